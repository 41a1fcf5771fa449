//! Looks for faults that one run does not show, by running a plugin in many ways on many small
//! graphs. Each answer is compared with that of one thread on the whole graph. A graph on which
//! they differ is then made as small as will still show it.

mod answer;
mod graphs;
mod ways;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use pramble_core::error::{ErrorKind, fail};
use pramble_core::manifest::{Aggregator, ParameterKind};
use pramble_core::progress::Silent;
use tempfile::TempDir;

use crate::plugin::Plugin;
use crate::runtime::Runtime;
use answer::Answer;
use graphs::Sketch;
use ways::{Suspect, Way};

/// What a check that found nothing has tried.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Checked {
    /// The graphs that the plugin accepted.
    pub graphs: usize,
    /// The runs on them.
    pub runs: usize,
}

struct Check<'a> {
    runtime: Runtime,
    plugin: &'a Plugin,
    parameters: Vec<(&'a str, String)>,
    folder: TempDir,
}

/// A way in which a graph gets a wrong answer, and what is wrong with that.
struct Finding {
    sketch: Sketch,
    way: Way,
    difference: String,
}

/// How the runs on one graph went.
enum Trial {
    Refused(anyhow::Error),
    Agreed,
    Found(Finding),
}

impl Runtime {
    /// Runs a plugin on generated and corner-case graphs, with several threads, partitions and modes.
    ///
    /// The error for a fault is of the kind [`ErrorKind::Plugin`]. It shows a small graph, which it
    /// leaves in a temporary folder. Ids there count from 0, and labels are `a` and `b`.
    pub fn check(&self, plugin: &Plugin, parameters: &[(&str, &str)]) -> Result<Checked> {
        let (check, mut checked, mut refusal) =
            (Check::new(self, plugin, parameters)?, Checked::default(), None);
        let ways = Way::all(plugin);
        for sketch in graphs::all() {
            match check.try_graph(plugin, &sketch, &ways)? {
                Trial::Refused(error) => refusal = Some(error),
                Trial::Agreed => {
                    checked =
                        Checked { graphs: checked.graphs + 1, runs: checked.runs + 1 + ways.len() }
                }
                Trial::Found(finding) => fail!(Plugin, "{}", check.report(finding)?),
            }
        }
        match refusal.filter(|_| checked.graphs == 0) {
            Some(error) => Err(error.context("it refuses every graph of the check")),
            None => Ok(checked),
        }
    }
}

impl<'a> Check<'a> {
    fn new(runtime: &Runtime, plugin: &'a Plugin, given: &[(&'a str, &str)]) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("pramble-check-").tempdir();
        let folder = folder.context("cannot make a temporary folder; set TMPDIR")?;
        let mut parameters =
            Vec::from_iter(given.iter().map(|&(name, text)| (name, text.to_owned())));
        for parameter in plugin
            .description
            .parameters
            .iter()
            .filter(|it| given.iter().all(|given| given.0 != it.name))
        {
            let Some(mut text) = parameter.sample.clone() else { continue };
            if matches!(parameter.kind, ParameterKind::File | ParameterKind::VertexValues) {
                let path = folder.path().join(format!("{}.txt", parameter.name));
                std::fs::write(&path, text)?;
                text = path.to_string_lossy().into();
            }
            parameters.push((&parameter.name, text));
        }
        Ok(Self { runtime: runtime.clone().observer(Arc::new(Silent)), plugin, parameters, folder })
    }

    fn try_graph(&self, plugin: &Plugin, sketch: &Sketch, ways: &[Way]) -> Result<Trial> {
        let parameters =
            Vec::from_iter(self.parameters.iter().map(|(name, text)| (*name, &**text)));
        let (job, graph) =
            (plugin.with(&parameters)?, sketch.import(&self.runtime, self.folder.path())?);
        let run = |way: Way| {
            let outcome = way.apply(self.runtime.clone()).run(&job, &graph)?;
            plugin.can_be_verified().then(|| outcome.verify()).transpose()?;
            anyhow::Ok(Answer::of(&outcome))
        };
        let found =
            |way, difference| Ok(Trial::Found(Finding { sketch: sketch.clone(), way, difference }));
        let expected = match run(Way::PLAIN) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::Input => {
                return Ok(Trial::Refused(error));
            }
            Err(error) => return found(Way::PLAIN, format!("{error:#}")),
            Ok(answer) => answer,
        };
        for &way in ways {
            let difference = match run(way) {
                Ok(_) if way.may_differ(plugin.description.variation) => None,
                Ok(answer) => answer.difference(&expected),
                Err(error) => Some(format!("{error:#}")),
            };
            if let Some(difference) = difference {
                return found(way, difference);
            }
        }
        Ok(Trial::Agreed)
    }

    /// Makes the graph smaller for as long as some way like the first still goes wrong on it.
    fn shrink(&self, mut finding: Finding) -> Result<Finding> {
        // Each try at an endless run would take the whole time limit.
        if finding.difference.contains("time limit") {
            return Ok(finding);
        }
        let (suspect, ways) = (finding.way.suspect, finding.way.and_similar());
        let mut untried = finding.sketch.smaller();
        while let Some(sketch) = untried.pop() {
            if let Trial::Found(smaller) = self.try_graph(self.plugin, &sketch, &ways)?
                && smaller.way.suspect == suspect
            {
                (untried, finding) = (smaller.sketch.smaller(), smaller);
            }
        }
        Ok(finding)
    }

    /// Another aggregator for one array, under which all the graphs get their right answers.
    fn better_aggregator(&self, finding: &Finding) -> Result<Option<String>> {
        let ways = finding.way.and_similar();
        let is_sound = |plugin: &Plugin| {
            for sketch in [finding.sketch.clone()].into_iter().chain(graphs::all()) {
                if let Trial::Found(_) = self.try_graph(plugin, &sketch, &ways)? {
                    return Ok(false);
                }
            }
            anyhow::Ok(true)
        };
        for (at, status) in
            self.plugin.description.status.iter().enumerate().filter(|(_, status)| status.kept)
        {
            let all = [Aggregator::Min, Aggregator::Max, Aggregator::Sum, Aggregator::Owner];
            for other in all.into_iter().filter(|&other| Some(other) != status.aggregator) {
                let mut changed = self.plugin.clone();
                changed.description.status[at].aggregator = Some(other);
                if is_sound(&changed)? {
                    let declared = status.aggregator.map_or("none".into(), |it| format!("{it:?}"));
                    return Ok(Some(format!(
                        "has a wrong aggregator: `{}` has {declared}, but every answer is right with {other:?}",
                        status.name
                    )));
                }
            }
        }
        Ok(None)
    }

    fn report(self, finding: Finding) -> Result<String> {
        let finding = self.shrink(finding)?;
        let better =
            (finding.way.suspect == Suspect::Borders).then(|| self.better_aggregator(&finding));
        let cause =
            better.transpose()?.flatten().unwrap_or_else(|| finding.way.suspect.to_string());
        let Finding { sketch, way, difference } = finding;
        sketch.import(&self.runtime, self.folder.path())?;
        let parameters = String::from_iter(
            self.parameters
                .iter()
                .map(|(name, text)| format!("-p {name}={} ", pramble_core::text::printable(text))),
        );
        let (name, ending) =
            (self.plugin.name(), if self.plugin.builtin.is_some() { "" } else { ".wasm" });
        let store = Path::join(&self.folder.keep(), graphs::STORE);
        Ok(format!(
            "`{name}` {cause}.\n\nOn {sketch}\n{difference}\n\nTo see it again:\n    pramble run {name}{ending} {} {parameters}{way}",
            store.display(),
        ))
    }
}
