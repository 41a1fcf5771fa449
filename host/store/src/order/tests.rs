//! Imports graphs whose best order is known, and looks at the stores that come of them.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;

use pramble_core::machine::thread_pool;
use pramble_core::os::memory_file;
use pramble_core::progress::Silent;
use pramble_core::spool::Spool;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::kind::Order;
use crate::catalog::Catalog;
use crate::container::Trust;
use crate::derived::Merge;
use crate::import::{Duplicates, EdgeBatch, Importer, Shape};
use crate::partition::by_branches;
use crate::shard::Shard;
use crate::store::Store;
use crate::writer::{Compression, Layout};

const ORDERS: [Order; 4] = [Order::Auto, Order::File, Order::Degree, Order::Locality];

const PLENTY: u64 = 2 << 30;

/// Edges between the ids from 0 up to `vertices`, and how to import them.
#[derive(Clone)]
struct Input {
    vertices: u32,
    edges: Vec<[u32; 2]>,
    weights: Vec<f64>,
    shape: Shape,
}

impl Input {
    fn new(vertices: u32, edges: Vec<[u32; 2]>) -> Self {
        let shape = Shape {
            directed: false,
            duplicates: Duplicates::Min,
            layout: Layout::default(),
            order: Order::Auto,
            is_one_off: false,
        };
        Self { vertices, edges, weights: Vec::new(), shape }
    }

    /// A square grid, numbered row by row.
    fn grid(side: u32) -> Self {
        let vertices = side * side;
        let across = (0..vertices).filter(|at| at % side > 0).map(|at| [at - 1, at]);
        let down = (side..vertices).map(|at| [at - side, at]);
        Self::new(vertices, across.chain(down).collect())
    }

    /// Communities of 50 consecutive ids, with one edge in ten between them.
    fn communities(count: u32) -> Self {
        let mut random = random();
        let vertices = 50 * count;
        let edges = (0..8 * vertices).map(|edge| {
            let source = edge / 8;
            let first = source / 50 * 50;
            let targets = if random.random_ratio(1, 10) { 0..vertices } else { first..first + 50 };
            [source, random.random_range(targets)]
        });
        Self::new(vertices, edges.collect())
    }

    /// Edges without structure, whose ends favour the low ids more as `skew` grows from 1.
    fn scattered(vertices: u32, skew: i32) -> Self {
        let mut random = random();
        let mut end = || (random.random::<f64>().powi(skew) * f64::from(vertices)) as u32;
        Self::new(vertices, (0..8 * vertices).map(|_| [end(), end()]).collect())
    }

    fn shuffled(mut self) -> Self {
        let mut ids: Vec<u32> = (0..self.vertices).collect();
        ids.shuffle(&mut random());
        for end in self.edges.as_flattened_mut() {
            *end = ids[*end as usize];
        }
        self
    }

    /// Gives the edges weights that are whole multiples of `unit`, up to 200 of them.
    fn weighted(mut self, unit: f64) -> Self {
        let mut random = random();
        let weights = self.edges.iter().map(|_| unit * f64::from(random.random_range(1..=200)));
        self.weights = weights.collect();
        self
    }

    fn with(&self, change: impl FnOnce(&mut Shape)) -> Self {
        let mut changed = self.clone();
        change(&mut changed.shape);
        changed
    }

    fn import_in(&self, order: Order) -> Store {
        self.with(|shape| shape.order = order).import()
    }

    fn import(&self) -> Store {
        self.import_within(PLENTY, 2)
    }

    fn import_within(&self, memory: u64, threads: usize) -> Store {
        written(|file| {
            thread_pool(threads)?.install(|| {
                let importer = Importer::new(memory, None, std::env::temp_dir(), &Silent)?;
                let batch = EdgeBatch {
                    ends: self.edges.clone(),
                    weights: self.weights.clone(),
                    declared: (0..self.vertices).collect(),
                };
                let batches = vec![importer.spool(batch)?];
                importer.write(batches, self.shape, file)
            })
        })
    }

    /// The weight of each arc that the out-edges should have.
    fn arcs(&self) -> BTreeMap<[u32; 2], f64> {
        let mut arcs = BTreeMap::new();
        for (edge, &[source, target]) in self.edges.iter().enumerate() {
            let weight = self.weights.get(edge).copied().unwrap_or(1.0);
            let directions = if self.shape.directed { 1 } else { 2 };
            for arc in [[source, target], [target, source]].into_iter().take(directions) {
                let least = arcs.entry(arc).or_insert(weight);
                *least = weight.min(*least);
            }
        }
        arcs
    }
}

fn random() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

fn written(write: impl FnOnce(&File) -> anyhow::Result<()>) -> Store {
    let file = memory_file("test").unwrap();
    write(&file).unwrap();
    Store::open(file, "test", Trust::Verify).unwrap()
}

fn ranks(store: &Store) -> Vec<u32> {
    store.ranks().unwrap().iter().map(|rank| rank.0).collect()
}

/// The weight of each arc of `shard`, by the ranks of its ends.
fn arcs_of(store: &Store, shard: &Shard) -> BTreeMap<[u32; 2], f64> {
    let ranks = ranks(store);
    let lists = shard.read(0, store.vertices()).unwrap();
    let mut arcs = BTreeMap::new();
    for (source, places) in lists.ranges() {
        assert!(lists.targets[places.clone()].is_sorted_by(|earlier, later| earlier < later));
        for place in places {
            let ends = [source, lists.targets[place]].map(|vertex| ranks[vertex as usize]);
            arcs.insert(ends, lists.weight(place));
        }
    }
    arcs
}

fn assert_same_graph(store: &Store, input: &Input) {
    let expected = input.arcs();
    assert!(arcs_of(store, &store.out_shard().unwrap()) == expected);

    let incoming = arcs_of(store, &store.in_shard().unwrap()).into_iter();
    let reversed = incoming.map(|([target, source], weight)| ([source, target], weight));
    assert!(BTreeMap::from_iter(reversed) == expected);
}

/// The share of the arcs whose ends are numbered less than `distance` apart.
fn share_within(store: &Store, distance: u32) -> f64 {
    let lists = store.out_shard().unwrap().read(0, store.vertices()).unwrap();
    let near = lists.ranges().map(|(source, places)| {
        lists.targets[places].iter().filter(|target| target.abs_diff(source) < distance).count()
    });
    near.sum::<usize>() as f64 / lists.targets.len() as f64
}

#[test]
fn a_shuffled_grid_gets_its_locality_back() {
    // With both directions of each edge, the grid is too dense for blobs and goes by clusters.
    let undirected = Input::grid(150).shuffled();
    let mut directed = undirected.with(|shape| shape.directed = true);
    directed.edges.extend(undirected.edges.iter().map(|&[source, target]| [target, source]));

    for input in [undirected, directed] {
        let store = input.import();
        assert_eq!(store.order(), Order::Locality);
        assert!(share_within(&store, 128) > 0.75, "{}", share_within(&store, 128));
    }
}

#[test]
fn shuffled_communities_come_together_again() {
    for directed in [false, true] {
        let input = Input::communities(200).shuffled().with(|shape| shape.directed = directed);
        let store = input.import();
        assert_eq!(store.order(), Order::Locality);
        assert!(share_within(&store, 100) > 0.8, "{}", share_within(&store, 100));
    }
}

#[test]
fn the_automatic_order_suits_the_graph_and_its_use() {
    // Each graph, with its order in a store that is kept and in one for a single run.
    let cases = [
        (Input::grid(10), Order::Degree, Order::Degree),
        (Input::grid(100), Order::File, Order::File),
        (Input::grid(100).shuffled(), Order::Locality, Order::Locality),
        (Input::communities(100), Order::File, Order::File),
        (Input::communities(100).shuffled(), Order::Locality, Order::File),
        (Input::scattered(5000, 5).shuffled(), Order::Degree, Order::Degree),
        (Input::scattered(5000, 1), Order::Degree, Order::File),
    ];
    for (case, (input, kept, one_off)) in cases.into_iter().enumerate() {
        assert_eq!(input.import().order(), kept, "case {case}");
        let input = input.with(|shape| shape.is_one_off = true);
        assert_eq!(input.import().order(), one_off, "case {case}");
    }
}

/// ```text
/// 0 ===== 1  (ten times)        3 --- 2 --- 4
///                                     |
///                                     5
/// ```
#[test]
fn degree_order_counts_a_repeated_edge_once() {
    let mut edges = vec![[0, 1]; 10];
    edges.extend([[3, 2], [4, 2], [2, 5]]);
    for directed in [false, true] {
        let input = Input::new(6, edges.clone()).with(|shape| shape.directed = directed);
        let store = input.import_in(Order::Degree);
        assert_eq!(ranks(&store), [2, 0, 1, 3, 4, 5]);
        assert!(store.is_in_degree_order().unwrap());
        assert!(!input.import_in(Order::File).is_in_degree_order().unwrap());
    }
}

#[test]
fn every_order_keeps_the_graph() {
    let graph = Input::scattered(300, 3).shuffled();
    // The weights are stored in one, two, four and eight bytes.
    let weighted = [1.0, 300.0, 0.5, 0.1].map(|unit| graph.clone().weighted(unit));
    let degenerate = [Input::new(0, vec![]), Input::new(3, vec![]), Input::new(1, vec![[0, 0]])];
    for input in weighted.into_iter().chain(degenerate).chain([graph, Input::grid(20)]) {
        for (directed, compression) in [(false, Compression::Delta), (true, Compression::None)] {
            let input = input.with(|shape| {
                shape.directed = directed;
                shape.layout = Layout { compression, block_arcs: 100, ..Layout::default() };
            });
            for order in ORDERS {
                let store = input.import_in(order);
                store.check().unwrap();
                assert!(order == Order::Auto || store.order() == order);
                assert_same_graph(&store, &input);
            }
        }
    }
}

#[test]
fn a_store_does_not_depend_on_the_threads_or_the_memory() {
    let directed = Input::communities(400).with(|shape| shape.directed = true);
    for input in [directed, Input::grid(220)] {
        let input = input.shuffled().weighted(0.1);
        let roomy = input.import_within(PLENTY, 1);
        let tight = input.import_within(48 << 20, 3);
        assert_eq!(tight.order(), Order::Locality);
        assert_eq!(roomy.container().fingerprint(), tight.container().fingerprint());
    }
}

#[test]
fn a_copy_in_degree_order_is_the_same_graph_in_any_memory() {
    let input = Input::scattered(5000, 2).shuffled().weighted(1.0);
    let input = input.with(|shape| shape.directed = true);
    let store = input.import_in(Order::File);

    let [tight, roomy] =
        [0, PLENTY].map(|memory| written(|file| store.write_in_degree_order(file, memory)));
    assert_eq!(tight.order(), Order::Degree);
    assert!(tight.is_in_degree_order().unwrap());
    assert_same_graph(&tight, &input);
    assert_eq!(roomy.container().fingerprint(), tight.container().fingerprint());
}

/// ```text
/// 0 <--> 1        3 <--- 2 ---> 4
/// ```
#[test]
fn an_undirected_view_has_a_degree_order_of_its_own() {
    let input = Input::new(5, vec![[0, 1], [1, 0], [2, 3], [2, 4]]);
    let store = input.with(|shape| shape.directed = true).import_in(Order::Degree);
    let spool = Spool::new(PLENTY, std::env::temp_dir());
    let view = written(|file| store.write_undirected(Merge::Directions, file, &spool));
    assert!(!view.is_in_degree_order().unwrap());

    let copy = written(|file| view.write_in_degree_order(file, PLENTY));
    assert_eq!(ranks(&copy), [2, 0, 1, 3, 4]);
    assert!(copy.catalog().counts_directions);
}

#[test]
fn a_branch_partition_keeps_the_graph_in_any_order() {
    let input = Input::scattered(500, 2).shuffled().weighted(1.0);
    let input = input.with(|shape| shape.directed = true);
    for order in ORDERS {
        for memory in [0, PLENTY] {
            let copy = by_branches(&input.import_in(order), None, 4, memory, &Silent).unwrap();
            assert_same_graph(&copy, &input);
        }
    }
}

#[test]
fn a_catalog_may_leave_its_order_out_but_not_leave_it_open() {
    let store = Input::grid(3).import_in(Order::File);
    let unsaid = written(|file| {
        let spool = Spool::new(PLENTY, std::env::temp_dir());
        store.write_copy(file, Layout::default(), &spool, |_, catalog| {
            catalog.order = None;
            Ok(())
        })
    });
    assert_eq!(unsaid.order(), Order::Degree);

    let json = serde_json::to_string(store.catalog()).unwrap();
    assert!(serde_json::from_str::<Catalog>(&json.replace("\"file\"", "\"auto\"")).is_err());
}

#[test]
fn stores_are_written_as_version_2_and_version_1_still_opens() {
    let store = Input::grid(3).import();
    let file = store.container().file();
    let offset = crate::format::MAGIC.len() as u64;
    let mut version = [0; 4];
    file.read_exact_at(&mut version, offset).unwrap();
    assert_eq!(u32::from_le_bytes(version), 2);

    for (version, opens) in [(0u32, false), (1, true), (3, false)] {
        file.write_all_at(&version.to_le_bytes(), offset).unwrap();
        // The store is trusted, since the header no longer matches its checksum.
        assert_eq!(Store::open(file.try_clone().unwrap(), "test", Trust::Fresh).is_ok(), opens);
    }
}
