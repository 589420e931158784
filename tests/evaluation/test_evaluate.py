"""`evaluate` against Python sets, and `draw_seeds`."""

import json
from collections import Counter
from types import SimpleNamespace

import pytest
import staged
from oracle import Dense
from samples import clusters_of, hypergraph, rows_of, table

import hyperacl_spark as hacl
from hyperacl_spark.cli import execute
from hyperacl_spark.storage import manifest

ROWS = hypergraph(1, text=False)
GROUP = [[v * 7919 % 1009 - 500 for v in range(first, 60, 3)] for first in range(3)]
CLASSES = {"0": set(GROUP[0]), "1": {*GROUP[1], 9999}, "2": set(GROUP[2][:-1]), "007": set(GROUP[2][:6])}


@pytest.fixture(scope="module")
def walk(spark, tmp_path_factory):
    return staged.prepare(spark, table(ROWS), tmp_path_factory.mktemp("walk"))


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    """As typed: text ids for integer ones, a repeated row, a vertex without a label, and one that the walk lacks."""
    path = tmp_path_factory.mktemp("labels") / "labels.csv"
    lines = [f"{vertex},{label}" for label, members in CLASSES.items() for vertex in members]
    path.write_text("\n".join(["vertex,label", *lines, lines[0], f"{GROUP[2][-1]},"]))
    return path


def assert_scores(found, rows, result, truth):
    clusters, scores, dense = clusters_of(result.path), {row.seed_set: row for row in rows}, Dense.of_hypergraph(ROWS)
    assert scores.keys() == clusters.keys()
    assert {name: row.label for name, row in scores.items() if row.f1 is not None} == truth
    expected = []
    for name, label in truth.items():
        members, wanted = set(clusters[name]["members"]), CLASSES[label]
        precision, recall = len(members & wanted) / max(len(members), 1), len(members & wanted) / len(wanted)
        expected.append((precision, recall, precision and 2 / (1 / precision + 1 / recall)))
        assert (scores[name].precision, scores[name].recall, scores[name].f1) == pytest.approx(expected[-1])
        if members:
            assert scores[name].conductance == pytest.approx(dense.conductance(members))
    means = [sum(column) / len(truth) for column in zip(*expected, strict=True)]
    assert [found.means[name] for name in ("precision", "recall", "f1")] == pytest.approx(means)
    assert found.seed_sets == len(truth)


@pytest.mark.end_to_end
def test_given_labels(each_runner, walk, labels, tmp_path, capsys):
    sets = {
        "right": (GROUP[0][:3], 0),
        "wrong": (GROUP[0][:3], 1),
        "no cluster": ([4242], 2),
        "7 is not 007": (GROUP[2][:2], 7),
        "no label": (GROUP[1][:2], None),
    }
    seeds = [{"seed_set": name, "vertex": v, "label": label} for name, (ids, label) in sets.items() for v in ids]
    result = walk.cluster_all(table(seeds), tmp_path / "result")
    command, output = (
        ["evaluate", "--results", result.path, "--labels", str(labels), "--output"],
        tmp_path / "scores[1]",
    )
    execute([*command, str(output)])
    found = SimpleNamespace(**json.loads((output / manifest.NAMES["data"]).read_text()))
    rows = [SimpleNamespace(**row) for row in rows_of(output, "scores")]
    assert_scores(found, rows, result, {"right": "0", "wrong": "1", "no cluster": "2", "no label": "1"})
    assert found.warnings == ["Left out of the means: 1 seed set with a label that no vertex has, for example '7'."]
    assert f"F1 {found.means['f1']:.4f}" in capsys.readouterr().out
    assert len(rows) == len(sets)
    with pytest.raises(hacl.HyperACLError, match="would delete"):
        execute([*command, result.path, "--overwrite"])


def test_without_labels_most_seeds_decide_then_the_smaller_class(each_runner, walk, labels, tmp_path):
    sets = {"most": [*GROUP[1][:2], GROUP[0][1]], "tie": GROUP[2][:2], "unlabelled": GROUP[2][-1:]}
    result = walk.cluster_all(sets, tmp_path)
    found = hacl.evaluate(tmp_path, labels)
    assert_scores(found, found.scores.collect(), result, {"most": "1", "tie": "007"})
    rows = {row.seed_set: row.asDict() for row in found.scores.collect()}
    assert found.rows_of(["tie"]) == [rows["tie"]]
    imperfect = sorted((row["f1"], name) for name, row in rows.items() if (row["f1"] or 1) < 1)
    assert found.lowest(5) == [name for _, name in imperfect] != []
    assert "neither a label nor a labelled seed" in found.warnings[0]
    with pytest.raises(hacl.HyperACLError, match="Nothing can be scored"):
        hacl.evaluate(result, table([{"vertex": f"0{abs(vertex)}", "label": "a"} for vertex in GROUP[1]]))
    with pytest.raises(hacl.HyperACLError, match="1 record with a null vertex"):
        hacl.evaluate(result, table([{"vertex": 1, "label": "a"}, {"vertex": None, "label": "a"}]))


def top_scores(top, seeds, label, length):
    """Precision at N and average precision, by their definitions."""
    wanted = CLASSES[label] - set(seeds)
    precisions = [len(wanted & set(top[:rank])) / rank for rank, vertex in enumerate(top, 1) if vertex in wanted]
    return len(precisions) / length, sum(precisions) / min(length, len(wanted)) if wanted else None


@pytest.mark.end_to_end
def test_top_lists_are_scored_without_the_seeds(each_runner, walk, labels, tmp_path):
    sets = {"right": (GROUP[0][:3], "0"), "wrong": (GROUP[0][:3], "1"), "small": (GROUP[2][:2], "007")}
    sets |= {"only seeds": (GROUP[2][:6], "007"), "no cluster": ([4242], "2"), "no class": (GROUP[1][:2], "7")}
    seeds = [{"seed_set": name, "vertex": v, "label": label} for name, (ids, label) in sets.items() for v in ids]
    result = walk.cluster_all(table(seeds), tmp_path, top=12)
    found = hacl.evaluate(result, labels)
    tops = rows_of(tmp_path, "top")
    expected = {
        name: top_scores([row["vertex"] for row in tops if row["seed_set"] == name], ids, label, 12)
        for name, (ids, label) in sets.items()
        if label in CLASSES
    }
    for row in found.rows_of(list(sets)):
        scores = row["precision_at_n"], row["average_precision"]
        assert scores == pytest.approx(expected.get(row["seed_set"], (None, None)))
    known = [average for _, average in expected.values() if average is not None]
    assert found.means["average_precision"] == pytest.approx(sum(known) / len(known)) and len(set(known)) > 2
    assert "precision at N" in repr(found)


def test_a_cluster_is_scored_as_a_result_of_one_seed_set(walk, labels, tmp_path):
    for options in ({}, {"top": 9, "nearby": 2}):
        result = walk.cluster_all({"one": GROUP[1][:3]}, tmp_path / "result", overwrite=True, **options)
        found = hacl.evaluate(walk.cluster(GROUP[1][:3], **options), labels, tmp_path / "scores", overwrite=True)
        assert found.means == pytest.approx(hacl.evaluate(result, labels).means)
    with pytest.raises(hacl.HyperACLError, match="Nothing can be scored"):
        hacl.evaluate(walk.cluster(4242), labels)


def test_draws_are_even_and_repeatable(spark, labels, tmp_path):
    drawn = hacl.draw_seeds(labels, seed_sets=600, seeds_per_set=7, random_state=3).collect()
    assert len(set(drawn)) == len(drawn) == 600 * 7
    assert len({(row.seed_set, row.label) for row in drawn}) == 600
    assert all(int(row.vertex) in CLASSES[row.label] for row in drawn)
    by_label, by_vertex = Counter(row.label for row in drawn), Counter((row.label, row.vertex) for row in drawn)
    assert by_label.keys() == {"0", "1", "2"}
    assert all(150 < count / 7 < 250 for count in by_label.values())
    assert len(by_vertex) == sum(len(CLASSES[label]) for label in by_label)
    assert all(40 < count < 110 for count in by_vertex.values())

    pairs = [(vertex, label) for label, members in CLASSES.items() for vertex in members]
    shuffled = spark.createDataFrame(pairs[::-1], "vertex long, label string").repartition(5)
    again = hacl.draw_seeds(shuffled, tmp_path, seed_sets=600, seeds_per_set=7, random_state=3).collect()
    assert {(row.seed_set, str(row.vertex)) for row in again} == {(row.seed_set, row.vertex) for row in drawn}
    with pytest.raises(hacl.HyperACLError, match="No label has 50 vertices"):
        execute(["draw-seeds", "--labels", str(labels), "--output", str(tmp_path / "none"), "--seeds-per-set", "50"])
