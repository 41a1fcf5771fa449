"""Times NetworKit and igraph on a weighted edge list: `libraries.py FILE SOURCE`.

For each algorithm that standard input names, it prints both times, or nan for a library that is
absent or lacks it. Building the graphs is not timed, and ids without edges are left out, as in pramble.
"""

import importlib
import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

# A NumPy array. NumPy is optional, so its types cannot be named here.
Array = Any
Case = Callable[[], object]
Cases = dict[str, Case]


def optional(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f"{name} is skipped: this Python lacks it", file=sys.stderr)
        return None


def networkit_cases(
    nk: ModuleType, n: int, sources: Array, targets: Array, weights: Array, source: int
) -> Cases:
    def graph(weighted: bool = False, directed: bool = False) -> Any:
        ends = (sources.astype("uint64"), targets.astype("uint64"))
        edges = (weights, ends) if weighted else ends
        return nk.GraphFromCoo(edges, n=n, weighted=weighted, directed=directed)

    plain = graph()
    weighted = graph(weighted=True)
    directed = graph(directed=True)
    indexed = graph()
    indexed.indexEdges()

    def pagerank() -> None:
        ranks = nk.centrality.PageRank(plain, 0.85, 1e-10)
        ranks.norm = nk.centrality.Norm.L1_NORM
        ranks.run()

    return {
        "betweenness": lambda: nk.centrality.EstimateBetweenness(
            plain, 8, False, True
        ).run(),
        "bfs": lambda: nk.distance.BFS(plain, source, storePaths=False).run(),
        "biconnectivity": lambda: nk.components.BiconnectedComponents(plain).run(),
        "cdlp": lambda: nk.community.PLP(plain, maxIterations=10).run(),
        "kcore": lambda: nk.centrality.CoreDecomposition(plain).run(),
        "lcc": lambda: nk.centrality.LocalClusteringCoefficient(plain, True).run(),
        "matching": lambda: nk.matching.SuitorMatcher(plain, False, False).run(),
        "mis": lambda: nk.independentset.Luby().run(plain),
        "mst": lambda: nk.graph.KruskalMSF(weighted).run(),
        "pagerank": pagerank,
        "scc": lambda: nk.components.StronglyConnectedComponents(directed).run(),
        "spanning-forest": lambda: nk.graph.SpanningForest(plain).run(),
        "sssp": lambda: nk.distance.Dijkstra(weighted, source, storePaths=False).run(),
        "triangles": lambda: nk.sparsification.TriangleEdgeScore(indexed).run(),
        "wcc": lambda: nk.components.ParallelConnectedComponents(plain).run(),
    }


def igraph_cases(
    ig: ModuleType, n: int, edges: Array, weights: Array, source: int
) -> Cases:
    plain = ig.Graph(n, edges)
    directed = ig.Graph(n, edges, directed=True)
    samples = list(range(0, n, n // 8))[:8]
    return {
        "bellman-ford": lambda: plain.distances(
            source, weights=weights, algorithm="bellman_ford"
        ),
        "betweenness": lambda: plain.betweenness(sources=samples),
        "bfs": lambda: plain.distances(source),
        "biconnectivity": lambda: ig.GraphBase.biconnected_components(plain, False),
        "cdlp": lambda: ig.GraphBase.community_label_propagation(plain),
        "coloring": plain.vertex_coloring_greedy,
        "kcore": plain.coreness,
        "lcc": plain.transitivity_local_undirected,
        "mst": lambda: plain.spanning_tree(weights, return_tree=False),
        "pagerank": plain.pagerank,
        "random-walk": lambda: plain.random_walk(source, 5 * n),
        "scc": lambda: ig.GraphBase.connected_components(directed, "strong"),
        "spanning-forest": lambda: plain.spanning_tree(return_tree=False),
        "sssp": lambda: plain.distances(source, weights=weights, algorithm="dijkstra"),
        "triangles": plain.transitivity_undirected,
        "wcc": lambda: ig.GraphBase.connected_components(plain, "weak"),
    }


def load(path: str, source_id: int) -> tuple[Cases, Cases]:
    nk = optional("networkit")
    ig = optional("igraph")
    np = (nk or ig) and optional("numpy")
    if not np:
        return {}, {}
    table = np.loadtxt(path, dtype=np.int64)
    ids, edges = np.unique(table[:, :2], return_inverse=True)
    edges = edges.reshape(-1, 2)
    weights = table[:, 2].astype(float)
    n = len(ids)
    source = int(np.searchsorted(ids, source_id))
    return (
        networkit_cases(nk, n, edges[:, 0], edges[:, 1], weights, source) if nk else {},
        igraph_cases(ig, n, edges, memoryview(weights), source) if ig else {},
    )


def seconds(case: Case | None) -> float:
    if case is None:
        return float("nan")
    started = time.perf_counter()
    case()
    return time.perf_counter() - started


libraries = load(sys.argv[1], int(sys.argv[2]))
for line in sys.stdin:
    print(*(seconds(cases.get(line.strip())) for cases in libraries), flush=True)
