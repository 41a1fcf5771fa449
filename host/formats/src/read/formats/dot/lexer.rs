//! Cuts Graphviz's DOT into tokens, and skips its comments.

use anyhow::{Result, bail, ensure};
use memchr::memmem;
use pramble_core::text::quoted;

use crate::read::text::Text;

/// The longest string, which may span lines.
const MAX_STRING_BYTES: usize = 1 << 20;

/// A piece of DOT.
#[derive(PartialEq)]
pub(super) enum Token {
    /// A name or a number without quotes, which may be a keyword.
    Word(Vec<u8>),
    /// What stood in quotes or in angle brackets.
    String(Vec<u8>),
    /// `->`
    Arrow,
    /// `--`
    Dashes,
    /// One of `{}[];,=:+`.
    Symbol(u8),
    End,
}

/// A text, and the place in it that the tokens have reached.
pub(super) struct Lexer {
    pub text: Text,
    /// The present line, with its end.
    line: Vec<u8>,
    at: usize,
}

impl Lexer {
    pub fn new(text: Text) -> Self {
        Self { text, line: Vec::new(), at: 0 }
    }

    /// The rest of the present line, or else the next line. It is empty only at the end of the text.
    fn rest(&mut self) -> Result<&[u8]> {
        if self.at == self.line.len() {
            self.line.clear();
            self.at = 0;
            if let Some(line) = self.text.next_line()? {
                self.line.extend_from_slice(line);
                self.line.push(b'\n');
            }
        }
        Ok(&self.line[self.at..])
    }

    pub fn next(&mut self) -> Result<Token> {
        loop {
            let (length, token) = match *self.rest()? {
                [] => return Ok(Token::End),
                [blank, ..] if blank.is_ascii_whitespace() => (1, None),
                ref line @ ([b'#', ..] | [b'/', b'/', ..]) => (line.len(), None),
                [b'/', b'*', ..] => {
                    self.skip_comment()?;
                    continue;
                }
                [b'"', ..] => return self.quoted_string().map(Token::String),
                [b'<', ..] => return self.html_string().map(Token::String),
                [b'-', b'>', ..] => (2, Some(Token::Arrow)),
                [b'-', b'-', ..] => (2, Some(Token::Dashes)),
                [symbol, ..] if b"{}[];,=:+".contains(&symbol) => (1, Some(Token::Symbol(symbol))),
                ref rest => {
                    let word = leading_word(rest)?;
                    (word.len(), Some(Token::Word(word.to_vec())))
                }
            };
            self.at += length;
            if let Some(token) = token {
                return Ok(token);
            }
        }
    }

    fn skip_comment(&mut self) -> Result<()> {
        self.at += 2;
        loop {
            let rest = self.rest()?;
            ensure!(!rest.is_empty(), "the file ends inside a comment; get a complete copy");
            match memmem::find(rest, b"*/") {
                Some(end) => {
                    self.at += end + 2;
                    return Ok(());
                }
                None => self.at = self.line.len(),
            }
        }
    }

    /// Takes the next byte of a string, which has so many bytes so far.
    fn string_byte(&mut self, length: usize) -> Result<u8> {
        ensure!(
            length < MAX_STRING_BYTES,
            "a string is longer than the limit of 1MiB; look for a quote that is never closed"
        );
        let Some(&byte) = self.rest()?.first() else {
            bail!("the file ends inside a string; get a complete copy");
        };
        self.at += 1;
        Ok(byte)
    }

    fn quoted_string(&mut self) -> Result<Vec<u8>> {
        self.at += 1;
        let mut string = Vec::new();
        loop {
            match self.string_byte(string.len())? {
                b'"' => return Ok(string),
                b'\\' => match self.string_byte(string.len())? {
                    b'"' => string.push(b'"'),
                    b'\n' => {}
                    other => string.extend([b'\\', other]),
                },
                other => string.push(other),
            }
        }
    }

    fn html_string(&mut self) -> Result<Vec<u8>> {
        self.at += 1;
        let mut string = Vec::new();
        let mut depth = 1;
        loop {
            let byte = self.string_byte(string.len())?;
            depth += i32::from(byte == b'<') - i32::from(byte == b'>');
            if depth == 0 {
                return Ok(string);
            }
            string.push(byte);
        }
    }
}

/// The name or the number that `text` starts with. Graphviz would split `a-1` into two nodes, which
/// nobody means, so that is refused.
fn leading_word(text: &[u8]) -> Result<&[u8]> {
    let is_letter = |byte: u8| byte.is_ascii_alphanumeric() || b"_.".contains(&byte) || byte > 0x7f;
    let mut length = usize::from(text[0] == b'-');
    length += text[length..].iter().take_while(|&&byte| is_letter(byte)).count();

    // A number may have an exponent with a sign.
    if let [b'-' | b'+', b'0'..=b'9', ..] = text[length..]
        && let Ok((_, number_length)) = fast_float2::parse_partial::<f64, _>(text)
    {
        length = length.max(number_length);
    }
    let has_inner_dash = matches!(text[length..], [b'-', next, ..] if is_letter(next));
    ensure!(
        length > 0 && text[..length] != *b"-" && !has_inner_dash,
        "{} is not a name in DOT; put it in quotes",
        quoted(text.split(u8::is_ascii_whitespace).next().unwrap_or_default())
    );
    Ok(&text[..length])
}
