//! The trait that authors implement, and the component exports that drive it.

use std::marker::PhantomData;

use crate::bindings::pramble::plugin::{declare, lockstep, report};
use crate::bindings::{Batch, Description, Guest, Partial, Pass, Scalar, Verdict, Visit};
use crate::{Frontier, Graph, Plugin, Summary, kernel, rounds, window};

/// Why an algorithm gave up. The user sees its text, so `Err("...".into())` will do.
pub type Error = Box<dyn std::error::Error>;

/// What the phases of an algorithm return.
pub type Result<T = ()> = std::result::Result<T, Error>;

/// A graph algorithm, in the three phases of the PIE model. Most need only the first.
///
/// The host may run each phase on another part of the graph, or after a restart. So the algorithm
/// is declared anew for each, and only status arrays and [totals](crate::Total) carry over.
pub trait Algorithm: Sized {
    /// Declares the name, parameters, status arrays, view and result.
    fn declare(plugin: &mut Plugin) -> Self;

    /// PEval: solves the problem on the graph, or on a fragment if the plugin permits those.
    fn peval(&self, graph: Graph) -> Result;

    /// IncEval: does one more round, after [`Graph::request_round`] or because other fragments
    /// have `changed` some vertices.
    fn inc_eval(&self, graph: Graph, changed: Frontier) -> Result {
        let _ = (graph, changed);
        Err("the plugin needs another round, but has no `inc_eval`".into())
    }

    /// Assemble: completes the result columns and fills the summary, after the last round. It runs
    /// on each fragment, where it has the owned vertices but no edges.
    fn assemble(&self, graph: Graph, summary: &mut Summary) -> Result {
        let _ = (graph, summary);
        Ok(())
    }
}

/// Implements the component's exports for an algorithm.
pub struct Exports<A>(PhantomData<A>);

/// What the host gets from a phase.
type Answer<T> = std::result::Result<T, String>;

impl<A: Algorithm> Exports<A> {
    fn phase(visit: Visit, phase: impl FnOnce(&A, Graph) -> Result) -> Answer<Verdict> {
        let allocated = visit.status.len();
        let mut plugin = Plugin::new(visit.asynchronous, Some(visit));
        let algorithm = A::declare(&mut plugin);
        if plugin.description.status.len() != allocated {
            return Err("`declare` must declare the same arrays whatever the parameters".into());
        }
        phase(&algorithm, plugin.graph).map_err(|error| error.to_string())?;
        kernel::flush();
        Ok(rounds::take_verdict(&plugin.total_names))
    }
}

impl<A: Algorithm> Guest for Exports<A> {
    fn describe(asynchronous: bool) -> Description {
        report_panics();
        let mut plugin = Plugin::new(asynchronous, None);
        A::declare(&mut plugin);
        if plugin.takes_any_order {
            declare::any_order();
        }
        if let Some(parameter) = plugin.weights_flag {
            declare::weights_if(parameter);
        }
        if let Some(arcs) = plugin.sampled_arcs {
            declare::sample_lists(arcs);
        }
        declare::pulls_in_fragments();
        plugin.description
    }

    fn reserve(pages: u32) -> u32 {
        report_panics();
        window::reserve(pages)
    }

    fn peval(visit: Visit) -> Answer<Verdict> {
        Self::phase(visit, A::peval)
    }

    fn inc_eval(visit: Visit, changed: lockstep::Frontier) -> Answer<Verdict> {
        Self::phase(visit, |algorithm, graph| {
            algorithm.inc_eval(graph, Frontier::new(graph, changed))
        })
    }

    fn assemble(visit: Visit) -> Answer<Vec<Scalar>> {
        let mut summary = Summary(Vec::new());
        Self::phase(visit, |algorithm, graph| algorithm.assemble(graph, &mut summary))?;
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
