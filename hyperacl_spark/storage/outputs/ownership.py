"""Recognises the files that hyperacl wrote in an output. Nothing else is ever deleted."""

import fnmatch
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import HyperACLError
from .. import manifest
from ..locations import Location
from ..manifest import PRIVATE

PART = r"part-\d{9,}(-\w+-\d+)?\.parquet"
"""This matches a file of a table that hyperacl wrote itself."""
SPARK_PART = r"part-\d{5,}-[0-9a-f-]{36}[-.]c\d{3}(\.\w+)?\.parquet|_SUCCESS|_(started|committed)_\w+"
"""This matches the files that Spark's writer leaves."""
BY_SPARK = r"(scores|seeds)"
"""Spark's writer may have written these folders."""
NESTED = r"(walk/(blocks|vertices)|data/(incidences|labels|seeds))"
"""These are the folders that lie two deep in an output."""


def _in(folder: str, name: str) -> str:
    """Return a pattern for a file in a folder, its unfinished draft, and the checksum that Hadoop keeps beside it."""
    return rf"{folder}/(({name})|\.({name})\.([0-9a-f]{{32}}|crc))"


FOLDERS = re.compile(rf"\w+|{NESTED}|{BY_SPARK}/_temporary(/.*)?")
FILES = re.compile(
    "|".join(
        [
            _in(rf"(\w+|{NESTED})", PART),
            _in(BY_SPARK, SPARK_PART),
            rf"{BY_SPARK}/_temporary/.*",
            _in("(walk/)?blocks", r"[a-z]+-\d{5,}\.\w+"),
            _in("walk", r"walk\.json"),
        ]
    )
)


def _foreign(output: Location, name: str) -> list[str]:
    """Return what others have put in one of an output's folders, as paths from the output."""
    try:
        tree = (output / name).tree()
    except OSError:
        if (output / name).is_folder():
            raise
        return [name]
    paths = {f"{name}/{path}": is_folder for path, is_folder in tree.items()}
    return [path for path, is_folder in paths.items() if not (FOLDERS if is_folder else FILES).fullmatch(path)]


def is_ours(output: Location, name: str) -> bool:
    """Return whether this is a folder in which hyperacl has written."""
    return (output / name).is_folder() and any(FILES.fullmatch(f"{name}/{path}") for path in (output / name).tree())


def earlier_contents(output: Location, names: list[str], overwrite: bool) -> list[str]:
    """Return those of an output's `names` that a run is to replace, the manifest first. Refuse where it must not."""
    names = [name for name in names if name != PRIVATE]
    for name in set(names).intersection(manifest.NAMES.values()):
        if contents := manifest.contents(output / name):
            if not overwrite:
                raise HyperACLError(f"{output} holds an earlier output. Give --overwrite, or another folder.")
            return [name, *contents]
    if names:
        raise HyperACLError(
            f"{output} holds files that hyperacl did not write ({', '.join(names[:3])}), and it never replaces those. "
            "Name a new or empty folder."
        )
    return []


def refuse_to_delete(output: Location, names: list[str], inputs: list[Location]) -> None:
    """Refuse if any of the names holds an input of the run, or a file of the user's."""
    for path in inputs:
        if any(_reads(path, output / name) for name in names):
            raise HyperACLError(f"--overwrite would delete {path}, which this run reads. Name another output.")
    folders = [name for name in names if name not in manifest.NAMES.values()]
    if found := [path for name in folders for path in _foreign(output, name)]:
        raise HyperACLError(
            f"--overwrite would delete files in {output} that hyperacl did not write ({', '.join(found[:3])}"
            f"{', …' if found[3:] else ''}). Move them away, or name another output."
        )


def paths_among(inputs: Iterable[Any]) -> Iterator[Location]:
    """Yield the paths among some inputs. An input may be a path, a list of paths, or values such as a list of ids."""
    for given in inputs:
        several = isinstance(given, list | tuple) and given and isinstance(given[0], str | os.PathLike)
        items = [item for item in given if "/" in str(item)] if several else [given]
        yield from filter(None, map(Location.if_path, items))


def _reads(path: Location, folder: Location) -> bool:
    """Return whether a path, which may be a pattern, names the folder or something in it."""
    as_deep = "/".join(path.text.split("/")[: folder.text.count("/") + 1])
    return path.lies_in(folder) or fnmatch.fnmatchcase(folder.text, as_deep)
