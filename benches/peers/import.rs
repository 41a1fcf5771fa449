//! Importing a text file, beside the time that GAP takes to read it and to build its graph.

use anyhow::Result;

use crate::Options;
use crate::gap::run_gap;
use crate::graphs::{self, EDGES};
use crate::support::{Bench, cell, header, medians, time};

pub fn compare(bench: &Bench, options: &Options) -> Result<()> {
    header(&[
        "Graph",
        "GAP (s)",
        "`--order file` (s)",
        "Speed-up",
        "`--order auto` (s)",
        "Speed-up",
        "Order chosen",
    ]);
    for graph in graphs::all(options)? {
        graph.provide(bench)?;
        let import = |order: &str| {
            let arguments = format!("import {EDGES} --undirected --order {order} -o store --force");
            anyhow::Ok(time(&mut bench.pramble(&arguments))?[0])
        };
        let theirs = format!("converter -s -w -f {EDGES} -b /dev/null");
        let figures = medians(options.trials.min(3).into(), |_| {
            let gap = run_gap(bench, options, &theirs, &["Read Time:", "Build Time:"])?.reported;
            let file = import("file")?;
            let auto = import("auto")?;
            Ok([gap, file, gap / file, auto, gap / auto])
        })?;
        let cells = Vec::from_iter(figures.into_iter().map(|figure| cell(figure, 2)));
        let chosen = bench.info("store")?.0["order"].take();
        println!("| {} | {} | {} |", graph.name, cells.join(" | "), chosen.as_str().unwrap_or("–"));
    }
    Ok(())
}
