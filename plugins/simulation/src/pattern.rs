//! Reads a pattern:
//!
//! ```text
//! # A person who bought anything that has a maker
//! v 0 person
//! v 1 *
//! v 2 maker
//! e 0 1
//! e 1 2
//! ```

use pramble_sdk::{Label, TextFile};

/// A vertex holds a bit for each.
const MAX_VERTICES: usize = 64;

pub struct Pattern {
    /// What the file calls each vertex.
    pub numbers: Vec<u32>,
    /// None matches any label.
    pub labels: [Option<Label>; MAX_VERTICES],
    /// The targets of each vertex's edges, as bits.
    pub needs: [u64; MAX_VERTICES],
}

impl Pattern {
    pub fn read(file: &TextFile) -> Self {
        let mut pattern =
            Self { numbers: Vec::new(), labels: [None; MAX_VERTICES], needs: [0; MAX_VERTICES] };
        for (line, text) in (1..).zip(file.text().lines()) {
            pattern.read_line(text).unwrap_or_else(|problem| file.refuse(line, problem));
        }
        pattern
    }

    fn read_line(&mut self, line: &str) -> Result<(), String> {
        let (kind, rest) = split_word(line);
        let (first, rest) = split_word(rest);
        match kind {
            "v" | "V" => self.add_vertex(number(first)?, rest),
            "e" | "E" if split_word(rest).1.is_empty() => {
                let from = self.position(first)?;
                let to = self.position(rest)?;
                self.needs[from] |= 1 << to;
                Ok(())
            }
            "e" | "E" => Err("an edge has no label; write it as `e FROM TO`".into()),
            _ if kind.is_empty() || kind.starts_with('#') => Ok(()),
            _ => Err("write `v NUMBER LABEL` or `e FROM TO`, with spaces between the words".into()),
        }
    }

    fn add_vertex(&mut self, number: u32, label: &str) -> Result<(), String> {
        if self.numbers.contains(&number) {
            return Err(format!("vertex {number} is declared twice; give it another number"));
        } else if self.numbers.len() == MAX_VERTICES {
            return Err(format!("a pattern has at most {MAX_VERTICES} vertices; remove some"));
        } else if label.is_empty() {
            return Err(format!("vertex {number} has no label; give one, or `*` for any"));
        }
        let unquoted = label.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        self.labels[self.numbers.len()] =
            (label != "*").then(|| Label::of(unquoted.unwrap_or(label)));
        self.numbers.push(number);
        Ok(())
    }

    fn position(&self, word: &str) -> Result<usize, String> {
        let number = number(word)?;
        let position = self.numbers.iter().position(|&declared| declared == number);
        position.ok_or(format!("vertex {number} is not declared; add `v {number} LABEL` above"))
    }
}

fn number(word: &str) -> Result<u32, String> {
    word.parse().map_err(|_| format!("a pattern vertex is a whole number from 0, not `{word}`"))
}

fn split_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
    (word, rest.trim())
}
