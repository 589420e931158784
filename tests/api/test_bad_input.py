"""Bad records, seeds, options and walks each get a message that names the cause."""

import json
import math
import shutil

import pyarrow as pa
import pytest
from samples import clusters_of, phi_of, rows_of

import hyperacl_spark as hacl
from hyperacl_spark import cli

GOOD = {"edge": [1, 1, 2, 2], "vertex": ["a", "b", "b", "c"]}
ARCS = {"src": [1, 2, 3], "dst": [2, 3, 1]}
EDGES = [["a", "b", "c"], ["c", "d"], ["d", "e", "f"]]


@pytest.fixture(scope="module")
def walk(spark, tmp_path_factory):
    return hacl.prepare(EDGES, tmp_path_factory.mktemp("walk"), blocks=2)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (GOOD | {"vertex": ["a", None, None, "c"]}, {}, "2 records with a null id, for example edge 1, vertex null"),
        (GOOD | {"edge": [1, 1, None, 2]}, {}, "1 record with a null id"),
        (GOOD | {"vertex_weight": [1, None, math.nan, math.inf]}, {}, "3 records with a null, NaN or infinite weight"),
        (GOOD | {"edge_weight": [1, 1, -2, -2]}, {}, "2 records with a negative weight.*-2.0.*negative_weights='drop'"),
        (GOOD | {"edge_weight": [1, 1, 2, 3]}, {}, "1 hyperedge with different edge weights.*edge 2 has 2.0 and 3.0"),
        (GOOD | {"edge_weight": [1, 0, 2, 2]}, {"blocks": 3}, "edge 1 has 0.0 and 1.0"),
        (GOOD | {"vertex_weight": [0, 0, 0, 0]}, {}, "is empty.*4 records dropped for a weight of 0"),
        (GOOD | {"vertex_weight": [1e308] * 4}, {}, "sum is out of range"),
        (GOOD | {"position": [0, 1, None, 1]}, {}, "1 record without a position"),
        (GOOD | {"direction": ["head", "tail", "side", None]}, {}, "2 records whose direction is neither"),
        (GOOD, {"position_base": 2}, "needs positions"),
        (GOOD, {"vertex_weights": {"a": 2}}, "is for graphs"),
        (ARCS, {"position_base": 2}, "is a graph"),
        (
            ARCS,
            {"vertex_weights": {1: -2.0}},
            r"1 vertex with .* negative weight, for example vertex 1, weights \[-2.0\]",
        ),
        (ARCS | {"weight": [1, -1, 1]}, {}, "negative_weights='drop'"),
        ({"src": pa.array([], pa.int64()), "dst": pa.array([], pa.int64())}, {}, "empty"),
        ({"paper": [1], "author": [2]}, {}, "paper.*author"),
    ],
)
def test_bad_records(spark, tmp_path, columns, options, message):
    with pytest.raises(hacl.HyperACLError, match=message):
        hacl.prepare(pa.table(columns), tmp_path / "walk", **options)
    assert not (tmp_path / "walk").exists()


def test_dropped_records_are_counted(spark, tmp_path):
    rows = pa.table({"src": [1, 2, 3, 4, 1], "dst": [2, 1, 1, 1, 9], "weight": [1, 2, 0, -1, -3]})
    walk = hacl.prepare(rows, tmp_path, negative_weights="drop", vertex_weights={1: 2, 2: 2, 3: 1, 4: 1})
    assert phi_of(walk) == {1: 0.5, 2: 0.5}
    for words in (
        "2 records dropped for a negative weight",
        "1 record dropped for a weight of 0",
        "no weight for 1 vertex",
    ):
        assert any(words in warning for warning in walk.warnings)


@pytest.mark.end_to_end
def test_unknown_seeds_spoil_nothing_else(walk, tmp_path):
    result = walk.cluster_all({"good": ["a"], "some": ["a", "x", "a"], "none": ["y", "x"], "empty": []}, tmp_path)
    found = clusters_of(result.path)
    assert found["some"]["members"] == found["good"]["members"] == ["a", "b", "c"]
    assert {name: (row["status"], row["missing_seeds"]) for name, row in found.items()} == {
        "good": ("ok", []),
        "some": ("ok", ["x"]),
        "none": ("no known seed", ["x", "y"]),
        "empty": ("no known seed", []),
    }
    assert (found["none"]["size"], found["none"]["conductance"]) == (0, None)
    assert result.clusters.count() == 4 and result.members.where("is_seed").count() == 2
    assert len(result.warnings) == 2


def test_seeds_typed_in_a_csv_find_integer_ids(spark, tmp_path):
    (tmp_path / "seeds.csv").write_text("seed_set,vertex,weight\n1,7,2\n1,007,1\n2,99999999999999999999,1\n1,8,0\n")
    records = pa.table({"edge": [1, 1, 2, 2, 3, 3], "vertex": pa.array([7, 8, 8, 9, 9, 10], pa.int32())})
    result = hacl.cluster(records, tmp_path / "seeds.csv", tmp_path / "out")
    assert clusters_of(result.path)["1"]["missing_seeds"] == ["007"]
    assert [row["vertex"] for row in rows_of(result.path, "members") if row["is_seed"]] == [7]
    assert dict(result.members.dtypes)["vertex"] == dict(hacl.Walk.open(result.path).vertices.dtypes)["vertex"] == "int"
    assert "1 record dropped for a weight of 0" in result.warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"seed_set": [1, None], "vertex": ["a", "b"]}, "1 record with a null id"),
        ({"seed_set": [1, 1], "vertex": ["a", None]}, "1 record with a null id"),
        ({"seed_set": [1, 1], "vertex": ["a", "b"], "weight": [1, -1]}, "1 record with a negative weight"),
        ({"seed_set": pa.array([], pa.int64()), "vertex": pa.array([], pa.string())}, "empty"),
    ],
)
def test_bad_seeds(walk, tmp_path, columns, message):
    with pytest.raises(hacl.HyperACLError, match=message):
        walk.cluster_all(pa.table(columns), tmp_path)


@pytest.mark.parametrize(
    ("seeds", "options", "status", "size"),
    [
        ("a", {"min_size": 6}, "fewer members than min_size", 4),
        (["a", "b", "c"], {"max_size": 2}, "more seeds than max_size", 3),
        (["a", "b", "c"], {"max_volume": 0.1}, "seeds exceed max_volume", 3),
        ("a", {"max_volume": 0.01, "keep_seeds": False}, "no set within max_volume", 0),
        ("a", {"min_size": 4, "max_volume": 0.9}, "ok", 4),
    ],
)
@pytest.mark.parametrize("method", ["paper", "auto"])
def test_bounds_that_cannot_be_met_show_in_the_status(walk, method, seeds, options, status, size):
    found = walk.cluster(seeds, method=method, **{"max_volume": 0.8} | options)
    assert (found.status, found.size) == (status, size)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "^alpha must be above 0 and at most 1; got 0"),
        ({"alpha": math.nan}, "^alpha must be above 0"),
        ({"epsilon": "small"}, "^epsilon must be a number"),
        ({"patience": 2.5}, "^patience must be a whole number"),
        ({"min_size": 5, "max_size": 4}, "min_size=5 is above max_size=4"),
        ({"exact": True, "epsilon": 1e-3}, "no effect"),
        ({"exact": "no"}, "true or false"),
        ({"method": "best"}, "must be one of auto, paper"),
        ({"patients": 3}, "Unknown option 'patients'. Did you mean 'patience'"),
        ({"teleport": 0.1}, "no effect on this call"),
    ],
)
def test_bad_options(walk, options, message):
    with pytest.raises(hacl.HyperACLError, match=message):
        walk.cluster("a", **options)


def test_bad_arguments_in_process(walk):
    for call, message in [
        (lambda: walk.conductance(["a", "x"]), "does not have 1 vertex, for example 'x'"),
        (lambda: walk.conductance([]), "empty set"),
        (lambda: walk.pagerank(["x"], 0.1), "does not have 1 seed"),
        (lambda: walk.sweep({"a": math.nan}), "1 score not finite"),
        (lambda: walk.cluster({"a": -1}), "1 seed weight"),
        (lambda: walk.cluster([["a"], ["b"]]), "use cluster_all"),
    ]:
        with pytest.raises(hacl.HyperACLError, match=message):
            call()


def flip_a_byte(folder):
    path = folder / "blocks" / "block-00001.arrow"
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def edit_manifest(**changes):
    def edit(folder):
        (folder / "walk.json").write_text(json.dumps(json.loads((folder / "walk.json").read_text()) | changes))

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (flip_a_byte, "damaged: blocks/block-00001.arrow does not match its checksum"),
        (lambda folder: (folder / "blocks" / "block-00000.arrow").unlink(), "damaged: .* is missing"),
        (lambda folder: (folder / "blocks" / "block-00000.arrow").write_bytes(b""), "damaged"),
        (lambda folder: (folder / "walk.json").write_text("{"), "damaged: walk.json cannot be read"),
        (lambda folder: (folder / "walk.json").unlink(), "not a finished walk"),
        (edit_manifest(vertices=7), "damaged: walk.json was changed"),
        (edit_manifest(format=3), "format 3, which is newer.*Upgrade"),
        (shutil.rmtree, "no such folder"),
    ],
)
def test_damaged_walks(walk, tmp_path, damage, message):
    folder = shutil.copytree(walk.path, tmp_path / "walk")
    damage(folder)
    with pytest.raises(hacl.HyperACLError, match=message):
        cli.execute(["query", "--walk", str(folder), "--seed", "a"])
    for plan in ("replicated", "partitioned") if damage is flip_a_byte else ():
        with pytest.raises(hacl.HyperACLError, match=message):
            hacl.Walk.open(folder).cluster_all({"s": ["a"]}, tmp_path / "out", plan=plan)


def test_a_result_that_lost_a_file(walk, tmp_path):
    result = walk.cluster_all({"s": ["a"], "t": ["f"]}, tmp_path, batch_size=1)
    next((tmp_path / "members").iterdir()).unlink()
    with pytest.raises(hacl.HyperACLError, match="members/ has 1 Parquet files where 2 were written"):
        result.members.count()
