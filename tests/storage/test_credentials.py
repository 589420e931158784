"""Where the keys of a store come from. No test here makes a client."""

import json
import os

import pytest

from hyperacl_spark.spark.session import session
from hyperacl_spark.spark.spark_runner import SparkRunner
from hyperacl_spark.storage import credentials

HADOOP = {
    "fs.s3a.access.key": "all",
    "fs.s3a.secret.key": "all's secret",
    "fs.s3a.endpoint": "127.0.0.1:9000",
    "fs.s3a.connection.ssl.enabled": "false",
    "fs.s3a.bucket.my.own.access.key": "own",
    "fs.s3a.bucket.my.own.secret.key": "own secret",
    "fs.azure.account.key.account.dfs.core.windows.net": "azure",
}
SERVER = {"endpoint_override": "127.0.0.1:9000", "scheme": "http", "region": "us-east-1"}


@pytest.fixture(autouse=True)
def no_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "AZURE_"))]:
        monkeypatch.delenv(name)


def test_a_buckets_settings_win_over_variables_and_those_over_general_settings(monkeypatch):
    monkeypatch.setenv(credentials.WORKERS_VARIABLE, json.dumps(HADOOP))
    assert credentials.s3_settings("other") == SERVER | {"access_key": "all", "secret_key": "all's secret"}
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "variable")
    assert credentials.s3_settings("other") == SERVER
    assert credentials.s3_settings("my.own") == SERVER | {"access_key": "own", "secret_key": "own secret"}
    assert credentials.azure_settings("account.dfs.core.windows.net")["account_key"] == "azure"
    assert credentials.azure_settings("other.dfs.core.windows.net") == {}


def test_amazons_own_endpoint_leaves_the_region_to_be_looked_up(monkeypatch):
    monkeypatch.setenv(credentials.WORKERS_VARIABLE, json.dumps({"fs.s3a.endpoint": "s3.amazonaws.com"}))
    assert credentials.s3_settings("bucket") == {}


def test_the_sites_files_serve_without_a_session(tmp_path, monkeypatch):
    listed = "".join(f"<property><name>{key}</name><value>{value}</value></property>" for key, value in HADOOP.items())
    (tmp_path / "core-site.xml").write_text(f"<configuration>{listed}</configuration>")
    (tmp_path / "spark-defaults.conf").write_text("spark.hadoop.fs.s3a.access.key = spark's \nspark.hadoop.other 1\n")
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    monkeypatch.setattr("pyspark.SparkContext._active_spark_context", None)
    assert credentials.hadoop_settings() == HADOOP | {"fs.s3a.access.key": "spark's"}


@pytest.mark.classic
@pytest.mark.end_to_end
def test_a_sessions_settings_reach_the_driver_and_the_workers(spark):
    spark.conf.set("fs.s3a.bucket.unused.access.key", "dummy")
    try:
        assert credentials.s3_settings("unused") == {"access_key": "dummy"}
        assert SparkRunner(session()).map(lambda _: credentials.s3_settings("unused"), 1) == [{"access_key": "dummy"}]
    finally:
        spark.conf.unset("fs.s3a.bucket.unused.access.key")
        del spark.sparkContext.environment[credentials.WORKERS_VARIABLE]
