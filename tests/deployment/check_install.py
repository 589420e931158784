"""make test-install: the committed tree, installed as a new user would, each time in a new environment elsewhere."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest
from manual import blocks, commands, copy_examples
from samples import clusters_of

ROOT = Path(__file__).parents[2]
LEFT_OUT = "PYSPARK_", "SPARK_", "PYTHONPATH"
OLD = "pyarrow==14.*", "pandas==1.5.*", "numpy==1.26.*"
"""What an environment may already have. It is enough for this package, but not for the Spark that comes with it."""


def run(folder, *command, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LEFT_OUT)}
    environment |= {"SPARK_LOCAL_IP": "127.0.0.1", "NUMBA_CACHE_DIR": str(folder / "compiled")} | variables
    return subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel(folder, spark):
    run(folder, "git", "clone", "-q", ROOT, "source")
    run(folder, sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "./source", HYPERACL_SPARK=spark)
    return next(folder.glob("*.whl"))


def install(folder, *requirements):
    run(folder, sys.executable, "-m", "venv", "env")
    run(folder, "env/bin/pip", "install", "-q", *requirements)


def assert_nothing_was_compiled(folder):
    assert [path.name for path in folder.glob("compiled/*/*")] == []


def run_the_readme(folder):
    """Run its Python, and its commands but for those that need a cluster."""
    readme = blocks("README.md")
    printed = run(folder, "env/bin/python", "-c", "".join(code for language, code in readme if language == "python"))
    shown = next(code for language, code in readme if language == "text")
    assert [line for line in shown.splitlines() if line not in printed] == []
    copy_examples(folder)
    for program, *arguments in commands("README.md"):
        if program == "hyperacl":
            run(folder, "env/bin/hyperacl", *arguments)
    assert clusters_of(folder / "out")["left"]["status"] == "ok"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_readme_and_the_demo_beside_old_libraries_without_compiling(tmp_path, source):
    install(tmp_path, *OLD)
    package = wheel(tmp_path, "included") if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(tmp_path, "env/bin/pip", "install", "-q", package)
    run_the_readme(tmp_path)
    assert "50 seed sets, 50 ok" in run(tmp_path, "env/bin/hyperacl", "demo", "--output", "demo")
    run(tmp_path, "env/bin/hyperacl", "report", "--results", "demo", "--output", "demo.html")
    assert "<svg" in (tmp_path / "demo.html").read_text()
    assert_nothing_was_compiled(tmp_path)


def test_the_manuals_first_run_in_a_packed_environment_on_separate_executors(tmp_path):
    built = wheel(tmp_path, "provided")
    with zipfile.ZipFile(built) as archive:
        metadata = archive.read(next(name for name in archive.namelist() if name.endswith("METADATA"))).decode()
    assert not [
        line for line in metadata.splitlines() if line.startswith("Requires-Dist: pyspark") and "extra" not in line
    ]
    programs = Path(sys.executable).parent
    run(tmp_path, programs / "hyperacl", "generate", "--output", "data")
    script = next(code for language, code in blocks("docs/deployment.md") if language == "sh")
    here = {
        "'.[hdfs]'": f"'{built}[hdfs]'",  # the same clone, which is then compiled only once
        "yarn": "'local-cluster[2,1,1024]'",
        "hdfs:///data/papers": f"{tmp_path}/data/incidences",
        "seeds.csv": f"{tmp_path}/data/seeds",
        "hdfs:///user/me/out": f"{tmp_path}/out",
    }
    for shown, used in here.items():
        assert shown in script
        script = script.replace(shown, used)
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    run(tmp_path, "bash", "-ec", f"cd source\n{script}", PATH=path, SPARK_HOME=pyspark.__path__[0])
    run(tmp_path, "source/env/bin/hyperacl", "--version")
    assert [row["status"] for row in clusters_of(tmp_path / "out").values()] == ["ok"] * 50
    assert_nothing_was_compiled(tmp_path)
