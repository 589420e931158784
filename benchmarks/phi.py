"""φ by every route: `python benchmarks/phi.py [PART…]`.

The part `rounds` needs HYPERACL_DATA. `hosts` needs root, for network namespaces. HYPERACL_BENCH_SHRINK=10 divides the
planted sizes by ten, and HYPERACL_BENCH_ONLY=grid keeps the walks of `rounds` whose names hold that text.
"""

import contextlib
import itertools
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scale import ROOT, SHRINK, TIMED_PREPARE, event_log, rows_of_runs
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support.datasets import DATA_SETS, data_folder
from support.elimination import eliminated_sparse
from support.hard_walks import FORMS, SHAPES, hard_walk
from support.measure import OUT, main, planted, require, timed
from support.timed_check import timed_check

import hyperacl_spark as hacl

MOST_ERROR = 1e-8
"""In L1."""
MOST_RELATIVE_ERROR = 1e-6
ROUTES = ("within tasks", "in one task", "distributed", "no host holds it")


def _with_weights(random, name, **columns):
    """A table whose column `name` has weights of 1, 2 or 4 at random."""
    return pa.table(columns | {name: 2.0 ** random.integers(3, size=len(next(iter(columns.values()))))})


def _real_walks(random):
    yield "dblp-ml", (papers := pq.read_table(DATA_SETS["dblp-ml"].input))
    weights = 10 ** random.uniform(0, 6, len(papers))
    papers = papers.select(["edge", "vertex", "edge_weight"]).append_column("vertex_weight", [weights])
    yield "dblp-ml, weights over six orders", papers
    for name in "walmart-trips", "mag", "mathoverflow":
        members = [
            np.array(line.replace(",", " ").split(), int) for line in DATA_SETS[name].input.read_text().splitlines()
        ]
        edge = np.repeat(np.arange(len(members)), [len(one) for one in members])
        yield name, (table := _with_weights(random, "vertex_weight", edge=edge, vertex=np.concatenate(members)))
        if name == "walmart-trips":
            weights = 10 ** random.uniform(0, 6, len(edge))
            yield f"{name}, weights over six orders", table.set_column(2, "vertex_weight", [weights])
    for name, mirrored in ("com-dblp", True), ("wiki-vote", False):
        arcs = np.loadtxt(DATA_SETS[name].input, int)
        tail, head = (np.concatenate([arcs, arcs[:, ::-1]]) if mirrored else arcs).T
        yield name, _with_weights(random, "weight", src=tail, dst=head)


def _generated_walks(random):
    """Strongly connected graphs of about 10,000 vertices, in groups of 100 or on a grid."""
    size, tail = 10_000, np.repeat(np.arange(10_000), 5)
    head = tail // 100 * 100 + np.where(
        np.arange(len(tail)) % 5, random.integers(100, size=len(tail)), (tail + 1) % 100
    )
    bridge = np.arange(0, size, 10)
    onward, anywhere = (bridge + 100) % size, random.permutation(bridge)
    cell = np.arange(size).reshape(100, 100)
    ends = np.hstack([[cell[:-1].ravel(), cell[1:].ravel()], [cell[:, :-1].ravel(), cell[:, 1:].ravel()]])
    for name, src, dst, weight in [
        ("one-way ring of groups", np.r_[tail, bridge], np.r_[head, onward], 1),
        (
            "groups joined at 10⁻⁶",
            np.r_[tail, bridge],
            np.r_[head, anywhere],
            np.repeat([1, 1e-6], [len(tail), len(bridge)]),
        ),
        ("period 100", tail, (head + 100) % size, 1),
        ("grid", ends.ravel(), ends[::-1].ravel(), 1),
        (
            "grid, weights over six orders",
            ends.ravel(),
            ends[::-1].ravel(),
            np.tile(10 ** random.uniform(0, 6, len(ends.T)), 2),
        ),
    ]:
        ids, weights = random.permutation(size), weight * 2.0 ** random.integers(3, size=len(src))
        yield name, pa.table({"src": ids[src], "dst": ids[dst], "weight": weights})


def _eliminated_phi(records):
    """Return φ by a sparse elimination that never subtracts, in the order of the ids.

    The node of fewest arcs goes first. A hypergraph's vertices and hyperedges are both nodes.
    """
    if "src" in records.column_names:
        ids, ends = np.unique([records["src"], records["dst"]], return_inverse=True)
        tail, head = ends.reshape(2, -1)
        weight = records["weight"].to_numpy()
    else:
        ids, vertex = np.unique(records["vertex"], return_inverse=True)
        edge = len(ids) + np.unique(records["edge"], return_inverse=True)[1]
        tail, head = np.r_[vertex, edge], np.r_[edge, vertex]
        weight = np.r_[records["edge_weight"], records["vertex_weight"]]
    steps = sparse.csr_matrix((weight / np.bincount(tail, weight)[tail], (tail, head)))
    component = connected_components(steps)[1][: len(ids)]
    phi = eliminated_sparse(steps)[: len(ids)]
    return phi * (np.bincount(component) / np.bincount(component, phi))[component] / len(ids)


@contextlib.contextmanager
def _route(name, records):
    """Send a walk the way that a larger one would take, and give the options for that."""
    from hyperacl_spark.preparation.stationary import coarse_correction, within_task
    from hyperacl_spark.spark import sizing

    with contextlib.ExitStack() as patches:
        if name == "within tasks":
            patches.enter_context(mock.patch.object(within_task, "TINY_NODES", 0))
            yield {"blocks": 1}
            return
        patches.enter_context(mock.patch.object(sizing, "whole_entries", lambda *_: len(records) // 10))
        if name == "no host holds it":  # a task may hold what one of 5 blocks needs, and the driver as much
            patches.enter_context(mock.patch.object(coarse_correction, "MAX_TOP_ENTRIES", len(records) // 5))
            patches.enter_context(mock.patch.object(sizing, "SOLO_SHARE", 60 * len(records) / 2**30))
            patches.enter_context(mock.patch("hyperacl_spark.preparation.stationary.allocator.mappable_memory", int))
        yield {"blocks": 5, "plan": "auto" if name == "in one task" else "partitioned"}


def _solved(records, route):
    """How φ was found on a route, and φ. The stages run in this process, as only their number counts."""
    from hyperacl_spark import pipeline
    from hyperacl_spark.spark.local_runner import LocalRunner

    in_this_process = mock.patch.object(pipeline, "open_runner", lambda *_: LocalRunner(exchange="shuffle"))
    with tempfile.TemporaryDirectory(dir=OUT) as folder, _route(route, records) as options, in_this_process:
        about = hacl.prepare(records, folder, **options).summary["phi"]
        return about, pq.read_table(f"{folder}/vertices").sort_by("vertex")["phi"].to_numpy()


def rounds():
    """rounds (and cycles of the correction) by route, and the largest L1 distance to an elimination or among routes"""
    rows = []
    random = np.random.default_rng(1)
    real = dict(_real_walks(random))
    for name, records in (real | dict(_generated_walks(random))).items():
        if os.environ.get("HYPERACL_BENCH_ONLY", "") not in name:
            continue
        solved = {route: _solved(records, route) for route in ROUTES}
        expected = solved[ROUTES[0]][1]
        if name == "dblp-ml":
            expected = pq.read_table(data_folder().parent / "expected" / "dblp-ml-phi.parquet").sort_by("vertex")["phi"]
        elif name.startswith(("dblp-ml", "grid", "one-way")):
            expected = _eliminated_phi(records)
        error = max(float(np.abs(phi - np.asarray(expected)).sum()) for _, phi in solved.values())
        counts = {route: f"{about['rounds']} ({about['cycles']})" for route, (about, _) in solved.items()}
        rows.append({"data": name} | counts | {"L1": error})
        print(rows[-1], file=sys.stderr, flush=True)
        require(error <= MOST_ERROR, f"φ of {name} is off by {error:.1e}")
    return rows


def hard():
    """the largest errors against a dense elimination, on seeded walks of 150 to 450 vertices that tests do not use"""

    rows = []
    for route, draws in zip(ROUTES, (12, 6, 1, 1), strict=True):
        errors = []
        for shape, form, draw in itertools.product(SHAPES, FORMS, range(draws)):
            records, expected = hard_walk(shape, form, 150 * (1 + draw % 3), 1000 + draw)
            about, phi = _solved(records, route)
            errors.append((np.abs(phi - expected).sum(), np.abs(phi / expected - 1).max(), about["cycles"]))
        l1, relative, cycles = np.max(errors, axis=0)
        rows.append({"route": route, "walks": len(errors), "L1": l1, "relative": relative, "most cycles": cycles})
        print(rows[-1], file=sys.stderr, flush=True)
        require(l1 <= MOST_ERROR and relative <= MOST_RELATIVE_ERROR, f"φ is off on the route {route}")
    return rows


def payments():
    """prepare, by default options, of accounts in groups of 100 with five payments each, from 10⁻² to 10⁹"""
    rows = []
    for arcs in 550_000, 5_000_000:
        random = np.random.default_rng(1)
        accounts = arcs // 5 // SHRINK
        payer = np.repeat(np.arange(accounts), 5)
        within = payer // 100 * 100 + random.integers(100, size=len(payer))
        payee = np.where(random.random(len(payer)) < 0.05, random.integers(accounts, size=len(payer)), within)
        ids = random.permutation(accounts)
        table = pa.table({"src": ids[payer], "dst": ids[payee], "weight": 10 ** random.uniform(-2, 9, len(payer))})
        with tempfile.TemporaryDirectory(dir=OUT) as folder:
            seconds, walk = timed(hacl.prepare, table, folder)
            rows.append({"arcs": len(table), "seconds": seconds} | walk.summary["phi"])
        print(rows[-1], file=sys.stderr, flush=True)
        require(rows[-1]["check"].startswith("passed"), "the check of the payments failed")
    return rows


def check():
    """prepare of 10M planted incidences by default, and the seconds of it that the check takes"""
    with tempfile.TemporaryDirectory(dir=OUT) as folder:
        hacl.prepare(_inputs(10_000_000)[0], folder, worker_memory=64)
        with timed_check() as checking:
            seconds, walk = timed(hacl.prepare, _inputs(10_000_000)[1], folder, overwrite=True)
        require(checking, "the check ran in another process, and was not timed")
        row = {"seconds": seconds, "check s": sum(checking), "adds": sum(checking) / (seconds - sum(checking))}
        return [row | walk.summary["phi"]]


def _inputs(incidences):
    return planted(1_000_000 // SHRINK) / "incidences", planted(incidences // SHRINK) / "incidences"


def one_and_two_hosts():
    """prepare of 4M planted incidences on one worker of one core and on two, each on a host of its own"""
    from support import hosts

    rows = []
    small, records = _inputs(4_000_000)
    runs = f"default::{records}", f"shuffle::{records}"
    with tempfile.TemporaryDirectory(dir=OUT) as folder, hosts.Cluster(0, Path(folder), pinned=True) as cluster:
        (Path(folder) / "events").mkdir()
        settings = dict(
            line.split()
            for line in (ROOT / "conf/cluster.conf").read_text().splitlines()
            if line.startswith("spark.python") or "executorEnv" in line
        )
        for workers in 1, 2:
            cluster.add_workers(1)
            cluster.configure(settings | event_log(hosts.SHARED) | {"spark.default.parallelism": workers})
            done = cluster.driver.run("python", TIMED_PREPARE, hosts.SHARED, cluster.master, small, *runs)
            rows += rows_of_runs(done.stdout)
    return rows


if __name__ == "__main__":
    main({"hard": hard, "rounds": rounds, "payments": payments, "check": check, "hosts": one_and_two_hosts})
