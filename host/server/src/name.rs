//! The names by which requests refer to plugins, graphs and jobs.
//!
//! Such a name becomes part of a path, and an argument of a command. So it is checked once, and its
//! type then shows that it was.

use std::fmt::{self, Display, Formatter};

use pramble_core::manifest::is_name;

use crate::refusal::{ApiResult, Refusal};

/// A name that can neither lead out of a folder nor pass for an option.
pub(crate) struct Name(String);

impl Name {
    /// Checks `text`, and refuses the request if it is no name.
    pub fn new(text: String) -> ApiResult<Self> {
        if !is_name(&text) {
            let problem = "a name is 1 to 64 letters, digits, `_` or inner `-`";
            return Err(Refusal::bad_request(problem));
        }
        Ok(Self(text))
    }

    /// The name's text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Display for Name {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
