//! Puts the advice in a message of the `pramble` command into the words of the API.
//!
//! Jobs and imports run as that command, whose errors say things like "raise --memory". A tenant
//! who speaks HTTP has no such flag, but a field or a query parameter of nearly the same name.

/// The advice that has no field of its own, and what a tenant can do instead.
const PHRASES: [(&str, &str); 10] = [
    ("raise --max-scratch", "ask the operator for a larger quota of `scratch`"),
    ("raise --max-result", "delete old jobs or graphs"),
    ("; set TMPDIR", ""),
    ("add -p ", "add to `parameters` "),
    ("-p weighted=true", "the parameter `weighted=true`"),
    ("pass `--granularity barrier`", "choose another `mode`"),
    ("pass them to `pramble import`", "leave them out, or upload the graph's file"),
    ("\n\nFor more information, try '--help'.", ""),
    ("--vertices ", "the form's part `vertices` "),
    ("with --vertices", "in the form's part `vertices`"),
];

/// The flags that are fields of a job or parameters of an upload, with `_` for each `-`.
const FLAGS: [&str; 27] = [
    "bipartite",
    "comments",
    "compression",
    "cpu-time",
    "decimal",
    "delimiter",
    "duplicates",
    "encoding",
    "format",
    "header",
    "ignore-counts",
    "labels",
    "member",
    "memory",
    "mode",
    "order",
    "skip-lines",
    "source-column",
    "target-column",
    "threads",
    "timeout",
    "undirected",
    "unweighted",
    "verbatim-ids",
    "vertices",
    "vertices-header",
    "weight-column",
];

/// One message for both kinds of client.
pub(crate) struct Advice {
    /// The message in the words of the API.
    pub error: String,
    /// The message as the command gave it, if that differs.
    pub command_error: Option<String>,
}

impl Advice {
    /// Translates a `message` of the command.
    pub fn of(message: String) -> Self {
        let mut text = message.clone();
        for (phrase, instead) in PHRASES {
            text = text.replace(phrase, instead);
        }

        let mut pieces = text.split("--");
        let mut error = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let rest = piece.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '-');
            let flag = &piece[..piece.len() - rest.len()];
            let field = flag.replace('-', "_");
            if !FLAGS.contains(&flag) {
                error.push_str(&format!("--{piece}"));
            } else if error.ends_with(['`', '\'']) {
                error.push_str(&format!("{field}{rest}"));
            } else {
                error.push_str(&format!("`{field}`{rest}"));
            }
        }
        Self { command_error: (error != message).then_some(message), error }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_become_fields_and_other_dashes_stay() {
        for (message, expected) in [
            ("raise --cpu-time to let it finish", "raise `cpu_time` to let it finish"),
            ("needs --memory 9MiB, or `--mode stream`", "needs `memory` 9MiB, or `mode stream`"),
            ("raise --max-scratch", "ask the operator for a larger quota of `scratch`"),
            ("line 3: `a--b` and --- and --", "line 3: `a--b` and --- and --"),
        ] {
            let advice = Advice::of(message.into());
            assert_eq!(advice.error, expected);
            assert_eq!(advice.command_error.as_deref().unwrap_or(expected), message);
        }
    }
}
