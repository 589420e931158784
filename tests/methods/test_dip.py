"""Method dip, the size hint and alternatives."""

import math

import numpy as np
import pyarrow.parquet as pq
import pytest
import staged
from oracle import Dense
from samples import assert_same_clusters, case, clusters_of, nested, rows_of, seed_sets, table

import hyperacl_spark as hacl
from hyperacl_spark.kernels.dips import rims
from hyperacl_spark.methods import dip


def by_dip(walk, seeds, **options):
    return walk.cluster(seeds, **{"method": "dip"} | options)


@pytest.fixture(scope="module", params=["hypergraph", "graph"])
def small(request, spark, tmp_path_factory):
    rows, options, dense = case(request.param, 1)
    return staged.prepare(spark, table(rows), tmp_path_factory.mktemp("walk"), blocks=2, **options), dense


def rim(values, i, walled):
    def climb(path, lower, wall):
        end = next((j for j, value in enumerate(path) if lower(value)), None)
        return math.inf if end is None and wall else max([values[i], *path[:end]])

    before = climb(values[:i][::-1], lambda value: value <= values[i], True)
    return min(before, climb(values[i + 1 :], lambda value: value < values[i], walled))


@pytest.mark.parametrize("walled", [False, True])
def test_rims_against_walking_from_each_point(walled):
    random = np.random.default_rng(0)
    for length in range(1, 60):
        values = random.integers(0, 9, length).astype(float)
        assert rims(values, walled).tolist() == [rim(values.tolist(), i, walled) for i in range(length)]


def test_choice_against_the_dense_oracle(small):
    walk, dense = small
    for seeds in seed_sets(dense, 7, 12).values():
        found = by_dip(walk, seeds, exact=True)
        score = dict(zip(dense.vertices, dense.pagerank(seeds, dip.ALPHA) / dense.phi, strict=True))
        levels = sorted({score[v] for v in score if v not in seeds and score[v] > 0}, reverse=True)
        sets = [{*seeds, *(v for v in score if score[v] >= level * (1 - 1e-9))} for level in [math.inf, *levels]]
        sets = [one for i, one in enumerate(sets) if one not in sets[:i]]
        inside = [dense.indicator(one) for one in sets]
        volume = [dense.phi[mask].sum() for mask in inside]
        height = [dense.flow(mask, ~mask) / (v * (1 - v)) for mask, v in zip(inside, volume, strict=True)]
        allowed = [i for i in range(len(sets)) if volume[i] <= 2 / 3]
        clear = [i for i in allowed if rim(height, i, True) > dip.CLEAR * height[i]]
        power = dip.SIZE_CHARGE if clear else dip.SIZE_CHARGE_WITHOUT_DIP
        cost = [
            (h + dip.FLOOR) * math.exp(dip.VOLUME_CHARGE * v) * (len(one) + dip.SMALL) ** power
            for h, v, one in zip(height, volume, sets, strict=True)
        ]
        assert set(found.members) == sets[min(clear or allowed, key=cost.__getitem__)]
        assert found.conductance == pytest.approx(dense.conductance(found.members), abs=1e-9)


def test_alpha_alone_gives_the_plain_sweep(small):
    walk, dense = small
    for seeds in seed_sets(dense, 8).values():
        expected = dense.sweep(dense.frontier(seeds, 0.2, 1e-6), seeds, patience=5)[0]
        assert set(by_dip(walk, seeds, alpha=0.2, patience=5).members) == expected


@pytest.mark.parametrize("options", [{"alternatives": True}, {"size_hint": 100, "keep_seeds": False}], ids=str)
def test_both_plans(groups, spark, tmp_path, options):
    options = {"method": "dip"} | options
    sets = {"one": [5], "two": [400, 410], "apart": [3, 700], "unknown": [-1]}
    staged.partitioned(spark, groups, sets, tmp_path / "partitioned", batch_size=3, **options)
    groups.cluster_all(sets, tmp_path / "replicated", **options)
    assert_same_clusters(clusters_of(tmp_path / "partitioned"), clusters_of(tmp_path / "replicated"))
    if "alternatives" in options:
        expected = [
            (name, rank, other.members)
            for name in sorted(sets)
            for rank, other in enumerate(by_dip(groups, sets[name], **options).alternatives, 1)
        ]
        for plan in "partitioned", "replicated":
            rows = rows_of(tmp_path / plan, "alternatives")
            assert sorted((row["seed_set"], row["alternative"], row["members"]) for row in rows) == expected != []


def test_neither_ids_nor_the_first_fetch_matter(groups, spark, tmp_path, monkeypatch):
    renamed = [{end: f"v{vertex * 7919 % 1201}" for end, vertex in arc.items()} for arc in nested()]
    other = staged.prepare(spark, table(renamed), tmp_path, undirected=True)
    expected = {seed: by_dip(groups, seed) for seed in range(0, 1200, 170)}
    monkeypatch.setattr("hyperacl_spark.methods.sweeps.first_count", lambda rule: 3)
    for seed, cluster in expected.items():
        assert set(by_dip(other, f"v{seed * 7919 % 1201}").members) == {f"v{v * 7919 % 1201}" for v in cluster.members}


def test_hint_and_alternatives_reach_both_levels(groups):
    inner, outer = set(range(240, 270)), set(range(240, 360))
    small, large = by_dip(groups, [245, 250], size_hint=20), by_dip(groups, [245, 250], size_hint=170)
    assert (set(small.members), set(large.members)) == (inner, outer)
    assert small.alpha > large.alpha

    found = by_dip(groups, [245, 250], alternatives=True)
    assert found.members == by_dip(groups, [245, 250]).members
    offered = [set(one.members) for one in (found, *found.alternatives)]
    assert inner in offered and outer in offered
    assert [one.size for one in found.alternatives] == sorted({len(one) for one in offered} - {found.size})
    for one in found.alternatives:
        assert one.conductance == pytest.approx(groups.conductance(one.members))
    paper = by_dip(groups, [245, 250], method="paper", patience=100, alternatives=True)
    assert paper.members == by_dip(groups, [245, 250], method="paper", patience=100).members
    assert inner in [set(one.members) for one in paper.alternatives]


def test_no_option_is_ignored(groups):
    assert set(by_dip(groups, [245, 250], min_size=100).members) == set(range(240, 360))
    assert set(by_dip(groups, 5, max_size=30).members) == set(range(30))
    assert by_dip(groups, 5, max_size=12).size <= 12
    assert by_dip(groups, 5, max_volume=0.01).volume <= 0.01
    assert by_dip(groups, 5, max_volume=1e-6).status == "seeds exceed max_volume"
    assert by_dip(groups, 5, max_volume=1e-6, keep_seeds=False).status == "no set within max_volume"
    assert by_dip(groups, 5, min_size=1000).status == "fewer members than min_size"
    assert by_dip(groups, 5, patience=1).curve["size"][-1] < by_dip(groups, 5).curve["size"][-1]
    assert by_dip(groups, 5, exact=True).residual < 1e-9 < by_dip(groups, 5).residual
    assert by_dip(groups, 5).residual < by_dip(groups, 5, epsilon=1e-3).residual
    assert by_dip(groups, 5, alpha=0.3, size_hint=30).alpha == 0.3
    with pytest.raises(hacl.HyperACLError, match="must lie between"):
        by_dip(groups, 5, size_hint=50, max_size=20)


def test_two_halves_and_a_closed_component(spark, tmp_path):
    halves = [["a", "b", "c"], ["c", "d"], ["d", "e", "f"]]
    assert sorted(by_dip(staged.prepare(spark, halves, tmp_path / "halves"), "a").members) == ["a", "b", "c"]
    rows, _, _ = case("hypergraph", 0)
    dense, walk = Dense.of_hypergraph(rows), staged.prepare(spark, table(rows), tmp_path / "parts")
    component = [v for v, own in zip(dense.vertices, dense.component, strict=True) if sum(dense.component == own) == 4]
    found = by_dip(walk, component[0])
    assert (sorted(found.members), found.conductance) == (component, 0)


@pytest.mark.parametrize(("size", "clusters"), [(20, 100), (100, 2), (3000, 12)])
def test_planted_clusters_are_recovered(spark, tmp_path, size, clusters):
    hacl.generate(tmp_path / "data", incidences=8 * size * clusters, cluster_size=size, seed_sets=4)
    walk = staged.prepare(spark, tmp_path / "data/incidences", tmp_path / "walk")
    labels, seeds = (pq.read_table(tmp_path / "data" / name).to_pandas() for name in ("labels", "seeds"))
    for (_, label), rows in seeds.groupby(["seed_set", "label"]):
        found, wanted = by_dip(walk, rows.vertex.tolist()), set(labels.vertex[labels.label == label])
        assert 2 * len(wanted.intersection(found.members)) / (size + found.size) > 0.9
        at_first = by_dip(walk, rows.vertex.tolist(), epsilon=dip.EPSILON)
        assert (found.residual < at_first.residual) == (size > 2000)
