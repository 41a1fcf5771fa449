//! Puts other people's text, and large numbers, into messages.
//!
//! Messages quote input files and plugins, and neither is trusted. Their text could be endless, or
//! hold escape sequences that a terminal would obey. So it is cut and escaped here before it is
//! shown.

/// The longest excerpt of a file that a message quotes, in characters.
const MAX_EXCERPT: usize = 60;

/// A plugin's message is cut after this many characters.
const MAX_MESSAGE: usize = 2000;

/// Escapes the characters that could move a terminal's cursor or reorder what it shows.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// A plugin's text, cut to a readable length and safe to print.
pub fn plugin_message(text: &str) -> String {
    printable(&text.chars().take(MAX_MESSAGE).collect::<String>())
}

/// The start of `bytes` in backquotes, safe to print.
pub fn quoted(bytes: impl AsRef<[u8]>) -> String {
    let bytes = bytes.as_ref();
    // A character has at most four bytes, and one more character shows whether the text goes on.
    let decoded_bytes = bytes.len().min(4 * (MAX_EXCERPT + 1));
    let text = String::from_utf8_lossy(&bytes[..decoded_bytes]);
    match text.char_indices().nth(MAX_EXCERPT) {
        Some((end, _)) => format!("`{}…`", printable(&text[..end])),
        None => format!("`{}`", printable(&text)),
    }
}

/// A number of bytes as the options take it, rounded up.
pub fn size(bytes: u64) -> String {
    const KIB: u64 = 1 << 10;
    const MIB: u64 = 1 << 20;
    if bytes < MIB {
        format!("{}KiB", bytes.div_ceil(KIB))
    } else {
        format!("{}MiB", bytes.div_ceil(MIB))
    }
}

/// Reads a size such as `512M`. Every unit is a power of 1024, as in `ulimit` and `docker`.
///
/// The error is advice for the user.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    parse_size::Config::new()
        .with_binary()
        .parse_size(text)
        .map_err(|_| "give a size such as 512M or 4GiB")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_cannot_reach_the_terminal() {
        assert_eq!(printable("a\x1b[2J\n\u{202e}é"), "a\\u{1b}[2J\\n\\u{202e}é");
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(quoted("é".repeat(500)), format!("`{}…`", "é".repeat(MAX_EXCERPT)));
    }
}
