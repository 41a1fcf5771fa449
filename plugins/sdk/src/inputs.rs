//! What the user supplies besides the edges: labels, a number for each vertex, and text files.

use std::fmt::Display;

use crate::window::Window;
use crate::{Graph, Vertex, refuse};

/// The label of a vertex, which can be compared but not read. It is a 64-bit hash of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Label(u64);

impl Label {
    /// The label with this text. A vertex without one has the empty text.
    pub fn of(text: &str) -> Self {
        let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Self(text.bytes().fold(0xcbf2_9ce4_8422_2325, step))
    }
}

impl Graph {
    /// The label of `vertex`.
    ///
    /// # Panics
    /// Unless the plugin declared [`labels`](crate::Plugin::labels).
    #[inline(always)]
    #[track_caller]
    pub fn label(self, vertex: Vertex) -> Label {
        assert!(self.fragment.labels != 0, "label needs `plugin.labels()` in `declare`");
        Window::at(self.fragment.labels).read(self.id(vertex).0)
    }
}

/// A number for each vertex; see [`Plugin::vertex_values`](crate::Plugin::vertex_values).
#[derive(Clone, Copy)]
pub struct VertexValues {
    pub(crate) graph: Graph,
    pub(crate) by_id: Window<f64>,
}

impl VertexValues {
    /// The number of `vertex`, or zero if the user gave none.
    #[inline(always)]
    pub fn get(self, vertex: Vertex) -> f64 {
        self.by_id.read(self.graph.id(vertex).0)
    }
}

/// A file that the user named as a parameter; see [`Plugin::file`](crate::Plugin::file).
#[derive(Clone, Debug, Default)]
pub struct TextFile {
    pub(crate) name: String,
    pub(crate) text: String,
}

impl TextFile {
    /// The contents, in which every line ends with `\n`.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Ends the run because of a `problem` on this `line`, counted from 1.
    pub fn refuse(&self, line: usize, problem: impl Display) -> ! {
        refuse(format!("{}, line {line}: {problem}", self.name))
    }
}
