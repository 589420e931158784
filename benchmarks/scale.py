"""Growth with size: `python benchmarks/scale.py [PART…]`. All parts take about 35 minutes and 25 GB of disk."""

import json
import statistics
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from datasets import DATA_SETS
from measure import OUT, Peaks, hyperacl, main, peak_mb, planted, require, timed

import hyperacl_spark as hacl

SIZES = (1_000_000, 10_000_000, 100_000_000)
LOCAL_METHODS = {"paper": {"method": "paper"}, "paper, ε = 1e-5": {"method": "paper", "epsilon": 1e-5}, "auto": {}}


def seed_lists(folder, count):
    seeds = pq.read_table(folder / "seeds").sort_by("seed_set")["vertex"].to_numpy()
    return seeds.reshape(-1, 5)[:count].tolist()


def partitioned(size):
    data, walk, out = planted(size), OUT / f"walk-{size}", OUT / f"clusters-{size}"
    flags = "--plan", "partitioned", "--overwrite"
    with Peaks(walk) as preparing:
        prepare = timed(hyperacl, "prepare", "--input", data / "incidences", "--output", walk, *flags)[0]
    with Peaks(out) as clustering:
        paths = "--walk", walk, "--seeds", data / "seeds", "--output", out
        cluster = timed(hyperacl, "cluster", *paths, *flags)[0]
    opened, found = hacl.Walk.open(walk), pq.read_table(out / "clusters").sort_by("seed_set").to_pylist()
    for seeds, row in zip(seed_lists(data, 100), found, strict=False):
        alone = opened.cluster(seeds)
        require(alone.size == row["size"] and abs(alone.conductance - row["conductance"]) < 1e-9, f"cluster of {seeds}")
    stored = int(subprocess.check_output(["du", "-sb", walk]).split()[0]) / 1e6
    row = {"incidences": f"{size:,}", "blocks": opened.summary["blocks"], "φ rounds": opened.summary["phi"]["rounds"]}
    row |= {"batches": json.loads((out / "result.json").read_text())["batches"]}
    row |= {"prepare s": prepare, "1,000 seed sets s": cluster, "total s": prepare + cluster, "walk MB": stored}
    return [
        row
        | {f"{role} MB": max(preparing.mb[role], clustering.mb[role]) for role in ("worker", "driver", "jvm", "disk")}
    ]


def sized(size):
    def part():
        return partitioned(size)

    part.__doc__ = f"prepare and 1,000 seed sets under the partitioned plan, {size:,} incidences"
    return part


def cluster_mode():
    """DBLP-ML in 5 blocks on two executor JVMs, against the replicated plan and the expected φ"""
    data, out = DATA_SETS["dblp-ml"], OUT / "dblp-partitioned"
    paths = "--input", data.input, "--seeds", data.folder / "seeds.csv", "--output", out, "--overwrite"
    spread = "--plan", "partitioned", "--blocks", 5, "--master", "local-cluster[2,1,2048]"
    seconds = timed(hyperacl, "run", *paths, *spread, "--method", "paper")[0]
    members = pq.read_table(out / "members").to_pandas().groupby("seed_set")["vertex"].agg(set).tolist()
    replicated = data.walk()
    expected = [set(replicated.cluster(one.seeds, method="paper").members) for one in data.given_seeds()]
    require(members == expected, "the plans' clusters differ")
    tables = out / "walk" / "vertices", data.folder.parents[1] / "expected" / "dblp-ml-phi.parquet"
    found, expected = (pq.read_table(table).sort_by("vertex")["phi"].to_numpy() for table in tables)
    phi, error = hacl.Walk.open(out).summary["phi"], np.abs(found - expected).sum()
    require(error < 1e-6 and phi["method"].startswith("distributed"), f"φ is off by {error:.1e}")
    return [{"seconds": seconds, "φ rounds": phi["rounds"], "φ error, L1": error}]


def threads_phi():
    """distributed φ of threads-math-sx with position weights, against lazy power steps in scipy"""
    from peers_local import threads
    from scipy import sparse

    options = {"position_base": 2, "plan": "partitioned", "blocks": 5, "overwrite": True}
    seconds, walk = timed(hacl.prepare, DATA_SETS["threads-math-sx"].input, OUT / "threads-walk", **options)
    sizes, members = threads()
    edge, vertex = np.repeat(np.arange(len(sizes)), sizes), np.unique(members, return_inverse=True)[1]
    place = np.arange(len(edge)) - (np.cumsum(sizes) - sizes)[edge]
    weight = 2 ** np.floor(np.abs(place - (sizes[edge] - 1) / 2))
    to_edges = sparse.csr_matrix((1 / np.bincount(vertex)[vertex], (edge, vertex)))
    to_vertices = sparse.csr_matrix((weight / np.bincount(edge, weight)[edge], (vertex, edge)))
    vertices = pq.read_table(f"{walk.path}/vertices").sort_by("vertex")
    component = vertices["component"].to_numpy()
    phi = (
        np.bincount(vertex) / np.bincount(component, np.bincount(vertex))[component] * np.bincount(component)[component]
    )
    phi, change = phi / phi.sum(), 1
    while change > 1e-14:
        stepped = to_vertices @ (to_edges @ phi)
        phi, change = 0.1 * phi + 0.9 * stepped, np.abs(stepped - phi).sum()
    error = np.abs(vertices["phi"].to_numpy() - phi).sum()
    require(error < 1e-6 and walk.summary["phi"]["method"].startswith("distributed"), f"φ is off by {error:.1e}")
    return [{"seconds": seconds, "φ rounds": walk.summary["phi"]["rounds"], "φ error, L1": error}]


def _one_hyperedge(size):
    records = pa.table(
        {"edge": np.zeros(size, int), "vertex": np.arange(size), "vertex_weight": 1.0 + np.arange(size) % 7}
    )
    hacl.prepare(records[:100], OUT / "giant", overwrite=True).cluster(0, method="paper")
    before = peak_mb()
    preparing, walk = timed(hacl.prepare, records, OUT / "giant", overwrite=True)
    asking = statistics.median(timed(walk.cluster, seed, method="paper", epsilon=0.01 / size)[0] for seed in range(5))
    share = walk.pagerank(0, 0.1, exact=True)[1] * records["vertex_weight"].to_numpy().sum() / 2
    require(abs(share - (1 - 0.2 / 1.1)) < 1e-9, "PageRank in one hyperedge")
    return {
        "vertices": f"{size:,}",
        "prepare s": preparing,
        "one seed set ms": 1000 * asking,
        "added MB": peak_mb() - before,
    }


def giant_hyperedge():
    """one hyperedge of many vertices"""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return list(pool.map(_one_hyperedge, (100_000, 300_000, 1_000_000)))


def locality():
    """the time of one seed set in process, as the hypergraph around the same planted clusters grows"""
    rows = []
    for size in SIZES:
        if not (OUT / f"walk-{size}" / "walk.json").exists():
            hyperacl("prepare", "--input", planted(size) / "incidences", "--output", OUT / f"walk-{size}")
        walk, sets = hacl.Walk.open(OUT / f"walk-{size}"), seed_lists(planted(size), 200)
        row = {"case": f"{size:,} incidences", "opening s": timed(walk.cluster, sets[0])[0]}
        for seeds in sets[100:]:  # other seed sets, to map the walk's pages
            walk.cluster(seeds, method="paper")
        for name, options in LOCAL_METHODS.items():
            times, found = zip(*(timed(walk.cluster, seeds, **options) for seeds in sets[:100]), strict=True)
            require(95 <= statistics.median(one.size for one in found) <= 105, "the planted clusters were missed")
            row[f"{name} ms"] = 1000 * statistics.median(times)
        reached = [len(walk.pagerank(seeds, walk.cluster(seeds, method="paper").alpha)) for seeds in sets[:9]]
        rows.append(row | {"reached by paper": statistics.median(reached), "peak MB": peak_mb()})
    return rows


if __name__ == "__main__":
    main(
        {"cluster-mode": cluster_mode, "threads-phi": threads_phi, "giant-hyperedge": giant_hyperedge}
        | {f"{size // 10**6}M": sized(size) for size in SIZES}
    )
