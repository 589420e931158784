"""Method auto: its ranking and figures against dense solves, its choices, and what it says of them."""

import copy
import logging
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import staged
from plans.in_driver import assert_plans_agree
from samples import clusters_of, nested, opened_anew, rows_of, seed_sets, stored_of, table

import hyperacl_spark as hacl
from hyperacl_spark.methods import dip
from hyperacl_spark.methods.local import auto, condensed, judging, levels, workspace

CASES = Path(__file__).parents[1] / "cases"
C = 2 * dip.ALPHA / (1 + dip.ALPHA)
INNER, OUTER = set(range(240, 270)), set(range(240, 360))


def without_loops(dense):
    """The walk that auto searches in. A vertex that has nothing but loops keeps them."""
    loopless, loops = copy.copy(dense), np.where(dense.loops < 1 - 1e-12, dense.loops, 0)
    loopless.P, loopless.phi = (dense.P - np.diag(loops)) / (1 - loops[:, None]), dense.phi * (1 - loops)
    loopless.phi *= (np.bincount(dense.component, dense.phi) / np.bincount(dense.component, loopless.phi))[
        dense.component
    ]
    return loopless


def steps_of(dense, teleport):
    """P without the jumps."""
    return dense.P - dense.P.min(axis=1, keepdims=True) if teleport else dense.P


def vectors_of(dense, teleport, weights):
    """For each seed, its share of PageRank along the steps that are no jumps."""
    starts = np.array([dense.indicator([seed]) * weight for seed, weight in weights.items()]) / sum(weights.values())
    return np.linalg.solve((np.eye(len(dense.phi)) - (1 - C) * steps_of(dense, teleport)).T, C * starts.T).T.clip(0)


def support(vectors, phi):
    return (vectors.sum(axis=0) - levels.DISCOUNT * vectors.max(axis=0)) / phi


def test_scores_and_held_out_seeds_against_dense_solves(any_kind, monkeypatch):
    monkeypatch.setattr(judging, "MAX_GROWTH", 0)  # without settling, the members are a prefix of the ranking
    walk, dense = any_kind[0], without_loops(any_kind[1])
    random, teleport = np.random.default_rng(0), walk.summary["options"]["teleport"]
    for k in 1, 2, 3, 5, 7:
        places = np.sort(random.choice(len(dense.phi), k, replace=False))
        weights = {dense.vertices[place]: random.lognormal() if k == 3 else 1.0 for place in places}
        found, vectors = walk.cluster(weights, epsilon=1e-14), vectors_of(dense, teleport, weights)
        score = support(vectors, dense.phi) / (1 - levels.DISCOUNT / k)
        if k == 1:
            score = (vectors[0] - levels.DISCOUNT * C * (1 - C) * steps_of(dense, teleport)[places[0]]) / dense.phi
        members = [dense.place[member] for member in found.members]
        assert found.scores == pytest.approx(score[members], rel=1e-6, abs=1e-9)
        assert np.delete(score, members).max() <= score[members[k:]].min(initial=np.inf) + 1e-9
        assert found.conductance == pytest.approx(any_kind[1].conductance(found.members), abs=1e-9)
        held = []
        for i, place in enumerate(places if k > 1 else ()):
            without = support(np.delete(vectors, i, axis=0), dense.phi)
            ahead = (np.delete(without, places) >= without[place] * (1 - 1e-9)).sum()
            held.append(without[place] > 1e-12 and ahead <= found.size - k)
        assert found.held_out == (pytest.approx(np.mean(held)) if held else None)


def test_every_point_of_the_curve_is_measured_exactly(any_kind):
    walk, dense = any_kind
    for seeds in seed_sets(dense, 3).values():
        found = walk.cluster(seeds, alternatives=True)
        for one in found, *found.alternatives:
            assert one.conductance == pytest.approx(dense.conductance(one.members), abs=1e-9)
            assert one.volume == pytest.approx(dense.phi[dense.indicator(one.members)].sum())


@pytest.mark.parametrize("options", [{}, {"refine": True, "alternatives": True, "keep_seeds": False}], ids=str)
def test_both_plans_agree_on_every_kind(any_kind, tmp_path, options):
    walk, dense = any_kind
    assert_plans_agree(walk, seed_sets(dense, 4) | {"many": dense.vertices[::5]}, tmp_path, **options)


@pytest.mark.parametrize(
    "options",
    [{"exact": True, "alpha": 0.3, "size_hint": 30}, {"vectors": 3}, {"size_hint": 100, "budget": 50}],
    ids=str,
)
def test_both_plans_agree_on_options(groups, tmp_path, options):
    sets = {"one": [5], "two": [400, 410], "apart": [3, 700], "unknown": [-1]}
    assert sum(assert_plans_agree(groups, sets, tmp_path, batch_size=3, **options)["verdicts"].values()) == 3
    assert "vectors" not in options or len(rows_of(tmp_path / "partitioned", "vectors")) == 9


def test_ids_do_not_matter(groups, spark, tmp_path):
    def name(vertex):
        return f"v{vertex * 7919 % 1201}"

    other = staged.prepare(
        spark, table([{end: name(v) for end, v in arc.items()} for arc in nested()]), tmp_path, undirected=True
    )
    for seeds in [5], [245, 250, 300], list(range(600, 720, 7)):
        found, expected = other.cluster(list(map(name, seeds))), groups.cluster(seeds)
        assert (set(found.members), found.held_out) == (set(map(name, expected.members)), expected.held_out)


def test_the_seeds_say_which_level_is_meant(groups):
    near, spread = groups.cluster([241, 245, 250, 262, 267]), groups.cluster([245, 275, 310, 340, 355])
    assert (set(near.members), set(spread.members)) == (INNER, OUTER)
    assert (spread.verdict, spread.held_out, spread.stray_seeds) == ("clear", 1.0, [])
    assert groups.cluster(5, epsilon=1e-9).stop_reason == "patience"
    assert groups.cluster(5, max_volume=0.01).stop_reason == "max_volume"


def test_hints_and_alternatives_reach_both_levels(groups):
    small, large = groups.cluster([245, 250], size_hint=20), groups.cluster([245, 250], size_hint=170)
    assert set(small.members) == INNER and f1(large, OUTER) > 0.95
    found = groups.cluster([245, 250], alternatives=True)
    assert found.members == groups.cluster([245, 250]).members
    assert all(max(f1(one, level) for one in (found, *found.alternatives)) > 0.95 for level in (INNER, OUTER))


def test_bounds_hold(groups, caplog):
    assert f1(groups.cluster([245, 250], min_size=100), OUTER) > 0.95
    assert set(groups.cluster(5, max_size=30).members) == set(range(30))
    assert groups.cluster(5, max_size=12).size <= 12
    assert groups.cluster(5, max_volume=0.01).volume <= 0.01
    assert groups.cluster([5, 6, 7], max_size=2).status == "more seeds than max_size"
    assert groups.cluster(5, max_volume=1e-6).status == "seeds exceed max_volume"
    assert groups.cluster(5, max_volume=1e-6, keep_seeds=False).status == "no set within max_volume"
    assert groups.cluster(5, min_size=1000).status == "fewer members than min_size"
    exact = groups.cluster([245, 250], exact=True)
    assert exact.residual < 1e-9 and set(exact.members) == set(groups.cluster([245, 250]).members)
    with caplog.at_level(logging.WARNING, "hyperacl_spark"):
        groups.sweep({5: 1.0, 6: 0.5}, patience=3)
        assert not caplog.text
        groups.cluster(5, patience=3)
    assert "--patience has no effect" in caplog.text


@pytest.fixture(scope="module")
def planted(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    hacl.generate(folder / "data", incidences=120_000, cluster_size=50)
    labels = pq.read_table(folder / "data/labels").to_pandas()
    classes = [sorted(rows.vertex) for _, rows in labels.groupby("label")]
    return staged.prepare(spark, folder / "data/incidences", folder / "walk"), classes


def f1(cluster, wanted):
    return 2 * len(set(wanted) & set(map(int, cluster.members))) / (len(wanted) + cluster.size)


def test_a_wrong_seed_is_named_and_does_little_harm(planted):
    walk, classes = planted
    found = [walk.cluster([*classes[i][::13], classes[-i - 1][7]]) for i in range(20)]
    assert np.mean([f1(one, classes[i]) for i, one in enumerate(found)]) > 0.93
    assert sum(one.stray_seeds == [classes[-i - 1][7]] and one.held_out == 0.8 for i, one in enumerate(found)) >= 17
    assert max(one.curve["size"][-1] for one in found) < 1000


def test_unrelated_seeds_stop_at_the_budget(planted):
    walk, classes = planted
    for first in range(0, 50, 5):
        found = walk.cluster([own[3] for own in classes[first : first + 5]], budget=600)
        assert found.verdict in ("budget", "divided") and found.curve["size"][-1] < 3000


def test_the_budget_ends_a_search_and_can_be_raised(spark, tmp_path):
    hacl.generate(tmp_path / "data", incidences=96_000, cluster_size=3000, seed_sets=1)
    walk, labels = (
        staged.prepare(spark, tmp_path / "data/incidences", tmp_path / "walk"),
        rows_of(tmp_path / "data", "labels"),
    )
    wanted = [row["vertex"] for row in labels if row["label"] == labels[0]["label"]]
    short, enough = walk.cluster(wanted[::700], budget=100), walk.cluster(wanted[::700])
    assert (short.verdict, enough.verdict) == ("budget", "clear")
    assert short.curve["size"][-1] < 1000 and f1(enough, wanted) > 0.9


def test_a_search_that_outgrows_its_arrays(groups, spark, tmp_path, monkeypatch):
    seeds = [245, 275, 310, 340, 355]
    monkeypatch.setattr(workspace, "FIRST_NODES", 4)
    assert opened_anew(groups).cluster(seeds).to_dict() == groups.cluster(seeds).to_dict()
    monkeypatch.setattr(auto, "NODES_A_RANKED", 0)
    monkeypatch.setattr(auto, "FEWEST_NODES", 8)
    found = opened_anew(groups).cluster(seeds)
    assert (found.verdict, found.members) == ("budget", groups.cluster(seeds, method="dip").members)
    staged.partitioned(spark, groups, {"a": seeds}, tmp_path)
    assert (clusters_of(tmp_path)["a"]["verdict"], clusters_of(tmp_path)["a"]["members"]) == ("budget", found.members)


def test_whole_components(spark, tmp_path):
    ring = [[v, (v + 1) % 40, (v + 2) % 40] for v in range(40)]
    walk = staged.prepare(spark, [*ring, [100, 101, 102], [102, 103], [200, 201]], tmp_path)
    for method in "auto", "paper":
        found = walk.cluster(100, method=method)
        assert (sorted(found.members), found.conductance, found.verdict) == ([100, 101, 102, 103], 0, "component")
    both = walk.cluster([100, 200])
    assert (both.verdict, both.held_out, both.stray_seeds) == ("divided", 0, [100, 200])
    assert walk.cluster(0, method="paper").verdict is None


def test_a_seed_that_has_neighbours_does_not_come_back_alone(any_kind):
    walk, dense = any_kind
    for place in np.flatnonzero(np.bincount(dense.component)[dense.component] > 3):
        steps = np.delete(dense.P[place], place)
        assert walk.cluster(dense.vertices[place]).size > 1 or steps.min() == steps.max()


def test_dense_committees_give_their_blocs(spark, tmp_path):
    walk = staged.prepare(spark, CASES / "committees.hyperedges", tmp_path)
    found = {seed: walk.cluster(seed) for seed in range(4, 300, 10)}
    scores = {seed: f1(one, range(1, 151) if seed <= 150 else range(151, 301)) for seed, one in found.items()}
    assert scores[4] > 0.9 and np.median([*scores.values()]) > 0.9
    assert all(one.size > 10 and (scores[seed] > 0.7 or one.verdict == "weak") for seed, one in found.items())


def test_vertices_that_take_no_part_change_nothing(spark, tmp_path):
    core, wider = (staged.prepare(spark, CASES / f"{name}.csv", tmp_path / name) for name in ("core", "with-followers"))
    for seeds in [*range(0, 300, 23), [0, 3, 4], [7, 120]]:
        found, expected = wider.cluster(seeds), core.cluster(seeds)
        assert (found.members, found.verdict) == (expected.members, expected.verdict) and found.size < 200
        assert found.p_value == pytest.approx(expected.p_value)


def test_the_search_reads_no_joined_copy(groups, monkeypatch):
    monkeypatch.setattr("hyperacl_spark.methods.in_process.JoinedWalk", None)
    assert opened_anew(groups).cluster([245, 250], refine=True).size >= 30


def test_condensed_rows_give_the_same_answers(any_kind, monkeypatch):
    walk, dense = any_kind
    monkeypatch.setattr(condensed, "FEWEST_INCIDENCES_A_VERTEX", 0)
    again = opened_anew(walk)
    assert condensed.is_worth_condensing(stored_of(walk)) == (
        walk.summary["kind"] != "graph" and not walk.summary["options"]["teleport"]
    )
    expected = {name: again.cluster(seeds, refine=True) for name, seeds in seed_sets(dense, 9).items()}
    monkeypatch.undo()
    for name, seeds in seed_sets(dense, 9).items():
        found = opened_anew(walk).cluster(seeds, refine=True)
        assert (found.members, found.scores) == (expected[name].members, pytest.approx(expected[name].scores))
