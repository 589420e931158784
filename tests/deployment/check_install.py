"""make test-install: the committed tree, installed as a new user would, each time in a new environment elsewhere."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest
from samples import clusters_of

ROOT = Path(__file__).parents[2]


def run(folder, *command, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    environment |= {"SPARK_LOCAL_IP": "127.0.0.1"} | variables
    return subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel(folder, spark):
    run(folder, "git", "clone", "-q", ROOT, "source")
    run(folder, sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "./source", HYPERACL_SPARK=spark)
    return next(folder.glob("*.whl"))


def install(folder, *requirements):
    run(folder, sys.executable, "-m", "venv", "env")
    run(folder, "env/bin/pip", "install", "-q", *requirements)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_and_report(tmp_path, source):
    install(tmp_path, wheel(tmp_path, "included") if source == "wheel" else f"git+{ROOT.as_uri()}")
    assert "50 seed sets, 50 ok" in run(tmp_path, "env/bin/hyperacl", "demo", "--output", "demo")
    run(tmp_path, "env/bin/hyperacl", "report", "--results", "demo", "--output", "report.html")
    assert "<svg" in (tmp_path / "report.html").read_text()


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
