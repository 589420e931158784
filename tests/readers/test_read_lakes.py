"""Tables of a lake, as their own libraries write them, after an update and a delete."""

import importlib.metadata
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import load, noted, refusal, rows, write

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import Options
from hyperacl_spark.readers import demand, read_names, read_seeds
from hyperacl_spark.storage.locations import Location

CASES = Path(__file__).parents[1] / "cases"
WRITTEN = pa.table({"src": list("aabb"), "dst": list("bcac"), "weight": [1.0, 2, 3, 4], "day": ["1", "1", "2 %", "3"]})
LIVE = [("a", "b", 9.0), ("b", "a", 3.0), ("b", "c", 4.0)]


def as_delta(folder, **settings):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(folder, WRITTEN, partition_by=["day"], configuration=settings or None)
    deltalake.DeltaTable(folder).update(updates={"weight": "9"}, predicate="src = 'a' and dst = 'b'")
    deltalake.DeltaTable(folder).delete("src = 'a' and dst = 'c'")
    return folder


@pytest.fixture(scope="module")
def delta(tmp_path_factory):
    return as_delta(tmp_path_factory.mktemp("lake") / "arcs")


@pytest.fixture(scope="module")
def iceberg(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lake")
    catalog = pytest.importorskip("pyiceberg.catalog.sql").SqlCatalog(
        "x", uri="sqlite://", warehouse=f"file://{folder}"
    )
    catalog.create_namespace("db")
    table = catalog.create_table("db.arcs", WRITTEN.rename_columns(["payer", "dst", "weight", "day"]).schema)
    with table.update_spec() as spec:
        spec.add_identity("day")
    table.append(WRITTEN.rename_columns(["payer", "dst", "weight", "day"]))
    with table.update_schema() as schema:
        schema.rename_column("payer", "src")
    table.overwrite(WRITTEN[:1].set_column(2, "weight", [[9.0]]), "src = 'a' and dst = 'b'")
    table.delete("src = 'a' and dst = 'c'")
    return Path(table.location().removeprefix("file://"))


@pytest.fixture(params=["delta", "iceberg"])
def table(request):
    return request.getfixturevalue(request.param)


def test_only_the_live_rows_are_read(table):
    assert sum(pq.read_metadata(path).num_rows for path in table.rglob("*.parquet")) > len(WRITTEN)
    assert rows(load(table)) == LIVE


def test_a_partition_column_of_delta(delta):
    seeds = load(delta, read_seeds, seed_columns="seed_set=day,vertex=src")
    assert rows(seeds, "seed_set", "vertex") == [("1", "a"), ("2 %", "b"), ("3", "b")]


def test_a_delta_table_that_may_have_deletion_vectors(tmp_path):
    assert rows(load(as_delta(tmp_path, **{"delta.enableDeletionVectors": "true"}))) == LIVE


def test_an_old_library_is_not_trusted(delta, monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "1.5.0")
    assert "deltalake 1.5.0 is older than 1.7" in demand(delta, Options()).spark
    with pytest.raises(HyperACLError, match=r"deltalake 1.5.0 is older than 1.7.*pip install 'hyperacl-spark\[delta"):
        read_names(delta)


def test_a_delta_table_with_widened_types_is_refused_as_such(delta, tmp_path):
    log = shutil.copytree(delta, tmp_path / "arcs") / "_delta_log"
    features = {"readerFeatures": ["typeWidening"], "writerFeatures": ["typeWidening"]}
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}
    write(log / f"{len(list(log.glob('*.json'))):020}.json", json.dumps(protocol))
    with pytest.raises(HyperACLError, match=r"the feature typeWidening.* start Spark with the connector for Delta"):
        read_names(log.parent)


def test_paths_in_and_around_a_table_are_refused_with_the_cure(spark, table, tmp_path):
    partition = next(table.rglob("day=1"))
    assert f"Give {table} alone, with --where \"day = '1'\"" in refusal(partition)
    assert rows(load(table, where="day = '1'")) == LIVE[:1]
    file = next(partition.iterdir())
    (tmp_path / "link").symlink_to(partition)
    for path in (
        file,
        tmp_path / "link",
        table / "**" / "*.parquet",
        table.parent,
        table.parent / "*" / "d*",
        [table, table],
    ):
        assert f"table {table}, whose files also hold updated and deleted rows" in refusal(path)


def test_what_lies_beside_a_tables_files_is_read(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_mine").mkdir()
    pq.write_table(WRITTEN, tmp_path / "_mine" / "x.parquet")
    for path in (write(tmp_path / "x.csv", "src,dst\na,b\n"), tmp_path / "_mine" / "x.parquet"):
        assert load(path).format in ("csv", "parquet")


def test_the_version_of_an_iceberg_table(iceberg, tmp_path):
    files = sorted(iceberg.glob("metadata/*.metadata.json"))
    assert noted(load(iceberg), files[-1].name)
    assert rows(load(files[-2])) == sorted([*LIVE, ("a", "c", 2.0)])
    shutil.copytree(iceberg / "metadata", tmp_path / "metadata")
    shutil.copy(files[-1], tmp_path / "metadata" / f"{files[-1].name[:6]}f.metadata.json")
    assert "does not tell which is current" in refusal(tmp_path)


@pytest.mark.end_to_end
def test_a_table_that_nothing_here_reads_is_refused_by_its_format(spark, monkeypatch):
    installed = importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "0.1" if name == "pyiceberg" else installed(name))
    assert "start Spark with the connector for Hudi" in refusal(CASES / "hudi-table")
    assert "pip install 'hyperacl-spark[iceberg]'" in refusal(CASES / "iceberg-table")
    assert "lies in the Iceberg table" in refusal(CASES / "iceberg-table" / "data")
    assert "is no Delta table" in refusal(CASES / "ids-widened", format="delta")


@pytest.mark.end_to_end
def test_markers_are_found_where_only_spark_can_look(spark, tmp_path, monkeypatch):
    def denied(at):
        raise PermissionError("no credentials")

    for name in ("lake/region=eu/day=1", "plain/day=1"):
        pq.write_table(WRITTEN.drop_columns("day"), write(tmp_path / name / "x.parquet", ""))
    write(tmp_path / "lake/region=eu/_delta_log/0.json", "{}")
    monkeypatch.setattr(Location, "is_folder", denied)
    assert len(rows(load(tmp_path / "plain"))) == len(WRITTEN)
    for path in ("lake", "lake/region=eu", "lake/region=eu/day=1", "lake/*/day=1"):
        assert f"Delta table {tmp_path}/lake/region=eu," in refusal(tmp_path / path)
    assert "Hudi table" in refusal(CASES / "hudi-table")
    assert "lies in the Iceberg table" in refusal(CASES / "iceberg-table" / "data")
