//! Arrays with an entry for each vertex, in both PRAM semantics.

use std::sync::atomic::Ordering::Relaxed;

use crate::bindings::pramble::plugin::windows::Array;
use crate::bounds::Bounds;
use crate::element::Sealed;
use crate::sealed::Seal;
use crate::window::Window;
use crate::{Element, Graph, Number, Vertex, kernel};

/// Entries that share a dirty flag, as the interface fixes it.
const ENTRIES_PER_FLAG: u32 = 512;

/// Either kind of status array.
pub trait Status: Copy + Seal {
    /// The type of the entries.
    type Element: Element;

    /// The array's position among those that the plugin declared.
    #[doc(hidden)]
    fn number(self) -> u32;
}

/// A status array whose writes are visible at once.
///
/// [`get`](Self::get) and [`set`](Self::set) cost what they cost on a plain array, so this is also
/// the right choice when each vertex writes only its own entry.
#[derive(Clone, Copy)]
pub struct Atomic<T> {
    pub(crate) entries: Window<T>,
    number: u32,
    bounds: Bounds,
}

impl<T: Element> Atomic<T> {
    pub(crate) fn new(number: u32, address: u32, bounds: Bounds) -> Self {
        Self { entries: Window::at(address), number, bounds }
    }

    /// The entry of `vertex`.
    ///
    /// In a loop that writes nothing, the compiler may read an entry once and keep it. To see
    /// another thread's write there, use [`poll`](Self::poll).
    #[inline(always)]
    #[track_caller]
    pub fn get(self, vertex: Vertex) -> T {
        self.entries.load(self.bounds.index(vertex))
    }

    /// As [`get`](Self::get), but it reads the entry anew each time. Do not wait for another batch
    /// with it, since that may not start until this one has ended.
    #[inline(always)]
    #[track_caller]
    pub fn poll(self, vertex: Vertex) -> T {
        let bits = if size_of::<T>() == 4 {
            self.entries.atomic32(self.bounds.index(vertex)).load(Relaxed).into()
        } else {
            self.entries.atomic64(self.bounds.index(vertex)).load(Relaxed)
        };
        T::from_bits(bits, Sealed)
    }

    /// Overwrites the entry of `vertex`.
    #[inline(always)]
    #[track_caller]
    pub fn set(self, vertex: Vertex, value: T) {
        self.entries.store(self.bounds.index(vertex), value);
    }

    /// Writes `new` if the entry is `expected`, bit for bit, and says whether it did.
    #[inline(always)]
    #[track_caller]
    pub fn compare_and_set(self, vertex: Vertex, expected: T, new: T) -> bool {
        let expected = expected.to_bits();
        let new = new.to_bits();
        if size_of::<T>() == 4 {
            let entry = self.entries.atomic32(self.bounds.index(vertex));
            entry.compare_exchange(expected as u32, new as u32, Relaxed, Relaxed).is_ok()
        } else {
            let entry = self.entries.atomic64(self.bounds.index(vertex));
            entry.compare_exchange(expected, new, Relaxed, Relaxed).is_ok()
        }
    }

    /// Replaces the entry with what `change` makes of it, unless that is `None`, and returns the
    /// value that it replaced. `change` runs again if another thread got there first.
    #[inline(always)]
    #[track_caller]
    pub fn update(self, vertex: Vertex, change: impl Fn(T) -> Option<T>) -> Option<T> {
        loop {
            let old = self.get(vertex);
            if self.compare_and_set(vertex, old, change(old)?) {
                return Some(old);
            }
        }
    }

    /// Lowers the entry to `value`, and says whether that changed it.
    #[inline(always)]
    #[track_caller]
    pub fn min(self, vertex: Vertex, value: T) -> bool {
        self.update(vertex, |old| (value < old).then_some(value)).is_some()
    }

    /// Raises the entry to `value`, and says whether that changed it.
    #[inline(always)]
    #[track_caller]
    pub fn max(self, vertex: Vertex, value: T) -> bool {
        self.update(vertex, |old| (value > old).then_some(value)).is_some()
    }
}

impl<T: Number> Atomic<T> {
    /// Adds to the entry, and returns what it was before.
    #[inline(always)]
    #[track_caller]
    pub fn add(self, vertex: Vertex, amount: T) -> T {
        if !T::INTEGER {
            let old = self.update(vertex, |old| Some(old.plus(amount)));
            return old.expect("the update never declines");
        }
        let old = if size_of::<T>() == 4 {
            self.entries
                .atomic32(self.bounds.index(vertex))
                .fetch_add(amount.to_bits() as u32, Relaxed)
                .into()
        } else {
            self.entries.atomic64(self.bounds.index(vertex)).fetch_add(amount.to_bits(), Relaxed)
        };
        T::from_bits(old, Sealed)
    }
}

impl Atomic<f64> {
    /// The array's memory as two arrays of `f32`, for a loop that is faster with narrow entries.
    ///
    /// They hold arbitrary numbers at first, and writing to them garbles this array. So set its
    /// entries again before the phase ends, if a later one reads them. Use the two only to get and
    /// set entries: to the host, as in buckets or a result, each still stands for this array.
    pub fn as_two_narrow(self, graph: Graph) -> [Atomic<f32>; 2] {
        let first = self.entries.address();
        let second = first + 4 * graph.fragment.vertices;
        [first, second].map(|address| Atomic::new(self.number, address, self.bounds))
    }
}

impl<T> Seal for Atomic<T> {}
impl<T: Element> Status for Atomic<T> {
    type Element = T;

    fn number(self) -> u32 {
        self.number
    }
}

/// A status array whose writes become visible at the barrier, so that all reads of a lockstep
/// precede its writes. Outside a lockstep, a write is visible at once.
#[derive(Clone, Copy)]
pub struct Snapshot<T> {
    front: Window<T>,
    back: Atomic<T>,
    dirty: Window<u8>,
}

impl<T: Element> Snapshot<T> {
    pub(crate) fn new(number: u32, array: Array, bounds: Bounds) -> Self {
        Self {
            front: Window::at(array.front),
            back: Atomic::new(number, array.back, bounds),
            dirty: Window::at(array.dirty),
        }
    }

    /// The entry of `vertex` as it was when this lockstep began.
    #[inline(always)]
    #[track_caller]
    pub fn get(self, vertex: Vertex) -> T {
        self.front.read(self.back.bounds.index(vertex))
    }

    /// Overwrites the entry. Of several writes in one lockstep, any one wins.
    #[inline(always)]
    #[track_caller]
    pub fn set(self, vertex: Vertex, value: T) {
        self.back.set(vertex, value);
        self.publish(vertex);
    }

    /// Lowers the pending entry to `value`, and says whether that changed it.
    #[inline(always)]
    #[track_caller]
    pub fn min(self, vertex: Vertex, value: T) -> bool {
        self.publish_if(vertex, self.back.min(vertex, value))
    }

    /// Raises the pending entry to `value`, and says whether that changed it.
    #[inline(always)]
    #[track_caller]
    pub fn max(self, vertex: Vertex, value: T) -> bool {
        self.publish_if(vertex, self.back.max(vertex, value))
    }

    #[inline(always)]
    fn publish_if(self, vertex: Vertex, changed: bool) -> bool {
        if changed {
            self.publish(vertex);
        }
        changed
    }

    #[inline(always)]
    fn publish(self, vertex: Vertex) {
        let flag = vertex.0 / ENTRIES_PER_FLAG;
        if !kernel::in_batch() {
            self.front.store(vertex.0, self.back.get(vertex));
        } else if self.dirty.load(flag) == 0 {
            // Testing first keeps the flags' cache lines shared between threads.
            self.dirty.store(flag, 1);
        }
    }
}

impl<T: Number> Snapshot<T> {
    /// Adds to the pending entry.
    #[inline(always)]
    #[track_caller]
    pub fn add(self, vertex: Vertex, amount: T) {
        self.back.add(vertex, amount);
        self.publish(vertex);
    }
}

impl<T> Seal for Snapshot<T> {}
impl<T: Element> Status for Snapshot<T> {
    type Element = T;

    fn number(self) -> u32 {
        self.back.number
    }
}
