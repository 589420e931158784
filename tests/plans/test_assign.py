"""`Walk.assign` against PageRank that is solved on a dense matrix, under both plans and both runners."""

import json
import os
import subprocess
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pandas
import pytest
from oracle import Dense
from samples import KINDS, case, hypergraph, rows_of, table

import hyperacl_spark as hacl
from hyperacl_spark.plans.classes import lanes, scoring
from hyperacl_spark.spark import choosing

PLANS = ["replicated", "partitioned"]
PAPERS = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"], ["gus", "hal"]]


def drawn_labels(dense, random_state):
    """Classes of 1, 2, 4 and 6 labelled vertices. One vertex has two labels."""
    picks = np.random.default_rng(random_state).choice(len(dense.vertices), 12, replace=False)
    pairs = [(dense.vertices[place], label) for place, label in zip(picks, "abbccccddddd", strict=True)]
    return [*pairs, (pairs[3][0], "d")]


def as_table(pairs):
    return table([{"vertex": vertex, "label": label} for vertex, label in pairs])


def scores_by_oracle(dense, pairs, labels, alpha):
    """A row for each vertex, and a column for each label. The solver's errors of rounding are set to 0."""
    starts = [{vertex: 1.0 for vertex, own in pairs if own == label} for label in labels]
    scores = np.array([dense.pagerank(start, alpha) if start else 0 * dense.phi for start in starts]).T
    return np.where(scores > 1e-15, scores, 0)


def assert_as_oracle(result, dense, pairs, alpha=0.06, tolerance=1e-6):
    labels = sorted({label for _, label in pairs})
    scores = scores_by_oracle(dense, pairs, labels, alpha)
    rows = rows_of(result.path, "assigned")
    assert [row["vertex"] for row in rows] == [v for v, own in zip(dense.vertices, scores, strict=True) if own.any()]
    for row in rows:
        place = dense.place[row["vertex"]]
        shares = dict(zip(labels, scores[place] / scores[place].sum(), strict=True))
        given = [label for vertex, label in pairs if vertex == row["vertex"]]
        assert row["is_seed"] == bool(given) and row["label"] in (given or labels)
        assert row["share"] == pytest.approx(shares[row["label"]], abs=tolerance)
        assert row["share"] == pytest.approx(max(shares[label] for label in given or labels), abs=tolerance)
        others = [pair for pair in pairs if pair[0] != row["vertex"]]
        without = scores_by_oracle(dense, others, labels, alpha)[place] if given else scores[place]
        assert row["features"] == pytest.approx(without / (without.sum() or 1), abs=tolerance)
    sizes = [sum(row["label"] == label for row in rows) for label in labels]
    assert rows_of(result.path, "classes") == [
        {"label": label, "feature": i, "seeds": sum(own == label for _, own in pairs), "size": sizes[i]}
        for i, label in enumerate(labels)
    ]
    assert result.summary["unassigned"] == len(dense.vertices) - len(rows)
    assert result.summary["mean_share"] == pytest.approx(np.mean([row["share"] for row in rows]))


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """A walk in three blocks, its oracle and some labels."""
    rows = hypergraph(4)
    dense = Dense.of_hypergraph(rows)
    return hacl.prepare(table(rows), tmp_path_factory.mktemp("walk"), blocks=3), dense, drawn_labels(dense, 4)


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    return hacl.prepare(PAPERS, tmp_path_factory.mktemp("papers"), blocks=2)


@pytest.mark.parametrize(("random_state", "kind"), list(enumerate(KINDS)))
def test_labels_shares_and_features_are_the_oracles(tmp_path, random_state, kind):
    rows, options, dense = case(kind, random_state)
    walk = hacl.prepare(table(rows), tmp_path / "walk", blocks=1 + random_state % 3, **options)
    pairs = drawn_labels(dense, random_state)
    assert_as_oracle(walk.assign(as_table(pairs), features=True), dense, pairs)
    pushed = {"epsilon": 1e-12}
    for plan, precision in [("replicated", pushed), ("partitioned", pushed if random_state % 2 else {})]:
        result = walk.assign(as_table(pairs[::-1] + pairs), features=True, alpha=0.4, plan=plan, **precision)
        assert result.summary["plan"] == plan
        assert_as_oracle(result, dense, pairs, alpha=0.4)


@pytest.mark.parametrize("plan", PLANS)
def test_small_batches_files_and_parts_change_nothing(sample, monkeypatch, plan):
    walk, dense, pairs = sample
    monkeypatch.setattr(scoring, "BYTES_AN_ENTRY", 1 << 25)  # 32 entries at a time
    monkeypatch.setattr(scoring, "BATCH_SHARE", 8e-5)
    tried, rounds = [], scoring.pagerank_by_rounds
    monkeypatch.setattr(scoring, "pagerank_by_rounds", lambda *given: tried.append(len(given[1])) or rounds(*given))
    result = walk.assign(as_table(pairs), features=True, alpha=0.5, epsilon=1e-9, plan=plan)
    assert_as_oracle(result, dense, pairs, alpha=0.5, tolerance=1e-4)
    assert len(os.listdir(f"{result.path}/assigned")) > 6
    assert plan == "replicated" or tried[1] < tried[0] == 17


def test_more_work_gets_fewer_rounds_and_then_pushes(sample, monkeypatch):
    walk, dense, pairs = sample
    assert walk.assign(as_table(pairs)).summary["options"]["rounds"] == 192
    monkeypatch.setattr(lanes, "MAX_EXACT_STEPS", 0)
    monkeypatch.setattr(scoring, "FIRST_BATCH", 10)
    one, other = (walk.assign(as_table(pairs), features=True, plan=plan) for plan in PLANS)
    assert one.summary["options"] == {"alpha": 0.06, "epsilon": None, "exact": False, "rounds": 58, "features": True}
    assert_as_oracle(one, dense, pairs, tolerance=1e-3)
    pandas.testing.assert_frame_equal(one.to_pandas(), other.to_pandas(), rtol=1e-9)
    monkeypatch.setattr(lanes, "MAX_DENSE_LANES", 3)
    assert walk.assign(as_table(pairs)).summary["options"]["epsilon"] == 1e-6


def test_coarse_pushes_are_the_same_under_both_plans_and_within_their_bound(sample):
    walk, dense, pairs = sample
    one, other = (walk.assign(as_table(pairs), features=True, epsilon=2e-3, plan=plan).to_pandas() for plan in PLANS)
    pandas.testing.assert_frame_equal(one, other, rtol=1e-9)
    scores = scores_by_oracle(dense, pairs, "abcd", 0.06)
    for row in one[~one.is_seed].itertuples():
        place = dense.place[row.vertex]
        assert scores[place].max() - scores[place, "abcd".index(row.label)] <= 2e-3 * len(scores) * dense.phi[place]


@pytest.mark.parametrize("plan", PLANS)
def test_a_tie_goes_to_the_first_label_and_a_labelled_vertex_keeps_its_own(tmp_path, plan):
    path = hacl.prepare([[0, 1], [1, 2]], tmp_path / "path", blocks=2)
    for labels in ({0: 9, 2: 10}, {0: 10, 2: 9}):
        assert rows_of(path.assign(labels, plan=plan, alpha=0.5).path, "assigned")[1]["label"] == 9
    chain = hacl.prepare([[i, i + 1] for i in range(30)], tmp_path / "chain", blocks=2)
    labels = {0: "one"} | dict.fromkeys(range(1, 30), "many")
    outscored = rows_of(chain.assign(labels, plan=plan, alpha=0.5).path, "assigned")[1]
    assert outscored["label"] == "many" and outscored["share"] < 0.5


def test_a_resumed_run_keeps_its_scores(sample, tmp_path, monkeypatch):
    walk, dense, pairs = sample
    for plan in PLANS:
        options = {"features": True, "alpha": 0.5, "plan": plan}
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(scoring.Scoring, "read", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
            walk.assign(as_table(pairs), tmp_path / plan, **options)
        with monkeypatch.context() as patch:
            patch.delattr(scoring.Scoring, "write")
            assert_as_oracle(walk.assign(as_table(pairs), tmp_path / plan, **options), dense, pairs, alpha=0.5)


def test_all_that_is_left_out_is_named(papers, tmp_path):
    result = papers.assign({"ann": "left", "fay": "right", "anne": "left", "zed": "lost"})
    assert repr(result).startswith("Result(6 of 8 vertices in 2 classes")
    unknown, lost, cut_off = result.warnings[-3:]
    assert "2 labelled vertices that the walk does not have" in unknown and "did you mean 'ann'" in unknown
    assert "1 class with no labelled vertex in the walk, for example 'lost'" in lost
    assert "2 vertices in components without a labelled vertex" in cut_off
    assert "only the class 'left'" in papers.assign({"ann": "left", "gus": "left"}).warnings[-1]
    with pytest.raises(hacl.HyperACLError, match="none of the labelled vertices, for example 7"):
        papers.assign({7: "left"})
    chain = hacl.prepare([[i, i + 1] for i in range(60)], tmp_path / "chain")
    assert "far from all labelled ones" in chain.assign({0: "a", 1: "b"}, epsilon=1e-3).warnings[-1]
    assert chain.assign({0: "a", 1: "b"}, exact=True).summary["unassigned"] == 0
    with pytest.raises(hacl.HyperACLError, match="none of the labelled vertices, for example 'x'"):
        chain.assign({"x": "a"})


def test_ids_match_as_those_of_seeds_do(tmp_path):
    walk = hacl.prepare([["é", "7"], ["7", "z"], ["z", "ü"]], tmp_path / "walk", blocks=2)
    found = walk.assign({unicodedata.normalize("NFD", "é"): "a", "ü": "b"}).to_pandas()
    assert found[found.is_seed].vertex.tolist() == ["é", "ü"]
    assert walk.assign({7: 1}).to_pandas().is_seed.tolist() == [True, False, False, False]


def test_the_result_is_shown_exported_and_refuses_what_needs_clusters(papers, tmp_path):
    papers.assign({"ann": "<left>", "fay": "right"}, tmp_path / "out", features=True)
    result = hacl.Result.open(tmp_path / "out")
    assert "&lt;left&gt;" in result._repr_html_() and "<left>" not in result._repr_html_()
    assert result.to_pandas(names={"bo": "Bo B."}).name[1] == "Bo B."
    assert pandas.read_csv(result.export(tmp_path / "a.csv")).label.tolist() == ["<left>"] * 3 + ["right"] * 3
    assert list(pandas.read_excel(result.export(tmp_path / "a.xlsx"), None)) == ["assigned", "classes"]
    document = json.loads(Path(result.export(tmp_path / "a.json")).read_text())
    assert document["assigned"][0]["features"] == [0, 1] and len(document["classes"]) == 2
    calls = [lambda: result.report(tmp_path / "r.html"), lambda: result.export(tmp_path / "a.graphml")]
    for call in (*calls, result.plot_sizes, lambda: result.to_networkx("right"), lambda: result.members):
        with pytest.raises(hacl.HyperACLError, match=r"has no table \w+\. It has assigned, classes"):
            call()
    assert papers.assign({"ann": 1, "fay": 2}, tmp_path / "out", overwrite=True).to_pandas().label[5] == 2


def test_the_commands_need_no_spark(papers, tmp_path):
    (tmp_path / "known.csv").write_text("person,team\nann,left\nfay,right\n")
    (tmp_path / "truth.csv").write_text("vertex,label\nbo,left\ncy,left\ndi,left\neve,right\n")
    script = f"""
import sys
from hyperacl_spark.cli import execute
known = ["--labels", "known.csv", "--label-columns", "vertex=person,label=team"]
execute(["assign", "--walk", {papers.path!r}, *known, "--output", "out", "--features"])
execute("evaluate --results out --labels truth.csv".split())
assert "pyspark" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "Class left: 3 vertices, from 1 labelled." in done.stdout and "accuracy 0.7500" in done.stdout


@pytest.mark.end_to_end
@pytest.mark.parametrize("options", [{"plan": "replicated"}, {"plan": "partitioned", "exchange": "shuffle"}], ids=PLANS)
def test_spark_gives_what_the_local_runner_gives(spark, sample, tmp_path, monkeypatch, options):
    walk, _, pairs = sample
    few_rounds = {"features": True, "alpha": 0.5, "epsilon": 1e-3}
    monkeypatch.setattr(choosing, "provided_by", lambda: None)
    locally = walk.assign(as_table(pairs), **few_rounds)
    labels = spark.createDataFrame(pairs, "vertex string, label string").repartition(3)
    result = walk.assign(labels, tmp_path / "out", **few_rounds, **options)
    assert result.summary["runner"] != locally.summary["runner"] == "local"
    pandas.testing.assert_frame_equal(result.to_pandas(), locally.to_pandas(), rtol=1e-9)
    assert dict(result.assigned.dtypes)["features"] == "array<double>" and result.classes.count() == 4
