//! How the report writes text and times.

use std::fmt::{self, Display, Formatter};

use pramble_core::text::printable;
use quick_xml::escape::escape;

/// Displays its content so that a browser cannot take it for markup. All text that comes from a
/// plugin or a graph must go through it.
pub(super) struct Escaped<T>(pub T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&escape(printable(&self.0.to_string())))
    }
}

/// A time in the unit that suits it.
pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.0} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}
