//! The arrays with an entry for each id that a plugin is handed: labels, and the user's numbers.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result};
use bytemuck::cast_slice_mut;
use pramble_core::error::fail;
use pramble_core::manifest::Description;
use pramble_core::os::memory_file;
use pramble_core::shared_file;
use pramble_formats::read;
use pramble_store::Store;

/// Builds the file that holds them, one after another.
pub struct PerId<'a> {
    graph: &'a Store,
    pub file: File,
}

impl<'a> PerId<'a> {
    /// Starts with the labels, if the plugin's view has them.
    pub fn new(plugin: &Description, graph: &'a Store) -> Result<Self> {
        let mut per_id = Self { graph, file: memory_file("pramble-per-id")? };
        if plugin.view.labels {
            let labels = graph.labels()?.with_context(|| {
                let (plugin, graph) = (&plugin.name, graph.container().name());
                format!("`{plugin}` needs labels, but {graph} has none; give them with --vertices")
            })?;
            per_id.append(|entries| {
                let hashes: &mut [u64] = cast_slice_mut(entries);
                hashes
                    .iter_mut()
                    .enumerate()
                    .for_each(|(rank, hash)| *hash = fnv(labels.get(rank)));
                Ok(())
            })?;
        }
        Ok(per_id)
    }

    /// Adds the numbers of the table at `path`, and returns where they start.
    pub fn add_values(&mut self, path: &Path) -> Result<u32> {
        let graph = self.graph;
        self.append(|entries| read::vertex_values(path, graph, cast_slice_mut(entries)))
    }

    fn append(&mut self, fill: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<u32> {
        let start = self.file.metadata()?.len();
        let end = start + 8 * u64::from(self.graph.vertices());
        if end > u32::MAX.into() {
            fail!(Limit, "the labels and numbers of the vertices are more than a plugin can see");
        }
        fill(&mut shared_file::grow(&self.file, end)?[start as usize..])?;
        self.graph.container().release_pages();
        Ok(start as u32)
    }
}

/// The 64-bit FNV-1a hash, which the interface fixes.
fn fnv(text: &str) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    std::hash::Hasher::write(&mut hasher, text.as_bytes());
    std::hash::Hasher::finish(&hasher)
}
