//! Embeds pramble: `cargo run --release --example embed`.

use pramble::{ReadOptions, Runtime};

fn main() -> anyhow::Result<()> {
    let runtime = Runtime::new();
    let graph = runtime.open("examples/flights.txt", &ReadOptions::default())?;
    let sssp = runtime.load("sssp")?;

    // One graph and one plugin serve any number of jobs.
    for source in ["Lisbon", "Helsinki"] {
        let outcome = runtime.run(&sssp.with(&[("source", source)])?, &graph)?;
        let minutes = outcome.rows().filter_map(|row| row[1].as_f64());
        let longest = minutes.filter(|minutes| minutes.is_finite()).fold(0.0, f64::max);
        println!("The farthest airport is {longest} minutes from {source}.");
    }
    Ok(())
}
