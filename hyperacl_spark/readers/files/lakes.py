"""Recognises Delta, Iceberg and Hudi tables. They keep replaced files, so only their logs tell what to read."""

import contextlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import unquote

from ...errors import HyperACLError
from ...storage.locations import Location
from ...storage.retries import FAULTS

ICEBERG_METADATA = r"(?:v(?=\d+\.)|(?=\d+-))(\d+)[\w-]*(?:\.gz)?\.metadata\.json(?:\.gz)?"
"""The name of a file that describes one version of an Iceberg table. The group is the version."""
MARKERS = {"delta": r"_delta_log/.+", "hudi": r"\.hoodie/.+", "iceberg": rf"metadata/{ICEBERG_METADATA}"}
"""For each format, the paths below a table's folder that mark it as a table."""
MARKER_GLOB = "{_delta_log/*.json,.hoodie/hoodie.properties,metadata/*.metadata.json}"
"""The same markers in Hadoop's syntax."""


@dataclass(frozen=True)
class LakeTable:
    """A table at its folder. An Iceberg table may be given by the metadata file of one version."""

    format: str
    root: Location
    metadata: Location | None = None

    def __str__(self) -> str:
        return f"the {self.format.title()} table {self.root}"

    def refusal(self, given: object) -> HyperACLError:
        """Return the error for a path that lies in this table or holds it, and so would give replaced rows too."""
        inside = f"{given}".startswith(f"{self.root}/")
        advice = f"Give {self.root} alone"
        if inside:
            partition = re.findall(r"/([^/=]+)=([^/*?]+)(?![^/])", f"{given}".removeprefix(self.root.text))
            if condition := " and ".join(f"{key} = '{unquote(value)}'" for key, value in partition):
                advice += f', with --where "{condition}" for this partition'
        relation = "lies in" if inside else "takes in"
        return HyperACLError(f"{given} {relation} {self}, whose files also hold updated and deleted rows. {advice}.")


def table_at(at: Location, is_folder: bool = True) -> LakeTable | None:
    """Return the table whose folder, or whose Iceberg metadata file, this is."""
    if not is_folder:
        is_metadata = re.fullmatch(ICEBERG_METADATA, at.name)
        return LakeTable("iceberg", at.parent.parent, at) if is_metadata else None
    for form, marker in (("delta", "_delta_log"), ("hudi", ".hoodie")):
        if (at / marker).is_folder():
            return LakeTable(form, at)
    return LakeTable("iceberg", at) if (at / "metadata").is_folder() and _iceberg_versions(at) else None


def table_among(paths: Iterable[str]) -> LakeTable | None:
    """Return the first table that one of these full paths is a marker of."""
    for path in paths:
        for form, marker in MARKERS.items():
            if found := re.search(f"/{marker}$", path):
                return LakeTable(form, Location.of(path[: found.start()] or "/"))
    return None


def folders_above(at: Location) -> list[Location]:
    """Return the folders that hold a path, nearest first, up to a hidden one, in which no table keeps rows."""
    found = []
    while at.name and "/" in at.text.rpartition("://")[2] and not re.match(r"\.|_[^=]*$", at.name):
        at = at.parent
        found.append(at)
    return [folder for folder in found if folder.text != "/"]


def refuse_if_inside(paths: Iterable[Location]) -> None:
    """Refuse files or folders that lie in a table. A folder that we may not look into counts as no table."""
    paths = [Location(os.path.realpath(path.text)) if path.is_local else path for path in paths]  # past any link
    held = {folder: path for path in paths for folder in folders_above(path)}
    for folder, path in held.items():
        table = None
        with contextlib.suppress(HyperACLError, *FAULTS):
            table = table_at(folder)
        if table:
            raise table.refusal(path)


def iceberg_metadata(table: LakeTable) -> tuple[Location, list[str]]:
    """Return the metadata file of the table's current version, and a note where only its catalog could confirm that."""
    if table.metadata:
        return table.metadata, []
    versions = _iceberg_versions(table.root)
    cure = "Give the table's name in its catalog, or the metadata file that the catalog names."
    _, newest = max(versions)
    if len({version for version, _ in versions}) < len(versions):
        raise HyperACLError(
            f"Two metadata files of {table} have the same version, as after a failed commit or when a table is made "
            f"again, so its folder does not tell which is current. {cure}"
        )
    at = table.root / "metadata" / newest
    if at.name.startswith("v"):  # a table without a catalog commits by renaming its metadata file to this name
        return at, []
    return at, [f"Read {table} as of its newest metadata file, {at.name}. Is a commit under way? {cure}"]


def _iceberg_versions(root: Location) -> list[tuple[int, str]]:
    """Return the version and the name of each metadata file of an Iceberg table."""
    matches = (re.fullmatch(ICEBERG_METADATA, at.name) for at in (root / "metadata").children())
    return [(int(match[1]), match[0]) for match in matches if match]
