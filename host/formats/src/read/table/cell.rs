//! A cell of a table of any format, and the words that programs write for a missing value.

use std::borrow::Cow;

/// The words that hardly ever mean anything else, apart from `NA` among codes such as countries'.
const MISSING: [&str; 14] = [
    "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN",
    "NULL", "\\N", "(null)",
];

/// The words that mean a missing value among numbers, but may be ids among other words.
const PERHAPS_MISSING: [&str; 6] = ["nan", "null", "None", "-", "?", "."];

/// What a cell holds. In delimited text, it is always blank or text.
pub(super) enum Cell<'a> {
    Blank,
    Integer(i128),
    Real(f64),
    Text(Cow<'a, [u8]>),
}

impl<'a> Cell<'a> {
    /// A cell of `text`, which is blank if that is empty.
    #[inline]
    pub fn of_text(text: &'a [u8]) -> Self {
        if text.is_empty() { Self::Blank } else { Self::Text(text.into()) }
    }

    /// The cell as delimited text would have it.
    pub fn to_text(&self) -> Cow<'_, [u8]> {
        /// A spreadsheet keeps no more digits than a number below this has.
        const ROUNDED_FROM: f64 = 1e15;
        let text = match *self {
            Self::Text(ref text) => return Cow::Borrowed(text),
            Self::Blank => String::new(),
            Self::Integer(integer) => integer.to_string(),
            // An id in this form is checked for lost digits.
            Self::Real(real) if real.abs() >= ROUNDED_FROM => {
                format!("{real:E}").replace('E', "E+")
            }
            Self::Real(real) => real.to_string(),
        };
        text.into_bytes().into()
    }
}

/// How sure it is that a word stands for a missing value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MissingMark {
    Likely,
    Possible,
}

impl MissingMark {
    /// What `text` is, if it is such a word.
    #[inline]
    pub fn of(text: &[u8]) -> Option<Self> {
        let is_in = |words: &[&str]| words.iter().any(|word| word.as_bytes() == text);
        match text {
            [b'N' | b'n' | b'#' | b'<' | b'\\' | b'(', ..] if is_in(&MISSING) => Some(Self::Likely),
            [b'N' | b'n', ..] | [_] if is_in(&PERHAPS_MISSING) => Some(Self::Possible),
            _ => None,
        }
    }
}
