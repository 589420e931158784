"""Describes the kinds of storage by what each can do, and connects pyarrow to them."""

import contextlib
import os
import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.fs as pafs

from ..errors import HyperACLError
from . import credentials, hdfs
from .retries import retried

LOCAL = pafs.LocalFileSystem()
ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
MOUNT_TABLE = "/proc/self/mounts"
DBFS = "/dbfs"
NETWORK_TYPES = ("nfs", "cifs", "smb", "lustre", "ceph", "gpfs", "beegfs")


@dataclass(frozen=True)
class Store:
    """A kind of storage, by what it can do."""

    name: str
    maps: bool = False
    """Files can be memory-mapped and locked, and a failure is not worth a second attempt."""
    renames_folders: bool = False
    """A folder is renamed in one step, whatever it holds."""
    holds_objects: bool = False
    """There are no folders but as the beginnings of names, and a file appears whole when its stream closes."""
    copies: bool = False
    """A copy is made within the store, and does not pass through the process that asks for it."""
    lists_folders: bool = True
    """pyarrow's listings show a folder that exists only as the beginning of files' names."""


DISK = Store("local disk", maps=True, renames_folders=True)
NETWORK = Store("network mount", maps=True, renames_folders=True)
FUSE = Store("mounted object store")
HDFS = Store("HDFS", renames_folders=True)
OBJECTS = Store("object store", holds_objects=True, copies=True)
GCS = Store("Google Cloud Storage", holds_objects=True, copies=True, lists_folders=False)
AZURE = Store("Azure", copies=True)
OTHER = Store("remote store")
BY_SCHEME = {"s3": OBJECTS, "gs": GCS, "gcs": GCS, "hdfs": HDFS, "viewfs": HDFS, "abfs": AZURE, "abfss": AZURE}


def store_of(text: str) -> Store:
    """Return the kind of storage at an absolute path or a URI."""
    if not text.startswith("/"):
        scheme = text.partition("://")[0]
        return BY_SCHEME.get(ARROW_SCHEMES.get(scheme, scheme), OTHER)
    if f"{text}/".startswith(f"{DBFS}/"):
        _require_dbfs(DBFS)
        return FUSE
    if text.startswith("/Volumes/") and sys.platform == "linux":
        return FUSE
    mounts = _mounts(MOUNT_TABLE)
    real = f"{os.path.realpath(text)}/" if mounts else text
    return next((store for point, store in mounts if real.startswith(point)), DISK)


@cache
def _mounts(table: str) -> list[tuple[str, Store]]:
    """Return each mount point in the mount table with its kind of storage, the longest path first.

    The list is empty if all mounts are local disks or the table cannot be read.
    """
    found = {}
    with contextlib.suppress(OSError):
        for line in Path(table).read_text(errors="surrogateescape").splitlines():
            _, point, kind = line.split()[:3]
            point = re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), point)  # a space is written \040
            point = point.rstrip("/") + "/"
            if kind.partition(".")[0] == "fuse" and "overlay" not in kind and point != "/":
                found[point] = FUSE
            elif kind.startswith(NETWORK_TYPES):
                found[point] = NETWORK
            else:
                found[point] = DISK
    if all(store is DISK for store in found.values()):
        return []
    return sorted(found.items(), key=lambda item: -len(item[0]))


@cache
def _require_dbfs(mount: str) -> None:
    """Refuse dbfs:/ where it is not mounted, as files would go to a plain folder of that name on each machine."""
    try:
        os.scandir(mount).close()
    except OSError:
        raise HyperACLError(
            f"Python cannot reach dbfs:/ here, as {mount} is not mounted. Standard and serverless Databricks compute "
            "never mount it. Use a path in a Volume: /Volumes/CATALOG/SCHEMA/VOLUME/…"
        ) from None


@cache
def file_system(root: str) -> tuple[pafs.FileSystem, str]:
    """Return the file system of scheme://authority, and the path of that root within it."""
    try:
        return retried(lambda: _connect(root), f"reach {root}")
    except (OSError, pa.ArrowException) as error:
        raise HyperACLError(f"Cannot reach {root} from Python: {error}") from None


def _connect(root: str) -> tuple[pafs.FileSystem, str]:
    """Make the client for scheme://authority, and return it with the path of that root."""
    scheme, _, authority = root.partition("://")
    scheme = ARROW_SCHEMES.get(scheme, scheme)
    container, _, host = authority.rpartition("@")
    if scheme in ("hdfs", "viewfs"):
        return hdfs.connect(scheme, authority), "/"
    if scheme in ("gs", "gcs") and (google := credentials.gcs_settings()):
        return pafs.GcsFileSystem(**google), authority
    if scheme in ("abfs", "abfss") and container and (azure := credentials.azure_settings(host)):
        if not hasattr(pafs, "AzureFileSystem"):
            raise HyperACLError(f"{root} needs pyarrow 18 or newer, and this is {pa.__version__}. Upgrade pyarrow.")
        return pafs.AzureFileSystem(**azure), container
    if scheme != "s3" or container:
        return pafs.FileSystem.from_uri(f"{scheme}://{quote(authority, safe=':@')}/")  # type: ignore[no-any-return]
    settings = credentials.s3_settings(authority)
    settings["region"] = settings.get("region") or pafs.resolve_s3_region(authority)
    try:
        return pafs.S3FileSystem(**settings, allow_delayed_open=True), authority  # a small file in one request
    except TypeError:  # older pyarrow, which takes three
        return pafs.S3FileSystem(**settings), authority
