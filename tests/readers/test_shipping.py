"""Files that only the driver has. Here executors lack a file because it is deleted before they run."""

import gzip
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import load, refusal, rows, write

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import Options
from hyperacl_spark.readers import InProcess, read_input
from hyperacl_spark.readers.rows import by_spark

pytestmark = pytest.mark.end_to_end


@pytest.fixture(autouse=True)
def on_a_cluster(monkeypatch, tmp_path):
    monkeypatch.setattr(by_spark, "is_on_this_host", lambda spark: False)
    monkeypatch.chdir(tmp_path)


def test_small_files_travel_with_the_tasks(spark, tmp_path):
    write(tmp_path / "in/text/1.csv.gz", gzip.compress(b"src,dst\na,b\n"))
    write(tmp_path / "in/text/2.csv.gz", gzip.compress(b"src,dst\nb,c\n"))
    pq.write_table(pa.table({"dst": ["b"]}), write(tmp_path / "in/columnar/src=a/x.parquet", ""))
    frames = [load(path).rows.frame(spark).select("src", "dst") for path in ("in/text", "in/columnar")]
    shutil.rmtree(tmp_path / "in")
    assert [sorted(map(tuple, frame.collect())) for frame in frames] == [[("a", "b"), ("b", "c")], [("a", "b")]]
    with pytest.raises(HyperACLError, match="on the driver's machine"):
        read_input(InProcess(on_this_host=False), "in/text", Options())


def test_a_large_file_must_be_seen_by_the_executors(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(by_spark, "LARGEST_SHIPPED", 4)
    monkeypatch.setattr(by_spark, "executors_see", lambda spark, at: at.name == "shared.csv")
    assert rows(load(write(tmp_path / "shared.csv", "src,dst\na,b\n"))) == [("a", "b")]
    assert "Copy it to storage that all machines share" in refusal(write(tmp_path / "x.csv", "src,dst\na,b\n"))
