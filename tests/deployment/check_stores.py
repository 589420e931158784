"""make test-stores: input, work folder and output on real HDFS and on the GCS and Azure emulators; and a run on YARN.

With ARROW_LIBHDFS_DIR naming a folder that has libhdfs.so, HDFS is also checked through that library.
"""

import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest
import servers
from support import hosts
from support.hosts import ROOT, SPARK_HOME

JOB = Path(__file__).with_name("on_store.py")
SAME_AS_IN_PROCESS = """
import sys, pandas, hyperacl_spark as hacl
walk, found = hacl.Walk.open(sys.argv[1]), hacl.Result.open(sys.argv[1]).to_pandas()
for name, seeds in pandas.read_parquet("data/seeds").groupby("seed_set"):
    assert set(found.vertex[found.seed_set == name]) == set(walk.cluster(list(seeds.vertex)).members) != set()
"""


@pytest.fixture(scope="module")
def machines():
    """A host for the client, and one for the servers, which has no compiled kernels."""
    with tempfile.TemporaryDirectory(prefix="hyperacl-hosts-") as folder, hosts.private_network():
        libraries = {"/tmp/libhdfs": os.environ["ARROW_LIBHDFS_DIR"]} if "ARROW_LIBHDFS_DIR" in os.environ else {}
        client = hosts.Host("driver", Path(folder), hosts.shared_kernels() | libraries)
        server = hosts.Host("worker1", Path(folder))
        try:
            yield client, server
        finally:
            client.kill()
            server.kill()


@pytest.fixture(scope="module")
def hadoop(machines):
    client, server = machines
    return servers.start_hadoop(server, client)


def check_a_life_of_runs(client, root, variables):
    found = json.loads(client.run("python", JOB, root, **variables).stdout.splitlines()[-1])
    assert found["first"] == found["on disk"] and found["second"] == found["second on disk"] != found["first"]
    assert found["refused"] and found["resumed"] and found["left behind"] == []


def test_gcs(machines):
    check_a_life_of_runs(machines[0], *servers.start_gcs(machines[1]))


def test_azure(machines):
    check_a_life_of_runs(machines[0], *servers.start_azure(machines[1]))


def test_hdfs(machines, hadoop):
    check_a_life_of_runs(machines[0], "hdfs:///native", hadoop[1])


@pytest.mark.skipif("ARROW_LIBHDFS_DIR" not in os.environ, reason="needs ARROW_LIBHDFS_DIR: no registry has libhdfs")
def test_hdfs_through_libhdfs(machines, hadoop):
    client = machines[0]
    (client.tmp / "without").mkdir()
    (client.tmp / "without/sitecustomize.py").write_text("import sys\nsys.modules['hdfs_native'] = None\n")
    names = "hadoop-client-*", "slf4j-api*", "commons-lang3*", "commons-logging*", "jcl-over*"
    jars = [str(jar) for name in names for jar in SPARK_HOME.glob(f"jars/{name}")]
    variables = {"ARROW_LIBHDFS_DIR": "/tmp/libhdfs", "CLASSPATH": ":".join(["/tmp/hadoop", *jars])}
    variables |= {"JAVA_HOME": hosts.java_home(), "PYTHONPATH": "/tmp/without"}
    check_a_life_of_runs(client, f"{hadoop[0]}/libhdfs", hadoop[1] | variables)


def test_yarn_runs_as_the_submitting_user_and_compiles_at_most_once_on_a_host(machines, hadoop):
    (client, server), (root, variables) = machines, hadoop
    home = f"import hdfs_native as h; c = h.Client({root.removesuffix('/data')!r}); c.mkdirs('/user/ann', 0o755, True)"
    client.run("python", "-c", f"{home}; c.set_owner('/user/ann', 'ann')")
    variables = variables | {"HADOOP_USER_NAME": "ann"}
    shutil.rmtree(client.tmp / "data", ignore_errors=True)
    client.run("hyperacl", "generate", "--output", "data", "--incidences", 20_000, "--seed-sets", 60)
    flags = "--input", "data/incidences", "--seeds", "data/seeds"

    def on_yarn(output):
        command = [ROOT / "jobs/submit.sh", ROOT / "conf/cluster.conf", "--master", "yarn", "--num-executors", 2]
        command += ["--conf", f"spark.yarn.jars=local:{SPARK_HOME}/jars/*", "--conf", "spark.ui.enabled=false"]
        command += ["--conf", f"spark.driver.host={client.address}"]
        client.run(*command, ROOT / "jobs/run.py", *flags, "--output", output, **variables)
        return {path: path.stat().st_mtime for path in server.tmp.glob("**/*-numba-*/*")}

    compiled = on_yarn("hdfs:///user/ann/first")
    client.run("python", "-c", SAME_AS_IN_PROCESS, "hdfs:///user/ann/first", **variables)
    assert compiled or any((ROOT / "hyperacl_spark/kernels/built").glob("*/*"))
    assert on_yarn("hdfs:///user/ann/second") == compiled
