"""Top lists and paths where users meet them: in Spark, in exports and on the command line."""

import csv
import json
import pickle
from pathlib import Path

import networkx
import pytest
from samples import rows_of, table

import hyperacl_spark as hacl
from hyperacl_spark.cli import execute

EDGES = {"card": ["ann", "bo"], "phone": ["bo", "cy"], "flat": ["ann", "bo", "cy"], "wifi": ["cy", "di", "eve"]}
EDGES |= {"desk": ["di", "eve"], "bo": ["eve", "fay"], "apart": ["gus", "hal"]}
NAMES = {"ann": "Ann A.", "bo": "Bo B."}
TO_FAY = ["ann", "flat", "cy", "wifi", "eve", "bo", "fay"]
"""Its last hyperedge has the id of a vertex, whose name it must not get."""
LISTS = {"nearby": 1, "top": 5, "paths": True}


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    rows = [{"edge": edge, "vertex": vertex} for edge, members in EDGES.items() for vertex in members]
    return hacl.prepare(table(rows), tmp_path_factory.mktemp("lists") / "walk", blocks=2)


@pytest.mark.end_to_end
@pytest.mark.parametrize("plan", ["replicated", "partitioned"])
def test_batches_on_spark(spark, walk, tmp_path, plan):
    result = walk.cluster_all({"a": ["ann"], "typo": ["anne"]}, tmp_path, plan=plan, **LISTS)
    expected = walk.cluster("ann", **LISTS).to_pandas("top")
    rows = result.top.orderBy("rank").collect()
    assert [(row.vertex, row.is_member, row.path) for row in rows] == list(
        zip(expected["vertex"], expected["is_member"], expected["path"], strict=True)
    )
    assert rows[-1].path == TO_FAY


@pytest.mark.end_to_end
def test_transform_and_sql(spark, walk):
    expected = walk.cluster("ann", **LISTS).to_dict()
    columns = ["members", "nearby", "top", "paths", "nearby_paths", "top_paths"]
    frame = spark.createDataFrame([(0, ["ann"]), (1, ["anne"])], "request int, seeds array<string>")
    found, unknown = walk.transform(frame, **LISTS).orderBy("request").select(*columns).collect()
    assert found.asDict() == {name: expected[name] for name in columns} and list(unknown) == [[]] * len(columns)
    walk.register("suspects", top=5, paths=True)
    query = "SELECT inline(arrays_zip(top, top_paths)) FROM (SELECT found.* FROM (SELECT suspects(array('ann')) found))"
    assert list(spark.sql(query).collect()[-1]) == ["fay", TO_FAY]


def test_exports_have_paths_with_names(walk, tmp_path):
    named = ["Ann A.", *TO_FAY[1:]]
    result = walk.cluster_all({"a": ["ann"]}, tmp_path / "out", **LISTS)
    one = walk.cluster("ann", names=NAMES, **LISTS)
    for rows in (result.to_pandas("top", names=NAMES), one.to_pandas("top")):
        assert (list(rows["path"].iloc[-1]), list(rows["path_names"].iloc[-1])) == (TO_FAY, named)
    with open(result.export(tmp_path / "top.csv", table="top", names=NAMES), encoding="utf-8-sig") as file:
        assert json.loads(list(csv.DictReader(file))[-1]["path_names"]) == named
    for path in (result.export(tmp_path / "all.json", names=NAMES), one.export(tmp_path / "one.json")):
        assert json.loads(Path(path).read_text())["top"][-1]["path_names"] == named
    for path in (result.export(tmp_path / "all.graphml", names=NAMES), one.export(tmp_path / "one.graphml")):
        assert networkx.read_graphml(path).nodes["bo"]["path"] == "Ann A. [ann] → card → Bo B. [bo]"
    assert Path(result.export(tmp_path / "all.xlsx")).stat().st_size


def test_a_query_prints_the_top_and_the_paths(walk, capsys):
    query = ["query", "--walk", walk.path, "--seed", "ann"]
    execute([*query, "--top", "5", "--paths"])
    assert capsys.readouterr().out.splitlines()[-1].endswith(" → ".join(TO_FAY))
    execute([*query, "--why", "fay", "--json"])
    assert json.loads(capsys.readouterr().out)["why"][0]["path"] == TO_FAY


@pytest.mark.parametrize(("top", "is_short"), [(5, False), (6, True)])
def test_a_batch_says_when_a_list_is_short(walk, tmp_path, top, is_short):
    result = walk.cluster_all({"a": ["ann"], "typo": ["anne"]}, tmp_path, top=top)
    assert any("list of 1 seed set is shorter" in warning for warning in result.warnings) == is_short


def test_what_has_no_list_or_path(walk, tmp_path):
    one = walk.cluster("ann")
    assert one.top == [] and one.path("gus") is None and one.path("ann") == ["ann"]
    assert pickle.loads(pickle.dumps(one.path("fay"))) == TO_FAY
    assert walk.cluster("anne", **LISTS).path("ann") is None and walk.cluster("gus", top=9).top == ["hal"]
    with pytest.raises(hacl.HyperACLError, match="Search again with top=100"):
        one.to_pandas("top")
    with pytest.raises(hacl.HyperACLError, match="Did you mean 'nearby'"):
        one.to_pandas("near")
    with pytest.raises(hacl.HyperACLError, match="no vertex 'fey'"):
        one.path("fey")
    with pytest.raises(hacl.HyperACLError, match="Run again with top=100"):
        walk.cluster_all({"a": ["ann"]}, tmp_path).to_pandas("top")


@pytest.mark.parametrize("plan", ["replicated", "partitioned"])
def test_a_walk_without_ids_of_hyperedges_has_nulls_in_their_place(tmp_path, plan):
    walk = hacl.Walk.open(Path(__file__).parents[1] / "format1" / "result")
    walk.cluster_all({"a": [0]}, tmp_path, plan=plan, top=3, paths=True)
    for row in rows_of(tmp_path, "top"):
        assert (row["path"][0], row["path"][-1], set(row["path"][1::2])) == ("0", str(row["vertex"]), {None})
