"""Files and outputs on stores that fail, lag, cannot rename, or word a missing path oddly."""

import errno
import functools
import itertools
import json
import os
import shutil
import stat
import sys
import threading

import platforms
import pyarrow as pa
import pyarrow.fs as pafs
import pyarrow.parquet as pq
import pytest

from hyperacl_spark import HyperACLError
from hyperacl_spark.storage import locations, manifest, remote, stores
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.outputs import Output
from hyperacl_spark.storage.parquet_parts import write_table
from hyperacl_spark.storage.retries import StorageError

every_store = pytest.mark.parametrize("kind", platforms.ALL)


def write(folder, value, overwrite=False, computed=None, fault=None, spread=None):
    """A run of three stages, each of which writes a part of `members`."""

    def stage(part):
        write_table((output.staged / "members").make(), part, pa.table({"value": [value]}))
        (output.work / part).write_json(value)
        if computed is not None:
            computed.append(part)

    with Output(folder, overwrite) as output:
        output.spread = spread
        output.bind({"value": value})
        for part in range(3):
            output.once(f"stage {part}", lambda part=part: stage(part))
            if fault:
                raise fault
        output.publish("result", {"value": value, "tables": output.expect({"members": 3})})


def assert_holds(folder, value):
    assert sorted(os.listdir(folder)) == ["members", "result.json"]
    assert manifest.read("result", Location.of(folder))["value"] == value
    assert pq.read_table(folder / "members")["value"].to_pylist() == [value] * 3


@every_store
@pytest.mark.parametrize(("failing", "lag"), [(0, 0), (0.15, 0), (0, 3)])
def test_an_output_is_written_and_replaced(mount, kind, failing, lag):
    store, root = mount(kind)
    store.failing, store.lag = failing, lag
    write(root / "a/out", "old")
    assert_holds(store.folder / "a/out", "old")
    write(root / "a/out", "new", overwrite=True)
    assert_holds(store.folder / "a/out", "new")


def test_an_object_store_gets_few_requests_and_moves_no_content_through_the_driver(mount):
    store, root = mount(platforms.Objects)
    write(root / "out", "old")
    assert not {"copy", "move", "get", "make"} & set(store.requests) and store.requests.total() <= 40
    write(root / "out", "new", overwrite=True)
    assert store.requests["copy"] == 3 and store.requests["move"] == 0 and store.requests["get"] == 2  # the manifest


@pytest.mark.parametrize(("kind", "carried"), [(platforms.Volume, 3), (platforms.CappedAzure, 1)])
def test_executors_copy_what_the_store_can_neither_rename_nor_copy(mount, kind, carried):
    store, root = mount(kind)
    counts = []

    def spread(task, count, *arguments):
        counts.append(count)
        return [task(index, *arguments) for index in range(count)]

    write(root / "out", "old", spread=spread)
    write(root / "out", "new", overwrite=True, spread=spread)
    assert counts == [carried]
    assert_holds(store.folder / "out", "new")


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kind", [platforms.Objects, platforms.Hdfs])
def test_a_run_that_dies_at_any_request_harms_nothing_and_resumes(mount, monkeypatch, kind, overwrite):
    store, root = mount(kind)
    request, left = store.request, [-1]

    def mortal(name, *paths):
        if left[0] == 0:
            raise SystemExit  # and so does every request after it, as of a process that is gone
        left[0] -= left[0] > 0 and name in ("put", "copy", "move", "delete", "delete_folder")
        return request(name, *paths)

    store.request = mortal
    monkeypatch.setattr("hyperacl_spark.storage.outputs.leases._alive_on_this_host", lambda token: False)
    for changes in itertools.count(1):
        out, folder, computed = root / changes, store.folder / str(changes), []
        if overwrite:
            write(out, "old")
        left[0] = changes
        try:
            write(out, "new", overwrite, computed)
            break
        except SystemExit:
            left[0] = -1
        decided = (folder / "_hyperacl/publish.json").exists()
        if (folder / "result.json").exists():
            value = json.loads((folder / "result.json").read_text())["value"]
            assert pq.read_table(folder / "members")["value"].to_pylist() == [value] * 3
            decided |= value == "new"
        else:
            assert decided or not overwrite
        write(out, "new", overwrite or decided, [] if decided else computed)
        assert len(computed) <= 4
        assert_holds(folder, "new")
    assert changes > 12


@every_store
@pytest.mark.parametrize("fault", [StorageError("503"), KeyboardInterrupt(), HyperACLError("An executor cannot see")])
def test_finished_work_outlives_any_failure(mount, kind, fault):
    store, root = mount(kind)
    computed = []
    with pytest.raises(type(fault)):
        write(root / "out", "one", computed=computed, fault=fault)
    write(root / "out", "one", computed=computed)
    assert computed == [0, 1, 2]
    assert_holds(store.folder / "out", "one")


@every_store
def test_only_the_work_of_a_refused_run_gives_way_unasked(mount, kind):
    store, root = mount(kind)
    for name, fault in [("refused", HyperACLError("bad")), ("interrupted", KeyboardInterrupt())]:
        with pytest.raises(type(fault)):
            write(root / name, "one", fault=fault)
    write(root / "refused", "two")
    with pytest.raises(HyperACLError, match="unfinished run that differs in: value"):
        write(root / "interrupted", "two")
    write(root / "interrupted", "two", overwrite=True)
    assert_holds(store.folder / "refused", "two")
    assert_holds(store.folder / "interrupted", "two")


def test_files_put_beside_an_unfinished_run_are_neither_deleted_nor_claimed(mount):
    store, root = mount(platforms.Objects)
    with pytest.raises(KeyboardInterrupt):
        write(root / "out", "one", fault=KeyboardInterrupt())
    (store.folder / "out/plots").mkdir()
    for name in ("plots/a.png", "members/mine.csv"):
        (store.folder / "out" / name).write_text("mine")
    with pytest.raises(HyperACLError, match=r"did not write \(members/mine.csv\)"):
        write(root / "out", "two", overwrite=True)
    (store.folder / "out/members/mine.csv").unlink()
    write(root / "out", "two", overwrite=True)
    assert (store.folder / "out/plots/a.png").exists()
    assert manifest.read("result", root / "out")["contents"] == ["members"]


def test_a_listing_that_never_agrees_is_not_sealed(mount):
    store, root = mount(platforms.Objects)
    store.lag = 1000
    with pytest.raises(StorageError, match="members lists 0 files where 3 were written"):
        write(root / "out", "one")
    assert not (store.folder / "out/result.json").exists()
    store.unlisted.clear()
    write(root / "out", "one", computed=(computed := []))
    assert computed == []


def test_a_store_that_stays_down_is_no_users_error_and_a_refusal_is_not_repeated(mount):
    store, root = mount(platforms.Objects)
    store.failing = 1
    with pytest.raises(StorageError, match="failed to write s3://imitated/a, 8 times") as raised:
        (root / "a").write_json(1)
    assert not isinstance(raised.value, HyperACLError)

    def refuse(*_):
        raise OSError("AWS Error ACCESS_DENIED during PutObject operation")

    store.failing, store.do_put = 0, refuse
    store.requests.clear()
    with pytest.raises(HyperACLError, match=r"Cannot write to s3://imitated/out: .*ACCESS_DENIED"):
        write(root / "out", "one")
    assert store.requests["put"] == 1


@every_store
def test_missing_paths_and_large_files(mount, monkeypatch, kind):
    store, root = mount(kind)
    absent = root / "no/such/thing"
    assert not absent.exists() and absent.children() == [] and absent.remove() is None
    with pytest.raises(FileNotFoundError):
        absent.open()
    monkeypatch.setattr(remote, "READ_WHOLE", 100)
    monkeypatch.setattr(locations, "PIECE", 1000)
    table, store.failing = pa.table({"x": range(5000)}), 0.15
    write_table((root / "a").make(), 0, table)
    (root / "a").move(root / "b")
    with (root / "b/part-000000000.parquet").open() as file:
        assert pq.ParquetFile(file).read() == table
    (part,) = (root / "b").children()
    assert b"".join(part.pieces()) == (store.folder / "b" / part.name).read_bytes() and not (root / "a").exists()


def test_a_duplicate_task_does_not_rewrite_a_file_that_cannot_be_replaced_in_one_step(mount):
    store, root = mount(platforms.Volume)
    (root / "a").write_json([1])
    first = (store.folder / "a").stat().st_ino
    os.link(store.folder / "a", store.folder / "kept")
    (root / "a").write_json([1])
    assert (store.folder / "a").stat().st_ino == first
    (root / "a").write_json([2])
    assert (root / "a").read_json() == [2]


def test_a_folder_is_removed_under_a_task_that_still_writes(tmp_path):
    def write_on(folder, begun):
        try:
            for index in range(20_000):
                (folder / index).write_json(index)
                if index == 50:
                    begun.set()
        except FileNotFoundError:
            pass

    for attempt in range(10):
        folder, begun = (Location.of(tmp_path) / attempt).make(), threading.Event()
        writer = threading.Thread(target=write_on, args=(folder, begun))
        writer.start()
        begun.wait()
        folder.remove(strictly=True)
        writer.join()
    assert os.listdir(tmp_path) == []


def test_a_folder_that_stays_in_use_fails_only_a_strict_removal(mount, monkeypatch):
    store, root = mount(platforms.Plain)
    monkeypatch.setattr(locations, "PAUSES_FOR_A_WRITER", (0, 0))

    def busy(_):
        raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY))

    store.do_delete_folder = busy
    (root / "a").make().remove()
    with pytest.raises(OSError, match="not empty"):
        (root / "a").remove(strictly=True)


def test_mounts_are_told_apart(tmp_path, monkeypatch):
    table = [
        "overlay / overlay rw",
        rf"s3fs {tmp_path}/my\040bucket fuse.s3fs rw",
        rf"/dev/sdb {tmp_path}/my\040bucket/disk ext4 rw",
        f"server:/export {tmp_path}/home nfs4 rw",
        f"/dev/sdc {tmp_path}/windows fuseblk rw",
    ]
    (tmp_path / "mounts").write_text("\n".join(table))
    (tmp_path / "link").symlink_to(tmp_path / "my bucket")
    monkeypatch.setattr(stores, "MOUNT_TABLE", str(tmp_path / "mounts"))
    wanted = dict.fromkeys(["my bucket", "my bucket/a", "link/a", "link"], stores.FUSE) | {"home/a": stores.NETWORK}
    wanted |= dict.fromkeys(["my bucket/disk/a", "my buckets", "windows/a"], stores.DISK)
    assert {name: Location.of(tmp_path / name).store for name in wanted} == wanted
    write(tmp_path / "my bucket/out", "old")
    write(tmp_path / "my bucket/out", "new", overwrite=True)
    assert_holds(tmp_path / "my bucket/out", "new")


@pytest.mark.parametrize("path", ["hdfs:///a/out", "hdfs:/a/out"])
def test_hdfs_without_a_host_is_the_sites_default(tmp_path, monkeypatch, path):
    store, hosts = platforms.Hdfs(tmp_path / "store"), []
    monkeypatch.setitem(sys.modules, "hdfs_native", None)
    monkeypatch.setattr(pafs, "HadoopFileSystem", lambda host, port: hosts.append(host) or pafs.PyFileSystem(store))
    monkeypatch.setattr(stores, "file_system", functools.cache(stores.file_system.__wrapped__))
    write(path, "one")
    assert_holds(store.folder / "a/out", "one")
    assert hosts == ["default"]


def test_a_failing_hdfs_is_not_taken_for_an_empty_one(mount):
    store, root = mount(platforms.Hdfs)
    ((root / "a").make() / "b").write_json(1)
    store.failing = 1
    for ask in ((root / "a/b").exists, (root / "a").children):
        with pytest.raises(StorageError):
            ask()


def test_missing_azure_credentials_are_named_at_once(mount):
    store, root = mount(platforms.FlatAzure)

    def refuse(_):
        raise pa.ArrowException("Unknown error: N5Azure4Core11Credentials23AuthenticationExceptionE: unavailable")

    store.do_info = refuse
    with pytest.raises(HyperACLError, match=r"Azure gave no credentials\. Set AZURE_STORAGE_CONNECTION_STRING"):
        write(root / "out", "one")
    assert store.requests.total() == 1


@pytest.mark.parametrize(("parent", "made"), [(0o2775, 0o2775), (0o777, 0o777), (0o1777, 0o755), (0o755, 0o755)])
def test_a_new_folder_is_open_to_those_who_could_replace_it(tmp_path, parent, made):
    tmp_path.chmod(parent)
    before = os.umask(0o022)
    try:
        Location.of(tmp_path / "a/b").make()
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "a/b").stat().st_mode) == made


def test_a_record_that_a_power_cut_emptied_is_named(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "one", fault=KeyboardInterrupt())
    (tmp_path / "_hyperacl/state.json").write_text("")
    with pytest.raises(HyperACLError, match=f"is damaged.*Delete {tmp_path}/_hyperacl to"):
        write(tmp_path, "one")
    shutil.rmtree(tmp_path / "_hyperacl")
    write(tmp_path, "one")
    assert_holds(tmp_path, "one")


def test_dbfs_must_be_mounted(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "DBFS", str(tmp_path / "dbfs"))
    with pytest.raises(HyperACLError, match=r"not mounted.*/Volumes/"):
        write("dbfs:/out", "one")
    assert os.listdir(tmp_path) == []
    (tmp_path / "dbfs").mkdir()
    write("dbfs:/out", "one")
    assert_holds(tmp_path / "dbfs/out", "one")
