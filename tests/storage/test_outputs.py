"""An output is never harmed, and goes wherever users put it."""

import json
import os
import tempfile
from functools import partial
from pathlib import Path

import pytest
from samples import clusters_of, rows_of

import hyperacl_spark as hacl
from hyperacl_spark import pipeline
from hyperacl_spark.plans import replicated
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.spark.session import is_on_this_host
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.outputs import Output

EDGES = [["a", "b", "c"], ["c", "d"], ["d", "e", "f"]]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_an_earlier_output_is_kept_until_a_run_with_overwrite_succeeds(spark, tmp_path):
    hacl.cluster(EDGES, {"old": ["a"]}, tmp_path, vectors=2)
    (tmp_path / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(hacl.HyperACLError, match=r"Give (--)?overwrite"):
        hacl.cluster(EDGES, {"new": ["f"]}, tmp_path)
    with pytest.raises(hacl.HyperACLError, match="null id"):
        hacl.cluster([["a", None]], {"new": ["f"]}, tmp_path, overwrite=True)
    with pytest.raises(hacl.HyperACLError, match=r"would delete .*walk, which this run reads"):
        hacl.Walk.open(tmp_path).cluster_all({"new": ["f"]}, tmp_path, overwrite=True)
    (tmp_path / "members" / "mine.csv").write_text("mine")
    with pytest.raises(hacl.HyperACLError, match=r"did not write \(members/mine.csv\)"):
        hacl.cluster(EDGES, {"new": ["f"]}, tmp_path, overwrite=True)
    (tmp_path / "members" / "mine.csv").unlink()
    assert snapshot(tmp_path) == before

    hacl.cluster(EDGES, {"new": ["f"]}, tmp_path, overwrite=True)
    assert list(clusters_of(tmp_path)) == ["new"]
    assert {path.name for path in tmp_path.iterdir()} == {
        "clusters",
        "curves",
        "members",
        "notes.txt",
        "result.json",
        "walk",
    }


@pytest.mark.parametrize("name", ["thesis.tex", "result.json", "clusters/part-0.parquet"])
def test_overwrite_never_touches_a_foreign_folder(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"contents": ["thesis.tex"]}')
    before = snapshot(tmp_path)
    with pytest.raises(hacl.HyperACLError, match="did not write"):
        hacl.prepare(EDGES, tmp_path, overwrite=True)
    with pytest.raises(hacl.HyperACLError, match="is a file"):
        hacl.prepare(EDGES, tmp_path / name, overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "name", ["seeds/notes.txt", "labels/part-mine.parquet", "labels/old/part-000000000.parquet", "seeds/.hidden"]
)
def test_overwrite_never_deletes_a_file_put_among_our_tables(tmp_path, name):
    hacl.generate(tmp_path, incidences=2000)

    def put():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine")

    refusal = pytest.raises(hacl.HyperACLError, match=f"that hyperacl did not write .*{name}")
    with refusal, Output(tmp_path, overwrite=True) as output:
        output.bind({})
        put()  # while a run is under way
        output.publish("data", {})
    before = snapshot(tmp_path)
    with pytest.raises(hacl.HyperACLError, match=f"that hyperacl did not write .*{name}"):
        hacl.generate(tmp_path, incidences=2000, overwrite=True)
    assert snapshot(tmp_path) == before and before[tmp_path / name] == b"mine"


@pytest.mark.parametrize("pattern", ["{}/labels/*.parquet", "{}/*/part-*", "{}/seeds/a.zip/member"])
def test_overwrite_knows_its_inputs_in_lists_and_patterns(tmp_path, pattern):
    hacl.generate(tmp_path, incidences=2000)
    for given in (pattern.format(tmp_path), ["a/b.csv", pattern.format(tmp_path)]):
        with pytest.raises(hacl.HyperACLError, match="which this run reads"), Output(tmp_path, True, inputs=[given]):
            pass


def test_a_file_as_the_work_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    for work, message in [("file", "work_dir.*file.? is a file"), ("file/a", "file/a: Not a directory.*work_dir")]:
        with pytest.raises(hacl.HyperACLError, match=message):
            hacl.prepare(EDGES, tmp_path / "out", work_dir=tmp_path / work)
    assert snapshot(tmp_path) == {tmp_path / "file": b"mine"}


@pytest.mark.parametrize(
    ("output", "work", "flag"), [("shut", None, "output"), ("shut/out", None, "output"), ("out", "shut", "work-dir")]
)
def test_a_read_only_folder(output, work, flag):
    with tempfile.TemporaryDirectory() as name:
        folder, user = Path(name), os.geteuid()
        folder.chmod(0o777)
        (folder / "shut").mkdir(0o555)
        os.seteuid(user or 65534)  # permissions do not hold for root
        try:
            refusal = pytest.raises(hacl.HyperACLError, match=f"to {folder}/shut.*: Permission denied. Give --{flag} ")
            with refusal, Output(folder / output, False, work and folder / work):
                pass
        finally:
            os.seteuid(user)
        assert list(folder.rglob("*")) == [folder / "shut"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_not_blamed_on_the_input(spark, tmp_path):
    def fill(batches):
        with open("/dev/full", "wb", buffering=0) as file:
            file.write(b"a work file")
        yield from batches

    records = spark.range(1, numPartitions=1).selectExpr("id AS edge", "id AS vertex")
    with pytest.raises(hacl.HyperACLError, match=f"^A disk is full .*No space left.* the output {tmp_path}") as raised:
        hacl.prepare(records.mapInArrow(fill, records.schema), tmp_path)
    assert "could not read" not in str(raised.value)


def test_a_full_disk_in_a_task_is_worded_without_pythons_names(tmp_path):
    said = "Cannot write /work/a: No space left on device"
    with pytest.raises(hacl.HyperACLError, match=rf"^A disk is full \({said}\)"), Output(tmp_path, False):
        raise RuntimeError(f"An exception was thrown\nhyperacl_spark.storage.retries.FullDiskError: {said}\n")


def test_a_manifest_cannot_name_what_lies_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "walk.json").write_text(json.dumps({"hyperacl": "walk", "contents": [".."]}))
    with pytest.raises(hacl.HyperACLError, match="did not write"):
        hacl.prepare(EDGES, tmp_path / "out", overwrite=True)


def test_an_interruption_while_publishing_is_made_good(tmp_path, monkeypatch):
    hacl.generate(tmp_path, incidences=2000)
    move = Location.move

    def interrupted(source, target):
        if source.name == "labels":
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Location, "move", interrupted)
        hacl.generate(tmp_path, incidences=4000, overwrite=True)
    assert not (tmp_path / "data.json").exists()
    with pytest.raises(hacl.HyperACLError, match="holds an earlier output"), Output(tmp_path, overwrite=False):
        pass
    assert {path.name for path in tmp_path.iterdir()} == {"data.json", "incidences", "labels", "seeds"}
    assert json.loads((tmp_path / "data.json").read_text())["options"]["incidences"] == 4000


@pytest.mark.end_to_end
def test_paths_stay_text_and_the_work_folder_is_left_as_found(spark, tmp_path):
    work = tmp_path / "work"
    work.mkdir()
    (work / "mine").write_text("mine")
    result = hacl.cluster(EDGES, {"s": ["a"]}, tmp_path / "my [é] {out}* 100%", work_dir=work)
    assert sorted(row.vertex for row in result.members.collect()) == ["a", "b", "c"]
    assert [path.name for path in work.iterdir()] == ["mine"]
    assert hacl.cluster(EDGES, {"s": ["a"]}, work_dir=work).path.startswith(str(work))
    assert hacl.cluster(EDGES, {"s": ["a"]}).clusters.first().conductance == pytest.approx(0.125)


@pytest.mark.end_to_end
def test_catalog_tables_as_input_and_output(spark, tmp_path):
    spark.sql("CREATE DATABASE IF NOT EXISTS outputs")
    rows = [(edge, vertex) for edge, members in enumerate(EDGES) for vertex in members]
    spark.createDataFrame(rows, "edge int, vertex string").write.saveAsTable("outputs.mine_members")
    hacl.cluster("outputs.mine_members", {"s": ["a"]}, tmp_path / "first", output_table="outputs.found")
    assert spark.table("outputs.found_members").count() == 3
    for name, overwrite, message in [
        ("outputs.found", False, "exists. Give overwrite=True"),
        ("outputs.mine", True, "not written by hyperacl"),
        ("absent; drop table x.found", True, "no schema"),
        ("outputs.my-table", True, "'outputs.my-table' cannot be saved in this catalog"),
        ("outputs..found", True, "no table name"),
        ("outputs.`found", True, "no table name"),
    ]:
        with pytest.raises(hacl.HyperACLError, match=message):
            hacl.cluster(EDGES, {"t": ["f"]}, tmp_path / "second", output_table=name, overwrite=overwrite)
        assert not (tmp_path / "second").exists()
    hacl.cluster(EDGES, {"t": ["f"]}, tmp_path / "second", output_table="outputs.found", overwrite=True)
    assert [row.seed_set for row in spark.table("outputs.found_clusters").collect()] == ["t"]
    assert len(spark.sql("SHOW TABLES IN outputs").where("NOT isTemporary").collect()) == 3


@pytest.mark.end_to_end
def test_a_folder_that_executors_cannot_see_is_caught_at_the_start(spark, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)  # /proc/self/cwd is another folder in each process
    run = partial(hacl.cluster, EDGES, {"s": ["a"]}, tmp_path / "out", work_dir="/proc/self/cwd/work")
    cause = "An executor cannot see /proc/self/cwd/work"
    if is_on_this_host(spark):
        with pytest.raises(hacl.HyperACLError, match=cause):
            run()
    else:
        assert sorted(run().to_pandas()["vertex"]) == ["a", "b", "c"]
        assert cause in caplog.text and "the driver does the work alone" in caplog.text


@pytest.mark.parametrize(
    ("given", "python", "for_spark"),
    [
        ("/Volumes/main/data/walks/a", "/Volumes/main/data/walks/a", "/Volumes/main/data/walks/a"),
        ("dbfs:/Volumes/main/data/walks/a/", "/Volumes/main/data/walks/a", "/Volumes/main/data/walks/a"),
        ("dbfs:/walks/a", "/dbfs/walks/a", "dbfs:/walks/a"),
        ("file:///data/a b", "/data/a b", "file:/data/a b"),
        ("s3a://bucket/a/", "s3a://bucket/a", "s3a://bucket/a"),
        (Path("s3a://bucket/a"), "s3a://bucket/a", "s3a://bucket/a"),
        ("gs://bucket//a//b", "gs://bucket/a/b", "gs://bucket/a/b"),
        ("hdfs:/a", "hdfs:///a", "hdfs:///a"),
    ],
)
def test_spellings_of_a_path(given, python, for_spark):
    assert (Location.of(given).text, Location.of(given).for_spark) == (python, for_spark)


def test_a_task_writes_long_sweeps_in_several_parts(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(replicated, "HELD_VERTICES", 5000)
    monkeypatch.setattr(pipeline, "open_runner", lambda *_: LocalRunner())  # its tasks see that limit
    hacl.generate(tmp_path / "data", incidences=8000, seed_sets=24)
    options = {"alpha": 0.1, "epsilon": 1e-8, "patience": None, "max_volume": 1}
    result = hacl.cluster(tmp_path / "data" / "incidences", tmp_path / "data" / "seeds", tmp_path / "out", **options)
    assert len(list((tmp_path / "out" / "clusters").iterdir())) > 1
    seeds, walk = rows_of(tmp_path, "data/seeds"), hacl.Walk.open(result.path)
    labels = [(row["seed_set"], row["label"]) for row in rows_of(result.path, "seed_labels")]
    assert sorted(labels) == sorted({(row["seed_set"], row["label"]) for row in seeds})
    found = clusters_of(result.path)
    assert len(found) == result.summary["statuses"]["ok"] == 24
    for name, row in found.items():
        assert row["members"] == walk.cluster([s["vertex"] for s in seeds if s["seed_set"] == name], **options).members
