//! How a verifier says what is wrong with a result.

/// The first thing that is wrong with a result.
///
/// A verifier does not know the user's ids. So its claim has an `@` wherever it names a vertex,
/// and the caller fills in the ids.
#[derive(Debug, PartialEq)]
pub(crate) struct Fault {
    /// What is wrong, such as "the members @ and @ are neighbours".
    pub claim: String,
    /// The vertex for each `@`, in order.
    pub vertices: Vec<usize>,
}

/// What a verifier found.
pub(crate) type Verification = Result<(), Fault>;

/// Returns a [`Fault`] unless the condition holds.
///
/// The claim is a format string that can capture variables. The vertices for its `@`s follow it.
macro_rules! require {
    ($condition:expr, $claim:literal $(, $vertex:expr)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::verify::fault::Fault {
                claim: format!($claim),
                vertices: vec![$($vertex),*],
            });
        }
    };
}

pub(super) use require;
