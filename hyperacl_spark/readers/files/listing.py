"""Lists the files that a path stands for: a file, a folder, a pattern, an archive or a workbook, or a part of one."""

import fnmatch
import itertools
import re
from dataclasses import dataclass, field, replace

import pyarrow.fs as pafs

from ...errors import HyperACLError, counted, for_example
from ...options import Options
from ...storage.locations import Location
from ..tables.request import PREVIEW_ROWS, TableRequest
from . import archives, lakes
from .lakes import LakeTable
from .text.dialect import with_header
from .text.lines import TextFile

PATTERN = re.compile(r"[*?]|\[.+\]")
"""This finds a wildcard in a path."""
HIDDEN = re.compile(r"(^|/)(\.|_(?![^/]*=))|_\$folder\$$")
"""Paths that hold no data. `_day=1` is a partition, and `NAME_$folder$` is how EMR marks a folder."""
DATA_NAME = re.compile(r"hyperedges|out\.|part-|.*-(nverts|simplices)\.txt", re.IGNORECASE)
"""A file with such a name holds the input, whatever else its name says."""
PROSE_NAME = re.compile(r"(readme|licen[cs]e|citation|data-description)\b|.*\.(md|pdf|html)$", re.IGNORECASE)
"""A file with such a name describes the data."""
COMPANION_NAME = re.compile(
    r"(meta|ent|rel)\.|.*-times\.txt|(.*[-_. ])?"
    r"(labels?|names|seeds|cmty|communities|ground.?truth|features|attributes|indicator|nodes|vertices)([-_. ]|$)",
    re.IGNORECASE,
)
"""A file with such a name goes with the input, and is no part of it."""
DOCUMENTS = (".gml", ".net", ".paj", ".graphml", ".gexf", ".mtx")
"""A .txt file of the same name describes such a file."""
NOT_IN_LAKES = re.compile(r"\.(csv|tsv|txt|jsonl?|zip|xlsx)(\.\w+)?$", re.IGNORECASE)
"""Files that no lake's table keeps its rows in, so they may lie beside its files."""
SERIAL = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4,})*|\d+", re.IGNORECASE)
"""This matches the numbers and UUIDs by which the names of one table's parts differ."""
SHOWN_NAMES = 6
"""A note lists so many files, which shows their kind."""


@dataclass
class Listing:
    """The data files at a path, and notes on the files that were left out."""

    files: list[Location] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    folder: Location | None = None
    """The folder that the files lie in, if one was given."""
    whole: bool = False
    """No file of that folder was set aside."""
    unlike: list[Location] = field(default_factory=list)
    """Files of that folder whose names differ by more than a number, so they may not be parts of one table."""
    lake: LakeTable | None = None
    """The table of a lake that the path is. Only its log tells its files, so `files` then holds the path alone."""

    def doubt(self) -> str:
        """Return the warning that files with unlike names are read as one table."""
        names = ", ".join(file.name for file in self.unlike[:SHOWN_NAMES])
        return f"The files {names} are read as parts of one table. If they are not, give one, as in '{self.unlike[0]}'."


def listed(at: Location, wanted: TableRequest, options: Options) -> Listing | None:
    """List the data at a path, or return None if nothing is there. Columnar files within a lake's table are refused."""
    found = _listed(at, wanted, options)
    if found and not found.lake:
        columnar = [file for file in found.files if not NOT_IN_LAKES.search(file.name)]
        if columnar and found.folder == at:
            lakes.refuse_if_inside([at])
        elif columnar:
            lakes.refuse_if_inside([file for file in columnar if type(file) is Location])  # not those in archives
    return found


def _listed(at: Location, wanted: TableRequest, options: Options) -> Listing | None:
    """List a file, a folder, a lake's table, the matches of a pattern, or a part of an archive."""
    if (inner := archives.ARCHIVE_NAME.fullmatch(at.text)) and Location(inner[1]).info().is_file:
        return _archive(Location(inner[1]), inner[2], wanted, options)
    kind = at.info().type
    if kind == pafs.FileType.Unknown:
        raise HyperACLError(f"{at} is a pipe or a device, which can be read only once. Save it as a file.")
    if kind != pafs.FileType.NotFound and (table := lakes.table_at(at, kind == pafs.FileType.Directory)):
        return Listing([at], lake=table)
    if kind == pafs.FileType.Directory:
        return _unpacked(_folder(at, wanted), wanted, options)
    if kind == pafs.FileType.File:
        return _unpacked(Listing([at]), wanted, options)
    matches = _matches(at) if PATTERN.search(at.text) else []
    if not matches:
        return None
    listings = [_listed(match, wanted, options) for match in matches]
    found = joined([each for each in listings if each], at)
    return replace(found, folder=_fixed_start(at), whole=False)


def file_sizes(at: Location) -> list[tuple[str, int]]:
    """Return the name and the size of each file at a path or a pattern, whether it holds data or not."""
    if (info := at.info()).is_file:
        return [(at.name, info.size)]
    if info.type == pafs.FileType.Directory:
        return list(at.files().items())
    if PATTERN.search(at.text):
        return [file for match in _matches(at) for file in file_sizes(match)]
    return []


def joined(listings: list[Listing], given: object = "The input") -> Listing:
    """Combine listings so that no file is read twice. `given` names them all in messages."""
    if len(listings) == 1:
        return listings[0]
    for each in listings:
        if each.lake:
            raise each.lake.refusal(given)
    files = list(dict.fromkeys(file for each in listings for file in each.files))
    notes = [note for each in listings for note in each.notes]
    unlike = [file for each in listings for file in each.unlike]
    return Listing(files, notes, unlike=unlike)


def _folder(at: Location, wanted: TableRequest) -> Listing:
    """List the data files in and below a folder, which must hold no table of a lake."""
    sizes = at.files()
    markers = (name for name in sizes if not re.match(r"\.|_[^=/]*/", name))
    if table := lakes.table_among(f"{at}/{name}" for name in markers):
        raise table.refusal(at)
    found = _data_files(at, {at / name: size for name, size in sizes.items() if not HIDDEN.search(name)}, wanted)
    found.folder = at
    found.whole = found.whole and not any(name.endswith("$folder$") for name in sizes)
    if any(name.startswith("_spark_metadata/") for name in sizes):
        found.notes.append(
            f"A stream wrote {at}, so it may hold files of batches that failed. To be sure that those are left out, "
            "read it with Spark and pass the DataFrame."
        )
    return found


def empty_parts(names: list[str]) -> list[str]:
    """Return a warning on the named parts, which hold no record."""
    if not names:
        return []
    return [f"No record is in {counted(len(names), 'part')}, {for_example(names)}. Was a copy or an export cut short?"]


def _in_order(files: list[Location]) -> list[Location]:
    """Sort files by path, so that part-2 comes before part-10."""

    def key(at: Location) -> list[int | str]:
        """Return the path as texts and numbers in turn."""
        pieces = re.split(r"(\d+)", at.text)
        return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    return sorted(files, key=key)


def _fixed_start(pattern: Location) -> Location:
    """Return the folder that a pattern names before its first wildcard."""
    steps = itertools.takewhile(lambda step: not PATTERN.search(step), pattern.text.split("/"))
    return Location("/".join(steps) or "/")


def _matches(pattern: Location) -> list[Location]:
    """Return what a pattern matches. `**` stands for any folders."""
    start = _fixed_start(pattern)
    found = [start]
    for step in pattern.text.removeprefix(start.text).strip("/").split("/"):
        folders = [at for at in found if at.is_folder()]
        if step == "**":
            deeper = {(at / name).parent for at in folders for name in at.files() if not HIDDEN.search(name)}
            found = list({*folders, *deeper})
        else:
            found = [child for at in folders for child in at.children() if fnmatch.fnmatchcase(child.name, step)]
            found = [at for at in found if HIDDEN.search(step) or not HIDDEN.search(at.name)]
    return _in_order(found)


def _data_files(at: Location, sizes: dict[Location, int], wanted: TableRequest) -> Listing:
    """Pick the files of a folder or an archive that hold the table, by their names and sizes."""
    files = _in_order([file for file, size in sizes.items() if size])
    if not files:
        raise HyperACLError(f"{at} holds no data.")

    described = {file.name.rpartition(".")[0] + ".txt" for file in files if file.name.lower().endswith(DOCUMENTS)}

    def aside(name: str) -> bool:
        """Return whether a file's name says that it is no part of the table."""
        companion = wanted.is_input and COMPANION_NAME.match(name) and not DATA_NAME.match(name)
        return bool(companion or PROSE_NAME.match(name) or name in described)

    notes = empty_parts([str(file) for file, size in sizes.items() if not size])
    kept = [file for file in files if not aside(file.name)] or files
    if len(kept) < len(files):
        others = ", ".join([file.name for file in files if aside(file.name)][:SHOWN_NAMES])
        read = kept[0].name if len(kept) == 1 else counted(len(kept), "file")
        notes.append(f"Read {read} of {at}. By their names, the others are no part of {wanted.noun}: {others}.")
    unlike = list({SERIAL.sub("", file.name): file for file in kept}.values())
    return Listing(kept, notes, whole=len(kept) == len(sizes), unlike=unlike if len(unlike) > 1 else [])


def _unpacked(found: Listing, wanted: TableRequest, options: Options) -> Listing:
    """Replace the zip archives and workbooks of a listing by what they hold."""
    if not archives.is_zip(found.files[0]):
        return found
    opened = [_archive(at, None, wanted, options) if archives.is_zip(at) else Listing([at]) for at in found.files]
    return joined([Listing(notes=found.notes), *opened])


def _archive(at: Location, inner: str | None, wanted: TableRequest, options: Options) -> Listing:
    """List the data in a zip archive or a workbook, or only that at the path `inner`."""
    members = archives.members(at)
    if archives.is_workbook(members):
        return _sheet(at, inner, wanted, options)
    if any(member.inner in ("mimetype", "[Content_Types].xml") for member in members):
        raise HyperACLError(f"{at} is an office document, but no .xlsx workbook. Save it as one, or as CSV.")
    if table := lakes.table_among(member.text for member in members):
        raise HyperACLError(f"{at} holds {table}, whose files also hold replaced rows. Unpack it, and give its folder.")
    members = [member for member in members if not HIDDEN.search(member.inner.removeprefix("./"))]
    chosen = members
    if inner:
        folder = f"{at}/{inner}/"
        chosen = [one for one in members if fnmatch.fnmatchcase(one.inner, inner) or f"{one}/".startswith(folder)]
        if not chosen:
            raise HyperACLError(f"{at} holds no {inner}. It holds: {', '.join(one.inner for one in members[:10])}.")
    found = _data_files(at, {member: member.size for member in chosen}, wanted)
    archives.check_unpacked([member for member in chosen if member in found.files], str(at))
    first = found.files[0]
    if len(found.files) == 1 and archives.is_zip(first) and archives.is_workbook(archives.members(first)):
        return joined([Listing(notes=found.notes), _sheet(first, None, wanted, options)])
    return found


def _sheet(at: Location, title: str | None, wanted: TableRequest, options: Options) -> Listing:
    """List the sheet that is named, or else the one whose header fits best."""
    sheets = list(archives.sheets(at, title, PREVIEW_ROWS if wanted.preview else None))
    if not sheets:
        raise HyperACLError(f"{at} is empty.")

    def fit(sheet: Location) -> float:
        """Return the share of a sheet's column names that would be used."""
        layout = with_header(TextFile.open(sheet, str(sheet), "utf-8"), wanted, options)
        names = [name for name in layout.header or [] if name] if layout else []
        return sum(map(wanted.knows, names)) / max(len(names), 1)

    if len(sheets) == 1:
        return Listing([sheets[0]])
    best = max(sheets, key=fit)
    other = next(sheet for sheet in sheets if sheet is not best)
    note = f"Of the {len(sheets)} sheets of {at}, only {best.name!r} is read. For another, give it as in '{other}'."
    return Listing([best], [note])
