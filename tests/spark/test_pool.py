"""The local runner's pool: helpers take tasks, errors come back, and no process is left behind."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.spark import pool
from hyperacl_spark.spark.pool import Pool

DRIVER = os.getpid()


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(pool, "PATIENCE_SECONDS", 0)
    made = Pool(1)
    yield made
    made.close()


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    raise TimeoutError


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


def on_both(folder, in_helper, in_driver=lambda: "driver"):
    """Return two tasks, of which the driver's ends only after a helper has begun the other."""
    mark = folder / "helper"

    def task():
        if os.getpid() == DRIVER:
            while not mark.exists():
                time.sleep(0.02)
            return in_driver()
        (folder / "new").write_text(str(os.getpid()))
        (folder / "new").rename(mark)
        return in_helper()

    return [task, task]


def test_quick_work_starts_no_process(monkeypatch):
    monkeypatch.setattr(pool, "PATIENCE_SECONDS", 3600)
    quick = Pool(3)
    assert quick.run([os.getpid] * 20) == [DRIVER] * 20
    assert quick.run([]) == []


def test_a_helper_answers_whatever_its_task_prints_and_serves_later_stages(eager, tmp_path):
    assert sorted(eager.run(on_both(tmp_path, lambda: print("noise", flush=True) or "helper"))) == ["driver", "helper"]
    helper = int((tmp_path / "helper").read_text())
    (tmp_path / "helper").unlink()
    assert helper in eager.run(on_both(tmp_path, os.getpid))
    assert eager.run([partial(pow, index, 2) for index in range(500)]) == [index**2 for index in range(500)]
    eager.close()
    assert not is_running(helper)


def test_a_helpers_error_reaches_the_caller_unchanged(eager, tmp_path):
    def refuse():
        raise HyperACLError("too heavy")

    with pytest.raises(HyperACLError, match=r"^too heavy$"):
        eager.run(on_both(tmp_path, refuse))


def test_a_killed_helper_is_reported(eager, tmp_path):
    with pytest.raises(ChildProcessError, match=r"signal 9.*memory"):
        eager.run(on_both(tmp_path, lambda: os.kill(os.getpid(), signal.SIGKILL)))
    assert eager.run([os.getpid] * 2) == [DRIVER] * 2


def test_an_interrupt_ends_a_busy_helper(eager, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        eager.run(on_both(tmp_path, lambda: time.sleep(600), lambda: signal.raise_signal(signal.SIGINT)))
    assert not is_running(int((tmp_path / "helper").read_text()))


def test_the_driver_goes_on_alone_if_no_helper_starts(eager, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", "/absent/python")
    assert eager.run([partial(wait_for, lambda: "did not start" in caplog.text), os.getpid]) == [None, DRIVER]


def test_a_script_needs_no_main_guard_and_its_helper_ends_when_it_is_killed(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sys, time\n"
        "from hyperacl_spark.spark.pool import Pool\n"
        "def task():\n"
        "    print(os.getpid(), file=sys.stderr, flush=True)\n"
        "    time.sleep(600)\n"
        "Pool(1).run([task, task])\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, text=True) as driver:
        try:
            (helper,) = {int(driver.stderr.readline()) for _ in range(2)} - {driver.pid}
        finally:
            driver.kill()
    wait_for(lambda: not is_running(helper))
