//! Declares the memory that lasts for one phase, and divides the window that holds it.

use crate::bounds::Name;
use crate::window::Window;
use crate::{EdgeFilter, EdgeStatus, Element, Item, Plugin, Sequence};

/// The fixed start of the window, which holds the lengths of the sequences.
const HEADER_BYTES: u32 = 4096;

/// Keeps each length on cache lines of its own.
const LENGTH_BYTES: u32 = 128;

/// The window is sized for counts that are rounded up to multiples of this.
const GRAIN: u64 = 64;

impl Plugin {
    /// An empty sequence, with room for an item for each vertex. It lasts for one phase.
    pub fn sequence<T: Item>(&mut self, name: &str) -> Sequence<T> {
        let length = self.sequences * LENGTH_BYTES;
        assert!(length < HEADER_BYTES, "a plugin has at most 32 sequences");
        self.sequences += 1;
        let items = self.take_workspace();
        self.description.workspace.bytes_per_vertex += size_of::<T>() as u16;
        Sequence::new(self.graph, Name::new(name), items, Window::at(self.workspace + length))
    }

    /// A bit for each arc, which says whether it is still in play. Each phase starts with all.
    pub fn edge_filter(&mut self) -> EdgeFilter {
        let removed = self.take_workspace();
        self.description.workspace.bits_per_arc += 1;
        EdgeFilter { removed }
    }

    /// An entry for each arc, which each phase finds zero. Unlike the edges, it cannot be streamed.
    pub fn edge_status<T: Element>(&mut self, name: &str) -> EdgeStatus<T> {
        let entries = self.take_workspace();
        self.description.workspace.bits_per_arc += 8 * size_of::<T>() as u16;
        EdgeStatus { name: Name::new(name), entries }
    }

    /// Has the host plan for each thread to keep so many bytes for each vertex on its heap.
    pub fn heap_per_vertex(&mut self, bytes: u16) -> &mut Self {
        self.description.workspace.heap_bytes_per_vertex += bytes;
        self
    }

    /// Where the part that is declared next starts.
    fn take_workspace<T: Copy>(&self) -> Window<T> {
        let fragment = self.graph.fragment;
        let taken = self.description.workspace;
        let [vertices, arcs] =
            [fragment.vertices.into(), fragment.arcs].map(|count| count.next_multiple_of(GRAIN));
        let bytes =
            vertices * u64::from(taken.bytes_per_vertex) + arcs / 8 * u64::from(taken.bits_per_arc);
        Window::at(self.workspace + HEADER_BYTES + bytes as u32)
    }
}
