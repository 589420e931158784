"""Both plans give the same tables, and the partitioned one moves no more than it must."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
import staged
from in_driver import assert_plans_agree, run
from samples import case, clusters_of, seed_sets, stored_of, table

from hyperacl_spark.kernels.gathering import Places
from hyperacl_spark.methods.local import auto, levels, pushing
from hyperacl_spark.plans.partitioned import gathered, gatherer
from hyperacl_spark.spark.local_runner import LocalRunner

GROUPS, GROUP = 40, 30
OPTIONS = [
    {"nearby": 4, "alternatives": True},
    {"refine": True, "nearby": 2, "batch_size": 4},
    {"method": "paper", "epsilon": 1e-3, "nearby": 3},
    {"method": "dip", "alpha": 0.4, "size_hint": 10, "vectors": 5, "keep_seeds": False},
]


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph with teleport", "vertex-weighted graph"])
def test_every_table_with_excluded_vertices(spark, tmp_path, kind):
    rows, options, dense = case(kind, 6)
    walk, sets = staged.prepare(spark, table(rows), tmp_path / "walk", blocks=5, **options), seed_sets(dense, 6)
    assert stored_of(walk).layout.hubs
    for number, options in enumerate(OPTIONS):
        run("replicated", walk, sets, plain := tmp_path / f"plain-{number}", **options)
        others = {name: [v for v in row["members"] if v not in sets[name]] for name, row in clusters_of(plain).items()}
        excluded = {name: members[:2] for name, members in list(others.items())[1:]}
        assert_plans_agree(walk, sets, tmp_path / str(number), excluded=excluded, **options)
        found = clusters_of(tmp_path / str(number) / "partitioned")
        assert any(excluded.values()) and not any({*ids} & {*found[name]["members"]} for name, ids in excluded.items())


@pytest.fixture(scope="module", params=["undirected", "directed"])
def with_giants(request, spark, tmp_path_factory):
    """Groups, and beside them a light hyperedge of all vertices, a light one of a third, and a heavy one of the last
    ten groups. The first is spread over the blocks."""
    random, n = np.random.default_rng(0), GROUPS * GROUP
    members = [edge % GROUPS * GROUP + random.choice(GROUP, 3, replace=False) for edge in range(2 * n)]
    members += [np.arange(n), np.arange(0, n, 3), np.arange(n - 10 * GROUP, n)]
    weights = np.append(random.uniform(1, 2, 2 * n), [0.05, 0.05, 30])
    edge = np.repeat(np.arange(len(members)), list(map(len, members)))
    rows = {"edge": edge, "vertex": np.concatenate(members) * 7919 % 1201, "edge_weight": weights[edge]}
    rows["vertex_weight"] = random.uniform(1, 3, len(edge))
    records = pa.table(rows)
    if request.param == "directed":  # most members are both tails and heads
        ends = [records.append_column("direction", pa.array([end] * len(edge))) for end in ("tail", "head")]
        records = pa.concat_tables([end.filter(random.random(len(edge)) < 0.9) for end in ends])
    walk = staged.prepare(spark, records, tmp_path_factory.mktemp("giants"), blocks=3)
    assert len(stored_of(walk).layout.giants) == 1
    return walk


def seeds_in(*groups):
    return {f"g{group}": [(group * GROUP + i) * 7919 % 1201 for i in (0, 4, 11)] for group in groups}


@pytest.fixture
def deliveries(monkeypatch):
    """What each hop brought each holder."""
    seen, store = [], gatherer.Gatherer._store

    def noted(self, new, *values):
        seen.extend([(self.index, new)] if new else [])
        store(self, new, *values)

    monkeypatch.setattr(gatherer.Gatherer, "_store", noted)
    return seen


def longest_row(deliveries):
    lengths = Counter()
    for holder, delivery in deliveries:
        for edge, length in zip(delivery.arrive.row.tolist(), delivery.arrive.length.tolist(), strict=True):
            lengths[holder, edge] += length
    return max(lengths.values())


def test_a_giant_travels_whole_only_if_the_search_spreads_through_it(with_giants, deliveries, tmp_path, monkeypatch):
    monkeypatch.setattr(gatherer, "LONGEST_EDGE_AHEAD", 300)
    assert_plans_agree(with_giants, seeds_in(0, 5, 9, 17), tmp_path / "light", epsilon=0.03)
    assert longest_row(deliveries) <= 3 and any(len(delivery.giant_heads.row) for _, delivery in deliveries)
    assert_plans_agree(with_giants, seeds_in(3, 35), tmp_path / "heavy", nearby=3)
    assert longest_row(deliveries) > 256


@pytest.mark.parametrize("options", [{"refine": True}, {"method": "paper", "epsilon": 1e-3}], ids=str)
def test_nothing_travels_twice_in_a_batch(with_giants, deliveries, tmp_path, options):
    assert_plans_agree(with_giants, seeds_in(0, 1, 2, 3, 4, 35), tmp_path, **options)
    assert len(deliveries) > 6
    for holder in range(3):
        own = [delivery for index, delivery in deliveries if index == holder]
        for factor in "leave", "arrive":
            entries = [getattr(delivery, factor).entries() for delivery in own]
            pairs = [pair for one in entries for pair in zip(one.row.tolist(), one.column.tolist(), strict=True)]
            assert len(pairs) == len(set(pairs)) > 0
        reached = np.concatenate([delivery.reached.vertex for delivery in own])
        assert len(reached) == len(set(reached.tolist()))


@pytest.fixture
def work(monkeypatch):
    """Counts of the rounds that searches run, but for those that only look ahead, and of the levels that they rank."""
    counts, rounds, leading, restore = Counter(), pushing.Pusher._rounds, levels.ranks.leading, pushing.Pusher._restore

    def counted_rounds(self, forced, limit, most):
        ran = rounds(self, forced, limit, most)
        counts["rounds"] += ran * (most != pushing.ROUNDS_AHEAD and limit != pushing.folds.UNREACHABLE)
        return ran

    def counted_restore(self, progress):
        counts.update(
            resumed=1, with_giants=len(progress.giants), with_pushed_giants=len(progress.lanes) > len(progress.vertices)
        )
        restore(self, progress)

    monkeypatch.setattr(pushing.Pusher, "_rounds", counted_rounds)
    monkeypatch.setattr(pushing.Pusher, "_restore", counted_restore)
    monkeypatch.setattr(levels.ranks, "leading", lambda *given: counts.update(levels=1) or leading(*given))
    return counts


MIXED_SETS = seeds_in(0, 7, 31, 35) | {f"one of {name}": seeds[:1] for name, seeds in seeds_in(2, 33, 38).items()}


@pytest.mark.parametrize("options", [{}, {"epsilon": 1e-4}, {"alpha": 0.1, "epsilon": 1e-3}], ids=str)
def test_searches_go_on_from_where_they_stood(with_giants, work, tmp_path, monkeypatch, options):
    monkeypatch.setattr(pushing, "ASKING_AHEAD", 1)
    monkeypatch.setattr(pushing, "PUSHING_AHEAD", 1)
    run("replicated", with_giants, MIXED_SETS, tmp_path / "whole", **options)
    once = work.copy()
    work.clear()
    assert_plans_agree(with_giants, MIXED_SETS, tmp_path, **options)
    assert work["resumed"] >= len(MIXED_SETS)
    if "alpha" not in options:  # the replicated plan runs those passes on the joined walk
        assert work["with_giants"] and work["with_pushed_giants"]
        assert (work["rounds"], work["levels"]) == (2 * once["rounds"], 2 * once["levels"])


def test_searches_start_again_if_their_progress_has_no_room(with_giants, work, tmp_path, monkeypatch):
    monkeypatch.setattr(gatherer, "COPIES_OF_PROGRESS", -1)
    assert_plans_agree(with_giants, MIXED_SETS, tmp_path)
    assert not work["resumed"]


def test_a_search_that_goes_on_and_then_outgrows_its_arrays_answers_with_the_level_before(
    with_giants, tmp_path, monkeypatch
):
    fresh_starts, evidence, run_level = [], auto._AutoSearch.evidence, levels.Levels.run

    def full_after_the_first_level(self, limit, *arguments):
        level = run_level(self, limit, *arguments)
        if limit < self.first_limit:
            raise auto.WorkspaceFull
        return level

    def noted(self, progress, last_try):
        fresh_starts.append((id(self), progress is None))
        return evidence(self, progress, last_try)

    monkeypatch.setattr(auto, "NODES_A_RANKED", 0)
    monkeypatch.setattr(levels.Levels, "run", full_after_the_first_level)
    monkeypatch.setattr(auto._AutoSearch, "evidence", noted)
    assert assert_plans_agree(with_giants, MIXED_SETS, tmp_path)["verdicts"]["budget"]
    assert any(a[0] == b[0] and (a[1], b[1]) == (False, True) for a, b in pairwise(fresh_starts))


def test_numbers_of_64_bits_and_one_survey_for_all_batches(with_giants, tmp_path, monkeypatch):
    surveyed, survey = [], gathered.Survey.__new__
    monkeypatch.setattr(gathered, "NARROW_NUMBERS", 0)
    monkeypatch.setattr(gathered.Survey, "__new__", lambda *fields: surveyed.append(0) or survey(*fields))
    tally = assert_plans_agree(with_giants, seeds_in(0, 1, 35), tmp_path, LocalRunner(), batch_size=1)
    assert tally["batches"] == 3 and len(surveyed) == 3 + 1  # a part for each block, and their total


@pytest.mark.parametrize("spread", [1, 50, 2**40])
def test_places_of_numbers_however_they_are_spread(spread):
    random = np.random.default_rng(spread)
    numbers = np.unique(np.concatenate([random.integers(0, 500 * spread, 300), 7 * spread + np.arange(200)]))
    wanted = random.permutation(numbers)
    assert np.array_equal(Places.among(numbers).of(wanted), numbers.searchsorted(wanted))
    assert np.array_equal(gatherer.unpacked(gatherer.packed(numbers), np.int64), numbers)
