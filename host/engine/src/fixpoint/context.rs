//! What stays the same throughout a run: the plugin, its arguments, and the graph.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use pramble_core::extent::Extent;
use pramble_core::manifest::{Description, Rows, Value};
use pramble_core::progress::Observer;
use pramble_core::timeline::Timeline;
use pramble_core::vertex::StoreVertex;
use pramble_sandbox::{Compiled, EmittedRows, Linked, Report};
use pramble_store::Store;

use super::task::{Input, Task};
use crate::lockstep::{Role, Setting};
use crate::schedule::Strategy;

/// A run samples the lists only if that leaves less than one arc in this many.
const LEAST_GAIN_OF_SAMPLING: u64 = 4;

/// The value of each of a plugin's parameters, if it has one, with vertices in the numbering `V`.
pub(crate) type ArgumentValues<V> = Vec<Option<Value<V>>>;

/// What all threads and fragments of a run share.
pub(crate) struct RunContext<'a> {
    pub plugin: &'a Description,
    /// Whether the run is in the asynchronous mode, which every phase is told.
    pub asynchronous: bool,
    pub arguments: ArgumentValues<StoreVertex>,
    pub store: &'a Store,
    /// The plugin's code, ready to be instantiated.
    pub linked: Linked<Role>,
    /// Receives what the instances log and emit.
    pub report: Arc<Report>,
    pub setting: Arc<Setting>,
}

impl<'a> RunContext<'a> {
    /// Links the plugin, and starts the run's timeline.
    pub fn new(
        compiled: &Compiled,
        task: &'a Task,
        input: Input<'a>,
        observer: Arc<dyn Observer>,
    ) -> Result<Self> {
        let timeline = Timeline::start();
        let plugin = &task.description;
        let rows = (plugin.rows == Rows::Emitted)
            .then(|| EmittedRows::new(&plugin.columns, task.scratch.clone(), task.max_result));
        let per_id = match input.per_id.metadata()?.len() {
            0 => None,
            length => Some(Extent { file: input.per_id.try_clone()?.into(), offset: 0, length }),
        };
        let asynchronous =
            matches!(task.strategy, Strategy::Spread(spread) if spread.granularity.is_some());

        let arguments = renumber_arguments(&task.arguments, |rank| input.store.vertex_at(rank))?;
        let as_vertex = |value: &Value<StoreVertex>| match *value {
            Value::Vertex(vertex) => Some(vertex),
            _ => None,
        };
        let named = arguments.iter().flatten().filter_map(as_vertex).collect();

        let catalog = input.store.catalog();
        let pays = |&arcs: &u32| {
            let sample = u64::from(arcs).saturating_mul(catalog.vertices.into());
            catalog.out_shard.arcs / LEAST_GAIN_OF_SAMPLING > sample
        };
        let by_subgraph = matches!(task.strategy, Strategy::Subgraphs(_));
        let sampled_arcs = plugin.view.sampled_arcs.filter(|arcs| by_subgraph && pays(arcs));

        Ok(Self {
            plugin,
            asynchronous,
            arguments,
            store: input.store,
            linked: Linked::new(compiled)?,
            report: Report::new(observer.clone(), rows),
            setting: Arc::new(Setting {
                hooks: task.hooks,
                scratch: task.scratch.clone(),
                observer,
                timeline,
                per_id,
                named,
                pulls_in_fragments: plugin.pulls_in_fragments,
                sampled_arcs,
                save_due: Mutex::new(None),
            }),
        })
    }

    /// Whether the plugin may replace edges in this run.
    pub fn may_mutate(&self) -> bool {
        self.plugin.mutation.is_some() && self.setting.sampled_arcs.is_none()
    }

    /// Whether the plugin may have replaced edges before this `round`. From then on, the graph is
    /// directed and has no in-edges.
    pub fn has_mutated(&self, round: u32) -> bool {
        self.may_mutate() && round > 0
    }

    /// The numbers of the status arrays that last from one phase to the next.
    pub fn kept_arrays(&self) -> impl Iterator<Item = usize> + use<'a> {
        let declared = &self.plugin.status;
        (0..declared.len()).filter(move |&number| declared[number].kept)
    }
}

/// The same `arguments` in another numbering, in which `number` gives each vertex's number.
pub(crate) fn renumber_arguments<V: Clone, W>(
    arguments: &[Option<Value<V>>],
    number: impl Fn(V) -> Result<W>,
) -> Result<ArgumentValues<W>> {
    let renumber =
        |argument: Option<Value<V>>| argument.map(|value| value.renumber(&number)).transpose();
    arguments.iter().cloned().map(renumber).collect()
}
