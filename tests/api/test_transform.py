"""`Walk.transform` gives each row of a frame or a stream what `Walk.cluster` gives."""

import json
from pathlib import Path

import pytest
from pyspark.sql import functions as F
from samples import phi_of

import hyperacl_spark as hacl
from hyperacl_spark.plans import choice

FORMAT_2 = Path(__file__).parents[1] / "format2"


@pytest.fixture(scope="module")
def walk():
    return hacl.Walk.open(FORMAT_2 / "graph")


@pytest.fixture(scope="module")
def ids(walk):
    return sorted(phi_of(walk))


@pytest.mark.end_to_end
def test_rows_keep_their_columns_and_bad_ones_get_a_status(spark, walk, ids):
    first = walk.cluster(ids[:2], max_size=20)
    rows = [(ids[:2], None), (ids[:2], first.members[-2:]), ([ids[5], "nobody", None], ["x"])]
    rows += [(None, None), ([], []), (ids[:1], ids[:1])]
    schema = "`a.b` int, Seeds array<string>, exclude array<string>, extra map<string, int>"
    frame = spark.createDataFrame([(i, *row, {"k": i}) for i, row in enumerate(rows)], schema)
    answered = walk.transform(frame, max_size=20, nearby=2)
    assert answered.columns == [
        *frame.columns,
        "members",
        "conductance",
        "status",
        "verdict",
        "missing_seeds",
        "nearby",
    ]
    found = sorted(answered.collect())
    assert [tuple(row[:4]) for row in found] == [(i, *row, {"k": i}) for i, row in enumerate(rows)]
    for row, seeds, excluded in zip(found, [ids[:2], ids[:2], ids[5]], [[], rows[1][1], []], strict=False):
        one = walk.cluster(seeds, exclude=excluded, max_size=20, nearby=2)
        assert row[4:8] == (one.members, one.conductance, one.status, one.verdict) and row.nearby == one.nearby
    assert not set(found[1].members + found[1].nearby) & set(first.members[-2:])
    assert found[2].missing_seeds == ["nobody", None, "x"]
    assert [(row.status, row.members, row.conductance) for row in found[3:]] == [
        ("no known seed", [], None),
        ("no known seed", [], None),
        ("bad seeds: a seed is also excluded", [], None),
    ]


def test_other_spellings_of_exclude_are_heeded_and_truth_values_are_named(spark, walk, ids, caplog):
    unwanted = walk.cluster(ids[:2], alpha=0.1).members[-2:]
    frame = spark.createDataFrame([(ids[:2], unwanted)], "seeds array<string>, is_excluded array<string>")
    (found,) = walk.transform(frame, alpha=0.1).collect()
    assert found.members == walk.cluster(ids[:2], exclude=unwanted, alpha=0.1).members
    walk.transform(spark.createDataFrame([], "seeds array<string>, wrong array<boolean>"))
    assert "does not use the column 'wrong'" in caplog.text


def test_weighted_integer_seeds(spark):
    walk = hacl.Walk.open(FORMAT_2 / "result")
    frame = spark.createDataFrame([(0, {0: 9.0, 150: 1.0}), (1, {0: -1.0})], "row int, seeds map<long, double>")
    good, bad = sorted(walk.transform(frame, method="paper").collect())
    assert good.members == walk.cluster({0: 9, 150: 1}, method="paper").members
    assert bad.status.startswith("bad seeds: 1 seed weight")


@pytest.mark.end_to_end
def test_a_stream_answers_each_request_once_across_a_restart(spark, walk, ids, tmp_path):
    (tmp_path / "in").mkdir()
    requests = {0: ids[:2], 1: None, 2: [ids[9]], 3: ["nobody"], 4: ids[20:23]}
    for part in (0, 1, 2), (3, 4):
        lines = [json.dumps({"request": i, "seeds": requests[i]}) for i in part]
        (tmp_path / "in" / f"{part[0]}.json").write_text("\n".join(lines))
        stream = spark.readStream.schema("request int, seeds array<string>").json(str(tmp_path / "in"))
        writer = walk.transform(stream).writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
        writer.trigger(availableNow=True).format("parquet").start(str(tmp_path / "out")).awaitTermination()
    found = sorted((row.request, row.members) for row in spark.read.parquet(str(tmp_path / "out")).collect())
    assert found == [(i, walk.cluster(seeds or []).members) for i, seeds in requests.items()]


def test_the_frame_is_not_evaluated(spark, walk):
    frame = spark.range(1).select(F.array(F.raise_error("evaluated").cast("string")).alias("seeds"))
    assert "members" in walk.transform(frame).columns


def test_refusals(spark, walk, monkeypatch):
    for columns, message in [
        ("seed array<string>", "needs a column 'seeds'.*has: seed"),
        ("seeds string", "must be an array of ids.*it is string"),
        ("seeds array<string>, exclude boolean", "'exclude' must be an array"),
        ("seeds array<string>, Status string", "adds a column 'Status'"),
    ]:
        with pytest.raises(hacl.HyperACLError, match=message):
            walk.transform(spark.createDataFrame([], columns))
    monkeypatch.setattr(choice, "ALWAYS_FITS", 0)
    monkeypatch.setattr("hyperacl_spark.host.mappable_memory", lambda: 1000)
    with pytest.raises(hacl.HyperACLError, match=r"each host can map.*memory.*cluster_all.*foreachBatch"):
        walk.transform(spark.createDataFrame([], "seeds array<string>"))
