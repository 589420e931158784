"""The cache of compiled code, when a kernel is edited and when processes compile at once."""

import os
import subprocess
import sys

CALLER = """
from hyperacl_spark.kernels.jit import kernel
from .callee import step

@kernel
def twice(x):
    return step(step(x))
"""
CALLEE = """
from hyperacl_spark.kernels.jit import kernel

@kernel
def step(x):
    return x + {}
"""


def package(folder, step):
    (folder / "sample").mkdir(exist_ok=True)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(step)}.items():
        (folder / "sample" / f"{name}.py").write_text(text)


def start(folder, *values):
    """A process that prints twice(x) for each value, and then how many it had to compile."""
    calls = ", ".join(f"float(twice({value}))" for value in values)
    code = f"import numpy; from sample.caller import twice; print({calls}, len(twice.stats.cache_misses))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def test_an_edit_of_a_called_kernel_is_noticed(tmp_path):
    package(tmp_path, 1)
    assert start(tmp_path, 0).communicate()[0] == "2.0 1\n"
    package(tmp_path, 5)
    assert start(tmp_path, 0).communicate()[0] == "10.0 1\n"


def test_processes_that_compile_at_once_all_leave_their_code(tmp_path):
    package(tmp_path, 1)
    values = "1", "0.5", "numpy.float32(0.25)"
    for process in [start(tmp_path, value) for value in values]:
        process.communicate()
    assert start(tmp_path, *values).communicate()[0] == "3.0 2.5 2.25 0\n"


def test_a_copy_of_the_package_at_another_path_compiles_nothing(tmp_path):
    """YARN unpacks the environment into a new folder for each container."""
    for container, compiled in (("first", 1), ("second", 0)):
        (tmp_path / container).mkdir()
        (tmp_path / "cache").mkdir(exist_ok=True)
        (tmp_path / container / "cache").symlink_to(tmp_path / "cache")
        package(tmp_path / container, 1)
        assert start(tmp_path / container, 0).communicate()[0] == f"2.0 {compiled}\n"
