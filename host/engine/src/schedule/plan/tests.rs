//! Plans a made-up job under many budgets.

use anyhow::Result;
use pramble_core::error::ErrorKind;

use super::estimate::MemoryEstimate;
use super::memory_plan::MemoryPlan;
use super::options::{Mode, Partitioner, PlanOptions};
use super::strategy::Strategy;
use super::subgraphs::MAX_SUBGRAPH_BYTES;
use crate::schedule::blocks::Footprint;
use crate::schedule::granularity::Granularity;

const MIB: u64 = 1 << 20;
const ESTIMATE: MemoryEstimate = MemoryEstimate {
    vertices: 4 * MIB,
    arcs: 62 * MIB,
    threads: 2,
    per_vertex: 20,
    result: 64 * MIB,
    kept_per_vertex: 8,
    workspace: 0,
    held: 0,
    edges: 250 * MIB,
    edges_are_held: false,
    window: Some(u64::MAX),
    largest_block: 2 * MIB,
    longest_list: MIB / 8,
    footprint: Some(Footprint { all_vertices: 4 * MIB, arc: 4, owned: 30, mirror: 38 }),
    per_hub: 12,
    has_hubs_first: true,
    mutates: true,
};

fn plan(
    estimate: MemoryEstimate,
    mode: Mode,
    partitioner: Partitioner,
    budget: u64,
) -> Result<MemoryPlan> {
    MemoryPlan::new(
        estimate,
        PlanOptions {
            mode,
            budget,
            partitioner,
            subgraphs: None,
            resumes_by_subgraph: None,
            granularity: Granularity::Adaptive,
            processes: 1,
            local_processes: 1,
        },
    )
}

#[test]
fn every_budget_is_kept_or_refused_and_more_memory_never_hurts() {
    let modes = |estimate| {
        let plans = Vec::from_iter(
            (1..500).map(|mib| plan(estimate, Mode::Auto, Partitioner::Range, mib * MIB)),
        );
        assert!(plans.iter().flatten().all(|plan| plan.memory() <= plan.budget));
        let mut modes =
            Vec::from_iter(plans.iter().map(|plan| plan.as_ref().ok().map(MemoryPlan::mode)));
        modes.dedup();
        modes
    };
    assert_eq!(
        modes(ESTIMATE),
        [None, Some(Mode::Subgraph), Some(Mode::Stream), Some(Mode::Memory)]
    );
    assert_eq!(
        modes(MemoryEstimate { footprint: None, ..ESTIMATE }),
        [None, Some(Mode::Stream), Some(Mode::Memory)]
    );
}

#[test]
fn a_refusal_names_a_budget_that_does() {
    for mode in [Mode::Auto, Mode::Memory, Mode::Stream, Mode::Subgraph] {
        for partitioner in [Partitioner::Range, Partitioner::Branch] {
            let error = plan(ESTIMATE, mode, partitioner, MIB).unwrap_err();
            let least: u64 =
                error.to_string().split(['M', ' ']).find_map(|word| word.parse().ok()).unwrap();
            assert_eq!(ErrorKind::of(&error), ErrorKind::Limit);
            assert!(plan(ESTIMATE, mode, partitioner, least * MIB).is_ok());
            assert!(plan(ESTIMATE, mode, partitioner, (least - 1) * MIB).is_err());
        }
    }
}

#[test]
fn what_a_plugin_cannot_see_at_once_is_cut_up_however_much_memory_there_is() {
    let strategy = |window| {
        plan(MemoryEstimate { window, ..ESTIMATE }, Mode::Auto, Partitioner::Range, u64::MAX)
            .unwrap()
            .strategy
    };
    assert!(matches!(
        strategy(Some(100 * MIB)),
        Strategy::Whole(budget) if !budget.is_streamed && budget.window_bytes == 100 * MIB
    ));
    assert!(matches!(
        strategy(None),
        Strategy::Subgraphs(budget) if budget.bytes == MAX_SUBGRAPH_BYTES
    ));
}
