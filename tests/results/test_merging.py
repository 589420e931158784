"""Every vertex as a seed set, and merged clusters against one plain pass over Python sets."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples

import hyperacl_spark as hacl
from hyperacl_spark.kernels.overlap import centres_of
from hyperacl_spark.options import Options
from hyperacl_spark.progress import Step
from hyperacl_spark.results.merging import centres, consensus
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.spark.spark_runner import SparkRunner
from hyperacl_spark.storage import manifest
from hyperacl_spark.storage.arrays import starts
from hyperacl_spark.storage.locations import Location


def one_pass(sets, threshold):
    """The number of the merged cluster of each set."""
    found, numbers = [], []
    for one in sets:
        near = (i for i, c in enumerate(found) if Fraction(len(one & c), len(one | c)) >= Fraction(str(threshold)))
        numbers.append(next(near, len(found)) + 1)
        found += [one] * (numbers[-1] > len(found))
    return numbers


def noisy_sets(random, count):
    """Copies of overlapping groups of many sizes, with members lost and gained. Most hold the hub 0."""
    groups = [random.choice(120, random.integers(1, 40), replace=False) for _ in range(25)]
    kept = (group[random.random(len(group)) < 0.85] for group in (groups[i] for i in random.integers(25, size=count)))
    return [{*group.tolist(), *random.integers(120, size=random.integers(1, 3)).tolist()} | {0} for group in kept]


def assigned(folder, sets, threshold, room, files):
    ranked = folder / "ranked"
    ranked.mkdir(parents=True)
    table = pa.table({"place": np.arange(len(sets)) * 3, "members": [sorted(one) for one in sets]})
    for i, rows in enumerate(np.array_split(np.arange(len(sets)), files)):
        pq.write_table(table.take(rows), ranked / f"{files - i}.parquet")
    progress = Step()
    count = centres.assign_to_centres(
        LocalRunner(), Location.of(ranked), Location.of(folder), threshold, room, progress
    )
    numbers = pq.read_table(folder / "joined").sort_by("place")["merged"].to_pylist()
    assert count == max(numbers)
    return numbers, progress.total


@pytest.mark.parametrize("threshold", [0.05, 0.3, 0.5, 0.7, 0.9, 1.0])
def test_centres_are_those_of_one_pass_however_the_work_is_cut_and_the_vertices_named(tmp_path, threshold):
    sets = noisy_sets(np.random.default_rng(round(threshold * 100)), 400)
    expected = one_pass(sets, threshold)
    assert assigned(tmp_path / "whole", sets, threshold, 1 << 30, 1) == (expected, 1)
    renamed = [{f"é{v * 7919 % 1009}" for v in one} for one in sets]
    numbers, batches = assigned(tmp_path / "cut", renamed, threshold, 40_000, 13)
    assert numbers == expected and batches > 5


def test_hubs_and_near_copies_make_no_pairs():
    """All pairs of either would take hours."""
    count = 1_000_000
    spokes = np.column_stack([np.zeros(count), np.arange(1, count + 1)]).astype(np.int32).ravel()
    spokes.flags.writeable = False
    assert (centres_of(starts(np.full(count, 2)), spokes, count + 1, 0.5, 0, True) == np.arange(count)).all()
    copies = np.column_stack([np.tile(np.arange(9), (count, 1)), np.arange(count) + 9]).astype(np.int32).ravel()
    copies.flags.writeable = False
    assert not centres_of(starts(np.full(count, 10)), copies, count + 9, 0.5, 0, True).any()


def merged_of(spark, folder, clusters, threshold, **options):
    """From (seed set, status, conductance, members). Returns each seed set's number, and the other two tables."""
    for name in ("clusters", "members"):
        (folder / name).mkdir()
    rows = [{"seed_set": s, "status": status, "conductance": c, "volume": 0.1} for s, status, c, _ in clusters]
    verdicts = pa.array([{"random": "chance", "both": "weak"}.get(row["seed_set"]) for row in rows], pa.string())
    pq.write_table(samples.table(rows).append_column("verdict", verdicts), folder / "clusters" / "part.parquet")
    rows = [{"seed_set": s, "vertex": v} for s, _, _, members in clusters for v in members]
    pq.write_table(samples.table(rows), folder / "members" / "part.parquet")
    at = Location.of(folder)
    count, files = consensus.merge(
        SparkRunner(spark), at, at / "work", len(clusters), Options(merge=threshold, **options)
    )
    merged, members, sets = (samples.rows_of(folder, name) for name in ("merged", "merged_members", "merged_seed_sets"))
    assert count == len(merged) and files == manifest.part_counts(at, files)
    return {row["seed_set"]: row["merged"] for row in sets}, merged, members


@pytest.mark.end_to_end
def test_twins_merge_and_neither_a_chain_nor_a_union_joins_strangers(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(consensus, "MERGED_PER_FILE", 2)
    monkeypatch.setattr(consensus, "SEED_SETS_PER_FILE", 50)
    clusters = [(f"twin {i}", "ok", 0.3, [*range(100), 1000 + i]) for i in range(100)]
    clusters += [(f"window {i}", "ok", 0.4 + i / 100, range(200 + 3 * i, 210 + 3 * i)) for i in range(6)]
    clusters += [(f"left {i}", "ok", 0.2, range(300, 310)) for i in range(3)]
    clusters += [(f"right {i}", "ok", 0.2, range(310, 320)) for i in range(2)]
    clusters += [("both", "ok", 0.1, range(300, 320)), ("bad", "seeds exceed max_volume", 0.0, range(100))]
    clusters += [("random", "ok", 0.9, range(300, 310))]  # its verdict is chance
    numbers, merged, members = merged_of(spark, tmp_path, clusters, 0.5)
    expected = {"left": 1, "both": 1, "right": 2, "twin": 3, "bad": None, "random": None}
    assert numbers == {s: expected.get(s.split()[0], s[0] == "w" and 4 + int(s[-1]) // 2) for s, *_ in clusters}
    assert [(row["merged"], row["seed_sets"], row["size"]) for row in merged] == [
        *((1, 4, 10), (2, 2, 10), (3, 100, 100)),
        *((number, 2, 13) for number in (4, 5, 6)),
    ]
    assert merged[0]["mean_conductance"] == pytest.approx(0.175)
    shares = {row["vertex"]: row["share"] for row in members if row["merged"] == 4}
    assert shares == {v: 1.0 if 203 <= v < 210 else 0.5 for v in range(200, 213)}


def test_nothing_to_merge(spark, tmp_path):
    assert merged_of(spark, tmp_path, [(7, "fewer members than min_size", 0.5, ["a"])], 0.5) == ({7: None}, [], [])


def absorbed(numbers, clusters):
    """The seed sets' numbers once the merged clusters that are not firm have been dissolved."""
    seeds = {number: [seed for seed in numbers if numbers[seed] == number] for number in numbers.values()}
    votes = {number: Counter(v for seed in own for v in clusters[seed]) for number, own in seeds.items()}
    shares = {n: {v: k / len(seeds[n]) for v, k in own.items() if 2 * k >= len(seeds[n])} for n, own in votes.items()}
    firm = [number for number in seeds if 4 * len(seeds[number]) >= len(shares[number])]
    for number in seeds.keys() - firm:
        homes = {seed: sorted((-shares[n][seed], n) for n in firm if seed in shares[n]) for seed in seeds[number]}
        if all(homes.values()):
            numbers = numbers | {seed: found[0][1] for seed, found in homes.items()}
    return numbers


def test_what_a_vertex_between_groups_gave_is_dissolved(spark, tmp_path):
    clusters = [(v, "ok", 0.2, range(v // 10 * 10, v // 10 * 10 + 10)) for v in range(1, 30)]
    clusters += [(0, "ok", 0.1, range(30)), (40, "ok", 0.3, range(15, 45))]
    numbers, merged, members = merged_of(spark, tmp_path, clusters, 0.6, every_vertex=True)
    assert numbers[0] == numbers[1] and len({numbers[v] for v in (0, 10, 20, 40)}) == 4
    assert sorted((row["seed_sets"], row["size"]) for row in merged) == [(1, 30), (10, 10), (10, 10), (10, 10)]
    assert {row["merged"] for row in members} == set(numbers.values())


@pytest.mark.end_to_end
def test_every_vertex_is_answered_as_if_asked_alone_and_merged(spark, tmp_path):
    rows, _, dense = samples.case("hypergraph", 0)
    result = hacl.cluster(samples.table(rows), None, tmp_path, every_vertex=True, merge=0.6, blocks=3)
    found, walk = samples.clusters_of(tmp_path), hacl.Walk.open(tmp_path)
    assert {seed: row["members"] for seed, row in found.items()} == {v: walk.cluster(v).members for v in dense.vertices}

    ok = {seed: frozenset(row["members"]) for seed, row in found.items() if row["status"] == "ok"}
    counts = Counter(ok.values())

    def preference(one):
        figures = np.float32([dense.conductance(list(one)), dense.phi[dense.indicator(list(one))].sum()])
        return -counts[one], figures[0].round(7), len(one), figures[1], sorted(one)

    order = sorted(counts, key=preference)
    number = dict(zip(order, one_pass(order, 0.6), strict=True))
    expected = absorbed({seed: number[one] for seed, one in ok.items()}, ok)
    assert 1 < len(set(expected.values())) == result.summary["merged"]["clusters"] < len(order)
    stored = {row["seed_set"]: row["merged"] for row in samples.rows_of(tmp_path, "merged_seed_sets")}
    assert stored == {seed: expected.get(seed) for seed in found}


def test_seeds_come_from_exactly_one_source(tmp_path):
    with pytest.raises(hacl.HyperACLError, match=r"No seeds were given.*every.vertex"):
        hacl.cluster([["a", "b"]], None, tmp_path / "out")
    with pytest.raises(hacl.HyperACLError, match=r"seeds\S* has no effect"):
        hacl.cluster([["a", "b"]], {"s": ["a"]}, tmp_path / "out", every_vertex=True)
    assert not (tmp_path / "out").exists()
