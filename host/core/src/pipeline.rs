//! A parallel map between a sequential source and a sequential sink.

use std::sync::{Condvar, Mutex};

use anyhow::{Error, Result};

struct Turns<S> {
    next: u64,
    sink: S,
    failure: Option<Error>,
    stopped: bool,
}

/// Runs `work` on the items of `source` in parallel, and hands the results to `sink` in order.
///
/// Each thread of the current rayon pool stands for one item in flight, which bounds memory. The
/// error returned is the first in the order of the items.
pub fn ordered<Item, Output: Send>(
    source: impl Iterator<Item = Result<Item>> + Send,
    work: impl Fn(Item) -> Result<Output> + Sync,
    sink: impl FnMut(Output) -> Result<()> + Send,
) -> Result<()> {
    let source = Mutex::new((0u64..).zip(source.fuse()));
    let turns = Mutex::new(Turns { next: 0, sink, failure: None, stopped: false });
    let turn_taken = Condvar::new();
    let serve = || {
        let _stop_on_panic = OnPanic(|| {
            turns.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).stopped = true;
            turn_taken.notify_all();
        });
        loop {
            let Some((turn, item)) = source.lock().unwrap().next() else { return };
            let output = item.and_then(&work);
            let waiting = |turns: &mut Turns<_>| turns.next != turn && !turns.stopped;
            let mut turns = turn_taken.wait_while(turns.lock().unwrap(), waiting).unwrap();
            if !turns.stopped {
                turns.failure = output.and_then(&mut turns.sink).err();
                turns.stopped = turns.failure.is_some();
                turns.next += 1;
                turn_taken.notify_all();
            }
            if turns.stopped {
                return;
            }
        }
    };
    // These threads block on each other, which rayon's work stealing could turn into a deadlock.
    std::thread::scope(|scope| {
        for _ in 0..rayon::current_num_threads() {
            scope.spawn(serve);
        }
    });
    turns.into_inner().unwrap().failure.map_or(Ok(()), Err)
}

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
