//! The terms of a declaration. The interface's own can never gain a case, and these can.

use crate::bindings::pramble::plugin::manifest;

macro_rules! terms {
    ($($(#[$about:meta])+ $name:ident { $($(#[$meaning:meta])+ $case:ident,)+ })+) => {$(
        $(#[$about])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$meaning])+ $case,)+
        }

        impl $name {
            pub(crate) fn to_wit(self) -> manifest::$name {
                match self {
                    $(Self::$case => manifest::$name::$case,)+
                }
            }
        }
    )+};
}

terms! {
    /// How the values that several fragments hold of one thing are merged.
    Aggregator {
        /// The least wins. The owner of a vertex learns what its mirrors were lowered to.
        Min,
        /// As `Min`, with the greatest.
        Max,
        /// A mirror starts at zero, and the owner adds what it ends with.
        Sum,
        /// A mirror shows the owner's value, and writes to it are lost. Of scalars, on which all
        /// fragments should agree, any one is kept.
        Owner,
    }

    /// Argan's categories, which tell the host how to estimate the work wasted on stale values.
    Staleness {
        /// Category I: only final values propagate, as in graph simulation.
        Never,
        /// Category II: values are final within a fragment but not across them, as in Dijkstra.
        AcrossFragments,
        /// Category III: values propagate before they are final, as in PageRank.
        Always,
    }

    /// What the answer may depend on besides the graph and the parameters, where several are right.
    /// Each includes those before it.
    Variation {
        /// Only the rounding of sums.
        Rounding,
        /// How the graph is cut into fragments, and when their messages arrive.
        Fragments,
        /// Which thread comes first.
        Timing,
    }
}

/// The ways of running that a plugin permits. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Execution {
    /// The whole graph is one fragment.
    WholeGraph,
    /// Fragments in rounds. What one changes reaches the others in the next round, and not before.
    Fragments,
    /// Fragments without barriers, because status only ever moves one way.
    Monotone(Staleness),
}

impl Execution {
    pub(crate) fn to_wit(self) -> manifest::Execution {
        match self {
            Self::WholeGraph => manifest::Execution::WholeGraph,
            Self::Fragments => manifest::Execution::Fragments,
            Self::Monotone(staleness) => manifest::Execution::Monotone(staleness.to_wit()),
        }
    }
}
