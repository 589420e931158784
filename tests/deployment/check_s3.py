"""make test-s3: input, walk, work folder and output on an S3-compatible server that the test starts on loopback."""

import os
import subprocess
import sys
from pathlib import Path

import boto3
import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer
from samples import case, clusters_of, seed_sets, table

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
CREDENTIALS = "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider"


@pytest.fixture
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


def test_everything_on_object_storage(endpoint, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    s3 = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    s3.create_bucket(Bucket="data")
    rows, _, dense = case("hypergraph", 0)
    sets = seed_sets(dense, 0)
    pq.write_table(table(rows), tmp_path / "in.parquet")
    s3.upload_file(str(tmp_path / "in.parquet"), "data", "my input/in.parquet")
    lines = "".join(f"{name},{seed}\n" for name, seeds in sets.items() for seed in seeds)
    s3.put_object(Bucket="data", Key="seeds.csv", Body=f"seed_set,vertex\n{lines}")

    def submit(job, *flags):
        hadoop = {
            "endpoint": endpoint,
            "endpoint.region": "us-east-1",
            "path.style.access": "true",
            "aws.credentials.provider": CREDENTIALS,
        }
        command = [BIN / "spark-submit", "--properties-file", ROOT / "conf" / "local.conf"]
        command += ["--driver-class-path", ROOT / ".jars" / "s3" / "*"]
        command += [word for key, value in hadoop.items() for word in ("--conf", f"spark.hadoop.fs.s3a.{key}={value}")]
        subprocess.run(
            [*command, ROOT / "jobs" / f"{job}.py", "--work-dir", "s3a://data/work", *flags], check=True, timeout=900
        )

    def keys(prefix):
        pages = s3.get_paginator("list_objects_v2").paginate(Bucket="data", Prefix=prefix)
        return [item["Key"] for page in pages for item in page.get("Contents", []) if not item["Key"].endswith("/")]

    submit(
        "prepare",
        "--input",
        "s3a://data/my input/in.parquet",
        "--output",
        "s3a://data/walk",
        "--blocks",
        "2",
        "--plan",
        "partitioned",
    )
    for plan in "replicated", "partitioned":
        paths = ["--walk", "s3a://data/walk", "--seeds", "s3a://data/seeds.csv", "--output", "s3a://data/out"]
        submit("cluster", *paths, "--plan", plan, "--alpha", "0.3", "--epsilon", "1e-3", "--overwrite")
        for key in keys("out/"):
            (tmp_path / plan / key).parent.mkdir(parents=True, exist_ok=True)
            s3.download_file("data", key, str(tmp_path / plan / key))
        assert not (tmp_path / plan / "out" / "_hyperacl").exists() and not keys("work/")
        found = clusters_of(tmp_path / plan / "out")
        for name, seeds in sets.items():
            assert set(found[name]["members"]) == dense.sweep(dense.frontier(seeds, 0.3, 1e-3), seeds)[0]

    query = [
        BIN / "hyperacl",
        "query",
        "--walk",
        "s3a://data/walk",
        "--seed",
        sets["s0"][0],
        "--alpha=0.3",
        "--epsilon=1e-3",
    ]
    assert f"{found['s0']['conductance']:.6f}" in subprocess.check_output(query, text=True)
    subprocess.run(
        [BIN / "hyperacl", "report", "--results", "s3a://data/out", "--output", "s3a://data/report.html"], check=True
    )
    assert b"<svg" in s3.get_object(Bucket="data", Key="report.html")["Body"].read()
