"""Parquet, ORC and Arrow files: their types, and parts whose schemas differ."""

import datetime
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from reading import load, noted, refusal, rows, write

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import Options
from hyperacl_spark.readers import InProcess, read_input
from hyperacl_spark.readers.formats import columnar
from hyperacl_spark.storage.locations import Location

CASES = Path(__file__).parents[1] / "cases"
TRIANGLES = ["ab", "ac", "bc", "cd", "de", "df", "ef"]


def saved(path, form="parquet", group=None, **columns):
    table, sink = pa.table(columns), pa.BufferOutputStream()
    if form == "parquet":
        pq.write_table(table, sink, row_group_size=group)
    elif form == "orc":
        pyarrow.orc.write_table(table, sink, stripe_size=1024, batch_size=group or 1024)
    else:
        with (pa.ipc.new_file if form == "arrow" else pa.ipc.new_stream)(sink, table.schema) as writer:
            writer.write_table(table, group)
    return write(path, sink.getvalue().to_pybytes())


def merged(*paths):
    """The column `x` of some files, read without Spark."""
    files = [Location.of(path) for path in paths]
    return columnar.open_files(files, columnar.format_of(files[0]), None).rows({"x": "x"}).head(10_000)["x"].to_pylist()


def pairs(records):
    return sorted("".join(sorted(pair)) for pair in rows(records, "src", "dst"))


@pytest.mark.parametrize("form", ["parquet", "orc", "arrow", "stream"])
def test_pieces_hold_each_row_once_whatever_the_files_name(tmp_path, monkeypatch, form):
    monkeypatch.setattr(columnar, "PIECE_BYTES", 3000)
    values = [n * 7919 % 100_003 for n in range(5000)]
    path = saved(tmp_path / "data.txt", form, 300, x=values, other=values)
    assert path.stat().st_size > 3 * 3000 and merged(path) == values


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([pa.array([1], pa.int8()), pa.array([2**32 - 1], pa.uint32()), [2**40]], [1, 2**32 - 1, 2**40]),
        ([pa.array([5], pa.uint64())], [5]),
        ([[-1], pa.array([2**64 - 1], pa.uint64())], ["-1", str(2**64 - 1)]),
        ([pa.array([[2**63]], pa.list_(pa.uint64()))], [[str(2**63)]]),
        ([[1], pa.array([0.5], pa.float32())], [1.0, 0.5]),
        ([pa.array([], pa.null()), pa.nulls(1), pa.array(["a"]).dictionary_encode()], [None, "a"]),
        ([pa.array([], pa.float64()), ["a"], pa.array(["b"], pa.large_string())], ["a", "b"]),
        ([pa.array([[]], pa.list_(pa.null())), pa.array([[1]], pa.large_list(pa.int32()))], [[], [1]]),
        ([pa.array(map(Decimal, ["700", "0", "0.50"]), pa.decimal256(76, 38))], ["700", "0", "0.5"]),
        ([pa.array([b"ab"], pa.binary(2)), pa.array([b"c"], pa.large_binary())], [b"ab", b"c"]),
        ([pa.array([1001], pa.timestamp("ns"))], [datetime.datetime(1970, 1, 1, 0, 0, 0, 1)]),
    ],
)
@pytest.mark.parametrize("form", ["parquet", "arrow"])
def test_the_types_of_parts_are_merged_without_loss(tmp_path, form, parts, expected):
    found = merged(*(saved(tmp_path / str(n), form, x=part) for n, part in enumerate(parts)))
    assert (found, list(map(type, found))) == (expected, list(map(type, expected)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [1, 2])
def test_feather_as_pandas_and_r_write_it(tmp_path, version):
    pyarrow.feather.write_feather(pa.table({"x": ["a", "b"]}), tmp_path / "x", version=version)
    assert merged(tmp_path / "x") == ["a", "b"]


def test_long_lists_come_in_batches_of_bounded_size(tmp_path):
    members = pa.ListArray.from_arrays(range(0, 3_000_001, 1000), pa.array(np.arange(3_000_000)))
    for source in (saved(tmp_path / "x", members=members), pa.table({"members": members})):
        sizes = [len(batch) for batch in load(source).rows.batches()]
        assert sum(sizes) == 3_000_000 and max(sizes) < 1_100_000


def test_an_enum_is_text(tmp_path):
    pq.write_table(pa.table({"x": ["a"]}), tmp_path / "x", store_schema=False)
    string, enum = b"\x25\x00\x4c\x1c", b"\x25\x08\x4c\x4c"  # the footer's converted and logical type, in Thrift
    path = write(tmp_path / "x", (tmp_path / "x").read_bytes().replace(string, enum))
    assert pq.read_metadata(path).schema.column(0).logical_type.type == "ENUM" and merged(path) == ["a"]


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="older pyarrow reads a UUID as bytes")
def test_a_uuid_is_its_text(tmp_path):
    key = uuid.UUID(int=7)
    assert merged(saved(tmp_path / "x", x=pa.array([key.bytes], pa.uuid()))) == [str(key)]


def test_every_part_is_checked_and_case_does_not_count(tmp_path):
    paths = [saved(tmp_path / f"{n}.parquet", **{"xX"[n % 2]: [n]}) for n in range(40)]
    assert merged(*paths) == list(range(40))
    saved(paths[37], x=["a"])
    with pytest.raises(HyperACLError, match=r"(?=.*/0.parquet)(?=.*/37.parquet).* differ in the column 'x'"):
        merged(*paths)


def test_text_that_starts_as_a_columnar_file_does_is_text(tmp_path):
    for text in ("ORCID,paper\n1,2\n", "PAR1,PAR2\n", "FEA1,FEA2\n", "ARROW1,x\n"):
        assert columnar.format_of(Location.of(write(tmp_path / "x", text))) is None


@pytest.mark.end_to_end
def test_a_weight_that_only_later_parts_have(spark):
    records = load(CASES / "weight-added-later")
    weights = {"".join(sorted(row[:2])): row[2] for row in rows(records)}
    assert weights["cd"] / (2 * (weights["ab"] + weights["ac"] + weights["bc"]) + weights["cd"]) == 0.01 / 6.01
    assert noted(records, "'weight' is absent from 1 part") and noted(records, "day=1/p.parquet")


def test_an_id_that_some_parts_lack(tmp_path):
    saved(tmp_path / "1.parquet", src=["a"], dst=["b"])
    saved(tmp_path / "2.parquet", src=["a"], payee=["c"])
    assert f"'dst' is absent from 1 part, such as {tmp_path}/2.parquet" in refusal(tmp_path)


@pytest.mark.end_to_end
def test_files_as_warehouses_write_them(spark):
    assert (3, 2**33) in rows(load(CASES / "ids-widened"))
    assert pairs(load(CASES / "links.orc")) == TRIANGLES
    wide = load(CASES / "bignumeric.parquet")
    assert set(rows(wide, "weight")) == {(1e18,)}
    digests = pq.read_table(CASES / "binary-ids.parquet")["vertex"].to_pylist()
    assert sorted(rows(load(CASES / "binary-ids.parquet"), "vertex")) == sorted((f"0x{x.hex()}",) for x in digests)
    stored = pq.read_table(CASES / "uint64-ids.parquet")["vertex"].to_pylist()
    assert sorted(rows(load(CASES / "uint64-ids.parquet"), "vertex")) == sorted((str(x),) for x in stored)


@pytest.mark.end_to_end
def test_partition_folders_give_the_same_columns_by_either_reader(spark, tmp_path):
    expected = [("007", 1), ("a b/c", 1), (None, 1)]
    for folder in ("007", "a b%2Fc", "__HIVE_DEFAULT_PARTITION__"):
        saved(tmp_path / f"_edge={folder}" / "year=2020" / "part.parquet", vertex=[1])
        write(tmp_path / f"_edge={folder}" / "year=2020_$folder$", "")
    saved(tmp_path / "_temporary" / "part.parquet", vertex=[9])
    records = load(tmp_path)
    assert rows(records) == expected and not records.notes
    assert rows(load(tmp_path, where="year = '2020'")) == expected
    saved(tmp_path / "_edge=007" / "year=2020" / "part.parquet", vertex=pa.array([1], pa.uint8()))
    assert rows(load(tmp_path / "*" / "year=*")) == expected
    assert rows(load(tmp_path / "*" / "year=*", where="year = '2020'")) == expected


def test_an_edge_column_that_was_added_later_and_a_condition_on_a_time(spark, tmp_path):
    moments = pa.array([datetime.datetime(2024, month, 15) for month in (1, 6)], pa.timestamp("ns"))
    saved(tmp_path / "1.parquet", account=["a", "b"], card=[7, 7], seen=moments)
    saved(tmp_path / "2.parquet", account=["c"], card=[8], phone=[7], seen=moments[1:])
    records = load(tmp_path, columns="vertex=account,edge=card,edge=phone", where="month(seen) > 3")
    found = [(vertex, edge) for vertex, edge in rows(records, "vertex", "edge") if edge]
    assert [vertex for vertex, _ in found] == ["b", "c", "c"] and len({edge for _, edge in found}) == 3


@pytest.mark.parametrize("form", ["parquet", "orc", "arrow"])
def test_the_first_records_need_no_spark(tmp_path, form):
    records = read_input(InProcess(), saved(tmp_path / "x", form, src=[1], dst=[2]), Options(), preview=True)
    assert (records.format, rows(records)) == (form, [(1, 2)])


def test_files_that_spark_would_not_open(spark, tmp_path):
    paths = [saved(tmp_path / name, src=[n], dst=[9]) for n, name in enumerate(["_a.parquet", "12:00.parquet"])]
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        archive.write(paths[0], "a.parquet")
    assert rows(load(paths, where="dst = 9")) == [(0, 9), (1, 9)]
    assert rows(load(tmp_path / "x.zip", where="dst = 9")) == [(0, 9)]
