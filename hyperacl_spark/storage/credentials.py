"""Finds the addresses and keys of object stores for pyarrow, in the usual variables or in Hadoop's settings.

Sites often give credentials to Spark alone, as `fs.s3a.*` settings, which pyarrow does not read. The driver takes them
from its session, or from the site's files before there is one, and hands them to Python workers in a variable.
"""

import contextlib
import importlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

WORKERS_VARIABLE = "HYPERACL_HADOOP_SETTINGS"
USED_KEYS = (
    r"^fs\.(defaultFS|azure\.account\.key\..+|s3a\.(bucket\..+\.)?"
    r"(access\.key|secret\.key|session\.token|endpoint|endpoint\.region|connection\.ssl\.enabled))$"
)
"""This matches the settings of Hadoop that are read. No others are handed to the workers."""
HADOOP_DEFAULTS = {"fs.defaultFS": "file:///", "fs.s3a.connection.ssl.enabled": "true"}
"""A setting that has its default value says nothing."""
PUBLIC_S3 = re.compile(r"(https://)?s3([.-][a-z]{2}-[a-z]+-\d)?\.amazonaws\.com/?")
"""This matches Amazon's ordinary endpoints, which pyarrow finds by itself."""
REGIONAL_HOST = re.compile(r"[.-]([a-z]{2}(?:-gov)?-[a-z]+-\d+)(?:\.vpce)?\.amazonaws\.com(?:\.cn)?(?::\d+)?$")
"""Finds the region in the name of one of Amazon's other endpoints: VPC, GovCloud, China, FIPS or dual-stack."""


def hadoop_settings() -> dict[str, str]:
    """Return those of Hadoop's settings that say how to reach a store."""
    if WORKERS_VARIABLE in os.environ:
        return dict(json.loads(os.environ[WORKERS_VARIABLE]))
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    if getattr(context, "_active_spark_context", None) or "PYSPARK_GATEWAY_PORT" in os.environ:  # or spark-submit
        return settings_of_session(importlib.import_module("pyspark.sql").SparkSession.builder.getOrCreate())
    return _store_settings(_core_site() | _spark_defaults())


def settings_of_session(spark: Any) -> dict[str, str]:
    """Return the same of a classic session. It is empty where the session's JVM is closed to Python."""
    with contextlib.suppress(Exception):
        return _store_settings(dict(spark._jsparkSession.sessionState().newHadoopConf().getValByRegex(USED_KEYS)))
    return {}


def _store_settings(settings: dict[str, str]) -> dict[str, str]:
    """Keep the settings that concern stores and differ from Hadoop's defaults."""
    changed = {key: value.strip() for key, value in settings.items() if value not in ("", HADOOP_DEFAULTS.get(key))}
    return {key: value for key, value in changed.items() if re.match(USED_KEYS, key)}


def _site_file(variable: str, home: str, below_home: str, name: str) -> str:
    """Return the text of a file in the folder that `variable` names, or else below the one that `home` names."""
    folder = os.environ.get(variable) or (os.environ.get(home) and f"{os.environ[home]}/{below_home}")
    with contextlib.suppress(OSError):
        return Path(folder, name).read_text(errors="replace") if folder else ""
    return ""


def _core_site() -> dict[str, str]:
    """Read the site's core-site.xml, if there is one."""
    with contextlib.suppress(ElementTree.ParseError):
        site = ElementTree.fromstring(_site_file("HADOOP_CONF_DIR", "HADOOP_HOME", "etc/hadoop", "core-site.xml"))
        found = {each.findtext("name", "").strip(): each.findtext("value", "") for each in site.iter("property")}
        return {key: value for key, value in found.items() if "${" not in value}  # only Hadoop can expand those
    return {}


def _spark_defaults() -> dict[str, str]:
    """Read the `spark.hadoop.*` settings of the site's spark-defaults.conf, without that prefix."""
    text = _site_file("SPARK_CONF_DIR", "SPARK_HOME", "conf", "spark-defaults.conf")
    return dict(re.findall(r"^[ \t]*spark\.hadoop\.([^\s=:]+)[ \t]*[=:]?[ \t]*(.*)", text, re.MULTILINE))


def _endpoint(address: str, scheme: str = "https") -> dict[str, str]:
    """Split a server's address into pyarrow's arguments. `scheme` serves if the address has none."""
    given, _, host = address.rpartition("://")
    return {"endpoint_override": host.rstrip("/"), "scheme": given or scheme}


def s3_settings(bucket: str) -> dict[str, str]:
    """Return arguments of S3FileSystem: from the bucket's own settings, else AWS_* variables, else `fs.s3a.*`."""
    hadoop = hadoop_settings()
    variables = os.environ

    def setting(name: str, *in_variables: str) -> str | None:
        """Return the bucket's own setting, else the first of some variables that is set, else the general setting."""
        for value in (hadoop.get(f"fs.s3a.bucket.{bucket}.{name}"), *map(variables.get, in_variables)):
            if value:
                return value
        return hadoop.get(f"fs.s3a.{name}")

    settings = {"region": setting("endpoint.region")}
    if f"fs.s3a.bucket.{bucket}.access.key" in hadoop or not variables.get("AWS_ACCESS_KEY_ID"):
        settings |= {name.replace(".", "_"): setting(name) for name in ("access.key", "secret.key", "session.token")}
    endpoint = setting("endpoint", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    if endpoint and not PUBLIC_S3.fullmatch(endpoint):
        settings |= _endpoint(endpoint, "http" if setting("connection.ssl.enabled") == "false" else "https")
        if regional := REGIONAL_HOST.search(endpoint.rstrip("/")):
            settings["region"] = setting("endpoint.region") or regional[1]
        else:
            settings["region"] = setting("endpoint.region", "AWS_REGION", "AWS_DEFAULT_REGION") or "us-east-1"
    return {name: value for name, value in settings.items() if value}


def gcs_settings() -> dict[str, Any]:
    """Return arguments of GcsFileSystem. Without an emulator, it finds Google's default credentials itself."""
    emulator = os.environ.get("STORAGE_EMULATOR_HOST")
    return {"anonymous": True, **_endpoint(emulator, "http")} if emulator else {}


def azure_settings(host: str) -> dict[str, str]:
    """Return arguments of AzureFileSystem for ACCOUNT.dfs.core.windows.net, or none if the account's key is unknown."""
    account, _, service = host.partition(".")
    connection = dict(re.findall(r"(\w+)=([^;]*)", os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "")))
    if connection.get("AccountName") != account:
        connection = {}
    key = connection.get("AccountKey") or hadoop_settings().get(f"fs.azure.account.key.{host}")
    if not key:
        return {}
    settings = {"account_name": account, "account_key": key}
    suffix = service.partition(".")[2]
    # An endpoint whose host does not begin with the account's name is a server of its own, such as an emulator.
    own = re.match(rf"(https?)://(?!{re.escape(account)}\.)([^/]+)", connection.get("BlobEndpoint", ""))
    for kind in ("blob", "dfs"):
        settings[f"{kind}_storage_scheme"] = own[1] if own else "https"
        settings[f"{kind}_storage_authority"] = own[2] if own else f".{kind}.{suffix or 'core.windows.net'}"
    return settings
