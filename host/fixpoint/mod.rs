//! The PIE model: PEval, then IncEval until nothing changes, then Assemble.
//!
//! The whole graph is one fragment, which every plugin permits. No border vertex ever changes, so
//! IncEval runs only when the plugin asks for another round.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::lockstep::{Crew, Engine, Role, Tuning};
use crate::sandbox::bindings::Verdict;
use crate::sandbox::bindings::lockstep::HostFrontier;
use crate::sandbox::bindings::manifest::{Description, Rows, Value};
use crate::sandbox::{Compiled, Instance, Linked, Report, description};
use crate::store::Store;
use crate::{ErrorKind, Observer};

/// What to run, besides the component and the graph.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub description: Description,
    pub arguments: Vec<Option<Value>>,
    pub tuning: Tuning,
}

/// What a plugin produced. Nothing in it has been checked.
#[derive(Serialize, Deserialize)]
pub struct RawResult {
    /// The cells of each column, as wide as its element; for vertices, in their internal order.
    pub columns: Vec<ByteBuf>,
    pub summary: Vec<(String, Value)>,
    pub rounds: u64,
    pub locksteps: u64,
    pub blocks_skipped: u64,
    /// Of a store on disk.
    pub bytes_read: u64,
    /// From the allocation of status to the end of Assemble.
    pub compute: Duration,
    /// The time before that, for instances and windows.
    pub setup: Duration,
}

/// Asks a plugin what it is.
pub fn describe(compiled: &Compiled, observer: Arc<dyn Observer>) -> Result<Description> {
    let mut instance = Linked::<Role>::new(compiled)?.instantiate(&Report::new(observer, 0))?;
    description::check(instance.call(|exports, store| exports.call_describe(store))?)
}

/// Runs a plugin to its fixpoint, on the threads of the current rayon pool.
pub fn run(
    compiled: &Compiled,
    task: &Task,
    graph: &Store,
    observer: Arc<dyn Observer>,
) -> Result<RawResult> {
    let started = Instant::now();
    let Task { description, arguments, tuning } = task;
    let row_width = if description.rows == Rows::Emitted { description.columns.len() } else { 0 };
    let report = Report::new(observer.clone(), row_width);
    let linked = Linked::new(compiled)?;
    let mut driver = linked.instantiate(&report)?;
    let crew = Crew::new(&linked, &report, &mut driver)?;
    let mut engine = Engine::new(crew, graph, description.view, *tuning, observer)?;
    let setup = started.elapsed();

    let (fragment, status) = (engine.fragment(), engine.allocate_status(&description.status)?);
    *driver.lockstep() = Role::driver(engine);
    let peval =
        driver.call(|exports, store| exports.call_peval(store, fragment, arguments, &status));
    let mut verdict = answer(peval).context("in PEval")?;
    let mut rounds = 1;
    while verdict == Verdict::Again {
        let changed = driver.lockstep().new(Vec::new())?;
        verdict = answer(driver.call(|exports, store| exports.call_inc_eval(store, changed)))
            .context("in IncEval")?;
        rounds += 1;
    }
    let summary = answer(driver.call(|exports, store| exports.call_assemble(store)))
        .context("in Assemble")?;
    let compute = started.elapsed() - setup;

    let engine = driver.lockstep().engine()?;
    let (locksteps, blocks_skipped) = (engine.locksteps, engine.blocks_skipped());
    engine.release_edges();
    let columns = columns(description, &mut driver, &report)?;
    let bytes_read = graph.container().bytes_read();
    Ok(RawResult {
        columns,
        summary,
        rounds,
        locksteps,
        blocks_skipped,
        bytes_read,
        compute,
        setup,
    })
}

fn answer<T>(call: Result<Result<T, String>>) -> Result<T> {
    call?.map_err(|message| ErrorKind::Plugin.error(Report::message(&message)))
}

fn columns(
    description: &Description,
    driver: &mut Instance<Role>,
    report: &Report,
) -> Result<Vec<ByteBuf>> {
    let engine = driver.lockstep().engine()?;
    if let Rows::PerVertex(sources) = &description.rows {
        return Ok(sources
            .iter()
            .map(|&status| engine.status_bytes(status).to_vec().into())
            .collect());
    }
    let (cells, row_width) = (report.take_emitted(), description.columns.len());
    let columns = description.columns.iter().enumerate().map(|(at, column)| {
        let cells = cells.iter().skip(at).step_by(row_width);
        let bytes =
            cells.flat_map(|cell| cell.to_le_bytes().into_iter().take(column.element.width()));
        ByteBuf::from(bytes.collect::<Vec<u8>>())
    });
    Ok(columns.collect())
}
