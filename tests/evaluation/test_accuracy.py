"""The scores of an assignment, against counts made by hand."""

import pyarrow as pa
import pytest
from samples import rows_of

import hyperacl_spark as hacl

PAPERS = [[1, 2, 3], [1, 3], [3, 4], [4, 5, 6], [5, 6], [7, 8]]
"""From the labels of 1 and 6, the vertices 2 and 3 get class 10, 4 and 5 get class 20, and 7 and 8 get none."""
TRUTH = [(1, 20), (2, 10), (2, 10), (3, 30), (4, 10), (4, 20), (5, 10), (6, 20), (7, 20)]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assigned")
    return hacl.prepare(PAPERS, folder / "walk", blocks=2).assign({1: 10, 6: 20}, folder / "out")


@pytest.mark.end_to_end
def test_only_vertices_that_were_not_labelled_count(result, each_runner, tmp_path):
    truth = pa.Table.from_pylist([{"vertex": str(vertex), "label": str(label)} for vertex, label in TRUTH])
    found = hacl.evaluate(result, truth, tmp_path / "scores")
    assert found.means["accuracy"] == pytest.approx(2 / 5) and found.means["coverage"] == pytest.approx(4 / 5)
    rows = rows_of(tmp_path / "scores", "scores")
    counts = [[row[name] for name in ("label", "label_size", "size", "hits")] for row in rows]
    assert counts == [["10", 3, 2, 1], ["20", 2, 2, 1], ["30", 1, 0, 0]]
    assert repr(found) == "Evaluation(3 classes, accuracy 0.4000, coverage 0.8000, mean F1 0.3000)"
    assert found.lowest(1) == ["30"] and "no labelled vertex of 1 true class, for example '30'" in found.warnings[0]


def test_labels_that_can_say_nothing_are_named(result):
    with pytest.raises(hacl.HyperACLError, match="Hold some labels back"):
        hacl.evaluate(result, {1: 10, 6: 20})
    assert "spelt as the input's" in hacl.evaluate(result, {"02": 10}).warnings[0]
