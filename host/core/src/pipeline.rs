//! A parallel map between a sequential source and a sequential sink.
//!
//! Files are read and written in order, but parsing and formatting their chunks takes far longer,
//! and can be done in any order.
//!
//! ```text
//!                            +-> work -+
//! source --- 0, 1, 2, ... ---+-> work -+--- 0, 1, 2, ... ---> sink
//!                            +-> work -+
//! ```
//!
//! Each thread takes the next item and works on it. It then waits until the sink has had the
//! outputs of all earlier items, and hands over its own. There is no queue between the stages.

use std::sync::{Condvar, Mutex, PoisonError};

use anyhow::{Error, Result};

/// A sink, and how far the outputs have reached it.
struct OrderedSink<S> {
    sink: S,
    /// The index of the item whose output the sink must get next.
    next: u64,
    /// The first error in the order of the items.
    failure: Option<Error>,
    /// Whether an error or a panic has ended the pipeline.
    stopped: bool,
}

/// Runs `work` on the items of `source` in parallel, and hands the outputs to `sink` in order.
///
/// As many items are in flight as the current rayon pool has threads, which bounds memory. If the
/// source, the work or the sink fails, the error returned is the first in the order of the items.
pub fn ordered<Item, Output: Send>(
    source: impl Iterator<Item = Result<Item>> + Send,
    work: impl Fn(Item) -> Result<Output> + Sync,
    sink: impl FnMut(Output) -> Result<()> + Send,
) -> Result<()> {
    let source = Mutex::new((0u64..).zip(source.fuse()));
    let shared = Mutex::new(OrderedSink { sink, next: 0, failure: None, stopped: false });
    let advanced = Condvar::new();

    let run_thread = || {
        // The other threads would wait forever for the output of one that panicked.
        let _stop_on_panic = OnPanic(|| {
            shared.lock().unwrap_or_else(PoisonError::into_inner).stopped = true;
            advanced.notify_all();
        });
        loop {
            let Some((index, item)) = source.lock().unwrap().next() else { return };
            let output = item.and_then(&work);

            let must_wait = |state: &mut OrderedSink<_>| state.next != index && !state.stopped;
            let mut state = advanced.wait_while(shared.lock().unwrap(), must_wait).unwrap();
            if state.stopped {
                return;
            }

            state.failure = output.and_then(&mut state.sink).err();
            state.stopped = state.failure.is_some();
            state.next += 1;
            advanced.notify_all();
            if state.stopped {
                return;
            }
        }
    };

    // These threads block on each other, which rayon's work stealing could turn into a deadlock.
    std::thread::scope(|scope| {
        for _ in 0..rayon::current_num_threads() {
            scope.spawn(run_thread);
        }
    });
    match shared.into_inner().unwrap().failure {
        Some(error) => Err(error),
        None => Ok(()),
    }
}

/// Calls its function if a panic drops it.
struct OnPanic<F: Fn()>(F);

impl<F: Fn()> Drop for OnPanic<F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            (self.0)();
        }
    }
}

#[cfg(test)]
mod tests {
    use anyhow::ensure;

    use super::*;
    use crate::machine::thread_pool;

    #[test]
    fn keeps_the_order_and_stops_at_the_first_error() {
        let mut seen = Vec::new();
        let work = |item: u64| {
            std::thread::sleep(std::time::Duration::from_micros(item * 7 % 5 * 100));
            ensure!(item < 40, "item {item}");
            Ok(item)
        };
        let sink = |item| {
            seen.push(item);
            Ok(())
        };
        let outcome = thread_pool(5).unwrap().install(|| ordered((0..).map(Ok), work, sink));
        assert_eq!(outcome.unwrap_err().to_string(), "item 40");
        assert_eq!(seen, Vec::from_iter(0..40));
    }
}
