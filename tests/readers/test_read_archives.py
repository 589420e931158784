"""Workbooks, archives, patterns and several paths."""

import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import load, noted, refusal, rows, workbook, write

from hyperacl_spark.options import Options
from hyperacl_spark.readers import InProcess, read_input, read_labels, read_seeds, read_vertex_weights


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.end_to_end
def test_a_workbook_serves_every_table(tmp_path):
    book = workbook(
        tmp_path / "x.xlsx",
        About=[("Made in 2024",)],
        Arcs=[("Payments",), (), ("Source", "Target", "Weight"), (7.0, 'Lee, "Ann"', 1.234), ("007", 7, 1200)],
        Seeds=[("seed_set", "vertex"), ("s", 7)],
        Labels=[("vertex", "label"), (7, "x")],
        Weights=[("vertex", "weight"), (7, 0.5)],
    )
    records = load(book, decimal="comma")
    assert rows(records) == [("007", "7", 1200), ("7", 'Lee, "Ann"', 1.234)] and noted(records, "only 'Arcs'")
    assert rows(load(book, read_seeds)) == [("s", "7")]
    assert rows(load(book, read_labels)) == [("7", "x")]
    assert rows(load(book / "Weights", read_vertex_weights)) == [("7", 0.5)]
    assert "has no sheet 'Other'" in refusal(book / "Other")
    assert "line 3: the dst is missing" in refusal(workbook(tmp_path / "y.xlsx", A=[("src", "dst"), (), (1, None)]))


def test_cells_that_are_merged_over_rows_count_in_each(tmp_path):
    pairs = [("p", "a"), ("p", "b"), ("p", "c"), ("q", "a"), ("q", "c"), ("r", "c")]
    pd.DataFrame(pairs, columns=["edge", "vertex"]).assign(x=1).set_index(["edge", "vertex"]).to_excel(
        tmp_path / "x.xlsx"
    )
    assert rows(load(tmp_path / "x.xlsx")) == pairs


def test_what_else_a_data_set_holds_is_set_aside_or_named(tmp_path):
    gml = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"
    assert rows(load(zipped(tmp_path / "a.zip", {"club.gml": gml, "club.txt": "About it"}))) == [(1, 2)]
    files = {"edges.txt": "0 1\n", "communities.txt": "0 7\n", "label.txt": "0 8\n"}
    assert rows(load(zipped(tmp_path / "b.zip", files))) == [("0", "1")]
    assert noted(load(zipped(tmp_path / "c.zip", {"edges.txt": "0 1\n", "ages.txt": "0 40\n"})), "give one")
    assert not noted(load(zipped(tmp_path / "d.zip", {"a-1.txt": "0 1\n", "a-2.txt": "1 0\n"})), "give one")
    papers = {"post.csv": "src,dst\na,b\n", "times.csv": "src,dst\nb,a\n"}
    assert len(rows(load(zipped(tmp_path / "e.zip", papers)))) == 2
    films = zipped(tmp_path / "f.zip", {"films.csv": "film,title\n1,x\n", "ratings.csv": "user,film\n1,1\n"})
    assert "films.csv, ratings.csv are read as parts" in refusal(films, columns="edge=user,vertex=film")


def test_a_zip_is_read_as_its_folder(tmp_path):
    files = {"d/README": "x", "d/hyperedges-d.txt": "1,2\n", "d/node-labels-d.txt": "1\n", "__MACOSX/d/._x": "x"}
    assert rows(load(zipped(tmp_path / "a.zip", files)), "vertex") == [("1",), ("2",)]
    tables = zipped(tmp_path / "b.zip", {"arcs.csv": "src,dst\na,b\n", "films.csv": "id,title\n1,x\n"})
    assert "films.csv does not have the header" in refusal(tables)
    assert rows(load(tables / "arcs.csv")) == [("a", "b")]
    pair = zipped(tmp_path / "c.zip", {"d/d-nverts.txt": "2\n", "d/d-simplices.txt": "4\n5\n", "d/d-times.txt": "9\n"})
    assert rows(load(pair), "edge", "vertex") == [(1, 4), (1, 5)]


def test_a_small_archive_of_something_huge_is_refused_unread(tmp_path):
    """Only the directory declares that size, so the refusal cannot come from unpacking."""
    for name, inner in (("x.zip", "x.csv"), ("x.xlsx", "xl/workbook.xml")):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(inner, "src,dst\na,b\n")
            archive.getinfo(inner).file_size = 2**30
        assert "unpacks to 1,024 MiB, over the limit" in refusal(tmp_path / name)


def test_patterns_and_several_paths(tmp_path):
    paths = [
        write(tmp_path / name, f"src,dst\n{n},x\n") for n, name in enumerate(["a/1.csv", "a/b/2.csv", "c/[3].csv"])
    ]
    for source, found in [
        (tmp_path / "*" / "*.csv", "02"),
        (tmp_path / "a" / "**" / "?.csv", "01"),
        ([str(paths[2]), paths[0], tmp_path / "a"], "012"),
    ]:
        assert rows(load(source), "src") == [(n,) for n in found]
    assert "There is no file or folder" in refusal(tmp_path / "*.tsv")
    assert "There is no file or folder" in refusal([paths[0], tmp_path / "gone.csv"])
    for n in range(3):
        pq.write_table(pa.table({"src": [n], "dst": [9]}), tmp_path / f"{n}.parquet")
    assert rows(load(tmp_path / "[01].parquet")) == [(0, 9), (1, 9)]
    preview = read_input(InProcess(), tmp_path / "*.parquet", Options(), preview=True)
    assert len(rows(preview)) == 3


def test_empty_parts_are_named(tmp_path):
    for name, text in {"a.csv": "src,dst\na,b\n", "b.csv": "", "c.csv": "\n", "d.csv": "src,dst\n"}.items():
        write(tmp_path / name, text)
    records = load(tmp_path)
    assert rows(records) == [("a", "b")] and all(noted(records, name) for name in ("b.csv", "c.csv", "d.csv"))
