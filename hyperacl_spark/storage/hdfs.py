"""Reaches HDFS through the library hdfs-native where that is installed, and else through Hadoop's libhdfs."""

import contextlib
import errno
import importlib.util
import os
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.fs as pafs

from ..errors import HyperACLError
from .credentials import hadoop_settings

T = TypeVar("T")
DEFAULT_PORT = 8020
"""A name node listens on this port, unless its address has another."""
ADVICE = "Install hyperacl-spark's extra 'hdfs' on the driver and the executors, or give them libhdfs and CLASSPATH."


def connect(scheme: str, authority: str) -> pafs.FileSystem:
    """Connect as the user whom Spark acts for. Without an authority, connect to the site's `fs.defaultFS`."""
    if user := os.environ.get("SPARK_USER"):  # an executor's own account, such as yarn, may not write the user's files
        os.environ.setdefault("HADOOP_USER_NAME", user)
    root = f"{scheme}://{authority}" if authority else hadoop_settings().get("fs.defaultFS", "")
    root = root if root.startswith(f"{scheme}://") else ""
    if importlib.util.find_spec("hdfs_native"):
        return pafs.PyFileSystem(NativeHdfs(root))
    try:
        return pafs.HadoopFileSystem.from_uri(root) if root else pafs.HadoopFileSystem("default", 0)
    except OSError as error:
        raise OSError(f"{error}. {ADVICE}") from None


def file_info(system: pafs.FileSystem, path: str) -> pafs.FileInfo:
    """Return a path's entry. libhdfs says "not found" after any failure, so a listing, which raises, must agree."""
    info = system.get_file_info(path)
    if info.type != pafs.FileType.NotFound or isinstance(getattr(system, "handler", None), NativeHdfs):
        return info
    try:
        system.get_file_info(pafs.FileSelector(path))
    except FileNotFoundError:
        return info
    except PermissionError:  # which is also the answer for a path below a file
        if any(system.get_file_info(str(parent)).is_file for parent in PurePosixPath(path).parents):
            return info
        raise
    except OSError as error:
        raise OSError(f"HDFS gave no status of {path}") from error
    raise OSError(f"HDFS gave no status of {path}")


def telling_missing_paths(action: Callable[[pafs.FileSystem, str], T], system: pafs.FileSystem, path: str) -> T:
    """Run `action`. libhdfs fails with EIO to move or delete a missing path, which becomes FileNotFoundError."""
    try:
        return action(system, path)
    except OSError as error:
        if error.errno == errno.EIO and file_info(system, path).type == pafs.FileType.NotFound:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
        raise


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    """Turn the RuntimeErrors of hdfs-native into OSErrors, without the server's stack trace."""
    try:
        yield
    except RuntimeError as error:
        said = str(error).partition("\\n")[0]
        kind = PermissionError if "AccessControlException" in said else OSError
        raise kind(said) from None


class _NativeFile:
    """An open file of hdfs-native, whose methods raise OSErrors."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._file, name)
        return _as_os_errors()(member) if callable(member) else member


class NativeHdfs(pafs.FileSystemHandler):
    """The operations that `Location` uses, on hdfs-native, which needs no JVM in each Python worker."""

    @_as_os_errors()
    def __init__(self, root: str) -> None:
        self._library = importlib.import_module("hdfs_native")
        try:
            self._client = self._library.Client(root or None)
        except RuntimeError as error:  # it takes a name without a port for a name service
            if not root:
                raise HyperACLError(f"HDFS has no default address: {error}. Write hdfs://HOST:PORT/…") from None
            self._client = self._library.Client(f"{root.rstrip('/')}:{DEFAULT_PORT}")

    @staticmethod
    def _entry(status: Any) -> pafs.FileInfo:
        """Convert a FileStatus of hdfs-native to pyarrow's FileInfo."""
        if status.isdir:
            return pafs.FileInfo(status.path, pafs.FileType.Directory)
        return pafs.FileInfo(status.path, pafs.FileType.File, size=status.length)

    @_as_os_errors()
    def get_file_info(self, paths: list[str]) -> list[pafs.FileInfo]:
        found = [pafs.FileInfo(path, pafs.FileType.NotFound) for path in paths]
        for index, path in enumerate(paths):
            with contextlib.suppress(FileNotFoundError):
                found[index] = self._entry(self._client.get_file_info(path))
        return found

    @_as_os_errors()
    def get_file_info_selector(self, selector: pafs.FileSelector) -> list[pafs.FileInfo]:
        found = list(map(self._entry, self._client.list_status(selector.base_dir, selector.recursive)))
        if found and found[0].path == selector.base_dir:
            raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR), selector.base_dir)
        return found

    @_as_os_errors()
    def create_dir(self, path: str, recursive: bool) -> None:
        self._client.mkdirs(path, 0o755, recursive)

    @_as_os_errors()
    def delete_dir(self, path: str) -> None:
        self._client.delete(path, True)

    @_as_os_errors()
    def delete_file(self, path: str) -> None:
        self._client.delete(path, False)

    @_as_os_errors()
    def move(self, source: str, target: str) -> None:
        self._client.rename(source, target, True)

    @_as_os_errors()
    def open_input_file(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(_NativeFile(self._client.read(path)), "r")

    @_as_os_errors()
    def open_output_stream(self, path: str, metadata: Any) -> pa.NativeFile:
        options = self._library.WriteOptions()
        options.overwrite = True
        return pa.PythonFile(_NativeFile(self._client.create(path, options)), "w")

    def get_type_name(self) -> str:
        return "hdfs-native"

    def normalize_path(self, path: str) -> str:
        return path

    def _unused(self, *arguments: Any, **keywords: Any) -> None:
        raise NotImplementedError

    open_input_stream = open_input_file
    copy_file = open_append_stream = delete_dir_contents = delete_root_dir_contents = _unused
