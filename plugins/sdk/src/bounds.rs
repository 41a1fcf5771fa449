//! What an array needs to name itself when an index is out of range.

/// A closure carries the name of each array that it uses, so longer ones are cut.
const NAME_BYTES: usize = 20;

/// A name that can travel to another instance.
#[derive(Clone, Copy)]
pub(crate) struct Name([u8; NAME_BYTES]);

impl Name {
    pub fn new(name: &str) -> Self {
        Self(std::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0)))
    }

    #[inline(always)]
    #[track_caller]
    pub fn check(self, index: usize, length: usize) {
        if index >= length {
            self.fail(index, length);
        }
    }

    #[cold]
    #[track_caller]
    fn fail(self, index: usize, length: usize) -> ! {
        panic!("index {index} is out of range for `{self}`, which has {length} entries here")
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(String::from_utf8_lossy(&self.0).trim_end_matches('\0'))
    }
}

/// The bounds of a status array. A vertex is in range unless it was kept from another fragment, so
/// only a debug build pays for checking.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    #[cfg(debug_assertions)]
    checked: (Name, u32),
}

#[cfg_attr(not(debug_assertions), expect(unused_variables))]
impl Bounds {
    pub fn new(name: &str, vertices: u32) -> Self {
        Self {
            #[cfg(debug_assertions)]
            checked: (Name::new(name), vertices),
        }
    }

    /// The index of `vertex`.
    #[inline(always)]
    #[track_caller]
    pub fn index(self, vertex: crate::Vertex) -> u32 {
        #[cfg(debug_assertions)]
        self.checked.0.check(vertex.index(), self.checked.1 as usize);
        vertex.0
    }
}
