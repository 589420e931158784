"""The partitioned plan beside the replicated one, through the shuffle: `python benchmarks/partitioned.py [PART…]`.

Each part times `cluster_all` in one warm session, and fails unless both plans give the same members in the same order.
The part `hosts` needs root, as it makes two hosts out of namespaces. HYPERACL_BENCH_SHRINK=10 divides the planted
walk's size.
"""

import json
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from locality import _groups, _walk, _with_large_edge
from scale import ROOT, SHRINK, memory_peaks, planted_walk
from support.datasets import DATA_SETS, walks_folder
from support.measure import OUT, hyperacl, main, planted, require

PLANS = ("replicated", "partitioned")
ASK = ROOT / "benchmarks/support/ask_plans.py"
FOLDER = OUT / "plans"


def _fives(labels, count):
    """Return `count` seed sets, each five vertices of one label, where every label has 100."""
    random = np.random.default_rng(count)
    groups = np.argsort(labels, kind="stable").reshape(-1, 100)
    return random.permuted(groups[random.integers(len(groups), size=count)], axis=1)[:, :5].tolist()


def _seeds(name, sets):
    """Write seed sets to a file, and return its name."""
    rows = [{"seed_set": number, "vertex": vertex} for number, seeds in enumerate(sets) for vertex in seeds]
    FOLDER.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.Table.from_pylist(rows), FOLDER / name)
    return name


def _planted_labels(size):
    return pq.read_table(planted(size) / "labels").sort_by("vertex")["label"].to_numpy()


def _members(number):
    table = pq.read_table(FOLDER / str(number) / "members", columns=["seed_set", "rank", "vertex"])
    return table.sort_by([("seed_set", "ascending"), ("rank", "ascending")])


def _on_this_host(runs):
    command = [sys.executable, ASK, "local[*]", FOLDER, runs]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _compared(cases, ask=_on_this_host, seen_as=FOLDER, at_hand=True):
    """Run each case, a name, a walk and its seed sets, under both plans."""
    seeds = [_seeds(f"seeds-{i}.parquet", sets) for i, (_, _, sets) in enumerate(cases)]
    asked = [(str(walk), f"{seen_as}/{own}") for (_, walk, _), own in zip(cases, seeds, strict=True)]
    runs = [(*one, plan, at_hand) for one in asked for plan in PLANS]
    with memory_peaks() as peaks:
        timed = [json.loads(line) for line in ask(json.dumps(runs)).splitlines() if line.startswith("{")]
    rows = []
    for i, (name, _, sets) in enumerate(cases):
        count = len(sets)
        require(_members(2 * i).equals(_members(2 * i + 1)), f"the plans differ on {name}")
        replicated, partitioned = (run.pop("seconds") for run in timed[2 * i : 2 * i + 2])
        row = {"case": name, "seed sets": count, "replicated s": replicated, "partitioned s": partitioned}
        row |= {"ratio": partitioned / replicated}
        row |= {"replicated sets/s": count / replicated, "partitioned sets/s": count / partitioned}
        rows.append(row | timed[2 * i + 1] | {"MB in a worker, any case": peaks["worker"]})
    shutil.rmtree(FOLDER)
    return rows


def _planted_cases(*counts):
    size = 10**7 // SHRINK
    walk = planted_walk(size).resolve()
    labels = _planted_labels(size)
    return [(f"{size:,} incidences", walk, _fives(labels, count)) for count in counts]


def rates():
    """seed sets of five in 10M planted incidences, on this host"""
    return _compared(_planted_cases(300, 3000, 30_000))


def ratio():
    """the first two rows of `rates`; for 3,000 seed sets the bound on the ratio is 4"""
    return _compared(_planted_cases(300, 3000))


def hops():
    """the same with a Spark job for every hop, as on a remote store or a large cluster"""
    return _compared(_planted_cases(300, 3000), at_hand=False)


def _planted_in_blocks(size, count):
    """Return the folder of the planted walk in so many blocks. It is prepared only once, without Spark."""
    folder = walks_folder() / f"planted-{size}-in-{count}"
    if not (folder / "walk.json").exists():
        flags = "--blocks", count, "--overwrite"
        hyperacl("prepare", "--input", planted(size) / "incidences", "--output", folder, *flags)
    return folder.resolve()


def many_blocks():
    """300 seed sets over more blocks, the better of two turns; on 1M, 32 may take 2 times as long as 4"""
    cases = []
    for size, counts in (10**6 // SHRINK, (4, 32)), (10**7 // SHRINK, (4, 256)):
        sets = _fives(_planted_labels(size), 300)
        cases += [(f"{size:,} in {count} blocks", _planted_in_blocks(size, count), sets) for count in counts]
    turns = _compared(cases * 2)  # the JVM is still warming up in the first turn, which would flatter the later cases
    rows = [min(turns[i :: len(cases)], key=lambda row: row["partitioned s"]) for i in range(len(cases))]
    for few, many in rows[:2], rows[2:]:
        many["over 4 blocks"] = many["partitioned s"] / few["partitioned s"]
    return rows


def real():
    """seed sets of five from the classes of real data, where some searches run to their budget"""
    counts = {"com-dblp": 500, "dblp-ml": 500, "walmart-trips": 200}
    sets = {name: [one.seeds for one in DATA_SETS[name].drawn_seeds(count, 21)] for name, count in counts.items()}
    return _compared([(name, DATA_SETS[name].walk().path, own) for name, own in sets.items()])


def hosts():
    """the same on two hosts of one core each, which share a folder"""
    from support.hosts import SHARED, Cluster

    def ask(runs):
        with Cluster(workers=2, shared=FOLDER, pinned=True) as cluster:
            return cluster.driver.run("python", ASK, cluster.master, SHARED, runs).stdout

    return _compared(_planted_cases(3000), ask, SHARED)


def large():
    """without and with a hyperedge that holds 30% of the vertices, or a vertex that is joined to 30%"""
    size = 10**7 // SHRINK
    n = size // 10
    labels = _planted_labels(size)
    groups = np.arange(n) // 100
    graphs = [_walk(f"groups-{size}-{share}", partial(_groups, n, share), undirected=True) for share in (0, 0.3)]
    cases = [
        (f"{size:,} incidences", planted_walk(size), labels),
        ("with the hyperedge", _walk(f"large-edge-{size}", partial(_with_large_edge, size, len(labels))), labels),
        (f"{size:,} arcs", graphs[0], groups),
        ("with the hub", graphs[1], groups),
    ]
    return _compared([(name, walk, _fives(own, 300)) for name, walk, own in cases])


if __name__ == "__main__":
    main({part.__name__: part for part in (rates, ratio, hops, many_blocks, real, hosts, large)})
