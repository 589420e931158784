"""Kernels that are compiled into the package. `make test-install` checks that those of real runs are among them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hyperacl_spark
from hyperacl_spark.kernels import code_files

SHORT_WARM_UP = """
import numpy as np
from .kernels.connectivity import flatten

def call():
    parent = np.array([0, 0, 1], np.int32)
    flatten(parent)
    print(*parent, len(flatten.stats.cache_misses))

PARTS = {"call": call}
if __name__ == "__main__":
    call()
"""


def python(folder, module, **variables):
    """Run a module of the package in a folder, as a user with an empty home."""
    shutil.rmtree(folder / "cache", ignore_errors=True)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    command = [sys.executable, "-m", f"hyperacl_spark.{module}"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    copy = folder / "hyperacl_spark"
    shutil.copytree(Path(hyperacl_spark.__file__).parent, copy, ignore=shutil.ignore_patterns("built"))
    (copy / "warm_up.py").write_text(SHORT_WARM_UP)
    assert f"1 kernel in {copy}/kernels/built/" in python(folder, "compiling").stdout
    return folder


def test_a_new_machine_compiles_nothing(built):
    ended = python(built, "warm_up")
    assert (ended.stdout, ended.stderr) == ("0 0 0 0\n", "")


@pytest.mark.skipif(code_files.portable_cpu() == "generic", reason="every such processor runs the built code")
def test_a_processor_that_lacks_its_instructions_compiles_and_says_so(built):
    ended = python(built, "warm_up", NUMBA_ENABLE_AVX="0")
    assert ended.stdout == "0 0 0 1\n"
    assert "Compiling the kernels" in ended.stderr
