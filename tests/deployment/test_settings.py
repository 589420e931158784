"""conf/ under the conditions of a site: its own defaults, a long temporary path, and a fresh clone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
JOB = """
import json
from concurrent.futures import ThreadPoolExecutor
from hyperacl_spark import HyperACLError, cli, host
from hyperacl_spark.spark.spark_runner import SparkRunner
from hyperacl_spark.spark.session import session

refusal = None
try:
    cli.execute(["run", "--input", "absent.csv", "--seeds", "absent.csv", "--output", "out", "--output-table", "found"])
except HyperACLError as error:
    refusal = str(error)
runner = SparkRunner(session())
(folder,) = runner.map(lambda _: str(host.spark_folder()), 1)
powers = list(ThreadPoolExecutor(3).map(lambda power: runner.map(pow, 3, power), (1, 2, 3)))
found = {"folder": folder, "refusal": refusal, "powers": powers}
print(json.dumps(dict(session().sparkContext.getConf().getAll()) | found))
"""


@pytest.fixture(scope="module")
def submitted(tmp_path_factory):
    """The site's folder, and what a job that is submitted there finds."""
    site = tmp_path_factory.mktemp("site")
    temporary = site / "usercache/someone/appcache/application_1700000000000_0001/container_1700000000000_0001_01/tmp"
    temporary.mkdir(parents=True)
    (site / "spark-defaults.conf").write_text(
        f"spark.local.dir {site}/local\nspark.task.maxFailures 2\nspark.ui.enabled false\n"
        f"spark.driver.extraJavaOptions -Djava.io.tmpdir={temporary}\n"
    )
    (site / "job.py").write_text(JOB)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    environment |= {"SPARK_CONF_DIR": str(site), "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    environment["PYSPARK_PIN_THREAD"] = "false"  # as under Livy
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    command = [ROOT / "jobs/submit.sh", ROOT / "conf/cluster.conf", "--master", "local[1]", "--driver-memory", "600m"]
    done = subprocess.run([*command, "job.py"], cwd=site, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr + done.stdout
    return site, json.loads(done.stdout.splitlines()[-1])


def test_our_settings_lie_between_the_sites_and_the_flags(submitted):
    site, found = submitted
    assert found["spark.local.dir"] == f"{site}/local"
    assert found["spark.task.maxFailures"] == "8" and found["spark.driver.memory"] == "600m"
    assert int(found["spark.executor.instances"]) > 2


def test_a_task_runs_under_a_long_temporary_path_and_downloads_to_sparks_folders(submitted):
    site, found = submitted
    assert found["spark.python.unix.domain.socket.enabled"] == "true"
    assert Path(found["folder"]).parent == site / "local"


def test_a_command_refuses_tables_that_would_vanish_with_it(submitted):
    site, found = submitted
    assert "would vanish" in found["refusal"] and not (site / "out").exists()


def test_each_job_runs_its_own_task_though_threads_are_not_pinned(submitted):
    assert submitted[1]["powers"] == [[0, 1, 2], [0, 1, 4], [0, 1, 8]]


def test_settings_may_be_written_in_any_of_sparks_ways(tmp_path):
    (tmp_path / "spark-submit").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "spark-submit").chmod(0o755)
    (tmp_path / "conf").write_bytes(b"# spark.no 1\r\nspark.a=1\r\n spark.b : -Dx=y  -Dz \r\n\r\nspark.c\nspark.d\t[*]")
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    given = subprocess.check_output([ROOT / "jobs/submit.sh", tmp_path / "conf", "my job.py"], env=environment)
    settings = [b"spark.a=1", b"spark.b=-Dx=y  -Dz", b"spark.c=", b"spark.d=[*]"]
    assert given.split(b"\n") == [word for setting in settings for word in (b"--conf", setting)] + [b"my job.py", b""]


def test_the_bundle_syncs_no_path_that_a_build_makes():
    bundle = yaml.safe_load((ROOT / "conf/databricks.yml").read_text())
    synced = [(ROOT / "conf" / path).resolve() for path in bundle["sync"]["paths"]]
    ignored = {line.strip("/") for line in (ROOT / ".gitignore").read_text().splitlines()}
    assert all(path.is_dir() and not ignored & set(path.relative_to(ROOT.resolve()).parts) for path in synced)
    (wheel,) = bundle["resources"]["jobs"]["hyperacl"]["environments"][0]["spec"]["dependencies"]
    assert any((ROOT / "conf" / wheel).resolve().is_relative_to(path) for path in synced)
