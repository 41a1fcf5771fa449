//! Looks for the faults in a plugin that a single run does not show, such as races.
//!
//! No answer may depend on the threads, the memory or the partition. So a check needs no idea of
//! what a plugin computes. It runs the plugin on small graphs ([`sketch`]), first plainly and then
//! in variants that each change one thing ([`variant`]), and compares the results ([`compare`]).
//! When they differ, the thing that was changed is the suspect. The check then shrinks the graph
//! for as long as the fault still shows, and reports it with a command that repeats it.

mod compare;
mod sketch;
mod variant;

use std::iter;
use std::sync::Arc;

use anyhow::{Context, Error, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::manifest::{Aggregator, ParameterKind};
use pramble_core::progress::Silent;
use pramble_core::text::printable;
use tempfile::TempDir;

use crate::plugin::Plugin;
use crate::runtime::Runtime;
use compare::ComparableResult;
use sketch::Sketch;
use variant::{RunVariant, Suspect};

const AGGREGATORS: [Aggregator; 4] =
    [Aggregator::Min, Aggregator::Max, Aggregator::Sum, Aggregator::Owner];

/// What a check that found nothing has tried; see [`Runtime::check`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Checked {
    /// The number of graphs that the plugin accepted.
    pub graphs: usize,
    /// The number of runs on them.
    pub runs: usize,
}

impl Runtime {
    /// Looks for faults in a plugin that a single run does not show, such as races.
    ///
    /// It runs the plugin on generated and corner-case graphs, with several threads, partitions
    /// and modes. Each answer must agree with that of one thread on the whole graph. In those
    /// graphs the ids count from 0, and the labels are `a` and `b`.
    ///
    /// # Errors
    ///
    /// A fault is an error of the kind [`ErrorKind::Plugin`]. Its message shows a small graph with
    /// the fault, which is left in a temporary folder. The check also fails if `parameters` are
    /// wrong, or if the plugin refuses every graph.
    pub fn check(&self, plugin: &Plugin, parameters: &[(&str, &str)]) -> Result<Checked> {
        let check = Check::new(self, plugin, parameters)?;
        let variants = RunVariant::all(plugin);

        let mut checked = Checked::default();
        let mut last_refusal = None;
        for sketch in sketch::all() {
            match check.try_graph(plugin, &sketch, &variants)? {
                Trial::Refused(error) => last_refusal = Some(error),
                Trial::Agreed => {
                    checked.graphs += 1;
                    checked.runs += 1 + variants.len();
                }
                Trial::Faulty(finding) => fail!(Plugin, "{}", check.report(finding)?),
            }
        }

        if checked.graphs == 0
            && let Some(error) = last_refusal
        {
            return Err(error.context("it refuses every graph of the check"));
        }
        Ok(checked)
    }
}

/// A check of one plugin, while it is under way.
struct Check<'a> {
    runtime: Runtime,
    plugin: &'a Plugin,
    /// The names and texts of the parameters for every run.
    parameters: Vec<(&'a str, String)>,
    /// The folder for the graph that is being tried, and for the samples of file parameters.
    folder: TempDir,
}

/// How the runs on one graph went.
enum Trial {
    /// The plugin does not take this graph, which is no fault.
    Refused(Error),
    Agreed,
    Faulty(Finding),
}

/// A graph and a variant on which the plugin goes wrong.
struct Finding {
    sketch: Sketch,
    variant: RunVariant,
    /// How the result differs from that of the plain run, or the error that the run ended with.
    symptom: String,
}

impl<'a> Check<'a> {
    /// A parameter that is not `given` takes the sample that the plugin declares for it, if any.
    fn new(runtime: &Runtime, plugin: &'a Plugin, given: &[(&'a str, &str)]) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("pramble-check-").tempdir();
        let folder = folder.context("cannot make a temporary folder; set TMPDIR")?;

        let mut parameters: Vec<_> =
            given.iter().map(|&(name, text)| (name, text.to_owned())).collect();
        for parameter in &plugin.description.parameters {
            if given.iter().any(|&(name, _)| name == parameter.name) {
                continue;
            }
            let Some(mut text) = parameter.sample.clone() else { continue };
            // The sample of a file parameter is the file's contents.
            if matches!(parameter.kind, ParameterKind::File | ParameterKind::VertexValues) {
                let path = folder.path().join(format!("{}.txt", parameter.name));
                std::fs::write(&path, text)?;
                text = path.to_string_lossy().into();
            }
            parameters.push((&parameter.name, text));
        }

        let runtime = runtime.clone().observer(Arc::new(Silent));
        Ok(Self { runtime, plugin, parameters, folder })
    }

    /// Runs `plugin` on `sketch`, plainly and then in each of `variants`, until one goes wrong.
    fn try_graph(
        &self,
        plugin: &Plugin,
        sketch: &Sketch,
        variants: &[RunVariant],
    ) -> Result<Trial> {
        let parameters: Vec<_> =
            self.parameters.iter().map(|(name, text)| (*name, text.as_str())).collect();
        let job = plugin.with(&parameters)?;
        let graph = sketch.import(&self.runtime, self.folder.path())?;

        let run = |variant: RunVariant| -> Result<ComparableResult> {
            let outcome = variant.apply(self.runtime.clone()).run(&job, &graph)?;
            if plugin.can_be_verified() {
                outcome.verify()?;
            }
            Ok(ComparableResult::of(&outcome))
        };
        let faulty =
            |variant, symptom| Trial::Faulty(Finding { sketch: sketch.clone(), variant, symptom });

        let expected = match run(RunVariant::PLAIN) {
            Ok(result) => result,
            Err(error) if ErrorKind::of(&error) == ErrorKind::Input => {
                return Ok(Trial::Refused(error));
            }
            Err(error) => return Ok(faulty(RunVariant::PLAIN, format!("{error:#}"))),
        };

        for &variant in variants {
            let symptom = match run(variant) {
                Ok(_) if variant.may_differ(plugin.description.variation) => None,
                Ok(result) => result.first_difference(&expected),
                Err(error) => Some(format!("{error:#}")),
            };
            if let Some(symptom) = symptom {
                return Ok(faulty(variant, symptom));
            }
        }
        Ok(Trial::Agreed)
    }

    /// Makes the graph smaller for as long as a variant with the same suspect still goes wrong.
    fn shrink(&self, mut finding: Finding) -> Result<Finding> {
        // Each try at an endless run would take the whole time limit.
        if finding.symptom.contains("time limit") {
            return Ok(finding);
        }

        let suspect = finding.variant.suspect;
        let variants = finding.variant.and_similar();
        let mut untried = finding.sketch.smaller();
        while let Some(sketch) = untried.pop() {
            if let Trial::Faulty(smaller) = self.try_graph(self.plugin, &sketch, &variants)?
                && smaller.variant.suspect == suspect
            {
                untried = smaller.sketch.smaller();
                finding = smaller;
            }
        }
        Ok(finding)
    }

    /// Whether `plugin` has no fault like `finding`, on its graph or on any other of the check.
    fn is_cured(&self, plugin: &Plugin, finding: &Finding) -> Result<bool> {
        let variants = finding.variant.and_similar();
        for sketch in iter::once(finding.sketch.clone()).chain(sketch::all()) {
            if let Trial::Faulty(_) = self.try_graph(plugin, &sketch, &variants)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The likely cause of `finding`, as the rest of a sentence that starts with the plugin's name.
    ///
    /// A fault at the borders of fragments lies in IncEval or in an aggregator. The host applies
    /// the aggregators, so it can try each other one on each status array, and see if that helps.
    fn diagnose(&self, finding: &Finding) -> Result<String> {
        let suspect = finding.variant.suspect;
        if suspect != Suspect::Borders {
            return Ok(suspect.to_string());
        }

        let arrays = self.plugin.description.status.iter().enumerate();
        for (at, status) in arrays.filter(|(_, status)| status.kept) {
            for other in AGGREGATORS.into_iter().filter(|&other| Some(other) != status.aggregator) {
                let mut changed = self.plugin.clone();
                changed.description.status[at].aggregator = Some(other);
                if self.is_cured(&changed, finding)? {
                    let declared = match status.aggregator {
                        Some(aggregator) => format!("Aggregator::{aggregator:?}"),
                        None => "none".into(),
                    };
                    return Ok(format!(
                        "has a wrong aggregator: `{}` has {declared}, \
                         but every answer is right with Aggregator::{other:?}",
                        status.name
                    ));
                }
            }
        }
        Ok(suspect.to_string())
    }

    /// Shrinks and explains `finding`, and leaves its graph on disk for the user to run.
    fn report(self, finding: Finding) -> Result<String> {
        let finding = self.shrink(finding)?;
        let cause = self.diagnose(&finding)?;
        let Finding { sketch, variant, symptom } = finding;

        // The folder holds whichever graph was tried last.
        sketch.import(&self.runtime, self.folder.path())?;
        let store = self.folder.keep().join(sketch::STORE_NAME);

        let name = self.plugin.name();
        let extension = if self.plugin.builtin.is_some() { "" } else { ".wasm" };
        let parameters: String = self
            .parameters
            .iter()
            .map(|(name, text)| format!("-p {name}={} ", printable(text)))
            .collect();
        Ok(format!(
            "`{name}` {cause}.\n\nOn {sketch}\n{symptom}\n\n\
             To see it again:\n    pramble run {name}{extension} {} {parameters}{variant}",
            store.display(),
        ))
    }
}
