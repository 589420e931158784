"""Stores imitated on a local folder, to inject failures. `make test-stores` checks the same habits on real servers."""

import collections
import errno
import io
import os
import random
import shutil

import pyarrow as pa
import pyarrow.fs as pafs


class Plain(pafs.FileSystemHandler):
    """Counts requests, and fails a share of them, before or after they take effect."""

    scheme = "other"

    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.files = folder, pafs.SubTreeFileSystem(str(folder), pafs.LocalFileSystem())
        self.requests, self.failing, self.chance = collections.Counter(), 0, random.Random(0)
        self.unlisted, self.lag = {}, 0
        """For `lag` listings after it was written, a file is left out of them."""

    def request(self, name, *paths):
        self.requests[name] += 1
        fails = self.chance.random() < self.failing
        if fails and self.chance.random() < 0.5:
            raise OSError("503 Slow Down")
        result = getattr(self, f"do_{name}")(*(path.strip("/") if isinstance(path, str) else path for path in paths))
        if fails:
            raise OSError("Connection reset before the answer")
        return result

    def do_info(self, path):
        return self.files.get_file_info(path)

    def do_list(self, selector):
        base, about = selector.base_dir.strip("/"), (selector.allow_not_found, selector.recursive)
        found = self.files.get_file_info(pafs.FileSelector(base, *about))
        hidden = {info.path for info in found if self.unlisted.get(info.path)}
        for path in hidden:
            self.unlisted[path] -= 1
        return [pafs.FileInfo(f"/{info.path}", info.type, size=info.size) for info in found if info.path not in hidden]

    def do_make(self, path):
        self.files.create_dir(path)

    def do_delete_folder(self, path):
        self.files.delete_dir(path)

    def do_delete(self, path):
        self.files.delete_file(path)

    def do_move(self, source, target):
        self.files.move(source, target)
        self.written(target)

    def do_copy(self, source, target):
        self.do_put(target, (self.folder / source).read_bytes())

    def do_get(self, path, at, size):
        with open(self.folder / path, "rb") as file:
            return os.pread(file.fileno(), size, at)

    def do_size(self, path):
        return (self.folder / path).stat().st_size

    def do_put(self, path, content):
        draft = self.folder.with_name(f"upload-{id(content)}")
        draft.write_bytes(content)
        draft.rename(self.folder / path)
        self.written(path)

    def written(self, path):
        if path.endswith((".parquet", ".arrow")):
            self.unlisted[path] = self.lag

    def get_file_info(self, paths):
        return [self.request("info", path) for path in paths]

    def get_file_info_selector(self, selector):
        return self.request("list", selector)

    def create_dir(self, path, recursive):
        self.request("make", path)

    def delete_dir(self, path):
        self.request("delete_folder", path)

    def delete_file(self, path):
        self.request("delete", path)

    def move(self, source, target):
        self.request("move", source, target)

    def copy_file(self, source, target):
        self.request("copy", source, target)

    def open_input_file(self, path):
        return pa.PythonFile(Download(self, path), "r")

    def open_output_stream(self, path, metadata):
        return pa.PythonFile(Upload(self, path), "w")

    def get_type_name(self):
        return self.scheme

    def normalize_path(self, path):
        return path

    def unused(self, *arguments, **keywords):
        raise NotImplementedError

    open_input_stream = open_append_stream = delete_dir_contents = delete_root_dir_contents = unused


class Download(io.RawIOBase):
    def __init__(self, store, path):
        self.store, self.path, self.at, self.size = store, path, 0, store.request("size", path)

    def readable(self):
        return True

    def seek(self, offset, whence=0):
        self.at = offset + (0, self.at, self.size)[whence]
        return self.at

    def read(self, size):
        content = self.store.request("get", self.path, self.at, size)
        self.at += len(content)
        return content


class Upload(io.BytesIO):
    def __init__(self, store, path):
        self.store, self.path = store, path

    def close(self):
        if not self.closed:
            content = self.getvalue()
            super().close()
            self.store.request("put", self.path, content)


class Objects(Plain):
    """S3: a file needs no folder, and only files can be moved."""

    scheme = "s3"

    def do_put(self, path, content):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        super().do_put(path, content)

    def do_move(self, source, target):
        self.do_copy(source, target)
        self.do_delete(source)


class Gcs(Objects):
    """A listing shows no folders."""

    scheme = "gs"

    def do_list(self, selector):
        return [info for info in super().do_list(selector) if info.is_file]

    def do_delete_folder(self, path):
        super().do_delete_folder(path)
        raise FileNotFoundError(errno.ENOENT, "the folder itself is no object")


class FlatAzure(Plain):
    """Without a hierarchical namespace nothing can be renamed."""

    scheme = "abfss"

    def do_move(self, source, target):
        raise NotImplementedError("FileSystem::Move() is not implemented for accounts without a hierarchical namespace")


class CappedAzure(FlatAzure):
    """Older pyarrow has Azure copy only up to 256 MiB. Here each table's first part stands for a larger file."""

    def do_copy(self, source, target):
        if target.endswith("part-000000000.parquet"):
            raise OSError("Azure Error: [CannotVerifyCopySource] 409 The source request body is too large")
        super().do_copy(source, target)


class Volume(Plain):
    """A mount that refuses to rename, and copies only by reading and writing."""

    def do_move(self, source, target):
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

    do_copy = Plain.unused


class Hdfs(Plain):
    """libhdfs: a status that fails says "not found", and moving or deleting a missing file fails with EIO."""

    scheme = "hdfs"

    def get_file_info(self, paths):
        try:
            return super().get_file_info(paths)
        except OSError:
            return [pafs.FileInfo(path, pafs.FileType.NotFound) for path in paths]

    def get_file_info_selector(self, selector):
        try:
            return super().get_file_info_selector(selector)
        except OSError:
            if selector.allow_not_found:
                return []
            raise

    def request(self, name, *paths):
        try:
            return super().request(name, *paths)
        except FileNotFoundError:
            if name in ("move", "delete"):
                raise OSError(errno.EIO, f"HDFS {name} failed") from None
            raise

    def do_list(self, selector):
        return super().do_list(pafs.FileSelector(selector.base_dir, False, selector.recursive))

    def do_delete_folder(self, path):
        shutil.rmtree(self.folder / path)


ALL = [Objects, Gcs, FlatAzure, Volume, Hdfs]
