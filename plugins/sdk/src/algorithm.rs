//! The trait that authors implement, and the component exports that drive it.

use std::any::Any;
use std::cell::RefCell;
use std::marker::PhantomData;

use crate::bindings::pramble::plugin::{lockstep, report};
use crate::bindings::{Array, Batch, Description, Fragment, Guest, Partial, Pass, Value, Verdict};
use crate::{Frontier, Graph, Plugin, Summary, kernel, window};

/// Why an algorithm gave up. The user sees its text, so `Err("...".into())` will do.
pub type Error = Box<dyn std::error::Error>;

/// What the phases of an algorithm return.
pub type Result<T = ()> = std::result::Result<T, Error>;

/// A graph algorithm, in the three phases of the PIE model. Most need only the first.
pub trait Algorithm: Sized + 'static {
    /// Declares the name, parameters, status arrays, view and result.
    fn declare(plugin: &mut Plugin) -> Self;

    /// PEval: solves the problem on the graph.
    fn peval(&mut self, graph: Graph) -> Result;

    /// IncEval: does one more round, in which other fragments have `changed` these vertices.
    fn inc_eval(&mut self, graph: Graph, changed: Frontier) -> Result {
        let _ = (graph, changed);
        Err("the plugin asked for another round, but has no `inc_eval`".into())
    }

    /// Whether IncEval should run again even if no vertex changes. Asked after every round.
    fn wants_another_round(&self) -> bool {
        false
    }

    /// Assemble: completes the result columns and fills the summary, after the last round.
    fn assemble(&mut self, graph: Graph, summary: &mut Summary) -> Result {
        let _ = (graph, summary);
        Ok(())
    }
}

thread_local! {
    static RUNNING: RefCell<Option<(Box<dyn Any>, Graph)>> = const { RefCell::new(None) };
}

/// Implements the component's exports for an algorithm.
pub struct Exports<A>(PhantomData<A>);

impl<A: Algorithm> Exports<A> {
    fn phase<T>(phase: impl FnOnce(&mut A, Graph) -> Result<T>) -> std::result::Result<T, String> {
        RUNNING.with_borrow_mut(|running| {
            let (algorithm, graph) = running.as_mut().expect("PEval is the first phase");
            let algorithm = algorithm.downcast_mut().expect("a component has one algorithm");
            phase(algorithm, *graph).map_err(|error| error.to_string())
        })
    }

    fn round(round: impl FnOnce(&mut A, Graph) -> Result) -> std::result::Result<Verdict, String> {
        Self::phase(|algorithm, graph| {
            round(algorithm, graph)?;
            Ok(if algorithm.wants_another_round() { Verdict::Again } else { Verdict::Settled })
        })
    }
}

impl<A: Algorithm> Guest for Exports<A> {
    fn describe() -> Description {
        report_panics();
        let mut plugin = Plugin::new(Vec::new(), Vec::new());
        A::declare(&mut plugin);
        plugin.description
    }

    fn reserve(pages: u32) -> u32 {
        report_panics();
        window::reserve(pages)
    }

    fn peval(
        fragment: Fragment,
        arguments: Vec<Option<Value>>,
        status: Vec<Array>,
    ) -> std::result::Result<Verdict, String> {
        let allocated = status.len();
        let mut plugin = Plugin::new(arguments, status);
        let algorithm = A::declare(&mut plugin);
        if plugin.description.status.len() != allocated {
            return Err("`declare` must declare the same arrays whatever the parameters".into());
        }
        RUNNING.set(Some((Box::new(algorithm), Graph(fragment))));
        Self::round(A::peval)
    }

    fn inc_eval(changed: lockstep::Frontier) -> std::result::Result<Verdict, String> {
        Self::round(|algorithm, graph| algorithm.inc_eval(graph, Frontier::new(graph, changed)))
    }

    fn assemble() -> std::result::Result<Vec<(String, Value)>, String> {
        let mut summary = Summary(Vec::new());
        Self::phase(|algorithm, graph| algorithm.assemble(graph, &mut summary))?;
        Ok(summary.0)
    }

    fn prepare(kernel: Vec<u8>, pass: Pass) {
        kernel::prepare(kernel, pass);
    }

    fn run_batch(batch: Batch) -> Partial {
        kernel::run_batch(batch)
    }
}

/// A plugin has no standard error, so a panic's text would otherwise be lost.
fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        report::abort(&panic.to_string().replacen(":\n", ": ", 1))
    }));
}
