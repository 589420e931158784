"""One core, no Spark: beside NetworKit and scipy."""

import gzip
import math
import statistics
from collections import defaultdict
from functools import partial

import numpy as np
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hyperacl_spark.kernels import dense
from hyperacl_spark.methods.in_process import LocalWalk
from hyperacl_spark.methods.passes import pass_with
from hyperacl_spark.options import Options
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.stored import StoredWalk
from support.datasets import DATA_SETS, DataSet
from support.measure import median_time, members_of, peak_mb, require, timed

ALPHA = 0.1
"""Both sides take this restart of the lazy walk."""
SEEDS = {1e-4: 30, 1e-5: 30, 1e-6: 15, 1e-7: 7}
"""The thresholds, each with the number of single seeds of which it takes the median. Long searches vary least."""
CHECKED_SEEDS = 3
"""Of so many in each case, the two sides' vectors are compared."""
SLOW = 0.02
"""A call of more seconds is timed only once."""
PEER_NETWORKS = {"p2p-10k": (10_000, 4_500), "p2p-60k": (60_000, 16_000)}
"""Generated graphs, with their numbers of peers and of those that open links, about as in crawls of Gnutella."""
LINKS_A_PEER = 9
"""A peer that opens links opens so many."""


def threads():
    """The sizes of threads-math-sx's hyperedges, and their members end to end."""
    files = (DATA_SETS["threads-math-sx"].folder / f"threads-math-sx-{part}.txt.gz" for part in ("nverts", "simplices"))
    return (np.array(gzip.decompress(file.read_bytes()).split(), np.int64) for file in files)


def peer_network(peers, linking):
    """A sparse graph without clusters and with many leaves: some peers link to others at random, a few more often."""
    random = np.random.default_rng(0)
    popularity = random.lognormal(0, 0.75, peers)
    tails = np.repeat(random.choice(peers, linking, replace=False), LINKS_A_PEER)
    return np.column_stack([tails, random.choice(peers, len(tails), p=popularity / popularity.sum())])


def simple_graph(name):
    """The largest component, undirected and without repeats or loops, as pairs of numbers from 0."""
    if name in PEER_NETWORKS:
        pairs = peer_network(*PEER_NETWORKS[name])
    elif name != "threads-math-sx":
        pairs = np.loadtxt(DATA_SETS[name].input, np.int64, usecols=(0, 1))
    else:
        sizes, members = threads()
        pairs = members[np.repeat(sizes == 2, sizes)].reshape(-1, 2)
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0)
    label = connected_components(sparse.coo_matrix((np.ones(len(pairs)), pairs.T), (pairs.max() + 1,) * 2), False)[1]
    pairs = pairs[label[pairs[:, 0]] == np.bincount(label).argmax()]
    return np.unique(pairs, return_inverse=True)[1].reshape(-1, 2)


def nibble():
    """one seed, PageRank and a full sweep, beside NetworKit's PageRankNibble"""
    import networkit as nk

    nk.setNumberOfThreads(1)
    rows = []
    for name in "com-dblp", "colgate", "wiki-vote", "threads-math-sx", *PEER_NETWORKS:
        pairs = simple_graph(name)
        n = pairs.max() + 1
        degree = np.bincount(pairs.ravel())
        links = pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]})
        walk = DataSet(name, "", {"undirected": True}).walk("simple", links)
        graph = nk.Graph(n)
        graph.addEdges(tuple(np.ascontiguousarray(pairs.T)))
        seeds = np.random.default_rng(0).choice(n, max(SEEDS.values()), replace=False).tolist()
        first_call = timed(walk.cluster, seeds[0], alpha=ALPHA)[0]
        for eps, count in SEEDS.items():
            # NetworKit's walk is lazy too, and pushes while r > eps·degree; here φ = degree / Σ degree.
            push = {"alpha": ALPHA, "epsilon": eps * degree.sum() / n}
            sweep = {"patience": None, "max_volume": 1, "keep_seeds": False}
            times = defaultdict(list)
            found = defaultdict(list)
            reached = []
            for seed in seeds[:count]:
                # NetworKit's vector lists all that it reached, with 0 where a vertex has not pushed.
                vector = nk.scd.ApproximatePageRank(graph, ALPHA, eps).run(seed)
                sizes = {"pushed": sum(value > 0 for _, value in vector), "reached": len(vector)}
                reached.append(len(vector))
                calls = {
                    who: partial(members_of, walk, seed, push | sweep | {"max_size": n}) for who, n in sizes.items()
                }
                calls["peer"] = partial(nk.scd.PageRankNibble(graph, ALPHA, eps).expandOneCommunity, seed)
                for who, call in calls.items():
                    first, members = timed(call)
                    times[who].append(first if first > SLOW else median_time(call))
                    found[who].append(walk.conductance(members))
                if seed in seeds[:CHECKED_SEEDS]:  # both fall short of the true vector by at most eps·degree
                    ours = walk.pagerank(seed, **push)
                    theirs = dict(vector)
                    gap = max(abs(ours.get(v, 0) - theirs.get(v, 0)) / degree[v] for v in ours.keys() | theirs.keys())
                    require(gap <= eps, f"PageRank of {seed} in {name} differs by {gap:.1e} per degree")
            ms = {who: 1000 * statistics.median(own) for who, own in times.items()}
            rows.append(
                {"case": f"{name}, eps {eps:.0e}", "vertices reached": statistics.median_low(reached)}
                | {f"{who} ms": value for who, value in ms.items()}
                | {"ratio, pushed": ms["peer"] / ms["pushed"], "ratio": ms["peer"] / ms["reached"]}
                | {f"{who} mean Φ": statistics.mean(found[who]) for who in found}
                | {"first call s": first_call, "peak MB, both": peak_mb()}
            )
    return rows


def exact():
    """64 exact vectors of threads-math-sx, beside scipy one vector at a time"""
    sizes, members = threads()
    ids, vertex = np.unique(members, return_inverse=True)
    incidence = sparse.csr_matrix((np.ones(len(vertex)), (vertex, np.repeat(np.arange(len(sizes)), sizes))))
    leave, arrive = (sparse.diags(1 / m.sum(axis=1).A1) @ m for m in (incidence, incidence.T.tocsr()))
    whole = LocalWalk(StoredWalk.open(Location.of(DATA_SETS["threads-math-sx"].walk().path)))
    local = whole.joined
    asked = pass_with(ALPHA, Options(exact=True))
    c = asked.restart
    rounds = asked.exact_rounds
    seeds = np.random.default_rng(0).choice(np.flatnonzero(local.sweeper.rows.component_size > len(ids) / 2), 64)
    wanted = [(whole.seeds([int(ids[seed])]), asked) for seed in seeds]

    def ours():
        return dict(local.pageranks(wanted, Options().worker_memory))

    def peer(seed, to_edges, to_vertices, steps=rounds):
        x = np.zeros(len(ids))
        x[seed] = c
        for _ in range(steps):
            x = to_vertices @ (to_edges @ x)
            x *= 1 - c
            x[seed] += c
        return x

    layouts = [(a, b) for a in (leave.T.tocsr(), leave.T.tocsc()) for b in (arrive.T.tocsr(), arrive.T.tocsc())]
    fastest = min(layouts, key=lambda layout: median_time(lambda: peer(seeds[0], *layout, steps=20)))
    first_call, vectors = timed(ours)
    seconds = median_time(ours)
    memory = peak_mb()
    peer_times = []
    for lane, seed in enumerate(seeds):
        took, x = timed(peer, seed, *fastest)
        peer_times.append(took)
        x[vectors[lane].vertices] -= vectors[lane].values
        require(np.abs(x).sum() < 1e-10, f"vector {lane} differs by {np.abs(x).sum():.1e}")

    a = np.ones(2**26)
    b = np.ones(2**26)
    bandwidth = 2 * a.nbytes / median_time(lambda: np.copyto(a, b), 5)
    lanes = dense.lanes_for(min(64, local.exact_lanes(Options().worker_memory)))
    # Each pass streams both factors, reads x, and clears and writes the next x.
    streamed = math.ceil(64 / lanes) * rounds * (24 * incidence.nnz + 16 * len(sizes) + 3 * 8 * lanes * len(ids))
    peer_seconds = 64 * statistics.median(peer_times)
    row = {"case": "64 exact vectors", "ours s": seconds, "peer s": peer_seconds, "ratio": peer_seconds / seconds}
    row |= {"copy GB/s": bandwidth / 1e9, "streamed share": streamed / seconds / bandwidth}
    row |= {"touched share": 64 * rounds * incidence.nnz * 24 / seconds / bandwidth}
    return [row | {"first call s": first_call, "peak MB, both": memory}]
