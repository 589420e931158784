"""The cache of compiled code: when a kernel is edited, when processes compile at once, and when files are damaged."""

import os
import shutil
import subprocess
import sys

import pytest

CALLER = """
from hyperacl_spark.kernels.jit import kernel
from . import callee
from .callee import step

@kernel
def twice(x):
    return step(step(x)) * callee.FACTOR
"""
CALLEE = """
from typing import NamedTuple
from hyperacl_spark.kernels.jit import inline, kernel

FACTOR = 1
OFFSET = 0

class Pair(NamedTuple):
    left: int
    right: int

@inline
def unit(scale=1):
    return Pair(1, 7).left * scale + OFFSET

@kernel
def step(x):
    "Take a step."
    return x + unit()

@kernel
def unused(x):
    return -x
"""
# root writes everywhere, unless it gives up that right.
AS_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.getuid() == 0 else []


def package(folder, callee=CALLEE):
    (folder / "sample").mkdir(exist_ok=True)
    for name, text in {"__init__": "", "caller": CALLER, "callee": callee}.items():
        (folder / "sample" / f"{name}.py").write_text(text)


def start(folder, *values, prefix=(), **variables):
    """A process that prints twice(x) for each value, and then how many it had to compile."""
    calls = ", ".join(f"float(twice({value}))" for value in values)
    code = f"import numpy; from sample.caller import twice; print({calls}, len(twice.stats.cache_misses))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*prefix, sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def printed(folder, *values, **settings):
    return start(folder, *values, **settings).communicate()[0]


def test_an_edit_recompiles_a_kernel_if_and_only_if_it_changes_its_code(tmp_path):
    package(tmp_path)
    assert printed(tmp_path, 0) == "2.0 1\n"
    edits = {
        ("x + unit()", "x - unit()"): "-2.0 1\n",
        ("OFFSET = 0", "OFFSET = 2"): "6.0 1\n",
        ("FACTOR = 1", "FACTOR = 4"): "8.0 1\n",
        ("scale=1", "scale=5"): "10.0 1\n",
        ("left: int\n    right: int", "right: int\n    left: int"): "14.0 1\n",
    }
    for edit, expected in edits.items():
        package(tmp_path, CALLEE.replace(*edit))
        assert printed(tmp_path, 0) == expected
    package(tmp_path, "# moved down\n" + CALLEE.replace("Take a step", "Go on").replace("-x", "x"))
    assert printed(tmp_path, 0) == "2.0 0\n"


def test_processes_that_compile_at_once_all_leave_their_code(tmp_path):
    package(tmp_path)
    values = "1", "0.5", "numpy.float32(0.25)"
    for process in [start(tmp_path, value) for value in values]:
        process.communicate()
    assert printed(tmp_path, *values) == "3.0 2.5 2.25 0\n"


def test_a_copy_of_the_package_at_another_path_compiles_nothing_and_only_compiling_is_announced(tmp_path):
    """YARN unpacks the environment into a new folder for each container."""
    for container, compiled in (("first", 1), ("second", 0)):
        (tmp_path / container).mkdir()
        package(tmp_path / container)
        output, progress = start(tmp_path / container, 0, NUMBA_CACHE_DIR=str(tmp_path / "cache")).communicate()
        assert output == f"2.0 {compiled}\n"
        assert progress.count("Compiling the kernels") == compiled


def test_damaged_files_are_replaced(tmp_path):
    package(tmp_path)
    printed(tmp_path, 0)
    (caller,) = tmp_path.glob("cache/*/twice-*")
    (callee,) = tmp_path.glob("cache/*/step-*")
    caller.write_bytes(caller.read_bytes()[:1000])
    callee.write_bytes(b"")
    assert [printed(tmp_path, 0) for _ in range(2)] == ["2.0 1\n", "2.0 0\n"]


@pytest.mark.skipif(AS_USER and not shutil.which("setpriv"), reason="root needs setpriv to be refused a write")
def test_a_read_only_cache_is_used_and_new_code_goes_to_the_folder_of_spark_if_all_else_is_read_only(tmp_path):
    package(tmp_path)
    printed(tmp_path, 0)
    for name in ("spark", "tmp"):
        (tmp_path / name).mkdir()
    for folder in (tmp_path / "tmp", *tmp_path.glob("cache/*")):
        folder.chmod(0o555)
    (tmp_path / "sample" / "__init__.py").write_text(f"import tempfile; tempfile.tempdir = {str(tmp_path / 'tmp')!r}")
    settings = {"prefix": AS_USER, "SPARK_LOCAL_DIRS": str(tmp_path / "spark")}
    assert [printed(tmp_path, 0, 0.5, **settings) for _ in range(2)] == ["2.0 2.5 1\n", "2.0 2.5 0\n"]
    assert len(list((tmp_path / "spark").rglob("twice-*"))) == 1
