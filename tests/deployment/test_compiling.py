"""The kernels are compiled beside the run, once."""

import logging
import sys

import psutil
import pytest

from hyperacl_spark.compiling import Compiler
from hyperacl_spark.options import Options


@pytest.fixture(autouse=True)
def new_machine(tmp_path, monkeypatch, caplog):
    """This process finds an empty cache. The second one keeps the suite's, and so is quick."""
    monkeypatch.setattr("hyperacl_spark.compiling.compiled_folder", lambda: tmp_path)
    caplog.set_level(logging.INFO, "hyperacl_spark")


def compilers():
    return [
        one for one in psutil.Process().children() if one.status() != "zombie" and Compiler.__module__ in one.cmdline()
    ]


def test_only_the_first_run_compiles_and_it_says_so(caplog):
    for first in (True, False):
        caplog.clear()
        with Compiler(Options(max_size=10 + first)) as compiler:
            compiler.announce()
            assert len(compilers()) == first == ("Compiling" in caplog.text)
            compiler.wait()
            assert not compilers()


def test_a_run_that_fails_leaves_no_process_and_the_next_compiles():
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), Compiler(Options()):
            (process,) = compilers()
            raise KeyboardInterrupt
        assert not process.is_running()


@pytest.mark.parametrize(("python", "method"), [("false", "auto"), ("/no/python", "auto"), (sys.executable, "paper")])
def test_what_is_left_to_the_tasks_is_announced_once(monkeypatch, caplog, python, method):
    monkeypatch.setattr(sys, "executable", python)
    for _ in range(2):
        with Compiler(Options(method=method)) as compiler:
            compiler.wait()
    assert caplog.text.count("Compiling the kernels in the first tasks") == 1
