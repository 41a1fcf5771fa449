//! Drives the state machine with made-up blocks, ending its actions in a random order.

use pramble_core::error::ErrorKind;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;
use crate::schedule::blocks::Footprint;

const FOOTPRINT: Footprint = Footprint {
    all_vertices: u64::MAX,
    held_arc: 1,
    held_vertex: 0,
    staged_arc: 2,
    staged_vertex: 0,
    staged_owned: 0,
};

fn pipeline(arcs: &[u64], bytes: u64, policies: Policies, most_blocks: u32) -> Pipeline {
    let budget = SubgraphBudget {
        bytes,
        border_bytes: 0,
        new_edge_bytes: 0,
        most_executors: 4,
        footprint: FOOTPRINT,
        most_blocks,
    };
    let sizes = arcs.iter().map(|&arcs| BlockSize { vertices: 1, mirrors: 0, arcs });
    let monotone = bytes.is_multiple_of(2);
    Pipeline::new(sizes, PipelineOptions { budget, threads: 4, policies, monotone })
}

/// What the pipeline asked for in one round.
#[derive(Default)]
struct Round {
    loads: Vec<usize>,
    groups: Vec<Vec<usize>>,
    discharges: Vec<usize>,
    most_at_once: usize,
}

/// Runs a round in which the `active` blocks have work, and checks the limits at every step.
fn round(pipeline: &mut Pipeline, active: &[usize], changed: bool, random: &mut Random) -> Round {
    pipeline.start_round();
    for &block in active {
        pipeline.activate(block, 1);
    }

    let mut round = Round::default();
    let mut under_way = Vec::new();
    loop {
        while let Some(action) = pipeline.next_action().unwrap() {
            match &action {
                Action::Load(block) => round.loads.push(*block),
                Action::Discharge(block) => round.discharges.push(*block),
                Action::Evaluate { group, .. } => round.groups.push(group.clone()),
                Action::Evict(block) => assert!(!pipeline.blocks[*block].dirty, "a change is lost"),
                Action::ClearStage => {}
            }
            if !matches!(action, Action::Evict(_) | Action::ClearStage) {
                under_way.push(action);
            }

            let used = pipeline.held(|_| true) + pipeline.staged() + pipeline.retained;
            assert!(used <= pipeline.options.budget.bytes, "{used} bytes are in use");
            assert!(round.loads.len() < 10_000, "it loads for ever");
        }

        let threads: usize = pipeline.allot_threads().map(|(_, threads)| threads).sum();
        assert_eq!(threads, if pipeline.running.is_empty() { 0 } else { 4 });
        round.most_at_once = round.most_at_once.max(under_way.len());
        if under_way.is_empty() {
            assert!(!pipeline.is_busy());
            return round;
        }

        let took = Duration::from_millis(random.random_range(1..100));
        match under_way.swap_remove(random.random_range(0..under_way.len())) {
            Action::Evaluate { group, .. } => {
                let group = group.into_iter().map(|block| Evaluation {
                    block,
                    changed,
                    has_new_edges: false,
                });
                pipeline.evaluated(&Vec::from_iter(group), took);
            }
            Action::Load(block) | Action::Discharge(block) => pipeline.transferred(block, took),
            Action::Evict(_) | Action::ClearStage => unreachable!(),
        }
    }
}

#[test]
fn each_active_block_is_evaluated_once_within_the_memory() {
    for seed in 0..500 {
        let mut random = Random::seed_from_u64(seed);
        let arcs = Vec::from_iter(
            (0..random.random_range(1..30)).map(|_| random.random_range(1..=10u64).pow(2)),
        );
        let least = 3 * arcs.iter().max().unwrap();
        let overlap = random.random_bool(0.7);
        let grouping = random.random_bool(0.7);
        let shortcuts = random.random_bool(0.7);
        let policies = Policies { overlap, grouping, shortcuts, ..Policies::without(&[]) };
        let bytes = least + random.random_range(0..70u64).pow(2);
        let most_blocks = random.random_range(1..9);

        let mut pipeline = pipeline(&arcs, bytes, policies, most_blocks);
        for _ in 0..4 {
            let active = Vec::from_iter((0..arcs.len()).filter(|_| random.random_bool(0.7)));
            let round = round(&mut pipeline, &active, random.random(), &mut random);
            let mut evaluated = round.groups.concat();
            evaluated.sort_unstable();
            assert_eq!(
                evaluated,
                if shortcuts { active } else { (0..arcs.len()).collect() },
                "seed {seed}"
            );
            assert!(overlap || round.most_at_once <= 1);
            let most = if grouping { most_blocks as usize } else { 1 };
            assert!(round.groups.iter().all(|group| group.len() <= most));
        }
    }
}

#[test]
fn shortcuts_save_loads_and_writes() {
    let random = &mut Random::seed_from_u64(1);
    let all = Vec::from_iter(0..20);

    let mut with = pipeline(&[10; 20], 200, Policies::without(&[]), 9);
    let first = round(&mut with, &all, false, random);
    assert!(first.most_at_once > 1 && first.groups.len() < 20);
    assert!(first.discharges.is_empty(), "C: nothing changed");
    let second = round(&mut with, &all, true, random);
    assert!(second.loads.len() < 20, "B: some blocks were still in memory");
    assert!(!second.discharges.is_empty());
    assert_eq!(round(&mut with, &[3], true, random).groups, [[3]], "A: the others are inactive");

    let mut without =
        pipeline(&[10; 20], 200, Policies { shortcuts: false, ..Policies::without(&[]) }, 9);
    for _ in 0..2 {
        let round = round(&mut without, &[3], false, random);
        assert_eq!((round.loads.len(), round.discharges.len()), (20, 20));
    }
}

#[test]
fn the_heaviest_goes_first_and_small_subgraphs_run_side_by_side() {
    let random = &mut Random::seed_from_u64(1);
    let policies = Policies { grouping: false, ..Policies::without(&[]) };
    let mut pipeline = pipeline(&[5, 30, 10, 20], 1001, policies, 8);
    round(&mut pipeline, &[0, 1, 2, 3], false, random);
    let in_memory = round(&mut pipeline, &[0, 1, 2, 3], false, random);
    assert_eq!((in_memory.groups.concat(), in_memory.most_at_once), (vec![1, 3, 2, 0], 4));
}

#[test]
fn blocks_whose_edges_were_replaced_together_are_active_together() {
    let mut pipeline = pipeline(&[10; 3], 1000, Policies::without(&[]), 8);
    pipeline.start(vec![0, 2], 0);
    let group = [0, 2].map(|block| Evaluation { block, changed: true, has_new_edges: true });
    pipeline.evaluated(&group, Duration::ZERO);
    assert_eq!(round(&mut pipeline, &[2], false, &mut Random::seed_from_u64(1)).groups, [[0, 2]]);
}

#[test]
fn a_block_that_outgrows_the_memory_is_a_limit() {
    let mut pipeline = pipeline(&[10, 10], 100, Policies::without(&[]), 8);
    round(&mut pipeline, &[0, 1], false, &mut Random::seed_from_u64(1));
    pipeline.record_statistics(
        0,
        BlockSize { vertices: 1, mirrors: 0, arcs: 40 },
        Links::default(),
    );
    pipeline.start_round();
    pipeline.activate(0, 1);
    assert_eq!(pipeline.next_action().unwrap(), Some(Action::Evict(1)));
    assert_eq!(ErrorKind::of(&pipeline.next_action().unwrap_err()), ErrorKind::Limit);
}
