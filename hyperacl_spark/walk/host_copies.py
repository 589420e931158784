"""Keeps the files that a host derives from a walk once, and that all its processes map."""

import json
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from .. import __version__
from ..forking import file_lock
from ..host import host_folder

KEPT_UNUSED_SECONDS = 24 * 3600
"""A copy that is unused for a day goes, so that finished work does not keep the disk."""
KEPT_WALKS = 4
"""A host keeps the copies of so many walks, as each may be as large as the walk itself."""


def host_copy(checksum: str, name: str, fill: Callable[[Path], object]) -> Path:
    """Return a folder of a walk's, which `fill` writes unless it is there and whole."""
    root = host_folder() / "walks"
    root.mkdir(exist_ok=True)
    home = root / f"{checksum}-{__version__}"
    folder = home / name
    listing = home / f"{name}.json"
    with file_lock(root / f".lock-{name.partition('-')[0]}"):  # one kind of copy may be made from another
        if not home.exists():
            _evict(root)
        if not _is_whole(folder, listing):
            listing.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            fill(folder)
            listing.write_text(json.dumps(_sizes(folder)))
        os.utime(home)
    return folder


def _is_whole(folder: Path, listing: Path) -> bool:
    """Return whether a folder has the files that were listed when it was filled. Systems delete old temporary files."""
    try:
        return bool(json.loads(listing.read_text()) == _sizes(folder))
    except (OSError, ValueError):
        return False


def _sizes(folder: Path) -> dict[str, int]:
    """Return the size of each file in a folder, by its name."""
    return {path.name: path.stat().st_size for path in folder.iterdir()}


def _evict(root: Path) -> None:
    """Delete the oldest copies, to make room for one more. A process that still maps one keeps its pages."""
    newest_first = sorted((path for path in root.iterdir() if path.is_dir()), key=lambda path: -path.stat().st_mtime)
    for place, path in enumerate(newest_first):
        if place >= KEPT_WALKS - 1 or time.time() - path.stat().st_mtime > KEPT_UNUSED_SECONDS:
            shutil.rmtree(path, ignore_errors=True)
