"""Takes the cells in use from rows of delimited text, and finds the rows that do not fit the table."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..checks.findings import CURES, JOINED, SWALLOWED, THOUSANDS
from ..files.text import quoting
from ..files.text.scan import FIELDS, field, fields_from, widths, with_cells
from ..tables.columns import ColumnChoice
from ..tables.conversion import OPTIONAL, with_place
from ..tables.numerals import GROUPED
from ..tables.request import IDS
from ..tables.values import cause_where


@dataclasses.dataclass(frozen=True)
class Cutting:
    """The step from rows of fields to the cells that a choice needs."""

    choice: ColumnChoice
    header: list[str] | None
    delimiter: str | None
    """Where it is given, rows that a stray quote may have joined are looked for."""
    doubted: list[int]
    """The columns of numbers whose decimal mark nothing has shown."""
    keeps_doubtful: bool
    """Whether a doubtful row is kept with a remark. Otherwise one that may be several rows is refused."""

    def __call__(self, lines: pa.RecordBatch) -> pa.RecordBatch:
        cells = {index: field(lines, index) for index in self.choice.needed}
        faults = self._faults(lines, cells)
        joined = self._joined(lines, cells)
        if not self.keeps_doubtful:
            with_cure = arrays.concatenated(joined, "." + CURES[JOINED].rstrip("."))
            return with_cells(lines, cells, *faults, with_cure)
        doubts = [joined]
        for index in self.doubted:
            has_point = arrays.is_true(pc.match_substring(cells[index], "."))
            if has_point.any():
                grouped = has_point & arrays.matches(cells[index], GROUPED)
                doubts.append(cause_where(grouped, THOUSANDS, cells[index], "'"))
        return with_cells(lines, cells, *faults, remark=with_place(lines, arrays.first_of(*doubts)))

    def _faults(self, lines: pa.RecordBatch, cells: dict[int, pa.Array]) -> list[pa.Array]:
        """Return the causes for which a row is no record: too many fields, too few, or a header."""
        size = widths(lines)
        width = len(self.choice.names)
        needed = max(pick.column for pick in self.choice.picks if pick.part not in OPTIONAL) + 1
        surplus = size > width
        if surplus.any():  # further fields do no harm if they are empty
            surplus = arrays.sizes_of(fields_from(lines, width)) > 0
        advice = "a value that holds the delimiter needs quotes, and a first column of row names needs a name"
        faults = [
            cause_where(surplus, "it has ", size, f" fields, not {width}; {advice}"),
            cause_where(size < needed, "it has ", size, f" of {width} fields: '", lines[FIELDS], "'"),
        ]
        if self.header:
            is_header = np.ones(len(lines), bool)
            for index in self.choice.indices():
                if is_header.any():
                    name = self.header[min(index, len(self.header) - 1)]
                    is_header &= arrays.is_among(cells[index], [name])
            repeats = "it repeats the header; remove it, or keep the parts as files in a folder"
            faults.append(cause_where(is_header, repeats))
        if (size != width).any() or arrays.has_byte(lines[FIELDS].values, "#"):
            declares = arrays.matches(field(lines, 0), "(?i)^#fields(:|$)")
            faults.insert(0, cause_where(declares, "it declares other fields; cut the log in two there"))
        return faults

    def _joined(self, lines: pa.RecordBatch, cells: dict[int, pa.Array]) -> pa.Array:
        """Return for each row that spans lines and may be several rows a description of it."""
        values = lines[FIELDS].flatten()
        if self.delimiter is None or not arrays.has_byte(values, "\n"):
            return arrays.no_texts(len(lines))
        # An id that holds both a line end and the delimiter is doubtful in itself.
        causes = []
        for index in self.choice.indices(*IDS):
            spans = arrays.is_true(pc.match_substring(cells[index], "\n"))
            spans &= arrays.is_true(pc.match_substring(cells[index], self.delimiter))
            causes.append(cause_where(spans, SWALLOWED, pc.replace_substring(cells[index], "\n", "⏎"), "'"))

        # So is any row whose lines would each be a whole row.
        spanning = arrays.with_members(lines[FIELDS], arrays.is_true(pc.match_substring(values, "\n")))
        spans_lines = arrays.sizes_of(spanning) > 0
        rows = ([cell or "" for cell in row] for row in arrays.kept(lines[FIELDS], spans_lines).to_pylist())
        joins = np.zeros(len(lines), bool)
        joins[spans_lines] = [quoting.joins_rows(row, self.delimiter, len(self.choice.names)) for row in rows]
        shown = pc.replace_substring(pc.binary_join(spanning, arrays.text(" ")), "\n", "⏎")
        return arrays.first_of(*causes, cause_where(joins, SWALLOWED, shown, "'"))
