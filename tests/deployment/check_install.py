"""make test-install: the committed tree, installed as a new user would, each time in a new environment elsewhere."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest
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
    readme = (ROOT / "README.md").read_text()
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    printed = run(folder, "env/bin/python", "-c", "".join(code for language, code in blocks if language == "python"))
    shown = next(code for language, code in blocks if language == "text")
    assert [line for line in shown.splitlines() if line not in printed] == []
    (folder / "papers.csv").write_text("edge,vertex\n1,ann\n1,bo\n1,cy\n2,cy\n2,di\n3,di\n3,eve\n3,fay\n")
    (folder / "seeds.csv").write_text("seed_set,vertex\nleft,ann\n")
    for line in re.findall(r"^hyperacl (?!.*--master)(.*)", readme.replace("\\\n", ""), re.MULTILINE):
        run(folder, "env/bin/hyperacl", *shlex.split(line, comments=True))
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


def test_a_packed_environment_on_separate_executors(tmp_path):
    built = wheel(tmp_path, "provided")
    with zipfile.ZipFile(built) as archive:
        metadata = archive.read(next(name for name in archive.namelist() if name.endswith("METADATA"))).decode()
    assert not [
        line for line in metadata.splitlines() if line.startswith("Requires-Dist: pyspark") and "extra" not in line
    ]
    install(tmp_path, built, "venv-pack")
    run(tmp_path, "env/bin/hyperacl", "--version")
    run(tmp_path, "env/bin/venv-pack", "-q", "-p", "env", "-o", "env.tar.gz", "--compress-level", "1")
    run(tmp_path, Path(sys.executable).with_name("hyperacl"), "generate", "--output", "data")
    submit = [Path(sys.executable).with_name("spark-submit"), "--master", "local-cluster[2,1,1024]"]
    submit += ["--archives", "env.tar.gz#packed", "--conf", "spark.log.level=WARN", "source/jobs/run.py"]
    submit += ["--input", "data/incidences", "--seeds", "data/seeds", "--output", "out"]
    pythons = {"PYSPARK_DRIVER_PYTHON": str(tmp_path / "env/bin/python"), "PYSPARK_PYTHON": "./packed/bin/python"}
    run(tmp_path, *submit, SPARK_HOME=pyspark.__path__[0], **pythons)
    assert [row["status"] for row in clusters_of(tmp_path / "out").values()] == ["ok"] * 50
    assert_nothing_was_compiled(tmp_path)
