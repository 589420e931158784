"""Reads and checks the JSON file that says what an output holds. It is written last, so it marks a whole one."""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import Any

from .. import __version__
from ..errors import HyperACLError
from .locations import Location
from .retries import StorageError

FORMAT = 2
"""This release writes this version of the stored format, and reads all up to it."""
NAMES = {"walk": "walk.json", "result": "result.json", "data": "data.json"}
PRIVATE = "_hyperacl"
"""The folder, in an output, of an unfinished run."""
PLAN = "publish.json"
"""This file lies in that folder while a run puts its contents in place."""


class ReplacedError(HyperACLError):
    """A walk or result that is open has been replaced by another."""


def digest(value: Any) -> str:
    """Return 32 hex digits of the SHA-256 of a value as sorted JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def sealed(kind: str, content: dict[str, Any]) -> dict[str, Any]:
    """Return the manifest of a walk, a result or generated data: `content` with the format and a checksum."""
    manifest = {"hyperacl": kind, "format": FORMAT, "written_by": __version__} | content
    return manifest | {"checksum": digest(manifest)}


def damaged(kind: str, folder: Location, cause: str) -> HyperACLError:
    """Return the error for a walk or result that cannot be used."""
    return HyperACLError(f"The {kind} in {folder} is damaged: {cause}. Restore it from a copy, or make it again.")


def read(kind: str, folder: Location) -> dict[str, Any]:
    """Return the manifest of a walk or result, or refuse one that is absent, damaged or too new."""
    path = folder / NAMES[kind]
    if not folder.is_folder():
        raise HyperACLError(f"There is no {kind} at {folder}: no such folder.")
    if not path.exists():
        found = ", ".join(child.name for child in folder.children()[:8]) or "nothing"
        raise HyperACLError(f"{folder} is not a finished {kind}: it has no {path.name}. It holds {found}.")
    try:
        manifest = path.read_json()
        version = manifest["format"]
        newer = version > FORMAT
    except StorageError:
        raise
    except (ValueError, KeyError, TypeError, OSError):
        raise damaged(kind, folder, f"{path.name} cannot be read") from None
    if newer:
        raise HyperACLError(
            f"The {kind} in {folder} has format {version}, which is newer than this hyperacl-spark {__version__} "
            f"reads (format {FORMAT}). Upgrade hyperacl-spark."
        )
    if manifest.get("checksum") != digest({key: value for key, value in manifest.items() if key != "checksum"}):
        raise damaged(kind, folder, f"{path.name} was changed after it was written")
    return dict(manifest)


def is_being_replaced(folder: Location) -> bool:
    """Return whether a run is putting new contents in a folder, or in the result that it is a part of."""
    outputs = [folder, folder.parent] if folder.name == "walk" else [folder]
    return any((output / PRIVATE / PLAN).exists() for output in outputs)


def require_current(folder: Location, opened: dict[str, Any]) -> None:
    """Raise ReplacedError if a folder holds, or is about to hold, another walk or result than the one opened."""
    kind = opened["hyperacl"]
    was_being_replaced = is_being_replaced(folder)
    try:
        is_replaced = read(kind, folder)["checksum"] != opened["checksum"]
    except StorageError:
        raise
    except HyperACLError:
        is_replaced = was_being_replaced or is_being_replaced(folder)
    if is_replaced:
        raise ReplacedError(
            f"The {kind} in {folder} was replaced after it was opened. Open the new one with "
            f"{kind.title()}.open({folder.text!r}), or run the command again."
        ) from None


def contents(path: Location) -> list[str]:
    """Return the names that a manifest says were written beside it, or none if the file is not one of ours."""
    try:
        manifest = path.read_json()
        names = list(manifest["contents"]) if NAMES[manifest["hyperacl"]] == path.name else []
        return names if all(re.fullmatch(r"\w[\w.]*", name) for name in names) else []
    except StorageError:
        raise
    except (ValueError, KeyError, TypeError, OSError):
        return []


def part_counts(folder: Location, tables: Iterable[str]) -> dict[str, int]:
    """Return the number of Parquet files in each of a result's tables."""
    return {table: sum(part.name.endswith(".parquet") for part in (folder / table).children()) for table in tables}


def check_table(folder: Location, manifest: dict[str, Any], table: str) -> None:
    """Refuse a result's table that has lost or gained a file, which readers would pass over in silence."""
    require_current(folder, manifest)
    found = part_counts(folder, [table])[table]
    written = manifest["tables"][table]
    if found != written:
        raise damaged("result", folder, f"{table}/ has {found:,} Parquet files where {written:,} were written")
