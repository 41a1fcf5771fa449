//! A result whose rows the plugin emits, such as edges.

use std::cell::RefCell;
use std::marker::PhantomData;

use crate::bindings::pramble::plugin::manifest::Element as Kind;
use crate::bindings::pramble::plugin::report;
use crate::sealed::Seal;
use crate::{Element, Portable};

/// Cells that an instance gathers before it calls the host.
const CHUNK: usize = 4096;

thread_local! {
    static GATHERED: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

/// A row of a [`Table`]: a tuple of two to four [`Element`]s. It names a vertex by its
/// [`Id`](crate::Id).
pub trait Row: Portable + Seal {
    /// An array with a name for each column.
    type Names<'a>: AsRef<[&'a str]>;
    #[doc(hidden)]
    const KINDS: &[Kind];
    #[doc(hidden)]
    fn push_cells(self, cells: &mut Vec<u64>);
}

macro_rules! row {
    ($width:literal: $($type:ident $at:tt),+) => {
        impl<$($type: Element),+> Seal for ($($type),+) {}
        impl<$($type: Element),+> Row for ($($type),+) {
            type Names<'a> = [&'a str; $width];
            const KINDS: &[Kind] = &[$($type::KIND),+];

            #[inline]
            fn push_cells(self, cells: &mut Vec<u64>) {
                cells.extend([$(self.$at.to_bits()),+]);
            }
        }
    };
}

row!(2: A 0, B 1);
row!(3: A 0, B 1, C 2);
row!(4: A 0, B 1, C 2, D 3);

/// The result, when it is not a row for each vertex; see [`Plugin::table`](crate::Plugin::table).
#[derive(Clone, Copy)]
pub struct Table<R>(pub(crate) PhantomData<R>);

impl<R: Row> Table<R> {
    /// Adds a row, from sequential code or from a lockstep. The host sorts the rows.
    #[inline]
    pub fn emit(self, row: R) {
        let gathered = GATHERED.with_borrow_mut(|cells| {
            row.push_cells(cells);
            cells.len()
        });
        if gathered >= CHUNK {
            flush();
        }
    }
}

pub(crate) fn flush() {
    GATHERED.with_borrow_mut(|cells| {
        if !cells.is_empty() {
            report::emit(cells);
            cells.clear();
        }
    });
}
