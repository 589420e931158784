"""Work files where they cannot be mapped."""

import shutil

import numpy as np
import pytest
from samples import case, phi_of, table
from without_spark import prepare

from hyperacl_spark.spark import sizing
from hyperacl_spark.storage import downloads, stores, work_arrays
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.retries import StorageError
from hyperacl_spark.storage.work_arrays import read_arrays, write_arrays


@pytest.fixture
def remote(tmp_path, monkeypatch):
    """A folder that counts as a mounted object store. The host keeps its copies beside it."""
    folder, store_of = tmp_path / "remote", stores.store_of
    monkeypatch.setattr(stores, "store_of", lambda text: stores.FUSE if str(folder) in text else store_of(text))
    monkeypatch.setattr(downloads, "spark_folder", lambda: tmp_path)
    return Location.of(folder).make()


def test_they_are_compressed_and_fetched_once(remote, tmp_path):
    path, numbers = remote / "part", np.arange(10_000) % 7
    write_arrays(path, {"n": numbers}, "first")
    assert path.info().size < numbers.nbytes / 10
    shutil.rmtree(tmp_path / "downloads")
    assert read_arrays(path, "first")["n"].tolist() == numbers.tolist()
    write_arrays(path, {"n": -numbers}, None)
    assert [read_arrays(path, version)["n"][1] for version in ("first", "second", None)] == [1, -1, -1]


@pytest.mark.parametrize("kept", [0, 5, -1])
def test_a_damaged_one_is_refused(remote, tmp_path, kept):
    write_arrays(remote / "part", {"n": np.arange(100)}, None)
    (file := tmp_path / "remote" / "part").write_bytes(file.read_bytes()[:kept])
    with pytest.raises(StorageError, match="does not match its checksum"):
        read_arrays(remote / "part", "first")


@pytest.mark.parametrize(
    ("kind", "plan", "room"), [("hypergraph", "auto", 1 << 30), ("directed hypergraph", "partitioned", 0)]
)
def test_they_give_the_same_walk_with_and_without_room_on_the_host(remote, tmp_path, monkeypatch, kind, plan, room):
    monkeypatch.setattr(sizing, "whole_entries", lambda *_: 8)
    monkeypatch.setattr(downloads, "room", lambda: room)
    rows, options, dense = case(kind, 0)
    found = phi_of(prepare(table(rows), tmp_path / "walk", blocks=3, plan=plan, work_dir=remote.text, **options))
    np.testing.assert_allclose([found[vertex] for vertex in dense.vertices], dense.phi, rtol=1e-8)
    assert bool(list((tmp_path / "downloads").glob("[!.]*"))) == bool(room) and not remote.children()


@pytest.mark.parametrize("where", ["mapped", "compressed", "remote", "remote without room"])
@pytest.mark.parametrize("small_bytes", [0, work_arrays.MAX_SMALL_BYTES])
def test_arrays_that_a_reader_does_without_come_empty(remote, tmp_path, monkeypatch, where, small_bytes):
    monkeypatch.setattr(work_arrays, "MAX_SMALL_BYTES", small_bytes)
    if where == "remote without room":
        monkeypatch.setattr(downloads, "room", lambda: 0)
    path = (remote if "remote" in where else Location.of(tmp_path)) / "part"
    given = {"a": np.arange(5, dtype=np.uint32), "b": np.linspace(0, 1, 3), "c": np.arange(4)}
    write_arrays(path, given, "first", compressed=where == "compressed")
    for without in ["a"], ["b"], ["a", "c"]:
        found = read_arrays(path, "first", without)
        for name, array in given.items():
            assert found[name].dtype == array.dtype
            assert found[name].tolist() == ([] if name in without else array.tolist())
