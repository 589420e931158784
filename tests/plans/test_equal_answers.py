"""Both plans give the same tables, and the partitioned one moves no more than it must."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
import staged
from in_driver import Recording, assert_plans_agree, run
from samples import case, clusters_of, seed_sets, stored_of, table

from hyperacl_spark.kernels.gathering import Places
from hyperacl_spark.methods.local import auto, levels, pushing, refinement
from hyperacl_spark.plans.partitioned import asking, gathered, gatherer, servers, serving
from hyperacl_spark.spark.local_runner import LocalRunner

GROUPS, GROUP = 40, 30
OPTIONS = [
    {"nearby": 4, "alternatives": True},
    {"refine": True, "nearby": 2, "batch_size": 4},
    {"method": "paper", "epsilon": 1e-3, "nearby": 3},
    {"method": "dip", "alpha": 0.4, "size_hint": 10, "vectors": 5, "keep_seeds": False},
]


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph with teleport", "vertex-weighted graph"])
def test_every_table_with_excluded_vertices(tmp_path, kind):
    rows, options, dense = case(kind, 6)
    walk, sets = staged.prepare(None, table(rows), tmp_path / "walk", blocks=5, **options), seed_sets(dense, 6)
    assert stored_of(walk).layout.hubs
    for number, options in enumerate(OPTIONS):
        run("replicated", walk, sets, plain := tmp_path / f"plain-{number}", **options)
        others = {name: [v for v in row["members"] if v not in sets[name]] for name, row in clusters_of(plain).items()}
        excluded = {name: members[:2] for name, members in list(others.items())[1:]}
        runner = Recording(at_hand=number % 2 == 0)
        assert_plans_agree(walk, sets, tmp_path / str(number), runner, excluded=excluded, **options)
        found = clusters_of(tmp_path / str(number) / "partitioned")
        assert any(excluded.values()) and not any({*ids} & {*found[name]["members"]} for name, ids in excluded.items())


@pytest.fixture(scope="module", params=["undirected", "directed"])
def with_large_edges(request, tmp_path_factory):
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
    walk = staged.prepare(None, records, tmp_path_factory.mktemp("large"), blocks=3)
    assert len(stored_of(walk).layout.spread_edges) == 1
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


def test_a_large_hyperedge_travels_whole_only_if_the_search_spreads_through_it(
    with_large_edges, deliveries, tmp_path, monkeypatch
):
    monkeypatch.setattr(asking, "LONGEST_EDGE_AHEAD", 300)
    assert_plans_agree(with_large_edges, seeds_in(0, 5, 9, 17), tmp_path / "light", epsilon=0.03)
    assert longest_row(deliveries) <= 3 and any(len(delivery.large_heads.row) for _, delivery in deliveries)
    assert_plans_agree(with_large_edges, seeds_in(3, 35), tmp_path / "heavy", nearby=3)
    assert longest_row(deliveries) > 256


@pytest.mark.parametrize("options", [{"refine": True}, {"method": "paper", "epsilon": 1e-3}], ids=str)
def test_nothing_travels_twice_in_a_batch(with_large_edges, deliveries, tmp_path, monkeypatch, options):
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    assert_plans_agree(with_large_edges, seeds_in(0, 1, 2, 3, 4, 35), tmp_path, **options)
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
    """Counts of the rounds that searches run, but for those that only look ahead, and of the levels that they rank.

    Few rows come ahead, so that searches often stop.
    """
    monkeypatch.setattr(pushing, "FINER_AHEAD", 1)
    monkeypatch.setattr(asking, "URGENT_VERTEX", 1)
    monkeypatch.setattr(asking, "URGENT_EDGE", 1)
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    counts, rounds, leading, restore = Counter(), pushing.Pusher._rounds, levels.ranks.leading, pushing.Pusher._restore

    def counted_rounds(self, forced, limit, most):
        ran = rounds(self, forced, limit, most)
        counts["rounds"] += ran * (most != pushing.ROUNDS_AHEAD and limit != pushing.folds.UNREACHABLE)
        return ran

    def counted_restore(self, progress):
        counts.update(
            resumed=1,
            with_large=len(progress.large_edges),
            with_pushed_large=len(progress.lanes) > len(progress.vertices),
        )
        restore(self, progress)

    def count_calls(owner, function, name):
        called = getattr(owner, function)
        monkeypatch.setattr(owner, function, lambda *given: counts.update([name]) or called(*given))

    count_calls(refinement.moves, "improve", "moves")
    count_calls(refinement, "_restored", "resumed_refinement")
    count_calls(auto.RankingProgress, "decision_in", "resumed_ranking")
    monkeypatch.setattr(pushing.Pusher, "_rounds", counted_rounds)
    monkeypatch.setattr(pushing.Pusher, "_restore", counted_restore)
    monkeypatch.setattr(levels.ranks, "leading", lambda *given: counts.update(levels=1) or leading(*given))
    return counts


MIXED_SETS = seeds_in(0, 7, 31, 35) | {f"one of {name}": seeds[:1] for name, seeds in seeds_in(2, 33, 38).items()}


@pytest.mark.parametrize("options", [{}, {"epsilon": 1e-4}, {"alpha": 0.1, "epsilon": 1e-3}], ids=str)
def test_searches_go_on_from_where_they_stood(with_large_edges, work, tmp_path, options):
    run("replicated", with_large_edges, MIXED_SETS, tmp_path / "whole", **options)
    once = work.copy()
    work.clear()
    assert_plans_agree(with_large_edges, MIXED_SETS, tmp_path, **options)
    assert work["resumed"] >= len(MIXED_SETS)
    if "alpha" not in options:  # the replicated plan runs those passes on the joined walk
        assert work["with_large"] and work["with_pushed_large"]
        assert (work["rounds"], work["levels"]) == (2 * once["rounds"], 2 * once["levels"])


@pytest.mark.parametrize(
    "options", [{"nearby": 150}, {"top": 400, "refine": True}, {"questions": True, "top": 1100}], ids=str
)
def test_the_ranking_behind_a_cluster_goes_on_from_where_it_stood(with_large_edges, work, tmp_path, options):
    sets = seeds_in(0, 35) | {"one": seeds_in(2)["g2"][:1]}
    run("replicated", with_large_edges, sets, tmp_path / "whole", **options)
    once = work.copy()
    work.clear()
    assert_plans_agree(with_large_edges, sets, tmp_path, **options)
    assert work["resumed_ranking"]
    for name in "rounds", "levels", "moves":
        assert work[name] == 2 * once[name], name


@pytest.mark.parametrize(("options", "resumed"), [({"refine": True}, "resumed_refinement"), ({"top": 100}, "resumed")])
def test_refinement_and_a_longer_pagerank_go_on_from_where_they_stood(work, tmp_path, options, resumed):
    random, n = np.random.default_rng(1), 600
    tails = np.repeat(np.arange(n), 3)
    ring = {"src": tails, "dst": (tails + random.integers(1, 9, 3 * n)) % n, "weight": random.uniform(1, 9, 3 * n)}
    walk = staged.prepare(None, pa.table(ring), tmp_path / "walk", blocks=2, undirected=True)
    sets = {str(seed): [seed, seed + 5] for seed in range(0, n, 50)}
    # With `vectors` the pass goes by rounds, so the holders have no rows yet.
    options = options | {"method": "paper", "alpha": 0.5, "epsilon": 1e-3, "max_size": 20, "vectors": 1}
    run("replicated", walk, sets, tmp_path / "whole", **options)
    once = work.copy()
    work.clear()
    assert_plans_agree(walk, sets, tmp_path, **options)
    assert work[resumed] >= len(sets)
    assert (work["rounds"], work["moves"]) == (2 * once["rounds"], 2 * once["moves"])


def test_a_holder_that_drops_its_rows_fetches_large_hyperedges_again(with_large_edges, work, tmp_path, monkeypatch):
    monkeypatch.setattr(asking.Asking, "are_few_in_use", lambda _: True)
    assert_plans_agree(with_large_edges, MIXED_SETS, tmp_path, Recording(2))
    assert work["with_pushed_large"]


def test_searches_start_again_if_their_progress_has_no_room(with_large_edges, work, tmp_path, monkeypatch):
    monkeypatch.setattr(gatherer, "COPIES_OF_PROGRESS", -1)
    assert_plans_agree(with_large_edges, MIXED_SETS, tmp_path)
    assert not work["resumed"]


def test_a_search_that_goes_on_and_then_outgrows_its_arrays_answers_with_the_level_before(
    with_large_edges, tmp_path, monkeypatch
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

    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    monkeypatch.setattr(auto, "NODES_A_RANKED", 0)
    monkeypatch.setattr(levels.Levels, "run", full_after_the_first_level)
    monkeypatch.setattr(auto._AutoSearch, "evidence", noted)
    assert assert_plans_agree(with_large_edges, MIXED_SETS, tmp_path)["verdicts"]["budget"]
    assert any(a[0] == b[0] and (a[1], b[1]) == (False, True) for a, b in pairwise(fresh_starts))


def test_numbers_of_64_bits_and_one_survey_for_all_batches(with_large_edges, tmp_path, monkeypatch):
    surveyed, survey = [], servers.survey_block
    monkeypatch.setattr(gathered, "NARROW_NUMBERS", 0)
    monkeypatch.setattr(servers, "survey_block", lambda index, walk: surveyed.append(index) or survey(index, walk))
    tally = assert_plans_agree(with_large_edges, seeds_in(0, 1, 35), tmp_path, LocalRunner(), batch_size=1)
    assert tally["batches"] == 3 and surveyed == [0, 1, 2]


def test_a_holder_reads_large_hyperedges_and_their_ids_itself(with_large_edges, tmp_path, monkeypatch):
    monkeypatch.setattr(gatherer, "MAX_SHARE_WAITING", 1)
    runner = Recording(at_hand=True)
    assert_plans_agree(with_large_edges, MIXED_SETS, tmp_path, runner, refine=True, top=50, paths=True)
    assert runner.stages.count("deliver") == 1 and "send_ids" not in runner.stages


@pytest.mark.parametrize("slots", [1, 2, 4, 7])
def test_a_server_may_have_many_blocks_or_part_of_one(with_large_edges, deliveries, tmp_path, slots):
    assert_plans_agree(with_large_edges, seeds_in(0, 1, 2, 3, 4, 31, 35), tmp_path, Recording(slots))
    assert {holder for holder, _ in deliveries} == set(range(slots))


@pytest.mark.parametrize("kind", ["hypergraph", "vertex-weighted graph"])
@pytest.mark.parametrize(("blocks", "slots"), [(1, 4), (5, 2), (5, 8)])
def test_spread_rows_of_vertices_under_any_number_of_servers(tmp_path, deliveries, kind, blocks, slots):
    rows, options, dense = case(kind, 6)
    walk = staged.prepare(None, table(rows), tmp_path / "walk", blocks=blocks, **options)
    assert bool(stored_of(walk).layout.hubs) == (blocks > 1)
    assert_plans_agree(walk, seed_sets(dense, 6, 8), tmp_path, Recording(slots))
    assert {holder for holder, _ in deliveries} == set(range(slots))


@pytest.mark.parametrize("spread", [1, 50, 2**40])
def test_places_of_numbers_however_they_are_spread(spread):
    random = np.random.default_rng(spread)
    numbers = np.unique(np.concatenate([random.integers(0, 500 * spread, 300), 7 * spread + np.arange(200)]))
    wanted = random.permutation(numbers)
    assert np.array_equal(Places.among(numbers).of(wanted), numbers.searchsorted(wanted))
    assert np.array_equal(serving.unpacked(serving.packed(numbers), np.int64), numbers)
