"""What a search costs as its walk grows, beside large hyperedges and hubs, and when it reaches the whole walk.

    python benchmarks/locality.py [PART…]

HYPERACL_BENCH_SIZES=1000000,10000000 limits the parts `growth` and `teleport` to those sizes.
"""

import json
import os
import statistics
import subprocess
import sys
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scale import ROOT, SIZES, planted_walk, seed_lists
from support.datasets import DATA_SETS, FURTHER, LABELLED, walks_folder
from support.measure import OUT, main, median_time, members_of, planted, timed

import hyperacl_spark as hacl

TURNS = 3
"""Each case is timed in so many processes, of which the median counts."""
MANY_VERTICES = 40_000
"""On a walk of so many vertices a plain pass is slow, so the part `wide` draws fewer seed sets."""
CHOSEN_SIZES = [int(size) for size in os.environ.get("HYPERACL_BENCH_SIZES", "").split(",") if size]


def _walk(name, records, **options):
    """Return the folder of a walk. `records` is a function that makes its input; it is called only the first time."""
    folder = walks_folder() / name
    if not (folder / "walk.json").exists():
        pq.write_table(records(), path := OUT / f"{name}.parquet")
        hacl.prepare(path, folder, overwrite=True, **options)
        path.unlink()
    return folder


def _in_own_process(walk, sets, options):
    command = [sys.executable, ROOT / "benchmarks/support/ask.py"]
    given = json.dumps([str(walk), sets, options or {}])
    return json.loads(subprocess.run(command, input=given, check=True, stdout=subprocess.PIPE, text=True).stdout)


def _in_turns(cases, options=None):
    """Time each case, a walk and its seed sets. They take turns, so that a slow phase of the machine hits all."""
    turns = [[_in_own_process(walk, sets, options) for walk, sets in cases] for _ in range(TURNS)]
    return [
        own[0] | {name: statistics.median(run[name] for run in own) for name in ("median ms", "mean ms")}
        for own in zip(*turns, strict=True)
    ]


def _row(case, run, sets=None, labels=None):
    row = {"case": case} | {name: value for name, value in run.items() if name != "members"}
    if labels is not None:
        sizes = np.bincount(labels)
        wanted = [labels[seeds[0]] for seeds in sets[len(sets) // 2 :]]
        pairs = zip(run["members"], wanted, strict=True)
        row["F1"] = float(np.mean([2 * (labels[m] == own).sum() / (len(m) + sizes[own]) for m, own in pairs]))
    return row


def _planted(size):
    labels = pq.read_table(planted(size) / "labels").sort_by("vertex")["label"].to_numpy()
    return seed_lists(planted(size), 400), labels


def growth():
    """five seeds by default, in the same planted clusters of 100 as the hypergraph grows"""
    sizes = CHOSEN_SIZES or SIZES
    data = [_planted(size) for size in sizes]
    runs = _in_turns([(planted_walk(size), sets) for size, (sets, _) in zip(sizes, data, strict=True)])
    return [_row(f"{size:,} incidences", run, *own) for size, run, own in zip(sizes, runs, data, strict=True)]


def _without_and_with(case, walks, sets, labels):
    runs = _in_turns([(walk, sets) for walk in walks])
    ratios = {f"ratio of {name}s": runs[1][f"{name} ms"] / runs[0][f"{name} ms"] for name in ("median", "mean")}
    return [_row(case, runs[0], sets, labels), _row(f"{case}, with it", runs[1], sets, labels) | ratios]


def _with_large_edge(size, vertices):
    table = pq.read_table(planted(size) / "incidences")
    members = np.flatnonzero(np.random.default_rng(0).random(vertices) < 0.3)
    ones = np.ones(len(members))
    more = {"edge": np.full(len(members), -1), "vertex": members, "edge_weight": ones, "vertex_weight": ones}
    return pa.concat_tables([table, pa.table(more, table.schema)])


def large_edge():
    """five seeds in planted clusters, without and with one more hyperedge that holds 30% of the vertices"""
    rows = []
    for size in SIZES[:2]:
        sets, labels = _planted(size)
        walks = planted_walk(size), _walk(f"large-edge-{size}", partial(_with_large_edge, size, len(labels)))
        rows += _without_and_with(f"{size:,} incidences", walks, sets, labels)
    return rows


def _groups(n, hub_share):
    """Return a graph of 10 arcs a vertex in groups of 100, where vertex n is joined to a share of the others."""
    random = np.random.default_rng(0)
    src = np.repeat(np.arange(n), 5)
    within = src // 100 * 100 + (src + random.integers(1, 100, len(src))) % 100
    dst = np.where(random.random(len(src)) < 0.1, (src + random.integers(1, n, len(src))) % n, within)
    joined = np.flatnonzero(random.random(n) < hub_share)
    return pa.table({"src": np.r_[src, joined], "dst": np.r_[dst, np.full(len(joined), n)]})


def _five_of_a_hundred(n):
    random = np.random.default_rng(1)
    return [
        (100 * group + random.choice(100, 5, replace=False)).tolist() for group in random.integers(n // 100, size=200)
    ]


def hub():
    """five seeds in an undirected graph of groups, without and with one more vertex that is joined to 30% of all"""
    rows = []
    for arcs in SIZES[:2]:
        n = arcs // 10
        walks = [_walk(f"groups-{arcs}-{share}", partial(_groups, n, share), undirected=True) for share in (0, 0.3)]
        rows += _without_and_with(f"{arcs:,} arcs", walks, _five_of_a_hundred(n), np.arange(n + 1) // 100)
    return rows


def wide():
    """five seeds by default in every labelled set, beside one plain pass that reaches about the whole walk"""
    rows = []
    for name in LABELLED + FURTHER:
        walk = DATA_SETS[name].walk()
        vertices = walk.summary["vertices"]
        plain = {"method": "paper", "alpha": 0.06, "epsilon": 0.02 / vertices, "patience": None}
        sets = [one.seeds for one in DATA_SETS[name].drawn_seeds(50 if vertices < MANY_VERTICES else 10, 21)]
        ms = [[1000 * median_time(partial(members_of, walk, one, how)) for how in ({}, plain)] for one in sets]
        means = np.mean(ms, axis=0)
        medians = np.median(ms, axis=0)
        row = {"case": name, "seed sets": len(sets), "default, mean ms": means[0], "plain pass, mean ms": means[1]}
        rows.append(row | {"ratio of means": means[0] / means[1], "ratio of medians": medians[0] / medians[1]})
    return rows


def _tagged():
    random = np.random.default_rng(0)
    edge = np.repeat(np.arange(600_000), random.integers(2, 5, 600_000))
    topic = random.zipf(1.5, 600_000)[edge] % 30
    popular = (1500 ** random.random(len(edge))).astype(int) - 1
    vertex = np.where(random.random(len(edge)) < 0.7, popular // 30 * 30 + topic, popular)
    return pa.table({"edge": edge, "vertex": vertex})


def tags():
    """one seed among 1,500 vertices in 600,000 hyperedges of about three, skewed"""
    seeds = np.random.default_rng(0).choice(np.unique(_tagged()["vertex"]), (20, 1), replace=False).tolist()
    return [_row("one seed", *_in_turns([(_walk("tags", _tagged), seeds)]))]


def _citations(arcs):
    random = np.random.default_rng(0)
    src = np.repeat(np.arange(arcs // 10), 10)
    within = src // 100 * 100 + (random.random(arcs) * (src % 100)).astype(int)
    dst = np.where(random.random(arcs) < 0.05, (random.random(arcs) * src).astype(int), within)
    return pa.table({"src": src[src != dst], "dst": dst[src != dst]})


def teleport():
    """five seeds by default with --teleport 0.1, in citation graphs whose fields have 100 papers"""
    sizes = CHOSEN_SIZES or (100_000, 1_000_000, 10_000_000)
    walks = [_walk(f"citations-{arcs}", partial(_citations, arcs), teleport=0.1) for arcs in sizes]
    cases = [(walk, _five_of_a_hundred(arcs // 10)) for walk, arcs in zip(walks, sizes, strict=True)]
    return [
        _row(f"{arcs:,} arcs", run, sets, np.arange(arcs // 10) // 100)
        for arcs, run, (_, sets) in zip(sizes, _in_turns(cases), cases, strict=True)
    ]


def cores():
    """100,000 seed sets on 10M planted incidences, output included, on one core and on two"""
    from pyspark.sql import SparkSession

    random = np.random.default_rng(0)
    labels = _planted(SIZES[1])[1]
    by_label = np.argsort(labels, kind="stable").reshape(-1, 100)
    vertex = by_label[random.integers(len(by_label), size=(100_000, 1)), random.random((100_000, 100)).argsort()[:, :5]]
    pq.write_table(
        pa.table({"seed_set": np.repeat(np.arange(100_000), 5), "vertex": vertex.ravel()}), OUT / "many.parquet"
    )
    walk = hacl.Walk.open(planted_walk(SIZES[1]))
    rows = []
    walk.cluster(vertex[0].tolist())
    alone = 5000 / timed(lambda: [walk.cluster(seeds).size for seeds in vertex[:5000].tolist()])[0]
    SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    walk.cluster_all(vertex[:200].tolist(), OUT / "many", overwrite=True)
    both = 100_000 / timed(walk.cluster_all, OUT / "many.parquet", OUT / "many", overwrite=True)[0]
    after = 5000 / timed(lambda: [walk.cluster(seeds).size for seeds in vertex[-5000:].tolist()])[0]
    rows.append({"one core, in process, a second": (alone + after) / 2, "two cores, with output": both})
    return [rows[0] | {"ratio": 2 * both / (alone + after)}]


if __name__ == "__main__":
    main({part.__name__: part for part in (growth, large_edge, hub, wide, cores, tags, teleport)})
