"""What method auto says of its cut: the test against chance, sealed dips, settling, and weight that has no bearing."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import staged
from samples import nested, stored_of, table
from scipy.stats import binom

import hyperacl_spark as hacl
from hyperacl_spark.kernels.local import chance, ranks
from hyperacl_spark.methods.local import judging, verdicts
from hyperacl_spark.walk.census import Census

CASES = Path(__file__).parents[1] / "cases"
SPREAD = [245, 275, 310, 340, 355]


def test_the_null_against_a_count_and_scipy():
    random = np.random.default_rng(0)
    for seeds in 2, 9, 400:
        classes = chance.degree_classes(random.lognormal(size=3000) / 5000, 3000)
        held, sizes = random.integers(-2, 1200, seeds), np.array([seeds, seeds + 30, 1500, 3000])
        census, ranked = np.bincount(classes, minlength=chance.CLASSES), np.append(np.full(seeds, -1), classes[seeds:])
        tests = chance.compare(ranked, classes[:seeds], census.astype(float), held, sizes)
        alike = abs(classes[:seeds, None] - classes) <= chance.ALIKE
        for size, (inside, expected, log_p) in zip(sizes, tests.T, strict=True):
            assert inside == ((held >= 0) & (held <= size - seeds)).sum()
            assert expected == pytest.approx(((alike[:, seeds:size].sum(axis=1) + 1) / alike.sum(axis=1)).sum())
            assert log_p == pytest.approx(binom.logsf(inside - 1, seeds, expected / seeds), abs=1e-9)


def test_the_census_counts_each_vertex_once(any_kind):
    walk, dense = any_kind
    census, sizes = Census.total(map(Census.of, stored_of(walk).blocks())), np.bincount(dense.component)
    joined = sizes[dense.component] > 1
    assert census.of_largest[0].sum() == sizes.max() and census.of_joined[0].sum() == joined.sum()
    assert census.of_joined[1].sum() == pytest.approx(joined.mean())


def test_random_seeds_get_a_small_answer_that_says_so(spark, tmp_path):
    walk = staged.prepare(spark, CASES / "chance-clear.csv", tmp_path, undirected=True)
    seeds = (CASES / "chance-clear-seeds.txt").read_text().split()[1:]
    found = walk.cluster(seeds)
    assert (found.verdict, sorted(found.members), found.stray_seeds) == ("chance", sorted(seeds), [])
    assert walk.cluster(seeds, min_size=50).size >= 50
    random = np.random.default_rng(1)
    found = [walk.cluster([f"g{v}" for v in random.choice(200, 10, replace=False)]) for _ in range(100)]
    counts = Counter(one.verdict for one in found)
    assert counts["chance"] >= 70 and counts["clear"] <= 5 and max(one.size for one in found) < 150


def test_a_forced_size_is_not_clear_against_the_evidence(groups):
    found = groups.cluster(SPREAD)
    assert found.verdict == groups.cluster(SPREAD, size_hint=120).verdict == "clear"
    assert found.enrichment == pytest.approx(10, rel=0.2) and found.p_value < 1e-4
    for options in {"max_size": 60}, {"size_hint": 30}, {"min_size": 300}, {"max_volume": 0.05}:
        forced = groups.cluster(SPREAD, **options)
        assert forced.verdict == "weak" and forced.size > 20
    assert (groups.cluster(5).enrichment, groups.cluster(SPREAD, method="dip").p_value) == (None, None)


def is_clear(size, expected_f1, ranks, linked=False, normalised_cut=0.1, volume=0.01):
    """Judge a cluster by its held-out ranks, at a tiny p. Without ranks there is one seed."""
    inside = sum(rank <= size - len(ranks) for rank in ranks)
    found = verdicts.HeldOut(inside / len(ranks), 10.0, 1e-5) if ranks else None
    return verdicts.is_clear(verdicts.Support(size, normalised_cut, volume, expected_f1), found, ranks, linked)


def test_seeds_from_one_part_of_a_cluster_do_not_make_it_clear():
    assert is_clear(205, 0.95, [3, 20, 90, 120, 180])
    assert not is_clear(205, 0.95, [3, 8, 12, 20, 30])
    assert not is_clear(205, 0.95, [3, 8, 12, 20, 190])


def test_a_few_seeds_vouch_for_a_small_cluster_more_than_for_a_large_one():
    assert is_clear(45, 0.8, [4, 12, 20, 28, 900])
    assert not is_clear(45, 0.7, [4, 12, 20, 28, 36])
    assert not is_clear(405, 0.8, [40, 120, 200, 280, 360])


def test_linked_seeds_need_more_than_a_clique_around_them():
    assert is_clear(25, 0.8, [2, 6, 10, 14, 18], linked=True)
    assert not is_clear(25, 0.95, [2, 6, 10, 14, 900], linked=True)
    assert is_clear(25, 0.95, [2, 6, 10, 14, 900], linked=True, volume=0.1)
    assert not is_clear(10, 0.8, [0, 1, 2, 3, 4], linked=True)
    assert is_clear(10, 0.95, [0, 1, 2, 3, 4], linked=True)


def test_one_seed_vouches_for_no_large_cluster_and_no_mere_clique():
    assert is_clear(20, 0.95, [], volume=0.1)
    assert is_clear(8, 0.75, [], normalised_cut=0.001)
    assert not is_clear(20, 0.95, [])
    assert not is_clear(200, 0.99, [], normalised_cut=0.001, volume=0.1)


def test_a_stray_must_lie_farther_where_fewer_seeds_agree():
    assert verdicts.stray_places([5, 30, 60, 90, 160], 104, 10_000) == [4]
    assert verdicts.stray_places([5, 30, 160, 160, 500], 104, 10_000) == [4]
    assert verdicts.stray_places([5, 500, 600, 700, 800], 104, 10_000) == []


@pytest.mark.parametrize(("heads", "linked"), [(300, True), (3000, False)])
def test_a_giant_makes_neighbours_unless_it_holds_much_of_the_walk(spark, tmp_path, monkeypatch, heads, linked):
    ring = np.arange(10_000)
    edge, vertex = np.r_[ring, ring, np.full(heads, -1)], np.r_[ring, np.roll(ring, 1), 3 * np.arange(heads)]
    walk = staged.prepare(spark, pd.DataFrame({"edge": edge, "vertex": vertex}), tmp_path)
    deal, dealt = ranks.deal, []
    monkeypatch.setattr(ranks, "deal", lambda *arguments: dealt.append(deal(*arguments)) or dealt[-1])
    walk.cluster([30, 300, 600])
    assert dealt[-1][1] == linked


def test_a_heavy_link_and_loops_change_no_cluster(groups, spark, tmp_path):
    random = np.random.default_rng(2)
    arcs = [arc | {"weight": 1.0} for arc in nested()] + [{"src": 1000, "dst": 1100, "weight": 1e6}]
    arcs += [{"src": v, "dst": v, "weight": 10 ** random.uniform(-1, 5)} for v in range(0, 1200, 2)]
    walk = staged.prepare(spark, table([*arcs, {"src": 245, "dst": 245, "weight": 1e9}]), tmp_path, undirected=True)
    for seeds in [5], [241, 245, 250, 262, 267], SPREAD, list(range(600, 720, 7)), [3, 700]:
        found, expected = walk.cluster(seeds), groups.cluster(seeds)
        assert (set(found.members), found.verdict, found.status) == (set(expected.members), expected.verdict, "ok")
        assert found.conductance == pytest.approx(walk.conductance(found.members))
    assert walk.cluster(SPREAD, max_volume=0.5).status == "seeds exceed max_volume"


@pytest.mark.parametrize(
    ("file", "undirected", "seeds"),
    [("heavy-pair", True, ["g0_3"]), ("private-identifiers", False, ["g1_0", "g1_1", "g1_2"])],
)
def test_weight_without_bearing_on_the_cut(spark, tmp_path, file, undirected, seeds):
    found = staged.prepare(spark, CASES / f"{file}.csv", tmp_path, undirected=undirected).cluster(seeds)
    assert set(found.members) == {f"{seeds[0][:3]}{i}" for i in range(20)} and found.verdict == "clear"


def test_a_sealed_dip_is_the_entity(spark, tmp_path):
    columns = "src=unique_id_l,dst=unique_id_r,weight=match_probability"
    walk = staged.prepare(spark, CASES / "match-scores.parquet", tmp_path, undirected=True, columns=columns)
    entities = [sorted(rows.vertex) for _, rows in pd.read_csv(CASES / "match-scores-truth.csv").groupby("label")]
    assert (sorted(walk.cluster(91).members), walk.cluster(91).verdict) == (list(range(91, 99)), "clear")
    assert sum(sorted(walk.cluster(entity[0]).members) == entity for entity in entities) >= 550


def test_settling_mends_the_boundary_of_loose_groups(spark, tmp_path, monkeypatch):
    random = np.random.default_rng(3)
    tails = np.repeat(np.arange(800), 5)
    heads = np.where(
        random.random(4000) < 0.35, random.integers(800, size=4000), tails // 40 * 40 + random.integers(40, size=4000)
    )
    arcs = pd.DataFrame({"src": tails, "dst": heads, "weight": random.uniform(0.5, 2, 4000)})
    walk = staged.prepare(spark, arcs, tmp_path, undirected=True)

    def mean_f1():
        found = [walk.cluster(list(range(first, first + 40, 8))) for first in range(0, 800, 40)]
        assert all(one.conductance == pytest.approx(walk.conductance(one.members)) for one in found)
        return np.mean([2 * sum(v // 40 == i for v in one.members) / (40 + one.size) for i, one in enumerate(found)])

    settled, wanted = mean_f1(), walk.cluster(list(range(0, 40, 8))).members[-3:]
    assert not set(wanted) & set(walk.cluster(list(range(0, 40, 8)), exclude=wanted, refine=True).members)
    monkeypatch.setattr(judging, "MAX_GROWTH", 0)
    assert settled > max(mean_f1() + 0.03, 0.93)


def test_ties_show_what_a_member_rests_on(spark, tmp_path):
    found = staged.prepare(spark, CASES / "baskets.hyperedges", tmp_path).cluster(["tree", "star"], nearby=3)
    ties = dict(zip(found.members + found.nearby, found.ties + found.nearby_ties, strict=True))
    assert "bell" in found.members + found.nearby[:1] and (ties["bell"], ties["necklace"]) == (12, 1)


def test_under_teleport_members_that_few_arcs_enter_stay(spark, tmp_path, monkeypatch):
    random, src = np.random.default_rng(4), np.repeat(np.arange(1000), 8)
    earlier = src // 50 * 50 + (random.random(len(src)) * (src % 50)).astype(int)
    dst = np.where(random.random(len(src)) < 0.05, (random.random(len(src)) * src).astype(int), earlier)
    walk = staged.prepare(spark, pd.DataFrame({"src": src, "dst": dst})[src != dst], tmp_path, teleport=0.1)
    seed_sets = [list(range(first + 9, first + 50, 10)) for first in range(0, 1000, 50)]
    found = [walk.cluster(seeds).members for seeds in seed_sets]
    monkeypatch.setattr(judging, "MAX_GROWTH", 0)
    assert found == [walk.cluster(seeds).members for seeds in seed_sets]


def rings_in_a_crowd(random):
    """Return arcs among 3,000 accounts, of which the first 400 are twenty rings."""
    tails = np.repeat(np.arange(3000), 3)
    in_ring = (tails < 400) & (random.random(len(tails)) < 0.9)
    heads = np.where(in_ring, tails // 20 * 20 + random.integers(20, size=len(tails)), random.integers(400, 3000, 9000))
    return pd.DataFrame({"src": tails, "dst": heads})[tails != heads]


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    return hacl.prepare(rings_in_a_crowd(np.random.default_rng(5)), tmp_path_factory.mktemp("crowd"), undirected=True)


@pytest.mark.parametrize("options", [{}, {"max_size": 1500}], ids=str)
def test_no_large_cluster_is_without_a_held_out_seed(crowd, options):
    random = np.random.default_rng(6)
    found = [crowd.cluster(random.choice(3000, 2 + i % 3, replace=False), **options) for i in range(60)]
    without = [one for one in found if one.held_out == 0]
    assert len(without) >= 10 and all(one.size <= 16 * len(one.seeds) for one in without)
    doubts = {(one.doubt, one.p_value <= 0.05) for one in found if one.verdict == "weak"}
    assert ("chance", False) in doubts and doubts <= {("chance", False), ("size", True)}
    assert all(one.doubt is None for one in found if one.verdict != "weak")


def test_seeds_of_two_rings_get_a_small_cluster_that_says_it_may_be_chance(crowd):
    found = {first: crowd.cluster([first, first + 200]) for first in range(0, 200, 20)}
    without = {first: one for first, one in found.items() if one.held_out == 0}
    assert len(without) >= 5
    for first, one in without.items():
        assert (one.verdict, one.doubt) == ("weak", "chance") and 6 <= one.size <= 32
        in_rings = [vertex for vertex in one if vertex // 20 in (first // 20, first // 20 + 10)]
        assert len(in_rings) >= 0.75 * one.size


def test_a_tight_ring_that_holds_its_seeds_is_clear(crowd):
    found = [crowd.cluster([first, first + 7, first + 13]) for first in range(0, 400, 20)]
    right = [one for one in found if len({vertex // 20 for vertex in one}) <= 3 and 17 <= one.size <= 23]
    assert len(right) >= 15 and sum(one.verdict == "clear" for one in right) >= 0.75 * len(right)


def test_a_class_of_half_the_data_behind_giants_is_found(tmp_path):
    random = np.random.default_rng(7)
    vertex = np.tile(np.arange(4000), 5)
    side = (vertex // 2000) ^ (random.random(len(vertex)) < 0.03)
    value = random.choice(3, len(vertex), p=[0.2, 0.3, 0.5])
    records = pd.DataFrame({"edge": np.repeat(np.arange(5), 4000) * 6 + side * 3 + value, "vertex": vertex})
    walk = hacl.prepare(records, tmp_path)
    for count in 5, 5, 100, 100:
        found = walk.cluster(random.choice(2000, count, replace=False))
        assert 2 * sum(member < 2000 for member in found) / (2000 + found.size) > 0.8
        assert found.verdict in ("weak", "clear")


@pytest.mark.parametrize("options", [{}, {"max_volume": 1}, {"refine": True}], ids=str)
def test_no_set_is_chosen_on_a_cancelled_volume(tmp_path, options):
    arcs = [(v, (v + 1) % 1500) for v in range(1500)] + [(v, 0) for v in range(1, 1499)]
    walk = hacl.prepare(pd.DataFrame(arcs, columns=["src", "dst"]), tmp_path)
    assert walk.cluster(10, **options).conductance == pytest.approx(0.5)


def test_a_cut_far_below_rounding_is_added_up(tmp_path):
    random = np.random.default_rng(8)
    pairs = [(u, v) for first in (0, 12) for u in range(first, first + 12) for v in range(first, u)]
    arcs = [{"src": u, "dst": v, "weight": random.uniform(1, 2)} for u, v in pairs]
    total = 2 * sum(arc["weight"] for arc in arcs)
    walk = hacl.prepare(table([*arcs, {"src": 0, "dst": 12, "weight": 1e-30}]), tmp_path, undirected=True)
    found = walk.cluster(3)
    assert sorted(found) == list(range(12)) and found.verdict != "component"
    assert found.cut == pytest.approx(1e-30 / total, rel=1e-9, abs=0)


def test_a_floored_phi_gives_no_clear_cluster(tmp_path):
    arcs = [(v, v + 1, 10.0) for v in range(399)] + [(v + 1, v, 1.0) for v in range(399)]
    walk = hacl.prepare(pd.DataFrame(arcs, columns=["src", "dst", "weight"]), tmp_path)
    assert walk.cluster(10).verdict == "weak"
