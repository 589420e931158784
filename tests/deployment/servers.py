"""Real HDFS and YARN, and the emulators of Google Cloud Storage and Azure, each on a host of `support.hosts`.

Each function starts a server, makes a place to write, and returns its URI with the variables that a client needs.
"""

import base64
import sys

from support.hosts import ROOT, SPARK_HOME, is_listening, wait_until

JARS = ROOT / ".jars"
AZURE_KEY = base64.b64encode(b"dummy").decode()
THREADED_GCS = """
import http.server, runpy
http.server.HTTPServer = http.server.ThreadingHTTPServer
runpy.run_module("gcp_storage_emulator", run_name="__main__")
"""
"""The emulator serves one request at a time, and pyarrow keeps a download open while it makes others."""


def start_hadoop(host, client):
    """Start HDFS and YARN, and give the host `client` their settings."""
    path = ":".join(
        map(str, [*SPARK_HOME.glob("jars/log4j-[1acs]*"), *SPARK_HOME.glob("jars/slf4j-api*"), JARS / "minicluster/*"])
    )
    opens = "--add-opens=java.base/java.lang=ALL-UNNAMED"
    server = host.start("java", "-Xmx1g", opens, "-cp", path, ROOT / "tests/deployment/MiniHadoop.java", host.address)
    wait_until(lambda: (host.tmp / "site.xml").exists() or server.poll() is not None, "HDFS and YARN")
    assert server.poll() is None, host.log.read_text()[-4000:]
    (client.tmp / "hadoop").mkdir()
    for name in ("core", "hdfs", "yarn"):
        (client.tmp / f"hadoop/{name}-site.xml").write_text((host.tmp / "site.xml").read_text())
    return f"hdfs://{host.address}:8020/data", {"HADOOP_CONF_DIR": "/tmp/hadoop"}


def start_gcs(host):
    options = [f"--host={host.address}", "--port=9023", "--in-memory", "--default-bucket=data"]
    host.start(sys.executable, "-c", THREADED_GCS, "start", *options)
    wait_until(lambda: is_listening(host.address, 9023), "the GCS emulator")
    return "gs://data", {"STORAGE_EMULATOR_HOST": f"http://{host.address}:9023"}


def start_azure(host):
    from azure.storage.blob import BlobServiceClient

    command = [JARS / "azurite/node_modules/.bin/azurite-blob", "--blobHost", host.address, "--inMemoryPersistence"]
    host.start(*command, "--skipApiVersionCheck", "--disableTelemetry", AZURITE_ACCOUNTS=f"account:{AZURE_KEY}")
    wait_until(lambda: is_listening(host.address, 10000), "Azurite")
    connection = f"AccountName=account;AccountKey={AZURE_KEY};BlobEndpoint=http://{host.address}:10000/account"
    BlobServiceClient.from_connection_string(connection).create_container("data")
    return "abfss://data@account.dfs.core.windows.net", {"AZURE_STORAGE_CONNECTION_STRING": connection}
