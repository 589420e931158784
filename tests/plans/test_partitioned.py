"""The partitioned plan: on Spark, under repeated tasks, within its memory, and tidy."""

import contextlib

import numpy as np
import pyarrow as pa
import pytest
import staged
from in_driver import Recording, assert_plans_agree, run
from samples import assert_same_clusters, case, clusters_of, phi_of, rows_of, seed_sets, table

import hyperacl_spark as hacl
from hyperacl_spark.methods.passes import Search
from hyperacl_spark.plans import seed_sets as spooling
from hyperacl_spark.plans.partitioned import asking, gatherer, own_server, serving
from hyperacl_spark.results.writer import CURVES_KEPT
from hyperacl_spark.spark import sizing
from hyperacl_spark.spark.local_runner import LocalRunner


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("kind", "accuracy"),
    [("hypergraph", {"method": "auto", "exchange": "shuffle"}), ("graph", {"exact": True, "alpha": 0.8})],
    ids=str,
)
def test_on_spark(spark, tmp_path, kind, accuracy):
    rows, _, dense = case(kind, 2)
    sets, options = seed_sets(dense, 2) | {"unknown": [dense.vertices[0] * 1000]}, {"method": "paper"} | accuracy
    result = hacl.cluster(spark.createDataFrame(rows), sets, tmp_path / "a", plan="partitioned", blocks=3, **options)
    assert result.summary["plan"] == "partitioned"
    assert_same_clusters(
        clusters_of(result.path), clusters_of(hacl.cluster(table(rows), sets, tmp_path / "b", **options).path)
    )


@pytest.mark.end_to_end
def test_distributed_phi(each_runner, tmp_path, monkeypatch):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 2)
    rows = {"src": [0, 0, 1, 1, 2, 2, 3, 3], "dst": [1, 2, 2, 3, 3, 0, 0, 3], "weight": [1, 1, 3, 1, 1, 1, 1, 1]}
    walk = hacl.prepare(pa.table(rows), tmp_path, plan="partitioned", blocks=2)
    assert walk.summary["phi"]["method"] == "distributed"
    assert [phi_of(walk)[vertex] * 56 for vertex in range(4)] == pytest.approx([16, 8, 14, 18])


class Repeating(LocalRunner):
    """Runs every task twice, and once more after the next stage, as a slow speculative copy would."""

    late = ()

    def slots(self):
        return 3

    def map(self, task, count, *arguments, **keywords):
        super().map(task, count, *arguments)
        results = super().map(task, count, *arguments)
        with contextlib.suppress(OSError):  # its files may be gone, and Spark ignores a copy that fails
            if Repeating.late:
                super().map(*Repeating.late)
        Repeating.late = (task, count, *arguments)
        return results


@pytest.mark.parametrize(
    ("kind", "options"), [("hypergraph", {"refine": True}), ("graph", {"alpha": 0.1, "vectors": 2})]
)
def test_repeated_and_late_tasks_do_no_harm(tmp_path, monkeypatch, kind, options):
    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    rows, _, dense = case(kind, 4)
    sets, options = seed_sets(dense, 4), options | {"epsilon": 1e-3}
    walk = staged.prepare(None, table(rows), tmp_path / "walk", Repeating(), blocks=2, plan="partitioned")
    assert_plans_agree(walk, sets, tmp_path, Repeating(), batch_size=4, **options)


@pytest.mark.parametrize("accuracy", [{"epsilon": 1e-9}, {"exact": True}], ids=str)
def test_a_hundred_rounds_do_not_grow_the_work_folder(tmp_path, monkeypatch, accuracy):
    class Watching(LocalRunner):
        def map(self, *arguments, **keywords):
            files.append(sum(1 for path in tmp_path.glob("*/_hyperacl/work/**/*")))
            return super().map(*arguments, **keywords)

    monkeypatch.setattr(sizing, "ALWAYS_WHOLE", 8)
    files, (rows, _, dense) = [], case("hypergraph", 0)
    walk = staged.prepare(None, table(rows), tmp_path / "walk", Watching(), blocks=2, plan="partitioned")
    assert len(files) > 120 and max(files[-50:-10]) <= max(files[:-50])
    files.clear()
    run("partitioned", walk, seed_sets(dense, 0), tmp_path / "out", Watching(), alpha=0.04, vectors=1, **accuracy)
    assert len(files) > 200 and max(files[40:180]) <= max(files[:40])


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """A planted walk in two blocks, and its seed sets."""
    folder = tmp_path_factory.mktemp("planted")
    hacl.generate(folder / "data", incidences=20_000, seed_sets=16)
    sets = {}
    for row in rows_of(folder / "data", "seeds"):
        sets.setdefault(row["seed_set"], []).append(row["vertex"])
    return hacl.prepare(folder / "data" / "incidences", folder / "walk", blocks=2), sets


@pytest.mark.parametrize("options", [{}, {"alpha": 0.5, "epsilon": 1e-4}, {"alpha": 0.5, "exact": True}], ids=str)
def test_batches_fit_the_memory(planted, tmp_path, options):
    assert assert_plans_agree(*planted, tmp_path, worker_memory=2, **options)["batches"] > 1


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"alternatives": True}, {"nearby": 3}], ids=str)
def test_the_ranking_behind_a_cluster_is_kept_only_where_it_is_read(planted, tmp_path, monkeypatch, options):
    has_more, store = [], gatherer.Gatherer._store

    def noted(self, new, outcome):
        cuts = [found.evidence.cut for found in outcome.results.values() if isinstance(found, Search)]
        has_more.extend(len(cut.source.sweep.vertices) > cut.size for cut in cuts)
        store(self, new, outcome)

    monkeypatch.setattr(gatherer.Gatherer, "_store", noted)
    assert_plans_agree(*planted, tmp_path, **options)
    is_read = "alternatives" in options or "nearby" in options
    assert (len(has_more), sum(has_more)) == (16, 16 if is_read else CURVES_KEPT)


def test_seed_sets_are_never_split_between_work_files(each_runner, tmp_path):
    walk = hacl.prepare([[0, 1, 2], [2, 3], [3, 4, 5]], tmp_path / "walk")
    rows = spooling.FILE_ROWS + 30_000
    seeds = pa.table({"seed_set": np.arange(rows) % 7, "vertex": np.arange(rows)})
    found = clusters_of(walk.cluster_all(seeds, tmp_path / "out").path)
    assert sorted(found) == list(range(7))
    assert sum(len(row["missing_seeds"]) for row in found.values()) == rows - 6


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph", "vertex-weighted graph"])
def test_passes_go_by_hops_and_by_rounds_once_they_outgrow_a_task(tmp_path, monkeypatch, kind):
    rows, options, dense = case(kind, 6)
    walk, sets = staged.prepare(None, table(rows), tmp_path / "walk", blocks=3, **options), seed_sets(dense, 6, 4)
    for way in "hops", "rounds":
        run("partitioned", walk, sets, tmp_path / way, runner := Recording(), method="paper", epsilon=1e-3)
        assert "deliver" in runner.stages and ("push_round" in runner.stages) == (way == "rounds")
        for name, row in clusters_of(tmp_path / way).items():
            members, conductance = dense.paper(sets[name], 1e-3)
            assert (set(row["members"]), row["conductance"]) == (members, pytest.approx(conductance, abs=1e-9))
        monkeypatch.setattr("hyperacl_spark.plans.partitioned.gatherer.BYTES_PER_ENTRY", 2**30)


def test_the_default_method_takes_one_batch_and_a_job_for_each_hop(planted, tmp_path):
    runner = Recording()
    assert assert_plans_agree(*planted, tmp_path, runner)["batches"] == 1
    hops = runner.stages.count("deliver")
    assert hops < 10 and len(runner.stages) == 4 * hops + 6 and len(runner.jobs) <= hops + 3


def test_a_small_hop_is_filled_with_rows_that_spare_later_ones(planted, tmp_path, monkeypatch):
    filled = Recording()
    plain = Recording()
    sets = {0: planted[1][0]}
    assert_plans_agree(planted[0], sets, tmp_path / "filled", filled, top=500)
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    assert_plans_agree(planted[0], sets, tmp_path / "plain", plain, top=500)
    assert filled.stages.count("deliver") < plain.stages.count("deliver")


def _calls(monkeypatch, owner, name):
    """Return a list that gets the arguments of each call of a method."""
    calls = []
    method = getattr(owner, name)

    def noted(*arguments):
        calls.append(arguments)
        return method(*arguments)

    monkeypatch.setattr(owner, name, noted)
    return calls


def _uneven(planted):
    """Return the planted seed sets, of which every fourth has seeds from three clusters, and searches widely."""
    sets = planted[1]
    return {name: seeds if name % 4 else seeds + sets[name + 1] + sets[name + 2] for name, seeds in sets.items()}


@pytest.mark.parametrize("options", [{}, {"refine": True, "nearby": 5}, {"method": "paper", "epsilon": 1e-4}], ids=str)
def test_a_holder_finishes_its_last_jobs_without_spark_jobs(planted, tmp_path, monkeypatch, options):
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    monkeypatch.setattr(gatherer, "MAX_SHARE_WAITING", 0.9)
    own_hops = _calls(monkeypatch, gatherer.Gatherer, "_served_by_itself")
    near = Recording(slots=2, at_hand=True)
    assert_plans_agree(planted[0], _uneven(planted), tmp_path / "near", near, **options)
    assert any(len(holder.row_files) > 1 for holder, *_ in own_hops) and "send_ids" not in near.stages

    own_hops.clear()
    monkeypatch.setattr(own_server, "MAX_SERVERS", 1)
    far = Recording(slots=2, at_hand=True)
    far.on_this_host = False
    assert_plans_agree(planted[0], _uneven(planted), tmp_path / "far", far, **options)
    assert not own_hops and near.stages.count("deliver") < far.stages.count("deliver")


@pytest.mark.parametrize("bytes_per_entry", [2**20, 2**30], ids=["later rows", "the seeds' rows"])
def test_a_holder_that_is_its_own_server_keeps_to_its_memory(planted, tmp_path, monkeypatch, bytes_per_entry):
    monkeypatch.setattr(gatherer, "MAX_SHARE_WAITING", 1)
    monkeypatch.setattr(serving, "BYTES_PER_ENTRY", bytes_per_entry)
    runner = Recording(at_hand=True)
    run("partitioned", planted[0], {"a": planted[1][0]}, tmp_path, runner)
    assert clusters_of(tmp_path)["a"]["verdict"] == "budget"


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph", "graph"])
@pytest.mark.parametrize("step", ["scout", "anew"])
def test_scouts_and_dropped_rows_change_no_answer(tmp_path, monkeypatch, kind, step):
    rows, options, dense = case(kind, 3)
    walk = staged.prepare(None, table(rows), tmp_path / "walk", blocks=3, **options)
    sets = {number: [vertex] for number, vertex in enumerate(dense.vertices[::4])}
    excluded = {number: [dense.vertices[4 * number - 1]] for number in sets}
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    if step == "scout":
        monkeypatch.setattr(gatherer, "PILOTS", 1)
        monkeypatch.setattr(gatherer, "MAX_ENDED_PILOTS", 0)
    else:
        monkeypatch.setattr(asking, "ENTRIES_WORTH_DROPPING", 0)
        monkeypatch.setattr(asking, "MAX_SHARE_IN_USE", 1)
    calls = _calls(monkeypatch, asking.Asking, step)
    assert_plans_agree(walk, sets, tmp_path, excluded=excluded)
    assert calls


def test_scouts_spare_most_tries_and_add_at_most_one_hop(planted, tmp_path, monkeypatch):
    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    tries = _calls(monkeypatch, gatherer._Tries, "run")
    plain = Recording(slots=1)
    run("partitioned", *planted, tmp_path / "plain", plain)
    plain_tries = len(tries)

    tries.clear()
    monkeypatch.setattr(gatherer, "PILOTS", 2)
    monkeypatch.setattr(gatherer, "MAX_ENDED_PILOTS", 0)
    scouted = Recording(slots=1)
    assert_plans_agree(*planted, tmp_path, scouted)
    assert len(tries) < 0.6 * plain_tries
    assert scouted.stages.count("deliver") <= plain.stages.count("deliver") + 1


def test_searches_that_are_done_are_kept_when_the_rows_outgrow_a_task(planted, tmp_path, monkeypatch):
    overflows, needed = [], gatherer.Gatherer._needed

    def overflow_once_most_are_done(self):
        if not overflows and 0 < len(self.waiting) < self.done:
            overflows.append(self.index)
            return 2**40
        return needed(self)

    monkeypatch.setattr(asking, "ENTRIES_A_HOP", 0)
    monkeypatch.setattr(gatherer.Gatherer, "_needed", overflow_once_most_are_done)
    runner, sets = Recording(), {name: seeds[: 5 if name % 4 else 1] for name, seeds in planted[1].items()}
    assert assert_plans_agree(planted[0], sets, tmp_path, runner)["batches"] == 1
    assert overflows and runner.stages.count("send_vertices") == 1


@pytest.mark.parametrize("overflowing", ["serving", "gatherer"])
def test_a_search_that_outgrows_a_server_or_its_holder_is_left_to_passes(planted, tmp_path, monkeypatch, overflowing):
    walk, seeds = planted[0], planted[1][0]
    monkeypatch.setattr(f"hyperacl_spark.plans.partitioned.{overflowing}.BYTES_PER_ENTRY", 2**20)
    run("partitioned", walk, {"a": seeds}, tmp_path, alpha=0.3, size_hint=100)
    found = clusters_of(tmp_path)["a"]
    assert found["verdict"] == "budget"
    assert found["members"] == walk.cluster(seeds, method="dip", alpha=0.3, size_hint=100).members
