//! Lines clusters up so that related ones are near each other.
//!
//! The *volume* of a cluster is the sum of its degrees. The *affinity* of clusters a and b is
//!
//! ```text
//! edges(a, b) / (volume(a) × volume(b))
//! ```
//!
//! which is in proportion to how many more edges join them than chance would. Each cluster joins
//! the one that it has most affinity with, as in a step of Borůvka's algorithm. The groups that
//! result are the clusters of the next level, and those that still have links are at most half as
//! many. The line is the order of the leaves of this tree. Aydin, Bateni and Mirrokni embed graphs
//! in a line in this way, in "Distributed Balanced Partitioning via Linear Embedding" (2016).

use std::cmp::Reverse;

use rayon::prelude::*;

use super::permutation::invert;

/// Some edges between two clusters.
#[derive(Clone, Copy)]
pub(super) struct Link {
    low: u32,
    high: u32,
    edges: u32,
}

impl Link {
    pub fn new(one: u32, other: u32, edges: u32) -> Self {
        Self { low: one.min(other), high: one.max(other), edges }
    }

    fn ends(&self) -> u64 {
        u64::from(self.low) << 32 | u64::from(self.high)
    }
}

/// The place in the line of each of the clusters that have these `volumes`. Of those that no chain
/// of `links` joins, the larger come first.
pub(super) fn arrange(mut links: Vec<Link>, volumes: &[u64]) -> Vec<u32> {
    let mut line: Vec<u32> = (0..volumes.len() as u32).collect();
    if links.is_empty() {
        line.sort_by_key(|&cluster| Reverse(volumes[cluster as usize]));
    } else {
        merge_parallel(&mut links);
        let partners = partners(&links, volumes);
        let mut groups = components(&partners);
        let group_volumes = number_groups(&mut groups, |cluster| volumes[cluster as usize]);

        links.retain_mut(|link| {
            *link = Link::new(groups[link.low as usize], groups[link.high as usize], link.edges);
            link.low != link.high
        });
        let group_places = arrange(links, &group_volumes);

        // Within a group, the clusters that chose the same partner stay together.
        line.par_sort_unstable_by_key(|&cluster| {
            let group = groups[cluster as usize];
            (group_places[group as usize], partners[cluster as usize], cluster)
        });
    }

    let mut places = vec![0; line.len()];
    invert(&line, &mut places);
    places
}

/// Replaces `labels`, which are below their count, with numbers from 0 for the groups of equal
/// ones. Returns the total `volume` of the members of each group.
pub(super) fn number_groups(labels: &mut [u32], volume: impl Fn(u32) -> u64) -> Vec<u64> {
    const UNSEEN: u32 = u32::MAX;
    let mut group_of_label = vec![UNSEEN; labels.len()];
    let mut volumes = Vec::new();
    for (member, label) in (0..).zip(labels) {
        let group = &mut group_of_label[*label as usize];
        if *group == UNSEEN {
            *group = volumes.len() as u32;
            volumes.push(0);
        }
        *label = *group;
        volumes[*group as usize] += volume(member);
    }
    volumes
}

/// Leaves one link for each pair of clusters.
fn merge_parallel(links: &mut Vec<Link>) {
    links.par_sort_unstable_by_key(Link::ends);
    links.dedup_by(|later, kept| {
        let is_parallel = later.ends() == kept.ends();
        if is_parallel {
            kept.edges += later.edges;
        }
        is_parallel
    });
    links.shrink_to_fit();
}

/// The cluster that each has most affinity with, which is itself if it has no link.
fn partners(links: &[Link], volumes: &[u64]) -> Vec<u32> {
    let mut partners: Vec<u32> = (0..volumes.len() as u32).collect();
    let mut best = vec![0.0; volumes.len()];
    for link in links {
        let [low, high] = [link.low, link.high].map(|cluster| volumes[cluster as usize] as f32);
        let affinity = link.edges as f32 / (low * high);
        for (cluster, other) in [(link.low, link.high), (link.high, link.low)] {
            if affinity > best[cluster as usize] {
                best[cluster as usize] = affinity;
                partners[cluster as usize] = other;
            }
        }
    }
    partners
}

/// For each cluster, a label that it shares with its partner. They are found by union-find.
fn components(partners: &[u32]) -> Vec<u32> {
    let clusters = 0..partners.len() as u32;
    let mut parents: Vec<u32> = clusters.clone().collect();
    for (cluster, &partner) in clusters.clone().zip(partners) {
        let root = find_root(&mut parents, cluster);
        parents[root as usize] = find_root(&mut parents, partner);
    }
    clusters.map(|cluster| find_root(&mut parents, cluster)).collect()
}

/// Follows `parents` to the root, and halves the path on the way.
fn find_root(parents: &mut [u32], mut cluster: u32) -> u32 {
    while parents[cluster as usize] != cluster {
        let grandparent = parents[parents[cluster as usize] as usize];
        parents[cluster as usize] = grandparent;
        cluster = grandparent;
    }
    cluster
}
