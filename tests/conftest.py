import os
import sys
from pathlib import Path

import pytest
from support.jvm import QUICK_COMPILER

from hyperacl_spark.spark import choosing, pool

CONNECT = os.environ.get("HYPERACL_TEST_SESSION") == "connect"
os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")


def pytest_collection_modifyitems(items):
    for item in items:
        if CONNECT and item.get_closest_marker("classic"):
            item.add_marker(pytest.mark.skip(reason="needs a classic session"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test of Spark, which has a marker and asks for the session, runs on Spark however small its input is.

    The local runner starts no helper unless a test asks for it, as a helper would not see what the test has patched.
    """
    marked = item.get_closest_marker("end_to_end") or item.get_closest_marker("classic")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pool, "PATIENCE_SECONDS", 3600)
        if marked and "spark" in item.fixturenames:
            patch.setattr(choosing, "provided_by", lambda: "this test")
        return (yield)


@pytest.fixture(params=["local", "Spark"])
def each_runner(request, monkeypatch):
    """Runs a test once on each runner, and gives the runner's name."""
    if request.param == "Spark":
        request.getfixturevalue("spark")
    monkeypatch.setattr(choosing, "provided_by", lambda: "this test" if request.param == "Spark" else None)
    return request.param


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """The one real session of the suite: classic, or Connect with HYPERACL_TEST_SESSION=connect."""
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    builder = SparkSession.builder.remote("local[2]") if CONNECT else SparkSession.builder.master("local[2]")
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.extraJavaOptions": QUICK_COMPILER,
        "spark.sql.shuffle.partitions": "3",
        "spark.python.unix.domain.socket.enabled": "true",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    for key, value in settings.items():
        builder = builder.config(key, value)
    session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets; `expected` stands beside it."""
    if not os.environ.get("HYPERACL_DATA"):
        pytest.skip("HYPERACL_DATA is not set, so there is no real data to test on")
    folder = Path(os.environ["HYPERACL_DATA"]).resolve()
    return folder / "data" if (folder / "data").is_dir() else folder
