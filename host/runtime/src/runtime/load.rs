//! The methods of [`Runtime`] that make graphs and plugins from files.
//!
//! Loading a plugin runs it, because only the plugin can say what parameters it takes and what it
//! computes. So loading is confined and limited just as a job is.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use pramble_core::manifest::Descriptions;
use pramble_core::text::printable;
use pramble_formats::read::ReadOptions;

use super::Runtime;
use crate::graph::Graph;
use crate::graph::load::StoreOptions;
use crate::plugin::catalog::{self, Listing, LocatedComponent};
use crate::plugin::{Plugin, builtin};
use crate::process::protocol::PluginReply;

impl Runtime {
    /// Opens a store, or reads any graph file. `-` is standard input.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, if it is malformed or damaged, or if `options` do not
    /// suit it. A cluster that was [joined](Self::join) then ends with the same error.
    pub fn open(&self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Graph> {
        let path = path.as_ref();
        let graph = self.in_thread_pool(|context| Graph::open(path, options, context));
        if let Err(error) = &graph {
            self.leave_cluster(error);
        }
        graph
    }

    /// Reads graph files as one graph, and writes it as the store `output`.
    ///
    /// # Errors
    ///
    /// Fails if an input cannot be read or is malformed, or if `output` cannot be written. An
    /// `output` that exists is refused without [`StoreOptions::force`], and one that is also an
    /// input is always refused.
    pub fn import(
        &self,
        paths: &[impl AsRef<Path>],
        options: &ReadOptions,
        output: impl AsRef<Path>,
        store: &StoreOptions,
    ) -> Result<Graph> {
        let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        let output = output.as_ref();
        self.in_thread_pool(|context| {
            Graph::import(&paths, options, output, store, self.hooks.block_arcs, context)
        })
    }

    /// Loads a built-in or an installed plugin by its name, or a `.wasm` component by its path.
    ///
    /// # Errors
    ///
    /// Fails with a `Usage` error if no plugin has the name. It also fails if the file cannot be
    /// read or is not a plugin, or if the plugin fails or reaches a limit while it describes
    /// itself.
    pub fn load(&self, algorithm: impl AsRef<Path>) -> Result<Plugin> {
        let algorithm = algorithm.as_ref();
        self.describe(algorithm, catalog::find(algorithm)?)
    }

    /// The algorithms that [`load`](Self::load) knows by name, in the order of their names.
    pub fn plugins(&self) -> Vec<Listing> {
        let mut listings = BTreeMap::new();
        for builtin in builtin::ALL {
            let name = builtin.name.to_owned();
            let about = Ok(builtin.about().into());
            listings.insert(name.clone(), Listing { name, path: None, about });
        }

        // An installed plugin hides the built-in of the same name.
        for (name, path) in catalog::installed() {
            let about = self.load(&path).map(|plugin| plugin.about().into());
            listings.insert(name.clone(), Listing { name, path: Some(path), about });
        }
        listings.into_values().collect()
    }

    /// Makes a plugin of a component by having it describe itself. Errors call it `algorithm`.
    pub(crate) fn describe(&self, algorithm: &Path, component: LocatedComponent) -> Result<Plugin> {
        let LocatedComponent { wasm, builtin } = component;
        let Descriptions { usual, asynchronous } = self
            .ask_for_descriptions(&wasm)
            .with_context(|| format!("cannot load {}", printable(&algorithm.to_string_lossy())))?;
        Ok(Plugin { wasm, description: usual, asynchronous, builtin })
    }

    fn ask_for_descriptions(&self, wasm: &[u8]) -> Result<Descriptions> {
        let ignore_cells = |_: &[u8]| Ok(());
        let reply = self.dispatch(&self.request(wasm, None), None, &ignore_cells, None)?;
        match reply {
            PluginReply::Descriptions(descriptions) => descriptions.check(),
            PluginReply::Result(_) => bail!("its sandbox process answered another question"),
        }
    }
}
