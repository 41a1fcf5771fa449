//! The graphs on which pramble and GAP are compared, as weighted edge lists.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::Options;
use crate::support::{Bench, output};

/// The name under which both programs read the current graph.
pub const EDGES: &str = "graph.wel";

/// The topology and the scale of each generated graph.
const GENERATED: [(&str, u32); 3] = [("kronecker", 21), ("uniform", 21), ("grid", 22)];

pub struct Graph {
    pub name: String,
    origin: Origin,
}

enum Origin {
    /// The arguments of `pramble generate`.
    Generated(String),
    File(PathBuf),
}

/// The graphs in the user's folder, or else the generated ones.
pub fn all(options: &Options) -> Result<Vec<Graph>> {
    let Some(folder) = &options.graphs else {
        let generated = GENERATED.map(|(topology, scale)| Graph {
            name: topology.into(),
            origin: Origin::Generated(options.graph(topology, scale)),
        });
        return Ok(generated.into());
    };
    let mut graphs = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        if let Some(name) = entry.file_name().to_string_lossy().strip_suffix(".wel") {
            graphs.push(Graph { name: name.into(), origin: Origin::File(entry.path()) });
        }
    }
    ensure!(!graphs.is_empty(), "{} has no file that ends in .wel", folder.display());
    graphs.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(graphs)
}

impl Graph {
    /// Makes this the graph in [`EDGES`].
    pub fn provide(&self, bench: &Bench) -> Result<()> {
        let edges = bench.path(EDGES);
        // The last graph may be a link to the user's file, which must not be written over.
        if edges.symlink_metadata().is_ok() {
            std::fs::remove_file(&edges)?;
        }
        match &self.origin {
            Origin::File(path) => std::os::unix::fs::symlink(path, edges)?,
            Origin::Generated(graph) => {
                output(&mut bench.pramble(&format!("generate {graph} --weighted -o {EDGES}")))?;
            }
        }
        Ok(())
    }
}

/// The targets of `count` edges that are spread evenly over [`EDGES`].
pub fn sources(bench: &Bench, count: u8) -> Result<Vec<String>> {
    let mut file = BufReader::new(File::open(bench.path(EDGES))?);
    let step = file.get_ref().metadata()?.len() / u64::from(count);
    let mut source_at = |offset| {
        file.seek(SeekFrom::Start(offset))?;
        // The offset lies within a line, so the next line is the first whole one.
        let line = (&mut file).lines().nth(1).context("the graph has too few edges")??;
        Ok(line.split(' ').nth(1).context("an edge has no target")?.to_owned())
    };
    (0..u64::from(count)).map(|trial| source_at(trial * step)).collect()
}
