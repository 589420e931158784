"""One run at a time in an output."""

import concurrent.futures
import subprocess
import sys
import threading

import platforms
import pytest

from hyperacl_spark import HyperACLError
from hyperacl_spark.storage import retries
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.storage.outputs import Output, leases

HOLD = """
import sys
from hyperacl_spark.storage import stores
from hyperacl_spark.storage.outputs import Output
stores.MOUNT_TABLE = sys.argv[2]
with Output(sys.argv[1], False) as output:
    output.bind({})
    print(output.once("stage", lambda: "first"), flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def change_host(monkeypatch, tmp_path_factory):
    """After a call, runs seem to be on another host, as they have another temporary folder."""
    monkeypatch.setattr(leases, "BEAT_SECONDS", 0.02)
    return lambda: monkeypatch.setattr("tempfile.tempdir", str(tmp_path_factory.mktemp("host")))


@pytest.mark.parametrize("file_system", ["ext4", "fuse"])
def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path, monkeypatch, file_system):
    table, out = tmp_path / "mounts", tmp_path / "out"
    table.write_text(f"device {tmp_path} {file_system} rw")
    monkeypatch.setattr("hyperacl_spark.storage.stores.MOUNT_TABLE", str(table))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, out, table], **pipes) as first:
        assert first.stdout.readline() == b"first\n"
        before = sorted(out.rglob("*"))
        for overwrite in (False, True):
            with pytest.raises(HyperACLError, match=f"Another run.* is writing to {out}"), Output(out, overwrite):
                pass
        assert sorted(out.rglob("*")) == before
        first.kill()
    with Output(out, False) as output:
        output.bind({})
        assert output.once("stage", lambda: "second") == "first"
        output.publish("data", {})
    assert [path.name for path in out.iterdir()] == ["data.json"]


def test_a_run_on_another_host_is_known_by_its_beat(mount, change_host, monkeypatch):
    _, root = mount(platforms.Objects)
    monkeypatch.setattr(leases, "SILENT_BEATS", 1000)
    with Output(root / "out", False) as first:
        first.bind({})
        change_host()
        with pytest.raises(HyperACLError, match=r"Another run \(process \d+ on "), Output(root / "out", True):
            pass
        first.publish("data", {})


def test_a_silent_run_is_succeeded_and_can_then_neither_publish_nor_clear(mount, change_host, monkeypatch):
    store, root = mount(platforms.Objects)
    monkeypatch.setattr(leases.Lease, "_keep_beating", lambda lease: None)
    second = Output(root / "out", False)
    with pytest.raises(HyperACLError, match="taken over"), Output(root / "out", False) as first:
        first.bind({})
        change_host()
        second.__enter__().bind({})
        first.publish("data", {"by": "first"})
    assert (store.folder / "out/_hyperacl/state.json").exists() and not (store.folder / "out/data.json").exists()
    second.publish("data", {"by": "second"})
    second.__exit__(None, None, None)
    assert (root / "out/data.json").read_json()["by"] == "second"


@pytest.mark.parametrize("remote", [False, True])
def test_of_runs_that_start_together_at_most_one_goes_on(mount, tmp_path, monkeypatch, remote):
    root = mount(platforms.Objects)[1] if remote else Location.of(tmp_path)
    monkeypatch.setattr(retries, "PAUSES", (0.01, 0.02, 0.05))

    def start(lease, together):
        together.wait()
        try:
            return lease.acquire() is None
        except HyperACLError:
            return False

    winners = []
    for attempt in range(4):
        rivals = [leases.Lease(root / attempt / "_hyperacl") for _ in range(4)]
        with concurrent.futures.ThreadPoolExecutor(4) as threads:
            winners.append(sum(threads.map(start, rivals, [threading.Barrier(4)] * 4)))
        for lease in rivals:
            lease.release()
    assert max(winners) == 1
