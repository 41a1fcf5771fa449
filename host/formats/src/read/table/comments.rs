//! Tells comment lines from rows.
//!
//! Comments start with `#` or `%`, but so do some ids, such as hashtags. Unless the user names the
//! comment marks, a line such as `#rust,#go` is therefore *doubtful*, and each reader decides by
//! what else it knows.

use crate::read::options::ReadOptions;

/// What a spreadsheet writes in a broken cell. A row that starts so must not vanish as a comment.
const SPREADSHEET_ERRORS: [&[u8]; 6] =
    [b"#N/A", b"#REF!", b"#DIV/0!", b"#VALUE!", b"#NAME?", b"#NUM!"];

/// What a line is, going by how it starts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LineKind {
    Content,
    Comment,
    /// The line may be a comment or a row.
    Doubtful,
}

/// The rule that says which lines are comments.
#[derive(Clone, Copy)]
pub(crate) struct Comments<'a> {
    /// The characters that start a comment, if the user named them.
    marks: Option<&'a [u8]>,
}

impl<'a> Comments<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        let marks = match options.comments.as_deref() {
            Some("none") => Some(&[][..]),
            given => given.map(str::as_bytes),
        };
        Self { marks }
    }

    /// Classifies the line that `text` starts with.
    pub fn classify(self, text: &[u8]) -> LineKind {
        let blanks = text.iter().take_while(|byte| b" \t".contains(byte)).count();
        let text = &text[blanks..];

        if let Some(marks) = self.marks {
            let is_marked = text.first().is_some_and(|first| marks.contains(first));
            return if is_marked { LineKind::Comment } else { LineKind::Content };
        }
        match text {
            [b'#' | b'%']
            | [b'#' | b'%', b' ' | b'\t' | b'\n' | b'#' | b'%' | b'-' | b'=' | b'!', ..] => {
                LineKind::Comment
            }
            // Markdown's fences surround a table that was pasted from a chat or a page.
            [b'`', b'`', b'`', ..] => LineKind::Comment,
            _ if SPREADSHEET_ERRORS.iter().any(|error| text.starts_with(error)) => {
                LineKind::Content
            }
            [b'#' | b'%', ..] => LineKind::Doubtful,
            _ => LineKind::Content,
        }
    }
}
