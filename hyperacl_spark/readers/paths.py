"""From paths or a table's name to the reader of their format."""

import json
import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from ..errors import HyperACLError
from ..options import Options
from ..storage.locations import Location
from ..storage.retries import FAULTS
from . import by_spark, lakes, listing, shipping
from .archives import SheetAsText
from .columns import TableRequest
from .formats import (
    columnar,
    columnar_frames,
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
from .lakes import LakeTable
from .listing import Listing
from .networks import documents, pajek
from .records import NeedsSpark, Records
from .text import document
from .text.code_pages import UnknownEncodingError
from .text.dialect import with_header
from .text.lines import PROBED_BYTES, TextFile

Path = str | os.PathLike[str] | Location


class Format(NamedTuple):
    """A format's file endings, its reader if it is text, and what that reader can take."""

    endings: tuple[str, ...]
    read: Callable[[SparkSession, Sequence[TextFile], TableRequest, Options, str], Records] | None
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
LOCAL_PATHS = " A path without a scheme is one on the driver's machine. For shared storage, write hdfs:///… or s3a://…."


def read(spark: SparkSession, paths: Sequence[Path], wanted: TableRequest, options: Options) -> Records:
    """Read a table from its name, or from one or more paths that are its parts."""
    names = [str(path) if isinstance(path, Location) else os.fspath(path) for path in paths]
    source = names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
    form = options.format if wanted.is_input else None
    if not all(map(str.strip, names)):
        raise HyperACLError(f"The path of {wanted.noun} is empty.")
    if form == "table":
        return by_spark.read_table(spark, source, wanted, f"Cannot read the table {source}")
    at = Location.of(names[0])
    try:
        at.is_folder()
    except (HyperACLError, *FAULTS) as error:
        if len(names) > 1:
            raise HyperACLError(
                f"Cannot read {at}: {error}. Read the files with Spark and pass the DataFrame."
            ) from None
        return by_spark.read_unreachable(
            spark, at, form or _format_by_ending(at.name) or "parquet", wanted, options, str(error)
        )

    on_cluster = not wanted.without_spark and not shipping.is_local(spark)

    def name_of(file: Location) -> str:
        inside = f"{file}/".startswith(f"{at}/")
        return names[0].rstrip("/") + file.text.removeprefix(at.text) if inside else file.text

    try:
        listings = []
        for name in names:
            if found := listing.listed(Location.of(name), wanted, options):
                listings.append(found)
                continue
            absent = f"There is no file or folder {Location.of(name)}, given as {wanted.noun}"
            is_name = isinstance(paths[0], str) and TABLE_NAME.fullmatch(source) and not _format_by_ending(source)
            if is_name and form in (None, *lakes.MARKERS):
                return by_spark.read_table(spark, source, wanted, f"{absent}, nor such a table")
            raise HyperACLError(f"{absent}.{LOCAL_PATHS * (on_cluster and ':' not in name)}")
        found = listing.joined(listings, source)
        try:
            result = _read_listed(spark, found, name_of, form, wanted, options, source)
        except HyperACLError as error:
            raise (
                HyperACLError(f"{error} {found.doubt()}") if found.unlike and " Give " not in str(error) else error
            ) from None
    except OSError as error:
        raise HyperACLError(f"Cannot read {source}: {error}") from None
    headerless = any(name.isdecimal() for name in result.columns.values()) or result.format == "hyperedges"
    result.notes[:0] = found.notes + ([found.doubt()] if found.unlike and headerless else [])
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


def _read_lake(spark: SparkSession, found: Listing, table: LakeTable, wanted: TableRequest, source: str) -> Records:
    """Read the live rows of a lake's table through the session's connector, or else through the format's library."""
    if wanted.without_spark:  # only the session can tell whether it has the connector
        raise NeedsSpark
    notes: list[str] = []
    if table.format == "iceberg":
        metadata, notes = lakes.iceberg_metadata(table)
        table = replace(table, metadata=metadata)
    has_library = lake_tables.has_library(table)
    may_ship = table.root.on_local_disk and not shipping.is_local(spark)  # which only the library can do
    try:
        result = None if has_library and may_ship else by_spark.read_lake(spark, table, wanted, source)
    except by_spark.SparkReadError as error:
        if not has_library and by_spark.NO_CONNECTOR not in str(error):
            raise
        result = None
    result = result or columnar_frames.read(spark, lake_tables.open_table(table), found, wanted, source)
    result.notes[:0] = notes
    return result


def _read_listed(
    spark: SparkSession,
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
        return _read_lake(spark, found, found.lake, wanted, source)
    if form == "simplices" or (wanted.is_input and not form and simplices.pair(found.files)):
        wanted.refuse_mapping(source)
        if wanted.without_spark:
            raise NeedsSpark
        return simplices.read(spark, found.files, source, options.encoding, wanted.preview)
    if odd := [at for at in found.files if _format_by_ending(at.name) != _format_by_ending(first.name)]:
        raise HyperACLError(f"{source} holds files of several kinds, such as {first} and {odd[0]}. Give one file.")
    if wanted.preview and len(found.files) > PREVIEW_FILES:  # from the first to the last, as schemas change over time
        step = -(-len(found.files) // (PREVIEW_FILES - 1))
        found = replace(found, files=[*found.files[:-1:step], found.files[-1]], whole=False)
    if stored := lake_tables.open_columnar(found, form):
        return columnar_frames.read(spark, stored, found, wanted, source)
    if not form and wanted.is_input and re.search(r"\.hif(\.|$)", first.name.lower()):
        form = "hif"
    if FORMATS[form or _format_by_ending(first.name) or "csv"].whole and (
        form or _format_by_ending(first.name) != "json"
    ):
        with first.open() as stream:
            document.check_size(source, stream.size())

    files = _opened(found.files, name_of, options.encoding)
    notes = [note for file in files for note in file.notes][:1]
    notes += listing.empty_parts([file.name for file in files if not any(map(str.strip, file.head))])
    if not (files := [file for file in files if any(map(str.strip, file.head))]):
        raise HyperACLError(f"{source} is empty.")
    if form in (None, "edgelist"):
        form = _text_format(files[0], form, wanted, options)
    chosen = FORMATS[form]
    if len(files) > 1 and not chosen.parts:
        raise HyperACLError(f"{source} holds {len(files):,} files, and the format {form} has one. Give that file.")
    if wanted.preview and not chosen.whole:
        files = [file.previewed() for file in files]
    if wanted.without_spark and form not in ("csv", "edgelist"):
        raise NeedsSpark
    assert chosen.read
    result = chosen.read(spark, files, wanted, options, source)
    result.format = result.format or form
    result.notes[:0] = notes
    return result


def _opened(found: list[Location], name_of: Callable[[Location], str], encoding: str | None) -> list[TextFile]:
    """Open the parts of one table. They share a code page, so the first guess holds for all."""
    unknown: list[UnknownEncodingError] = []

    def opened(encoding: str | None, at: Location) -> TextFile | None:
        try:
            return TextFile.open(at, name_of(at), encoding, PROBED_BYTES // len(found))
        except UnknownEncodingError as error:
            unknown.append(error)
            return None

    with ThreadPoolExecutor(8) as pool:
        files = list(pool.map(partial(opened, encoding), found))
    if page := next((file.whole.fallback for file in files if file and file.notes), None):
        files = [x if x and x.whole.fallback == page else opened(page, at) for x, at in zip(files, found, strict=True)]
    elif unknown:
        raise unknown[0]
    return [file for file in files if file]


def _format_by_ending(name: str) -> str | None:
    """Return the format that a name's ending stands for."""
    ending = re.sub(r"\.(gz|bz2|zst)$", "", name.lower()).rpartition(".")[2] if "." in name else None
    return next((form for form, about in FORMATS.items() if ending in about.endings), None)


def _text_format(file: TextFile, given: str | None, wanted: TableRequest, options: Options) -> str:
    """Return a text file's format: by its content where that tells, and otherwise by its name."""
    name, start = file.whole.at.name.lower(), "\n".join(file.head)
    if given or isinstance(file.whole.at, SheetAsText):
        return "networkx" if given and re.match(networkx_lists.START, start) else given or "csv"
    ending = _format_by_ending(name)
    lines = [text for _, (text,) in jsonl.SYNTAX.sample(file.head)]
    if ending == "jsonl":
        return "json" if lines and re.match(r"\[\s*(\{|$)", lines[0]) else "jsonl"
    if ending in ("json", "hif") or (lines and re.match(r'\{\s*("|$)|\[\s*([{\[]|$)', lines[0])):
        return "jsonl" if _is_record(lines, wanted) else "json"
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
        first = json.loads(lines[0]) if lines and len(lines[0]) < 2**24 else None
    except (ValueError, RecursionError):
        return False
    if len(lines) > 1:
        return isinstance(first, dict | list)
    if not isinstance(first, dict) or "incidences" in first:
        return False
    columns = [first[key] for key in first if key not in hif.KEYS and wanted.knows(key)]
    return bool(columns) and not (wanted.is_input and document.columns_in(first, wanted.knows))
