"""The figures of top lists and paths: python benchmarks/lists.py [top] [paths] [cost]

HYPERACL_SETS names some of the data sets of `paths`, with commas. HYPERACL_INCIDENCES and HYPERACL_SEED_SETS are the
size of `cost`.
"""

import logging
import math
import os
import statistics
import tempfile
import time

import networkx
import numpy as np
import pandas
from scale import planted_walk
from support import measure
from support.datasets import DATA_SETS

import hyperacl_spark as hacl
from hyperacl_spark.methods.local.paths import rows_read
from hyperacl_spark.walk.edge_ids import edge_ids
from hyperacl_spark.walk.excerpt import Excerpt

DEPARTMENTS = 6
SEEDS = 200
LISTED = 2000
DRAWS = 5
DAMPING_85 = 0.081
"""networkx's default damping of 0.85, as α."""
SETS = os.environ.get("HYPERACL_SETS", "dblp-ml,high-school,email-eu-core,cora-coauthors,walmart-trips").split(",")
SEED_SETS = 5
"""On each data set of `paths`."""
SAME_COST = 1e-7
"""Paths whose −log of the chance differs by less are equally likely."""
REPEATS = 3


def precision(ranking, seeds, wanted):
    """The share of a class among the first LISTED of a ranking that are no seeds."""
    others = [vertex for vertex in map(str, ranking) if vertex not in seeds]
    return len(wanted.intersection(others[:LISTED])) / LISTED


def top():
    """walmart-trips: precision at 2,000 from 200 seeds of each of the six largest departments, in five draws"""
    data = DATA_SETS["walmart-trips"]
    walk = data.walk()
    classes = data.classes()
    rows = []
    for label in sorted(classes, key=lambda label: -len(classes[label]))[:DEPARTMENTS]:
        wanted = classes[label]
        for draw in range(DRAWS):
            seeds = set(np.random.default_rng(draw).choice(sorted(wanted), SEEDS, replace=False).tolist())
            with_nearby = walk.cluster(seeds, nearby=LISTED)
            rankings = {
                "top": walk.cluster(seeds, top=LISTED).top,
                "members and nearby": with_nearby.members + with_nearby.nearby,
                "PageRank": walk.pagerank(seeds, DAMPING_85),
                "PageRank over φ": walk.cluster(seeds, alpha=DAMPING_85, top=LISTED).top,
            }
            row = {name: precision(ranking, seeds, wanted) for name, ranking in rankings.items()}
            measure.require(row["top"] >= row["members and nearby"], f"top is worse in department {label}")
            chance = (len(wanted) - SEEDS) / (walk.summary["vertices"] - SEEDS)
            rows.append({"department": label} | row | {"chance": chance})
    means = pandas.DataFrame(rows).groupby("department", sort=False).mean()
    means.loc["mean"] = means.mean()
    return means.reset_index().to_dict("records")


def moves(walk):
    """The stored walk as a graph of vertices and of ("edge", id), all in text, with −log of chances as weights."""
    stored = walk._local.stored
    excerpt = Excerpt(stored)
    vertices = np.arange(stored.layout.vertices)
    names = list(map(str, walk._local.ids.listed(vertices)))
    leave = excerpt.rows("leave", vertices)
    graph = networkx.DiGraph()

    def add(entries, tails, heads):
        triples = zip(*(array.tolist() for array in entries), strict=True)
        graph.add_weighted_edges_from((tails[tail], heads[head], -math.log(chance)) for tail, head, chance in triples)

    if walk.summary["kind"] == "graph":
        add(leave, names, names)
        return graph
    edges = np.unique(leave.column)
    ids = edge_ids(stored, edges).to_pylist()
    edge_names = {edge: ("edge", name) for edge, name in zip(edges.tolist(), ids, strict=True)}
    add(leave, names, edge_names)
    add(excerpt.rows("arrive", edges), edge_names, names)
    return graph


def compared(walk, graph, seeds):
    """Yield for each listed vertex whether its path is the likeliest within the rows read, and in the whole walk."""
    found = walk.cluster(seeds, nearby=50, top=500, paths=True)
    listed = pandas.concat([found.to_pandas(table) for table in ("members", "nearby", "top")]).drop_duplicates("vertex")
    read = set(map(str, [*walk._local.ids.listed(rows_read(found._answer)), *listed.vertex]))
    sources = set(map(str, found.seeds))

    def if_read(tail, head, about):
        return about["weight"] if head in read or isinstance(head, tuple) else None

    costs = []
    for vertex, path in zip(map(str, listed.vertex), listed.path, strict=True):
        measure.require(path and path[0] in sources and path[-1] == vertex, f"{vertex} has the path {path}")
        nodes = list(path)
        if walk.summary["kind"] != "graph":
            nodes[1::2] = [("edge", edge) for edge in path[1::2]]
        costs.append(networkx.path_weight(graph, nodes, "weight"))  # it raises an error for a false path
    cutoff = max(costs) + SAME_COST
    within = networkx.multi_source_dijkstra_path_length(graph, sources, cutoff, if_read)
    anywhere = networkx.multi_source_dijkstra_path_length(graph, sources, cutoff)
    for vertex, cost in zip(map(str, listed.vertex), costs, strict=True):
        yield abs(cost - within[vertex]) < SAME_COST, abs(cost - anywhere[vertex]) < SAME_COST


def paths():
    """the paths of the members, 50 outsiders and the top 500 from five sets of five seeds, against networkx"""
    rows = []
    for name in SETS:
        walk = DATA_SETS[name].walk()
        graph = moves(walk)
        drawn = DATA_SETS[name].drawn_seeds(SEED_SETS, random_state=0)
        within, anywhere = np.array([pair for one in drawn for pair in compared(walk, graph, one.seeds)]).T
        measure.require(within.all(), f"{name} has {(~within).sum()} paths that are not the likeliest")
        row = {"data": name, "paths": len(within), "likeliest within the rows read": int(within.sum())}
        rows.append(row | {"likeliest in the whole walk": int(anywhere.sum())})
    return rows


def batch_times(walk, seeds, **options):
    """The seconds of one batch, by the clock and of this process's CPU; and its runner."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        seconds, result = measure.timed(walk.cluster_all, seeds, folder, **options)
        return seconds, time.process_time() - began, result.summary["runner"]


def cost():
    """a batch on planted clusters of 100, with and without paths: the medians of three runs in turns"""
    incidences = int(float(os.environ.get("HYPERACL_INCIDENCES", 1e7)))
    count = int(os.environ.get("HYPERACL_SEED_SETS", 1000))
    data = measure.planted(incidences)
    walk = hacl.Walk.open(planted_walk(incidences))
    seeds = pandas.read_parquet(data / "seeds", columns=["seed_set", "vertex"]).query(f"seed_set < {count}")
    rows = []
    for plan in ("replicated", "partitioned"):
        batch_times(walk, seeds.query("seed_set < 50"), plan=plan, paths=True)  # loads the kernels
        runs = {False: [], True: []}
        for _ in range(REPEATS):
            for with_paths, times in runs.items():
                *measured, runner = batch_times(walk, seeds, plan=plan, paths=with_paths)
                times.append(measured)
        plain, plain_cpu = map(statistics.median, zip(*runs[False], strict=True))
        longer, longer_cpu = map(statistics.median, zip(*runs[True], strict=True))
        row = {
            "plan": plan,
            "runner": runner,
            "seed sets": seeds.seed_set.nunique(),
            "s": plain,
            "with paths, s": longer,
        }
        rows.append(
            row | {"added": f"{longer / plain - 1:.0%}", "to the driver's CPU": f"{longer_cpu / plain_cpu - 1:.0%}"}
        )
    return rows


if __name__ == "__main__":
    logging.getLogger("hyperacl_spark").setLevel(logging.ERROR)
    measure.main({part.__name__: part for part in (top, paths, cost)})
