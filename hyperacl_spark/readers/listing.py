"""The files that a path stands for: a file, a folder, a pattern, an archive or a workbook, or a part of one."""

import fnmatch
import re
from dataclasses import dataclass, field

import pyarrow.fs as pafs

from ..errors import HyperACLError, counted, for_example
from ..options import Options
from ..storage.locations import Location
from . import archives
from .columns import PREVIEW_ROWS, TableRequest
from .text.dialect import with_header
from .text.lines import TextFile

PATTERN = re.compile(r"[*?]|\[.+\]")
HIDDEN = re.compile(r"(^|/)[._]")
DATA_NAME = re.compile(r"hyperedges|out\.|part-|.*-(nverts|simplices)\.txt", re.IGNORECASE)
PROSE_NAME = re.compile(r"(readme|licen[cs]e|citation|data-description)\b|.*\.(md|pdf|html)$", re.IGNORECASE)
COMPANION_NAME = re.compile(
    r"(meta|ent|rel)\.|.*-times\.txt|(.*[-_. ])?"
    r"(labels?|names|seeds|cmty|communities|ground.?truth|features|attributes|indicator|nodes|vertices)([-_. ]|$)",
    re.IGNORECASE,
)
DOCUMENTS = (".gml", ".net", ".paj", ".graphml", ".gexf", ".mtx")
"""A .txt file of the same name describes such a file."""
SERIAL = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4,})*|\d+", re.IGNORECASE)


@dataclass
class Listing:
    files: list[Location] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    folder: Location | None = None
    """The folder that the files lie in, if one was given."""
    whole: bool = False
    """No file of that folder was set aside."""
    unlike: list[Location] = field(default_factory=list)
    """Files of that folder whose names differ by more than a number, so they may not be parts of one table."""

    def doubt(self) -> str:
        """What to say of those."""
        names = ", ".join(file.name for file in self.unlike[:6])
        return f"The files {names} are read as parts of one table. If they are not, give one, as in '{self.unlike[0]}'."


def listed(at: Location, wanted: TableRequest, options: Options) -> Listing | None:
    """None if there is nothing at the path."""
    if (inner := archives.ARCHIVE_NAME.fullmatch(at.text)) and Location(inner[1]).info().is_file:
        return _archive(Location(inner[1]), inner[2], wanted, options)
    kind = at.info().type
    if kind == pafs.FileType.Unknown:
        raise HyperACLError(f"{at} is a pipe or a device, which Spark cannot read. Save it as a file.")
    if kind == pafs.FileType.Directory:
        if (at / "_delta_log").exists():
            raise HyperACLError(f"{at} is a Delta table, whose files include deleted rows. Give it alone.")
        sizes = _below(at)
        found = _data(at, {at / name: size for name, size in sizes.items() if not HIDDEN.search(name)}, wanted)
        found.folder = at
        return _unpacked(found, wanted, options)
    if kind == pafs.FileType.File:
        return _unpacked(Listing([at]), wanted, options)
    matches = _matches(at) if PATTERN.search(at.text) else []
    return joined([each for match in matches if (each := listed(match, wanted, options))]) if matches else None


def joined(listings: list[Listing]) -> Listing:
    """Several listings as one, in which no file is read twice."""
    if len(listings) == 1:
        return listings[0]
    files = list(dict.fromkeys(file for each in listings for file in each.files))
    notes, unlike = [note for each in listings for note in each.notes], [x for each in listings for x in each.unlike]
    return Listing(files, notes, unlike=unlike)


def empty_parts(names: list[str]) -> list[str]:
    if not names:
        return []
    return [f"No record is in {counted(len(names), 'part')}, {for_example(names)}. Was a copy or an export cut short?"]


def _in_order(files: list[Location]) -> list[Location]:
    return sorted(files, key=lambda at: [int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", at.text))])


def _below(folder: Location) -> dict[str, int]:
    system, root = folder.arrow()
    infos = system.get_file_info(pafs.FileSelector(root, recursive=True))
    return {info.path.removeprefix(root).lstrip("/"): info.size for info in infos if info.is_file}


def _matches(pattern: Location) -> list[Location]:
    """What a pattern matches, step by step. `**` stands for any folders."""
    steps = pattern.text.split("/")
    first = next(index for index, step in enumerate(steps) if PATTERN.search(step))
    found = [Location("/".join(steps[:first]) or "/")]
    for step in steps[first:]:
        folders = [at for at in found if at.is_folder()]
        if step == "**":
            deeper = {(at / name).parent for at in folders for name in _below(at) if not HIDDEN.search(name)}
            found = list({*folders, *deeper})
        else:
            found = [child for at in folders for child in at.children() if fnmatch.fnmatchcase(child.name, step)]
            found = [at for at in found if HIDDEN.match(step) or not HIDDEN.match(at.name)]
    return _in_order(found)


def _data(at: Location, sizes: dict[Location, int], wanted: TableRequest) -> Listing:
    """Of the files in a folder or an archive, those that hold the table."""
    files = _in_order([file for file, size in sizes.items() if size])
    if not files:
        raise HyperACLError(f"{at} holds no data.")

    described = {file.name.rpartition(".")[0] + ".txt" for file in files if file.name.lower().endswith(DOCUMENTS)}

    def aside(name: str) -> bool:
        companion = wanted.is_input and COMPANION_NAME.match(name) and not DATA_NAME.match(name)
        return bool(companion or PROSE_NAME.match(name) or name in described)

    notes = empty_parts([str(file) for file, size in sizes.items() if not size])
    kept = [file for file in files if not aside(file.name)] or files
    if len(kept) < len(files):
        others = ", ".join([file.name for file in files if aside(file.name)][:6])
        read = kept[0].name if len(kept) == 1 else counted(len(kept), "file")
        notes.append(f"Read {read} of {at}. By their names, the others are no part of {wanted.noun}: {others}.")
    unlike = list({SERIAL.sub("", file.name): file for file in kept}.values())
    return Listing(kept, notes, whole=len(kept) == len(files), unlike=unlike if len(unlike) > 1 else [])


def _unpacked(found: Listing, wanted: TableRequest, options: Options) -> Listing:
    if not archives.is_zip(found.files[0]):
        return found
    opened = [_archive(at, None, wanted, options) if archives.is_zip(at) else Listing([at]) for at in found.files]
    return joined([Listing(notes=found.notes), *opened])


def _archive(at: Location, inner: str | None, wanted: TableRequest, options: Options) -> Listing:
    members = archives.members(at)
    if archives.is_workbook(members):
        return _sheet(at, inner, wanted, options)
    if any(member.inner in ("mimetype", "[Content_Types].xml") for member in members):
        raise HyperACLError(f"{at} is an office document, but no .xlsx workbook. Save it as one, or as CSV.")
    members = [member for member in members if not HIDDEN.search(member.inner.removeprefix("./"))]
    chosen = [
        x for x in members if not inner or fnmatch.fnmatchcase(x.inner, inner) or f"{x}/".startswith(f"{at}/{inner}/")
    ]
    if inner and not chosen:
        raise HyperACLError(f"{at} holds no {inner}. It holds: {', '.join(x.inner for x in members[:10])}.")
    found = _data(at, {member: member.size for member in chosen}, wanted)
    archives.check_unpacked([member for member in chosen if member in found.files], str(at))
    if (
        len(found.files) == 1
        and archives.is_zip(book := found.files[0])
        and archives.is_workbook(archives.members(book))
    ):
        return joined([Listing(notes=found.notes), _sheet(book, None, wanted, options)])
    return found


def _sheet(at: Location, title: str | None, wanted: TableRequest, options: Options) -> Listing:
    """The sheet whose header fits best, or else the first."""
    sheets = list(archives.sheets(at, title, PREVIEW_ROWS if wanted.preview else None))
    if not sheets:
        raise HyperACLError(f"{at} is empty.")

    def fit(sheet: Location) -> float:
        layout = with_header(TextFile.open(sheet, str(sheet), "utf-8"), wanted, options)
        names = [name for name in layout.header or [] if name] if layout else []
        return sum(map(wanted.knows, names)) / max(len(names), 1)

    if len(sheets) == 1:
        return Listing([sheets[0]])
    best = max(sheets, key=fit)
    other = next(sheet for sheet in sheets if sheet is not best)
    note = f"Of the {len(sheets)} sheets of {at}, only {best.name!r} is read. For another, give it as in '{other}'."
    return Listing([best], [note])
