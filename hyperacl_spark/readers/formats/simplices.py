"""Reads a pair of files: NAME-nverts.txt has each hyperedge's size, and NAME-simplices.txt all members, one a line."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...storage.arrays import starts, to_arrow
from ...storage.locations import Location
from .. import arrays
from ..checks import reading, refuse_unreadable
from ..files import archives
from ..files.text.fields import SPACES, Syntax
from ..files.text.lines import TextFile
from ..files.text.scan import FIELDS, Scan, field, widths
from ..records import FAULT, HYPERGRAPH, PROBLEM, Records
from ..rows import NUMBER, collect
from ..tables.conversion import problem
from ..tables.request import TableRequest
from ..tables.values import cause_where, whole

NAME = re.compile(r"(.*?)(nverts|simplices)(\.txt)?(\.gz|\.bz2|\.zst)?", re.IGNORECASE)
"""This matches the name of either file. The first group is what the two share, and the second which of them it is."""
SYNTAX = Syntax(SPACES, "[%#]")


def pair(files: Sequence[Location]) -> tuple[Location, Location] | None:
    """Find the file of sizes and that of members, given either of them or the files of their folder."""
    given = NAME.fullmatch(files[0].name) if len(files) == 1 else None
    if given:
        file = files[0]
        siblings = archives.members(file.archive) if isinstance(file, archives.Member) else file.parent.children()
        files = [*(at for at in siblings if at.parent == file.parent), file]
    by_role = {}
    data_sets = set()
    for at in files:
        match = NAME.fullmatch(at.name)
        if match and (not given or match[1] == given[1]):
            by_role[match[2].lower()] = at
            data_sets.add((at.parent, match[1]))
    if len(by_role) < 2 or len(data_sets) > 1:
        return None
    return by_role["nverts"], by_role["simplices"]


def read(files: Sequence[Location], wanted: TableRequest, source: str, encoding: str | None) -> Records:
    """Read the pair of files, with hyperedges numbered from 1. This process holds their sizes."""
    found = pair(files)
    if not found:
        raise HyperACLError(f"{source} is not one pair of files NAME-nverts.txt and NAME-simplices.txt, side by side.")
    archives.check_unpacked([at for at in found if isinstance(at, archives.Member)], source)
    opened = [TextFile.open(each, str(each), encoding or "utf-8") for each in found]
    sizes_file, members_file = (file.previewed() if wanted.preview else file for file in opened)
    sizes_scan = Scan([sizes_file], SYNTAX)
    with reading(source):
        table = collect(wanted.scanner, sizes_scan.rows.map(partial(_numbers, "size")))
    refuse_unreadable(table, source, sizes_scan.locate)
    sizes = arrays.filled(table["size"], 0)
    total = sizes.sum(dtype=np.float64)  # integers could overflow
    if total > members_file.max_lines:
        raise HyperACLError(f"{sizes_file.name} declares {total:,.0f} members, more than {members_file.name} can hold.")

    begins = starts(sizes)
    scan = Scan([members_file], SYNTAX)
    expected = None if sizes_file.shortened else (int(begins[-1]), f"{sizes_file.name} declares")
    rows = scan.numbered(wanted.scanner, expected).map(partial(_incidences, begins))
    return Records(rows, HYPERGRAPH, source, implied_position=True, locate=scan.locate, format="simplices")


def _numbers(part: str, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Parse each line as one whole number, in a column called `part`."""
    value = arrays.only(whole(field(lines, 0)), widths(lines) == 1)
    cause = cause_where(arrays.is_null(value), f"the {part} '", lines[FIELDS], "' is not one whole number")
    return arrays.batch_of({part: value, PROBLEM: problem(lines, cause)})


def _incidences(begins: np.ndarray, lines: pa.RecordBatch) -> pa.RecordBatch:
    """Return the incidence on each line of members, given how many lines precede each hyperedge's first."""
    lines = arrays.kept(lines, (arrays.filled(lines[NUMBER], 0) <= begins[-1]) | ~arrays.is_null(lines[FAULT]))
    before = arrays.filled(lines[NUMBER], 0) - 1
    edge = np.searchsorted(begins, before, side="right")
    members = _numbers("vertex", lines)
    position = (before - begins[edge - 1]).astype(np.float64)
    return arrays.batch_of(
        {"edge": to_arrow(edge), "vertex": members["vertex"], "position": to_arrow(position), PROBLEM: members[PROBLEM]}
    )
