//! The arrays that hand a plugin an entry for each id: labels, and the user's numbers.
//!
//! They are too large to pass through WIT, so they lie one after another in a file that is mapped
//! into the plugin's memory. Each array has eight bytes for each vertex, in the order of the ranks.
//!
//! ```text
//! | hashes of the labels, if the view has them | numbers of a parameter | of the next | ...
//! ```

use std::fs::File;
use std::hash::Hasher;
use std::path::Path;

use anyhow::{Context, Result};
use bytemuck::cast_slice_mut;
use fnv::FnvHasher;
use pramble_core::error::fail;
use pramble_core::manifest::Description;
use pramble_core::os::memory_file;
use pramble_core::shared_file;
use pramble_formats::read;
use pramble_store::Store;

/// The file of per-id arrays for one graph, while it is being built.
pub(super) struct PerIdArrays<'a> {
    graph: &'a Store,
    file: File,
}

impl<'a> PerIdArrays<'a> {
    /// Starts with the labels if the plugin's view has them, and fails if the graph then has none.
    pub fn new(plugin: &Description, graph: &'a Store) -> Result<Self> {
        let mut arrays = Self { graph, file: memory_file("pramble-per-id")? };
        if plugin.view.labels {
            let labels = graph.labels()?.with_context(|| {
                format!(
                    "`{}` needs labels, but {} has none; give them with --vertices",
                    plugin.name,
                    graph.container().name()
                )
            })?;
            arrays.append(|entries| {
                let hashes: &mut [u64] = cast_slice_mut(entries);
                for (rank, hash) in hashes.iter_mut().enumerate() {
                    *hash = hash_label(labels.get(rank));
                }
                Ok(())
            })?;
        }
        Ok(arrays)
    }

    /// Adds the numbers of the table at `path`, and returns the byte at which they start.
    pub fn add_values(&mut self, path: &Path) -> Result<u32> {
        let graph = self.graph;
        self.append(|entries| read::vertex_values(path, graph, cast_slice_mut(entries)))
    }

    /// The finished file.
    pub fn into_file(self) -> File {
        self.file
    }

    /// Adds an array that `fill` writes, and returns the byte at which it starts.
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

/// The 64-bit FNV-1a hash of a label. The plugin interface prescribes this function.
fn hash_label(label: &str) -> u64 {
    let mut hasher = FnvHasher::default();
    hasher.write(label.as_bytes());
    hasher.finish()
}
