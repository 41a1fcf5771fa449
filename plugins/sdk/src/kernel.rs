//! Carries a closure from the driver to the instances that run its batches.
//!
//! All instances run the same code, so a closure that is `Copy` travels as its bytes and the table
//! index of a batch loop that was compiled for it.

use std::cell::{Cell, RefCell};

use crate::bindings::pramble::plugin::lockstep::{
    self, Direction, Dispatch, Operator, Outcome, Scope, Step,
};
use crate::bindings::pramble::plugin::windows::{Batch, Members, Partial, Pass};
use crate::vertices::Among;
use crate::window::Window;
use crate::{Frontier, Graph, Vertex, Vertices, mutation, table};

/// What can be copied to another thread's instance: plain values, but no references.
///
/// If a closure is not `Portable`, add `move`, and copy what it needs out of `self` first. A
/// reference that was leaked passes for portable, but points into a heap that other threads lack.
#[diagnostic::on_unimplemented(
    message = "this closure cannot be copied to the other threads' instances",
    note = "write `move`, and capture only numbers, vertices, the graph, status arrays and `[T; N]`",
    note = "keep data of each vertex in a status array, and copy fields out of `self` first"
)]
pub trait Portable: Copy + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Copy + Send + Sync + 'static> Portable for T {}

thread_local! {
    static PREPARED: RefCell<Option<(Vec<u8>, Pass)>> = const { RefCell::new(None) };
    static IS_PREPARED: Cell<bool> = const { Cell::new(false) };
    static IN_BATCH: Cell<bool> = const { Cell::new(false) };
}

type Entry = unsafe fn(*const u8, &Pass, Batch) -> Partial;

#[derive(Clone, Copy)]
#[repr(C)]
struct Kernel<F> {
    entry: Entry,
    body: F,
}

/// # Safety
/// `kernel` must point to the bytes of a `Kernel<F>`.
unsafe fn enter<F, T>(kernel: *const u8, pass: &Pass, batch: Batch) -> Partial
where
    F: Fn(&Pass, Batch) -> T + Portable,
    T: Portable,
{
    const { assert!(size_of::<T>() <= size_of::<Partial>(), "a reduction is at most 32 bytes") };
    let mut words = [0u64; 4];
    // SAFETY: the caller vouches for `kernel`, and `T` fits in `words`.
    unsafe {
        let body = kernel.cast::<Kernel<F>>().read_unaligned().body;
        words.as_mut_ptr().cast::<T>().write_unaligned(match pass.members {
            Members::All => run_body::<F, T, true>(body, pass, batch),
            _ => run_body::<F, T, false>(body, pass, batch),
        });
    }
    words.into()
}

/// The loop over all vertices gets a function to itself. Beside the calls and the loops for a
/// frontier, Cranelift would keep its counter and its total on the stack.
#[inline(never)]
fn run_body<F: Fn(&Pass, Batch) -> T + Portable, T, const ALL: bool>(
    body: F,
    pass: &Pass,
    batch: Batch,
) -> T {
    // Copies stay in registers, where a write to status would have the originals read again.
    let body = { body };
    let pass = *pass;
    assert!(matches!(pass.members, Members::All) == ALL);
    body(&pass, batch)
}

#[inline(always)]
pub(crate) fn in_batch() -> bool {
    IN_BATCH.get()
}

/// Whether this batch is the only one of its lockstep. The driver runs such a batch itself, and is
/// the one instance that is never prepared for a pass.
#[inline(always)]
pub(crate) fn is_alone() -> bool {
    !IS_PREPARED.get()
}

pub(crate) fn prepare(kernel: Vec<u8>, pass: Pass) {
    IN_BATCH.set(true);
    IS_PREPARED.set(true);
    PREPARED.set(Some((kernel, pass)));
}

pub(crate) fn run_batch(batch: Batch) -> Partial {
    let partial = PREPARED.with_borrow(|prepared| {
        let (kernel, pass) = prepared.as_ref().expect("the host prepares a pass first");
        // SAFETY: the host passes on the bytes that `Lockstep::run` made of a `Kernel`, which
        // start with the entry for that very type.
        unsafe { kernel.as_ptr().cast::<Entry>().read_unaligned()(kernel.as_ptr(), pass, batch) }
    });
    flush();
    partial
}

/// Hands the host what this instance has gathered, as must happen after a batch and a phase.
pub(crate) fn flush() {
    mutation::flush();
    table::flush();
}

/// A lockstep that lacks only its batch loop.
#[derive(Clone, Copy)]
pub(crate) struct Lockstep<'a> {
    pub over: Vertices<'a>,
    pub operator: Operator,
    pub direction: Direction,
}

impl Lockstep<'_> {
    /// A step over the positions below `count`, each as much work as `cost` arcs.
    pub fn over_positions(graph: Graph, count: u32, cost: u32) -> Self {
        let over = Vertices { graph, among: Among::Positions { count, cost } };
        Self { over, operator: Operator::Vertices, direction: Direction::Outgoing }
    }

    /// Runs `body` on every batch.
    pub fn for_each(self, body: impl Fn(&Pass, Batch) + Portable) {
        self.run(false, body);
    }

    /// Runs `body` on every batch, and combines what it returns in the order of the batches.
    pub fn reduce<T: Portable>(
        self,
        identity: T,
        combine: impl Fn(T, T) -> T,
        body: impl Fn(&Pass, Batch) -> T + Portable,
    ) -> T {
        self.partials(body).fold(identity, combine)
    }

    /// Runs `body` on every batch, and returns what each gave, in their order.
    pub fn partials<T: Portable>(
        self,
        body: impl Fn(&Pass, Batch) -> T + Portable,
    ) -> impl Iterator<Item = T> {
        self.run(false, body).partials.into_iter().map(|partial| {
            let words: [u64; 4] = partial.into();
            // SAFETY: `enter` wrote a `T` there.
            unsafe { words.as_ptr().cast::<T>().read_unaligned() }
        })
    }

    /// Runs `body` on every batch, and returns the vertices that it added to the selection.
    pub fn select(self, body: impl Fn(&Pass, Batch) + Portable) -> Frontier {
        let selected = self.run(true, body).selected;
        Frontier::new(self.over.graph, selected.expect("the host returns the selection"))
    }

    fn run<F, T>(self, selects: bool, body: F) -> Outcome
    where
        F: Fn(&Pass, Batch) -> T + Portable,
        T: Portable,
    {
        assert!(!in_batch(), "a lockstep cannot start inside another");
        let kernel = Kernel { entry: enter::<F, T>, body };
        let address = (&raw const kernel).cast::<u8>();
        let mut bytes = vec![0; size_of::<Kernel<F>>()];
        // SAFETY: both sides are that long. The bytes are only ever read back as a `Kernel<F>`.
        unsafe { address.copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
        let step = Step {
            operator: self.operator,
            direction: self.direction,
            scope: match self.over.among {
                Among::Owned => Scope::Owned,
                Among::Local => Scope::Local,
                Among::Frontier(handle) => Scope::Among(handle),
                Among::Positions { count, cost } => Scope::Positions((count, cost)),
            },
            selects,
            reduces: size_of::<T>() > 0,
            kernel: bytes,
        };
        match lockstep::run(&step) {
            Dispatch::Done(outcome) => outcome,
            Dispatch::Inline((pass, batch)) => {
                IN_BATCH.set(true);
                // SAFETY: `address` points to `kernel`, whose entry this is.
                let partial = unsafe { (kernel.entry)(address, &pass, batch) };
                IN_BATCH.set(false);
                lockstep::finish(partial)
            }
        }
    }
}

/// Folds over the vertices of a batch.
#[inline(always)]
pub(crate) fn fold_members<T>(
    members: Members,
    batch: Batch,
    mut total: T,
    mut visit: impl FnMut(T, Vertex) -> T,
) -> T {
    let first = batch.first;
    let end = batch.end;
    match members {
        Members::All => {
            for position in first..end {
                total = visit(total, Vertex(position));
            }
        }
        Members::Listed(list) => {
            for &vertex in Window::at(list).slice(first, end - first) {
                total = visit(total, vertex);
            }
        }
        Members::Masked(bitmap) => {
            for word in first / 64..end.div_ceil(64) {
                let base = word * 64;
                let mut bits = Window::<u64>::at(bitmap).read(word);
                bits &= u64::MAX << first.saturating_sub(base);
                bits &= u64::MAX >> (64 - (end - base).min(64));
                while bits != 0 {
                    total = visit(total, Vertex(base + bits.trailing_zeros()));
                    bits &= bits - 1;
                }
            }
        }
    }
    total
}
