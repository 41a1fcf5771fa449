//! What a machine may lack of the sandbox, and what to tell its user then.

use std::fmt::{self, Display, Formatter};

use pramble_core::os::{self, Landlock};
use serde::Deserialize;

/// One of the mechanisms that contain a sandbox process. It displays as a configuration names it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Wall {
    /// It keeps the process from other files.
    Landlock,
    /// It keeps the process from most system calls.
    Seccomp,
    /// It holds the process to its limits on memory, scratch files and threads.
    Meter,
}

impl Display for Wall {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A way in which the sandbox is weaker on this machine. It displays as a sentence for the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    /// A whole wall is missing.
    Missing(Wall),
    /// Landlock is of this version, which leaves some things to seccomp alone.
    OldLandlock(u8),
}

impl Shortfall {
    /// What a kernel with this `landlock` lacks, if anything.
    pub fn of_landlock(landlock: Landlock) -> Option<Self> {
        match landlock {
            Landlock::Absent => Some(Self::Missing(Wall::Landlock)),
            Landlock::Version(version) => {
                (!Landlock::gaps(version).is_empty()).then_some(Self::OldLandlock(version))
            }
        }
    }

    /// The lack of a meter, if this machine has none.
    pub fn of_meter() -> Option<Self> {
        (!os::can_meter()).then_some(Self::Missing(Wall::Meter))
    }
}

impl Display for Shortfall {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            Self::Missing(Wall::Landlock) => out.write_str(
                "this kernel has no Landlock, which keeps a plugin's process from other files",
            ),
            Self::Missing(Wall::Seccomp) => out.write_str(
                "this kernel has no seccomp, which keeps a plugin's process from most system calls",
            ),
            Self::Missing(Wall::Meter) => out.write_str(
                "this machine's /proc does not show what a process uses, so the limits on memory, \
                 scratch files and threads are not enforced",
            ),
            Self::OldLandlock(version) => {
                let gaps = Landlock::gaps(version).join(", ");
                write!(
                    out,
                    "this kernel's Landlock is too old to restrict {gaps}; seccomp still applies"
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_landlock_is_noted_with_all_that_it_lacks() {
        let note =
            |version| Shortfall::of_landlock(Landlock::Version(version)).map(|it| it.to_string());
        let lacks = |version| {
            ["truncation", "TCP", "signals"].map(|gap| note(version).unwrap().contains(gap))
        };
        assert_eq!(lacks(2), [true, true, true]);
        assert_eq!(lacks(3), [false, true, true]);
        assert_eq!(lacks(5), [false, false, true]);
        assert_eq!(note(6), None);
    }
}
