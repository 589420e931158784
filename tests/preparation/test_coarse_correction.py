"""φ over the blocks of walks that mix slowly: few rounds, few bytes, and the answer of an exact elimination."""

import numpy as np
import pyarrow as pa
import pytest
from samples import phi_of
from scipy import sparse
from support.hard_walks import chances, eliminated
from without_spark import prepare

from hyperacl_spark.options import Options
from hyperacl_spark.preparation.components import strong
from hyperacl_spark.preparation.stationary import (
    coarse_correction,
    gauss_seidel,
    krylov,
    large_components,
    multigrid,
    over_blocks,
)
from hyperacl_spark.progress import Step
from hyperacl_spark.spark import sizing
from hyperacl_spark.spark.exchange import Exchange
from hyperacl_spark.spark.local_runner import LocalRunner

SIZE, GROUP = 480, 12


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(sizing, "whole_entries", lambda *_: 8)
    monkeypatch.setattr(strong, "PATIENT_ROUNDS", 0)
    monkeypatch.setattr(multigrid, "DENSE_NODES", 50)


def ring(lightest, hub=False):
    """Groups on a one-way ring, whose bridges weigh between 1 and `lightest`; perhaps with a hub. Also returns φ."""
    random, tail, bridge = np.random.default_rng(0), np.repeat(np.arange(SIZE), 4), np.arange(0, SIZE, GROUP)
    within = np.where(np.arange(len(tail)) % 4, random.integers(GROUP, size=len(tail)), (tail + 1) % GROUP)
    spokes = np.arange(SIZE if hub else 0)
    src, dst = np.r_[tail, bridge, 0 * spokes], np.r_[tail // GROUP * GROUP + within, (bridge + GROUP) % SIZE, spokes]
    weight = np.r_[random.lognormal(size=len(tail)), lightest ** random.random(len(bridge)), 0 * spokes + 1e-3]
    ids = random.permutation(SIZE)
    arcs = pa.table({"src": ids[src], "dst": ids[dst], "weight": weight})
    return arcs, eliminated(chances(ids[src], ids[dst], weight))


def chain(edges_a_group):
    """Groups of hyperedges, each with one member in the next group, and one light hyperedge of all. Also returns φ."""
    random, groups, size = np.random.default_rng(1), SIZE // GROUP, 2 * GROUP // edges_a_group + 1
    edge = np.repeat(np.arange(groups * edges_a_group), size)
    step = (edge * (size - 1) + np.arange(len(edge)) % size) % GROUP
    vertex = np.r_[edge // edges_a_group * GROUP + step, (np.arange(groups) + 1) * GROUP % SIZE, np.arange(SIZE)]
    edge = np.r_[edge, np.arange(groups) * edges_a_group, np.full(SIZE, edge[-1] + 1)]
    vertex, edge_weight = random.permutation(SIZE)[vertex], np.where(edge == edge[-1], 1e-4, 1 + edge % 3)
    weight = random.lognormal(size=len(edge))
    records = pa.table({"edge": edge, "vertex": vertex, "edge_weight": edge_weight, "vertex_weight": weight})
    return records, eliminated(chances(vertex, edge, edge_weight) @ chances(edge, vertex, weight))


def solved(records, folder, **options):
    return prepare(records, folder, LocalRunner(exchange="shuffle"), blocks=2, plan="partitioned", **options)


def distance(walk, expected):
    return sum(abs(value - expected[vertex]) for vertex, value in phi_of(walk).items())


@pytest.mark.parametrize(
    ("make", "argument", "top_entries"),
    [(ring, 0.5, 10**6), (ring, 1e-6, 10**6), (chain, 6, 100), (chain, 24, 10**6)],
    ids=["ring", "nearly reducible", "on edges, levels in blocks", "on vertices"],
)
def test_slow_walks_take_few_rounds(tmp_path, monkeypatch, make, argument, top_entries):
    def coarsen(iteration):
        rounds = real(iteration)
        corrections.append(iteration.correction)
        return rounds

    corrections, real, (records, expected) = [], over_blocks.BlockIteration.coarsen, make(argument)
    monkeypatch.setattr(over_blocks.BlockIteration, "coarsen", coarsen)
    monkeypatch.setattr(coarse_correction, "MAX_TOP_ENTRIES", top_entries)
    walk = solved(records, tmp_path, phi_rounds=200 if top_entries == 100 else 100)
    assert distance(walk, expected) < 1e-8 and walk.summary["phi"]["method"] == "distributed"
    assert (corrections[0].products is not None) == (top_entries == 100)


def test_the_coarse_walk_has_the_flows_between_the_groups(tmp_path, monkeypatch):
    """Also those of a hub, whose entries lie in all blocks."""

    def coarsen(iteration):
        real(iteration)
        files = iteration.correction.members.files
        parts = [files.read("nodes", index) | files.read("groups", index) for index in range(8)]
        seen.extend(np.concatenate([part[name] for part in parts]) for name in ("flow", "group"))
        start, column, value = iteration.correction.multigrid._flows
        seen.append(sparse.csr_matrix((value, column, start.astype(int)), (len(start) - 1,) * 2).toarray())
        raise KeyboardInterrupt

    seen, real, (arcs, _) = [], over_blocks.BlockIteration.coarsen, ring(0.5, hub=True)
    monkeypatch.setattr(over_blocks.BlockIteration, "coarsen", coarsen)
    with pytest.raises(KeyboardInterrupt):
        prepare(arcs, tmp_path, LocalRunner(exchange="shuffle"), blocks=8, plan="partitioned")
    flow, group, found = seen
    member = np.eye(group.max() + 1)[group]
    expected = member.T @ (flow[:, None] * chances(*(column.to_numpy() for column in arcs.columns))) @ member
    np.testing.assert_allclose(found, expected - np.diag(expected.diagonal()), rtol=1e-6)


def test_a_walk_that_mixes_fast_is_not_coarsened_and_sends_four_bytes_a_sum(tmp_path, monkeypatch):
    def post_runs(exchange, sender, cuts, to_all=None, **columns):
        sent.append([(name, array.dtype.itemsize) for name, array in columns.items()])
        return real(exchange, sender, cuts, to_all, **columns)

    sent, real, random = [], Exchange.post_runs, np.random.default_rng(0)
    tail, head, weight = np.repeat(np.arange(200), 40), random.integers(200, size=8000), random.lognormal(size=8000)
    monkeypatch.setattr(over_blocks.BlockIteration, "coarsen", None)
    monkeypatch.setattr(Exchange, "post_runs", post_runs)
    walk = solved(pa.table({"src": tail, "dst": head, "weight": weight}), tmp_path)
    assert distance(walk, eliminated(chances(tail, head, weight))) < 1e-10
    assert walk.summary["phi"]["rounds"] < 30 and sent.count([("value", 4)]) >= 2 * (walk.summary["phi"]["rounds"] - 7)


def test_progress_estimates_the_rounds_left():
    progress, history, solver = Step(), [], krylov.Solver(1.1e-12, 100)
    for solver.rounds in range(1, 13):
        solver.residual = krylov.Residual(10 ** (-solver.rounds / 4), 1)
        large_components.show(progress, solver, history)
    assert progress.words() == "round 12, residual 1.0e-03, about 36 more" and progress.share() == 0.25
    for solver.rounds in range(50, 53):  # the rounds in between have built a coarse correction
        solver.residual = krylov.Residual(10.0 ** (47 - solver.rounds), 1)
        large_components.show(progress, solver, history)
    assert progress.words() == "round 52, residual 1.0e-05, about 7 more"


@pytest.mark.parametrize("lightest", [1e-6, 1e-12, 1e-20])
def test_a_task_finds_the_shares_of_parts_that_are_barely_joined(tmp_path, monkeypatch, lightest):
    monkeypatch.setattr(sizing, "whole_entries", lambda *_: 10**6)
    arcs, expected = ring(lightest)
    walk = prepare(arcs, tmp_path)
    assert walk.summary["phi"]["method"] == "within tasks" and not walk.warnings
    np.testing.assert_allclose([value for _, value in sorted(phi_of(walk).items())], expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("records", "slots", "alone"), [(10**7, 2, True), (10**7, 1000, True), (10**9, 4, True), (10**9, 200, False)]
)
def test_many_slots_on_a_large_walk_beat_one_task(records, slots, alone):
    solo, reason = sizing.solo_route(records, slots, Options())
    assert bool(solo) == alone and "one task should take about" in reason


def test_compressed_work_files_give_the_same_walk(tmp_path, monkeypatch):
    records = chain(6)[0]
    plain = phi_of(prepare(records, tmp_path / "plain", blocks=2))
    monkeypatch.setattr(sizing, "FEWEST_COMPRESSED_RECORDS", 0)
    assert phi_of(prepare(records, tmp_path / "compressed", blocks=2)) == plain
    monkeypatch.setattr(gauss_seidel, "fits", lambda _: False)
    unpacked = prepare(records, tmp_path / "unpacked", LocalRunner(exchange="shuffle"), blocks=2)
    assert unpacked.summary["phi"]["method"] == "distributed" and phi_of(unpacked) == pytest.approx(plain, rel=1e-8)
