"""Finds the format of what lies at some paths, or under a table's name, and calls its reader."""

import contextlib
import json
import math
import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..errors import HyperACLError
from ..options import Options
from ..storage.locations import Location
from ..storage.retries import FAULTS
from .files import lakes, listing
from .files.archives import SheetAsText
from .files.lakes import LakeTable
from .files.listing import Listing
from .files.text import document
from .files.text.code_pages import UnknownEncodingError
from .files.text.dialect import with_header
from .files.text.lines import PROBED_BYTES, TextFile
from .formats import (
    by_line,
    columnar,
    columnar_records,
    delimited,
    gmt,
    hif,
    hmetis,
    hyperedges,
    jsonl,
    lake_tables,
    metis,
    mtx,
    networkx_lists,
    sif,
    simplices,
)
from .networks import documents, pajek
from .records import Records
from .rows import NeedsSpark
from .tables.columns import nested_fields
from .tables.request import LABELS, NAMES, TableRequest

Path = str | os.PathLike[str] | Location


class Format(NamedTuple):
    """A format's file endings, its reader if it is text, and what that reader can take."""

    endings: tuple[str, ...]
    read: Callable[[Sequence[TextFile], TableRequest, Options, str], Records] | None
    parts: bool = False
    """It may come as several files."""
    whole: bool = False
    """This process reads all of it."""
    start: str | None = None
    """How its first lines give it away."""


FORMATS = {
    **{form: Format(endings, None, parts=True) for form, endings in columnar.ENDINGS.items()},
    "csv": Format(("csv", "tsv", "tab", "txt"), partial(delimited.read, form="csv"), parts=True),
    "edgelist": Format(("edgelist", "edges", "el"), partial(delimited.read, form="edgelist"), parts=True),
    "networkx": Format((), networkx_lists.read_edges, parts=True, start=networkx_lists.START),
    "adjlist": Format(("adjlist",), networkx_lists.read_neighbours, parts=True, start=r"#.*\n# GMT .*\n#"),
    "jsonl": Format(("jsonl", "ndjson"), jsonl.read, parts=True),
    "hyperedges": Format(("hyperedges",), hyperedges.read, parts=True),
    "lines": Format((), by_line.read),
    "sif": Format(("sif",), sif.read, parts=True),
    "gmt": Format(("gmt",), gmt.read, parts=True),
    "hmetis": Format(("hgr", "hmetis"), hmetis.read),
    "metis": Format(("metis", "graph"), metis.read),
    "mtx": Format(("mtx", "mm"), mtx.read),
    "json": Format(("json",), documents.read_json, whole=True),
    "hif": Format(("hif",), documents.read_hif, whole=True),
    "graphml": Format(("graphml",), documents.read_graphml, whole=True, start=r"(?s)\s*(?=<).*?<graphml[\s>]"),
    "gexf": Format(("gexf",), documents.read_gexf, whole=True, start=r"(?s)\s*(?=<).*?<gexf[\s>]"),
    "gml": Format(("gml",), documents.read_gml, whole=True, start=r"(?:(?:#|Creator|Version).*\n|\s)*+graph\s*\[\s"),
    "pajek": Format(("paj",), pajek.read, whole=True, start=r"(?i)(?:%.*\n|\s)*+\*(network\b|vertices\s+\d)"),
}
HYPEREDGES_NAME = re.compile(r".*hyperedges.*\.txt(\.\w+)?")
TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){1,2}")
PREVIEW_FILES = 8
"""A preview opens at most so many of a table's files, so that it is quick on any number."""
OPENING_THREADS = 8
"""So many text files are opened at once, as each mostly waits for its store."""
LONGEST_RECORD = 2**24
"""A first line of JSON with more characters is taken for a whole document, without being parsed twice."""
LOCAL_PATHS = " A path without a scheme is one on the driver's machine. For shared storage, write hdfs:///… or s3a://…."


def read(paths: Sequence[Path], wanted: TableRequest, options: Options) -> Records:
    """Read a table from its name, or from one or more paths that are its parts."""
    names = [str(path) if isinstance(path, Location) else os.fspath(path) for path in paths]
    source = names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
    form = options.format if wanted.is_input else None
    if not all(map(str.strip, names)):
        raise HyperACLError(f"The path of {wanted.noun} is empty.")
    if form == "table":
        return _read_table(source, wanted, f"Cannot read the table {source}")
    at = Location.of(names[0])
    try:
        at.is_folder()
    except (HyperACLError, *FAULTS) as error:
        if len(names) > 1:
            raise HyperACLError(
                f"Cannot read {at}: {error}. Read the files with Spark and pass the DataFrame."
            ) from None
        return _read_unreachable(at, form, wanted, options, str(error))

    def name_of(file: Location) -> str:
        """Return a file's name for messages, which begins as the user wrote its folder."""
        inside = f"{file}/".startswith(f"{at}/")
        return names[0].rstrip("/") + file.text.removeprefix(at.text) if inside else file.text

    try:
        listings = []
        for name in names:
            if found := listing.listed(Location.of(name), wanted, options):
                listings.append(found)
                continue
            absent = f"There is no file or folder {Location.of(name)}, given as {wanted.noun}"
            if len(paths) == 1 and is_table_name(paths[0]) and form in (None, *lakes.MARKERS):
                return _read_table(source, wanted, f"{absent}, nor such a table")
            raise HyperACLError(f"{absent}.{'' if wanted.scanner.on_this_host or ':' in name else LOCAL_PATHS}")
        found = listing.joined(listings, source)
        try:
            result = _read_listed(found, name_of, form, wanted, options, source)
        except HyperACLError as error:
            if found.unlike and " Give " not in str(error):  # the error has no advice of its own
                raise HyperACLError(f"{error} {found.doubt()}") from None
            raise error from None
    except OSError as error:
        raise HyperACLError(f"Cannot read {source}: {error}") from None
    headerless = any(name.isdecimal() for name in result.columns.values()) or result.format == "hyperedges"
    if found.unlike and headerless:  # no header has shown that the files belong together
        result.notes.insert(0, found.doubt())
    result.notes[:0] = found.notes
    return result


def paths_in(source: Any, are_seeds: bool) -> list[Path]:
    """Return the paths that a source consists of, if any. A list of texts given as seeds is a list of ids."""
    if isinstance(source, str | os.PathLike | Location):
        return [source]
    kinds = os.PathLike | Location if are_seeds else str | os.PathLike | Location
    return list(source) if isinstance(source, list | tuple) and all(isinstance(x, kinds) for x in source) else []


def is_table_name(path: Path) -> bool:
    """Return whether a path at which there is nothing could name a table of a catalog."""
    return isinstance(path, str) and bool(TABLE_NAME.fullmatch(path)) and not _format_by_ending(path)


def is_document(path: Path) -> bool:
    """Return whether a file's name says that it must be parsed whole, even for its first records."""
    return FORMATS[_format_by_ending(Location.of(path).name) or "csv"].whole


def _read_table(name: str, wanted: TableRequest, failure: str) -> Records:
    """Read a table or a view of the session's catalog. `failure` begins the error message."""
    try:
        spark = wanted.scanner.session(f"the catalog table {name}")
    except NeedsSpark as need:
        raise need from HyperACLError(f"{failure.removesuffix(', nor such a table')}.")
    from .formats import by_spark

    return by_spark.read_table(spark, name, wanted, failure)


def _read_unreachable(at: Location, form: str | None, wanted: TableRequest, options: Options, why: str) -> Records:
    """Read with Spark a path that Python cannot open, for the reason `why`."""
    try:
        spark = wanted.scanner.session(f"{at}, which Python cannot open ({why.splitlines()[0][:200]})")
    except NeedsSpark as need:
        raise need from HyperACLError(f"Cannot read {at}: {why}")
    from .formats import by_spark

    return by_spark.read_unreachable(spark, at, form or _format_by_ending(at.name) or "parquet", wanted, options, why)


def _read_lake(found: Listing, table: LakeTable, wanted: TableRequest, source: str) -> Records:
    """Read the live rows of a lake's table, through the format's library or through the session's connector.

    On this machine's disk the library goes first, as it needs no JVM and its rows can be sent to any executors.
    """
    notes: list[str] = []
    if table.format == "iceberg":
        metadata, notes = lakes.iceberg_metadata(table)
        table = replace(table, metadata=metadata)
    stored = None
    if table.root.on_local_disk:
        with contextlib.suppress(HyperACLError):  # it is raised below, if the connector does no better
            stored = lake_tables.open_table(table)
    result = None if stored else _by_connector(table, wanted, source)
    result = result or columnar_records.read(stored or lake_tables.open_table(table), found, wanted, source)
    result.notes[:0] = notes
    return result


def _by_connector(table: LakeTable, wanted: TableRequest, source: str) -> Records | None:
    """Read a lake's table with Spark, or return None if that is left to the library."""
    lack = lake_tables.lack_of_library(table)
    try:
        spark = wanted.scanner.session(f"{table}, as {lack}" if lack else str(table))
    except NeedsSpark:
        if wanted.for_display:
            return None
        raise
    except HyperACLError:  # Spark cannot start, and the library's own message names every cure
        return None
    from .formats import by_spark

    try:
        return by_spark.read_lake(spark, table, wanted, source)
    except by_spark.SparkReadError as error:
        if lack and by_spark.NO_CONNECTOR not in str(error):
            raise
        return None


def _read_listed(
    found: Listing,
    name_of: Callable[[Location], str],
    form: str | None,
    wanted: TableRequest,
    options: Options,
    source: str,
) -> Records:
    """Tell the format of the listed files, unless it is given, and call its reader."""
    first = found.files[0]
    if form in lakes.MARKERS and (not found.lake or found.lake.format != form):
        raise HyperACLError(f"{source} is no {form.title()} table. Give the table's own folder, or leave out --format.")
    if found.lake:
        return _read_lake(found, found.lake, wanted, source)
    if form == "simplices" or (wanted.is_input and not form and simplices.pair(found.files)):
        wanted.refuse_mapping(source)
        return simplices.read(found.files, wanted, source, options.encoding)
    if odd := [at for at in found.files if _format_by_ending(at.name) != _format_by_ending(first.name)]:
        raise HyperACLError(f"{source} holds files of several kinds, such as {first} and {odd[0]}. Give one file.")
    if wanted.preview and len(found.files) > PREVIEW_FILES:  # from the first to the last, as schemas change over time
        step = math.ceil(len(found.files) / (PREVIEW_FILES - 1))
        found = replace(found, files=[*found.files[:-1:step], found.files[-1]], whole=False)
    stored_as = form or columnar.format_of(first)
    if stored_as in columnar.ENDINGS:
        return columnar_records.read(columnar.open_files(found.files, stored_as, found.folder), found, wanted, source)
    return _read_text(found, name_of, form, wanted, options, source)


def _read_text(
    found: Listing,
    name_of: Callable[[Location], str],
    form: str | None,
    wanted: TableRequest,
    options: Options,
    source: str,
) -> Records:
    """Open the listed files as text, tell their format unless it is given, and call its reader."""
    first = found.files[0]
    if not form and wanted.is_input and re.search(r"\.hif(\.|$)", first.name.lower()):
        form = "hif"
    likely = form or _format_by_ending(first.name) or "csv"
    may_be_json_lines = not form and likely == "json"
    if FORMATS[likely].whole and not may_be_json_lines:
        with first.open() as stream:
            document.check_size(source, stream.size())

    files = _opened(found.files, name_of, options.encoding)
    notes = [note for file in files for note in file.notes][:1]
    notes += listing.empty_parts([file.name for file in files if not any(map(str.strip, file.head))])
    files = [file for file in files if any(map(str.strip, file.head))]
    if not files:
        raise HyperACLError(f"{source} is empty.")
    if form in (None, "edgelist"):
        form = _text_format(files[0], form, wanted, options)
    chosen = FORMATS[form]
    if len(files) > 1 and not chosen.parts:
        raise HyperACLError(f"{source} holds {len(files):,} files, and the format {form} has one. Give that file.")
    if wanted.preview and not chosen.whole:
        files = [file.previewed() for file in files]
    assert chosen.read
    result = chosen.read(files, wanted, options, source)
    result.format = result.format or form
    result.notes[:0] = notes
    return result


def _opened(found: list[Location], name_of: Callable[[Location], str], encoding: str | None) -> list[TextFile]:
    """Open the parts of one table. They share a code page, so the first guess holds for all."""
    unknown: list[UnknownEncodingError] = []

    def opened(encoding: str | None, at: Location) -> TextFile | None:
        """Open one part, or note that it has too few words to tell its code page."""
        try:
            return TextFile.open(at, name_of(at), encoding, PROBED_BYTES // len(found))
        except UnknownEncodingError as error:
            unknown.append(error)
            return None

    with ThreadPoolExecutor(OPENING_THREADS) as pool:
        files = list(pool.map(partial(opened, encoding), found))
    guesses = (file.whole.fallback for file in files if file and file.notes)
    if page := next(guesses, None):
        for index, file in enumerate(files):
            if file is None or file.whole.fallback != page:
                files[index] = opened(page, found[index])
    elif unknown:
        raise unknown[0]
    return [file for file in files if file]


def _format_by_ending(name: str) -> str | None:
    """Return the format that a name's ending stands for."""
    ending = re.sub(r"\.(gz|bz2|zst)$", "", name.lower()).rpartition(".")[2] if "." in name else None
    return next((form for form, about in FORMATS.items() if ending in about.endings), None)


def _text_format(file: TextFile, given: str | None, wanted: TableRequest, options: Options) -> str:
    """Return a text file's format: by its content where that tells, and otherwise by its name."""
    name = file.whole.at.name.lower()
    start = "\n".join(file.head)
    if given:
        return "networkx" if re.match(networkx_lists.START, start) else given
    if isinstance(file.whole.at, SheetAsText):
        return "csv"
    ending = _format_by_ending(name)
    lines = [text for _, (text,) in jsonl.SYNTAX.sample(file.head)]
    if ending == "jsonl":
        return "json" if lines and re.match(r"\[\s*(\{|$)", lines[0]) else "jsonl"
    starts_as_json = lines and re.match(r'\{\s*("|$)|\[\s*([{\[]|$)', lines[0])
    if ending in ("json", "hif") or starts_as_json:
        return "jsonl" if _is_record(lines, wanted) else "json"
    if wanted.kinds[0] in (LABELS, NAMES) and by_line.NAME.match(name) and not with_header(file, wanted, options):
        return "lines"
    if not wanted.is_input:
        return "gmt" if ending == "gmt" else "csv"
    if mtx.banner(file) is not None:
        return "mtx"
    if marked := [form for form, about in FORMATS.items() if about.start and re.match(about.start, start)]:
        return marked[0]
    if HYPEREDGES_NAME.fullmatch(name) and not wanted.given and not with_header(file, wanted, options):
        return "hyperedges"
    if simplices.NAME.fullmatch(name) and all(map(str.isdecimal, lines)):
        raise HyperACLError(f"{file.name} needs its partner: NAME-nverts.txt and NAME-simplices.txt go side by side.")
    if ending in (None, "csv", "metis") and not name.endswith(".metis"):  # .graph is a name for edge lists too
        return "metis" if not wanted.given and metis.is_likely(file, named=ending == "metis") else "csv"
    return ending or "csv"


def _is_record(lines: list[str], wanted: TableRequest) -> bool:
    """Return whether the first line is one of many JSON records, and not the start or the whole of a document."""
    try:
        first = json.loads(lines[0]) if lines and len(lines[0]) < LONGEST_RECORD else None
    except (ValueError, RecursionError):
        return False
    if len(lines) > 1:
        return isinstance(first, dict | list)
    if not isinstance(first, dict) or "incidences" in first:
        return False
    # The file is one object on one line: either a single record, or a whole table written by columns.
    if (wanted.is_input or wanted.for_display) and document.columns_in(first, wanted.knows):
        return False
    if wanted.for_display and nested_fields(first):
        return True
    return any(key not in hif.KEYS and wanted.knows(key) for key in first)
