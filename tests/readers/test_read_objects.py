"""DataFrames, GraphFrames and Python's own values."""

import uuid
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from reading import load, noted, refusal, rows, table_of

from hyperacl_spark.readers import GRAPH, read_input, read_labels, read_seeds, read_vertex_weights


@pytest.mark.end_to_end
def test_a_dataframes_bad_values_become_problems(spark):
    values = [(1.0, 2, "1.5"), (1.5, 2, "1"), (1e30, 2, "1"), (float("nan"), 2, "x")]
    frame = spark.createDataFrame(values, "a double, b int, c string").toDF("a.b", "`", "weight")
    found = table_of(load(frame, columns={"src": "a.b", "dst": "`"})).to_pylist()
    assert tuple(found[0].values()) == (1, 2, 1.5, None)
    assert [row["problem"][:14] for row in found[1:]] == ["the src 1.5 is", "the src 1e+30 ", "the weight 'x'"]


def test_rows_without_ids_get_the_same_ones_in_any_order(spark):
    values = [(["a", "b"], 1.0), (["a", "b"], 1.0), (["c"], 2.0)]
    frames = [spark.createDataFrame(some, "members array<string>, weight double") for some in (values, values[::-1])]
    first, second = (rows(load(frame), "edge", "vertex", "edge_weight") for frame in frames)
    assert first == second
    assert len({edge for edge, _, _ in first}) == 3


@pytest.mark.end_to_end
def test_anything_with_edges_and_vertices_is_a_graph_frame(spark):
    edges = spark.createDataFrame([("a", "b", 2)], "src string, dst string, weight int")
    vertices = spark.createDataFrame([("a", 1), ("b", 3)], "id string, weight int")
    records = load(SimpleNamespace(edges=edges, vertices=vertices))
    assert (records.kind, rows(records)) == (GRAPH, [("a", "b", 2.0)])
    assert rows(records.vertex_weights) == [("a", 1.0), ("b", 3.0)]


def test_a_square_matrix_is_a_graph_and_says_so():
    records = load(scipy.sparse.csr_matrix([[0, 2, 0], [1, 0, 0], [0, 0, 0]]))
    assert rows(records) == [(0, 1, 2.0), (1, 0, 1.0)]
    assert noted(records, "arcs from row to column") and noted(records, "1 of its vertices")


@pytest.mark.end_to_end
def test_pandas_keeps_ids_exact(spark):
    ids = pd.array([2**62 + 1, None], dtype="Int64")
    frame = pd.DataFrame({"vertex": ids, "junk": [object(), 1]}, index=pd.CategoricalIndex(["a", "b"], name="seed_set"))
    assert rows(load(frame, read_seeds)) == [("a", 2**62 + 1), ("b", None)]


@pytest.mark.parametrize(
    ("reader", "given", "options", "expected"),
    [
        (read_input, [("a", "b", 0.5)], {"columns": "src=1,dst=2,weight=3"}, [("a", "b", 0.5)]),
        (read_input, [{"src": 1, "dst": "b"}], {}, [("1", "b")]),
        (read_input, {"e": {"a": 2, "b": 1}}, {}, [("e", "a", 2, 0), ("e", "b", 1, 1)]),
        (read_input, [{"a", 1}], {}, [(0, "1"), (0, "a")]),
        (read_input, pa.table({"src": [1], "dst": [[2, 3]]}), {}, [(1, 2), (1, 3)]),
        (read_input, pa.table({"src": [1], "dst": [2]}).slice(0, 0), {}, []),
        (read_seeds, np.array([4, 5]), {}, [(0, 4), (0, 5)]),
        (read_seeds, [["a"], []], {}, [(0, "a"), (1, None)]),
        (read_seeds, {"s": {"a": 2}, "t": "bo"}, {}, [("s", "a", 2), ("t", "bo", 1)]),
        (read_seeds, pd.Series({"s": [1, 2]}), {}, [("s", 1), ("s", 2)]),
        (read_labels, {"a": ["x", "y"], "b": "x"}, {}, [("a", "x"), ("a", "y"), ("b", "x")]),
        (read_vertex_weights, {1: 2, 2: 0.5}, {}, [(1, 2.0), (2, 0.5)]),
        (read_vertex_weights, pd.Series([3], index=["a"]), {}, [("a", 3.0)]),
    ],
)
def test_python_values(reader, given, options, expected):
    assert rows(load(given, reader, **options)) == expected


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "There is nothing"),
        (7, {}, "Cannot read the int"),
        ([1, 2], {}, "not a list of vertices"),
        ([(1, 2, 0.5)], {}, "src=1,dst=2,weight=3"),
        ({"src": [1], "dst": [2]}, {}, "look like column names"),
        (np.eye(2), {}, "two-dimensional array"),
        (scipy.sparse.csr_array([[1, 1]]), {}, "Say what its rows are"),
        (pa.table({"src": [1], "dst": [[[2]]]}), {}, "Ids must be text or integers"),
        (pa.table({"t": ["a"], "authors": [[{"id": 1}]]}), {}, "vertex=authors.id"),
        (pa.table({"members": [[1, 2]], "vertex_weight": [[1]]}), {}, "differ in length"),
        (pa.table({"a": [1]}), {"columns": "vertx=a"}, "Did you mean 'vertex'"),
        (pa.table({"a": [1]}), {"columns": "vertex=b"}, "has no column 'b'"),
        (pa.table({"a": [1]}), {"columns": "vertex=a,src=a"}, "mixes two kinds"),
    ],
)
def test_what_cannot_be_read_says_why(given, options, message):
    assert message in refusal(given, **options)


KEY = uuid.UUID(int=7)


@pytest.mark.parametrize(
    ("reader", "given", "expected", "note"),
    [
        (read_seeds, {4: 0.5, 5: 2}, [(0, 4, 0.5), (0, 5, 2)], None),
        (read_seeds, {4: 1.0, 5: 2.0}, [(0, 4, 1), (0, 5, 2)], "ids and weights of one seed set"),
        (read_seeds, {4: 1, 5: 2}, [(4, 1), (5, 2)], "name of a seed set"),
        (read_seeds, pd.Series({"a": 0.5}), [(0, "a", 0.5)], None),
        (read_seeds, {KEY: [KEY]}, [(str(KEY), str(KEY))], None),
        (read_input, [("a", "b", 3)], [(0, "3", 2), (0, "a", 0), (0, "b", 1)], "3 is a vertex"),
        (
            read_input,
            [["a", "b"], ["b", "c", 3]],
            [(0, "a", 0), (0, "b", 1), (1, "3", 2), (1, "b", 0), (1, "c", 1)],
            "3 is",
        ),
        (read_seeds, [("a", 2)], [(0, "2"), (0, "a")], "2 is a seed, no weight"),
        (read_input, {"e": [KEY], "f": []}, [("e", str(KEY), 0)], "1 hyperedge without members"),
        (read_input, pd.DataFrame({"members": [[KEY]]}), [(0, str(KEY), 0)], None),
    ],
)
def test_values_that_could_mean_two_things(reader, given, expected, note):
    records = load(given, reader)
    assert rows(records) == expected
    assert noted(records, note) if note else not noted(records, "given as the seeds")


def test_polars():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"edge": polars.Series(["e"], dtype=polars.Categorical), "members": [["a", "b"]]})
    assert rows(load(frame)) == rows(load(frame.lazy())) == [("e", "a", 0), ("e", "b", 1)]
    assert rows(load(polars.Series([4, 5]), read_seeds)) == [(0, 4), (0, 5)]
