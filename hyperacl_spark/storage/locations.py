"""Reaches files and folders on a local disk, a mounted volume or object storage, alike from driver and tasks.

Every operation is safe to repeat. On anything but a disk, one that fails is repeated with back-off.
"""

import contextlib
import errno
import json
import os
import re
import stat
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.fs as pafs

from . import hdfs, remote, stores
from .retries import FAULTS, FullDiskError, pauses, retried

T = TypeVar("T")
PIECE = 32 << 20
"""Files are read and copied in pieces of so many bytes, which bounds the memory and keeps requests few."""
CANNOT_RENAME = {errno.ENOTSUP, errno.ENOSYS, errno.EXDEV, errno.EPERM, errno.EINVAL}
"""With these errors a mounted store says that it does not rename."""
STILL_IN_USE = {errno.ENOTEMPTY, errno.EEXIST, errno.EBUSY, errno.ENOENT}
"""These errors arise when a folder is deleted while a task writes in it."""
PAUSES_FOR_A_WRITER = (0.0, 0.01, 0.05, 0.2, 1.0)
"""Deleting such a folder is tried again after each of these numbers of seconds."""
LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")
"""What macOS and Windows leave in any folder that they show. Listings leave it out."""


@dataclass(frozen=True)
class Location:
    """An absolute local path, or a URI. It is plain text, so it travels to tasks."""

    text: str

    @classmethod
    def of(cls, path: "str | os.PathLike[str] | Location") -> "Location":
        """Return the location of a path as users write it: relative, with ~, file: or dbfs:, or a URI."""
        if isinstance(path, Location):
            return path
        text = os.fspath(path)
        text = re.sub(r"^file:/+|^dbfs:/+(?=Volumes/)", "/", text)
        text = re.sub(r"^dbfs:/+", f"{stores.DBFS}/", text)
        text = re.sub(r"^(hdfs|viewfs):/(?!/)", r"\1:///", text)
        text = re.sub(r"^(s3[an]?|gc?s|abfss?):/(?!/)", r"\1://", text)  # as pathlib leaves a URI
        scheme, is_uri, rest = text.partition("://")
        if not is_uri:
            return cls(os.path.abspath(os.path.expanduser(text)))
        return cls(f"{scheme}://{re.sub('//+', '/', rest).rstrip('/')}")

    @classmethod
    def if_path(cls, source: object) -> "Location | None":
        """Return the location of an input, or None if it is no path, such as a table in memory."""
        return cls.of(source) if isinstance(source, str | os.PathLike | Location) else None

    def __str__(self) -> str:
        return self.text

    def __truediv__(self, name: object) -> "Location":
        return Location(f"{self.text}/{name}")

    @property
    def name(self) -> str:
        return self.text.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.text.rpartition("/")[0] or "/")

    @property
    def is_local(self) -> bool:
        """Whether this is a path of the operating system, which may be a mount."""
        return self.text.startswith("/")

    @property
    def store(self) -> stores.Store:
        return stores.store_of(self.text)

    @property
    def on_local_disk(self) -> bool:
        return self.store is stores.DISK

    @property
    def for_spark(self) -> str:
        """The path for Spark's readers, which would take a bare path for HDFS and brackets for a pattern."""
        text = re.sub(r"([\\*?\[\]{}])", r"\\\1", self.text)
        if text.startswith(f"{stores.DBFS}/"):
            return "dbfs:" + text.removeprefix(stores.DBFS)
        return "file:" + text if self.is_local and not text.startswith("/Volumes/") else text

    def lies_in(self, other: "Location") -> bool:
        """Return whether this is `other` or below it."""
        inner, outer = (os.path.realpath(path.text) if path.is_local else path.text for path in (self, other))
        return f"{inner}/".startswith(f"{outer}/")

    def arrow(self) -> tuple[pafs.FileSystem, str]:
        """Return the pyarrow file system and the path within it."""
        if self.is_local:
            return stores.LOCAL, self.text
        scheme, _, rest = self.text.partition("://")
        authority, _, path = rest.partition("/")
        system, root = stores.file_system(f"{scheme}://{authority}")
        return system, f"{root.rstrip('/')}/{path}".rstrip("/") or "/"

    def _request(self, verb: str, action: Callable[[pafs.FileSystem, str], T]) -> T:
        """Run `action` on the file system and path, with retries on a remote store. `verb` is for messages."""
        store = self.store
        system, path = self.arrow()
        if store.maps:
            return action(system, path)
        if store is stores.HDFS and verb != "write":
            action = partial(hdfs.telling_missing_paths, action)
        return retried(lambda: action(system, path), f"{verb} {self}")

    def info(self) -> pafs.FileInfo:
        """Return the type and size of what is at this path. The type is NotFound if nothing is."""
        try:
            return self._request("look for", self._info)
        except FileNotFoundError:
            return pafs.FileInfo(self.arrow()[1], pafs.FileType.NotFound)

    def _info(self, system: pafs.FileSystem, path: str) -> pafs.FileInfo:
        is_hdfs = not self.is_local and self.store is stores.HDFS
        return hdfs.file_info(system, path) if is_hdfs else system.get_file_info(path)

    def exists(self) -> bool:
        return bool(self.info().type != pafs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == pafs.FileType.Directory)

    def _listing(self, recursive: bool) -> dict[str, pafs.FileInfo]:
        """Return the entries below the folder, by their paths from there. A missing folder has none."""
        store = self.store
        root = self.arrow()[1]
        deep = recursive or not store.lists_folders
        # On HDFS a missing folder must raise, as libhdfs takes any failure for "not found".
        selector = pafs.FileSelector(root, allow_not_found=store is not stores.HDFS, recursive=deep)
        try:
            infos = self._request("list", lambda system, _: list(system.get_file_info(selector)))
        except FileNotFoundError:
            return {}
        prefix_length = len(root.rstrip("/")) + 1
        found = {}
        for info in infos:
            if not (info.is_file and LITTER.fullmatch(info.base_name)):
                found[info.path[prefix_length:] if deep else info.base_name] = info
        if not store.lists_folders:  # each beginning of a path up to a slash is a folder
            folders = {path[: slash.start()] for path in found for slash in re.finditer("/", path)}
            found |= {path: pafs.FileInfo(f"{root}/{path}", pafs.FileType.Directory) for path in folders}
        return {path: found[path] for path in sorted(found) if recursive or "/" not in path}

    def children(self) -> list["Location"]:
        """Return what the folder holds, sorted, or nothing if there is no such folder."""
        return [self / name for name in self._listing(False)]

    def tree(self) -> dict[str, bool]:
        """Return all that lies below the folder, by its path from there, and whether it is a folder."""
        return {path: info.type == pafs.FileType.Directory for path, info in self._listing(True).items()}

    def files(self) -> dict[str, int]:
        """Return the sizes of all files below the folder, by their paths from there."""
        return {path: info.size for path, info in self._listing(True).items() if info.is_file}

    def make(self) -> "Location":
        """Create the folder and its parents, where the store has folders."""
        if self.store.maps:
            _make_like_parent(self.text)
        elif not self.store.holds_objects:
            self._request("write", lambda system, path: system.create_dir(path))
        return self

    def remove(self, strictly: bool = False) -> None:
        """Delete the file or folder, if it is there. A link is removed, never followed.

        A speculative task may still be writing in a folder, which is then renamed, to take it from under the task.
        Where that cannot be done, what the task keeps there is left, or with `strictly` an error.
        """
        target = self
        for last in pauses(PAUSES_FOR_A_WRITER):
            try:
                return target._request("delete", target._delete)
            except OSError as error:
                if not isinstance(error, FileNotFoundError) and error.errno not in STILL_IN_USE:
                    raise
                if not target.exists():
                    return
                if target is self and self.store.renames_folders:
                    with contextlib.suppress(OSError):
                        aside = self._hidden()
                        self._rename(aside)
                        target = aside
                if last and strictly and target is self:
                    raise

    def _hidden(self) -> "Location":
        """Return a new, hidden name beside this one, for a draft or a folder that is to be deleted."""
        return self.parent / f".{self.name}.{uuid.uuid4().hex}"

    def _delete(self, system: pafs.FileSystem, path: str) -> None:
        """Delete a file or a whole folder, if it exists. A local symbolic link is deleted without its target."""
        kind = pafs.FileType.File if self.is_local and os.path.islink(path) else self._info(system, path).type
        if kind == pafs.FileType.Directory:
            system.delete_dir(path)
        elif kind != pafs.FileType.NotFound:
            system.delete_file(path)

    def move(self, target: "Location") -> None:
        """Move within one store: by renaming where it can, and else file by file."""
        if not self.store.renames_folders and self.is_folder():
            target.make()
            for name, is_folder in self.tree().items():
                if is_folder:
                    (target / name).make()
                else:
                    (self / name).copy(target / name)
            self.remove()
        else:
            self._rename(target)

    def _rename(self, target: "Location") -> None:
        """Rename the file or folder. Where the store cannot rename, copy the file and delete it."""
        attempts = []

        def rename(system: pafs.FileSystem, path: str) -> None:
            attempts.append(path)
            system.move(path, target.arrow()[1])

        try:
            self._request("move", rename)
        except FileNotFoundError:
            if len(attempts) == 1 or not target.exists():  # else an attempt succeeded, and its answer was lost
                raise
        except (NotImplementedError, OSError) as error:
            if self.store.renames_folders or (isinstance(error, OSError) and error.errno not in CANNOT_RENAME):
                raise
            if not self._same_as(target):  # a duplicate task must not rewrite in place what others already read
                self.copy(target)
            self.remove()

    def _same_as(self, other: "Location") -> bool:
        """Return whether another file has the same bytes."""
        if other.info().size != self.info().size:
            return False
        return all(ours.equals(theirs) for ours, theirs in zip(self.pieces(), other.pieces(), strict=True))

    def copy(self, target: "Location") -> None:
        """Copy a file within one store. An interruption may leave a part of it."""
        if not self.copy_in_store(target):
            self.copy_by_reading(target)

    def copy_in_store(self, target: "Location") -> bool:
        """Have the store copy a file. False if it will not: stores limit the size, and some kinds of credentials."""
        if self.store.copies:
            with contextlib.suppress(NotImplementedError, *FAULTS):
                self._request("copy", lambda system, path: system.copy_file(path, target.arrow()[1]))
                return True
        return False

    def copy_by_reading(self, target: "Location") -> None:
        """Copy a file through this process."""
        with self.open() as file:
            target._write(file)

    def _write(self, content: pa.NativeFile) -> None:
        """Write `content` to this path directly, from its start at each attempt."""

        def write(system: pafs.FileSystem, path: str) -> None:
            content.seek(0)
            with system.open_output_stream(path, compression=None) as stream:
                while piece := content.read_buffer(PIECE):
                    stream.write(piece)

        self._request("write", write)

    def open(self) -> pa.NativeFile:
        """Open the file for random access. It is memory-mapped where it is on a disk."""
        if self.store.maps:
            return pa.memory_map(self.text)
        return self._request("read", partial(remote.opened, self.text))

    def pieces(self) -> Iterator[pa.Buffer]:
        """Yield the whole file, a piece at a time."""
        with self.open() as file:
            while piece := file.read_buffer(PIECE):
                yield piece

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        """Write a file that appears whole or not at all, so that a retried or duplicate task does no harm."""
        store = self.store
        draft = self if store.holds_objects else self._hidden()
        try:
            if store.maps:
                with stores.LOCAL.open_output_stream(draft.text, compression=None) as stream:
                    yield stream
            else:  # held back, so that it can be sent again, and as an object appears even after an error
                held = pa.BufferOutputStream()
                yield held
                draft._write(pa.BufferReader(held.getvalue()))
            if draft is not self:
                draft._rename(self)
        except BaseException as error:
            if draft is not self:
                with contextlib.suppress(*FAULTS):
                    draft.remove()
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise FullDiskError(f"Cannot write {self}: {os.strerror(error.errno)}") from error
            raise

    def read_json(self) -> Any:
        with self.open() as file:
            return json.loads(file.read())

    def write_json(self, value: Any) -> None:
        with self.create() as file:
            file.write(json.dumps(value, indent=1, ensure_ascii=False).encode())


def _make_like_parent(path: str) -> None:
    """Create a local folder and its parents. Each is open to the group or the others who may write in its parent.

    So executors that run as another user can write there. It gives them no more than they have, as they could replace
    the new folder. They could not in a sticky parent, such as /tmp, so that passes nothing on.
    """
    if os.path.isdir(path):
        return
    parent = os.path.dirname(path)
    if not os.path.exists(parent):
        _make_like_parent(parent)
    try:
        os.mkdir(path)
    except FileExistsError:
        if os.path.isdir(path):  # another task was quicker
            return
        raise
    with contextlib.suppress(OSError):  # a file system without modes
        above = os.stat(parent)
        own = os.stat(path)
        shared = 0
        if above.st_mode & stat.S_IWGRP and above.st_gid == own.st_gid:
            shared |= stat.S_IRWXG
        if above.st_mode & stat.S_IWOTH:
            shared |= stat.S_IRWXG | stat.S_IRWXO
        if shared and not above.st_mode & stat.S_ISVTX:
            os.chmod(path, stat.S_IMODE(own.st_mode) | shared)
