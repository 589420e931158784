"""φ over the blocks, beside the default route: `python benchmarks/phi.py [PART…]`.

The part `rounds` needs HYPERACL_DATA. `hosts` needs root, for network namespaces. `model` needs the results of `hosts`
and `10M`. HYPERACL_BENCH_SHRINK=10 divides the planted sizes by ten.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scale import ROOT, SHRINK
from scipy import sparse
from scipy.sparse.linalg import splu
from support.datasets import DATA_SETS, data_folder
from support.measure import OUT, main, planted, require

sys.path += [str(ROOT / "tests" / name) for name in ("", "preparation", "deployment")]
WARNED_FROM = 1e-7
"""A run is to warn of a larger error in L1, and none of these walks should need that."""
SCRIPT = Path(__file__).resolve().parent / "support" / "timed_prepare.py"


def _with_weights(random, name, **columns):
    """A table whose column `name` has weights of 1, 2 or 4 at random."""
    return pa.table(columns | {name: 2.0 ** random.integers(3, size=len(next(iter(columns.values()))))})


def _real_walks(random):
    yield "dblp-ml", pq.read_table(DATA_SETS["dblp-ml"].input)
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


def _direct_phi(arcs):
    """By sparse LU, in a form that subtracts nothing from 1."""
    weights = sparse.csr_matrix((arcs["weight"].to_numpy(), (arcs["src"].to_numpy(), arcs["dst"].to_numpy())))
    degree = np.asarray(weights.sum(axis=1)).ravel()
    system, first = (sparse.diags(degree) - weights.T).tocsc(), np.eye(1, len(degree))[0]
    pinned = system + sparse.diags(first * degree)
    phi = (
        splu(pinned.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(first)
        * degree
    )
    return phi / phi.sum()


def _solved(records, plan):
    """How φ was found in 5 blocks, and φ. The stages run in this process, as only their number counts."""
    from without_spark import prepare

    from hyperacl_spark.spark import sizing
    from hyperacl_spark.spark.runner import Runner

    with (
        tempfile.TemporaryDirectory(dir=OUT) as folder,
        mock.patch.object(sizing, "whole_entries", lambda *_: len(records) // 10),
    ):
        about = prepare(records, folder, Runner(None, (), "shuffle"), blocks=5, plan=plan).summary["phi"]
        return about, pq.read_table(f"{folder}/vertices").sort_by("vertex")["phi"].to_numpy()


def rounds():
    """rounds in 5 blocks, and the L1 distance to a direct solve (dblp-ml and generated graphs) or to the one task's"""
    from hyperacl_spark.preparation.stationary import coarse_correction

    rows, random = [], np.random.default_rng(1)
    real = dict(_real_walks(random))
    for name, records in (real | dict(_generated_walks(random))).items():
        alone, by_one_task = _solved(records, "auto")
        expected = by_one_task if name in real else _direct_phi(records)
        if name == "dblp-ml":
            expected = pq.read_table(data_folder().parent / "expected" / "dblp-ml-phi.parquet").sort_by("vertex")["phi"]
        about, phi = _solved(records, "partitioned")
        with mock.patch.object(coarse_correction, "MOST_TOP_ENTRIES", len(records) // 5):
            squeezed, squeezed_phi = _solved(records, "partitioned")
        errors = [float(np.abs(found - np.asarray(expected)).sum()) for found in (by_one_task, phi, squeezed_phi)]
        require(about["method"].startswith("distributed"), f"φ of {name} was found {about['method']}")
        require(max(errors) < WARNED_FROM, f"φ of {name} is off by {max(errors):.1e}")
        row = {"data": name, "default": alone["method"], "its rounds": alone["rounds"], "its L1": errors[0]}
        rows.append(
            row | {"over blocks": about["rounds"], "driver holds a block": squeezed["rounds"], "L1": max(errors[1:])}
        )
        print(rows[-1], file=sys.stderr, flush=True)
    return rows


def _event_log(folder):
    settings = {"enabled": "true", "dir": f"file:{folder}/events", "compress": "false", "rolling.enabled": "false"}
    return {f"spark.eventLog.{name}": value for name, value in settings.items()}


def _inputs(incidences):
    return planted(1_000_000 // SHRINK) / "incidences", planted(incidences // SHRINK) / "incidences"


def _rows(printed):
    rows = [json.loads(line) for line in printed.splitlines() if line.startswith("{")]
    for row in rows:
        row["shuffled an incidence"] = row.pop("shuffled") / row["incidences"]
        row["serial share"] = (row["one-task s"] + row["driver s"]) / (row["task s"] + row["driver s"])
        row["times the default"] = row["seconds"] / rows[0]["seconds"]
    return rows


def ten_million():
    """prepare of 10M planted incidences in an embedded session, by the default route and through the shuffle"""
    with tempfile.TemporaryDirectory(dir=OUT) as folder:
        (Path(folder) / "events").mkdir()
        flags = "".join(f"--conf {name}={value} " for name, value in _event_log(folder).items())
        command = [sys.executable, SCRIPT, folder, "local[2]", *_inputs(10_000_000)]
        environment = os.environ | {"PYSPARK_SUBMIT_ARGS": f"{flags}pyspark-shell"}
        return _rows(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout)


def one_and_two_hosts():
    """prepare of 4M planted incidences on one worker of one core and on two, each on a host of its own"""
    import hosts

    rows, inputs = [], _inputs(4_000_000)
    with tempfile.TemporaryDirectory(dir=OUT) as folder, hosts.Cluster(0, Path(folder), pinned=True) as cluster:
        (Path(folder) / "events").mkdir()
        settings = dict(
            line.split()
            for line in (ROOT / "conf/cluster.conf").read_text().splitlines()
            if line.startswith("spark.python") or "executorEnv" in line
        )
        for workers in 1, 2:
            cluster.add_workers(1)
            cluster.configure(settings | _event_log(hosts.SHARED) | {"spark.default.parallelism": workers})
            rows += _rows(cluster.driver.run("python", SCRIPT, hosts.SHARED, cluster.master, *inputs).stdout)
    return rows


def model():
    """over blocks, seconds = stages × serial + (tasks × empty task + bytes × work) / slots, fitted to `hosts`"""
    fitted, others = (
        [row for row in json.loads((OUT / f"{name}.json").read_text()) if row["route"] == "over blocks"]
        for name in ("hosts", "10M")
    )
    empty = np.mean([run["empty task s"] for run in fitted])
    serial = np.mean([(run["driver s"] + run["one-task s"]) / run["stages"] for run in fitted])
    for run in fitted + others:
        run["bytes"] = run["incidences"] * run["shuffled an incidence"]
    work = np.mean([(run["task s"] - run["one-task s"] - run["tasks"] * empty) / run["bytes"] for run in fitted])
    rows, constants = [], {"serial s": serial, "empty task s": empty, "ns a byte": work * 1e9}
    for run in fitted + others:
        seconds = run["stages"] * serial + (run["tasks"] * empty + run["bytes"] * work) / run["slots"]
        row = {name: run[name] for name in ("incidences", "slots", "seconds")}
        rows.append(row | {"model": seconds, "off by": seconds / run["seconds"] - 1} | constants)
    return rows


if __name__ == "__main__":
    main({"rounds": rounds, "10M": ten_million, "hosts": one_and_two_hosts, "model": model})
