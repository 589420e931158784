"""Counts bad and dropped records, with examples, during the one pass over a table."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import EXAMPLES, HyperACLError, counted, for_example, root_cause
from ...storage.retries import is_storage_fault
from .. import arrays
from ..records import EMPTY_IN, PROBLEM, REMARK

SHOWN_CHARACTERS = 80
"""An example quotes so many characters of a value."""

# A cause completes a sentence that begins with a count, such as "3 records".
UNREADABLE = "could not be read"
NEGATIVE = "with a negative weight"
NULL_ID = "with a null id"
NO_ID = "dropped for a missing id"
NAMED_ID = "dropped for an id that --drop-ids names"
LARGE_EDGE = "dropped for a hyperedge above --max-edge-size"
ADVICE = {
    NEGATIVE: "To leave such records out, give --negative-weights drop.",
    NULL_ID: "To leave out and count the records without an id, give --missing-ids drop.",
}
EMPTY_CELL = "an empty cell in "
"""Begins the cause for the empty cells of one of several edge columns, whose name follows."""
SWALLOWED = "the cell '"
"""How a reader's remark on joined rows begins, after its place."""
THOUSANDS = "the number '"
"""How a reader's remark on a doubtful number begins."""
JOINED = "with a cell that holds line ends and delimiters"
POINTED = "with a point that is read as a decimal mark"
REMARKS = {JOINED: SWALLOWED, POINTED: THOUSANDS}
TIMES = {part: f"whose {part} looks like a time or a date" for part in ("weight", "edge_weight", "vertex_weight")}
CURES = {
    JOINED: " A stray quote has probably joined several rows. If the file's quotes are only text, give --quotes none; "
    "--quotes doubled confirms this reading.",
    POINTED: " If it separates thousands, give --decimal comma.",
    **{
        cause: f" If it is one, give --columns {part}=none, beside any other columns that you name."
        for part, cause in TIMES.items()
    },
}


@dataclass
class Findings:
    """For each cause, how many records have it, and a description of the first few."""

    counts: dict[str, int] = field(default_factory=dict)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def note(self, cause: str, found: np.ndarray, describe: Callable[[int], str]) -> None:
        """Count the rows that `found` marks under a cause, and describe the first few."""
        places = np.flatnonzero(found)
        if len(places):
            self.add(Findings({cause: len(places)}, {cause: [describe(int(i)) for i in places[:EXAMPLES]]}))

    def add(self, other: "Findings") -> None:
        """Add the counts and examples of other findings to these."""
        for cause, count in other.counts.items():
            self.counts[cause] = self.counts.get(cause, 0) + count
            distinct = dict.fromkeys(self.examples.get(cause, []) + other.examples[cause])
            self.examples[cause] = list(distinct)[:EXAMPLES]

    @classmethod
    def total(cls, parts: "Iterable[Findings]") -> "Findings":
        """Return the findings of several parts together."""
        total = cls()
        for part in parts:
            total.add(part)
        return total

    def sentences(self, source: str, locate: Callable[[str], str] = str) -> list[str]:
        """Return a sentence for each cause. `locate` turns a row's place into its file and line."""
        if UNREADABLE in self.counts:  # their fields are null, which the other causes would only repeat
            examples = for_example(map(locate, self.examples[UNREADABLE]))
            return [f"{source}: {counted(self.counts[UNREADABLE], 'record')} {UNREADABLE}, {examples}."]
        sentences = []
        for cause, count in self.counts.items():
            examples = for_example(map(locate if cause in REMARKS else str, self.examples[cause]))
            if cause.startswith(EMPTY_CELL):
                cells = f"{counted(count, 'empty cell')} in {cause.removeprefix(EMPTY_CELL)}"
                sentences.append(f"{source}: {cells}, {examples}. The other cells of such a row still count.")
            else:
                sentences.append(f"{source}: {counted(count, 'record')} {cause}, {examples}.{CURES.get(cause, '')}")
        return sentences

    def refuse(self, source: str, locate: Callable[[str], str] = str, advise: bool = False) -> None:
        """Raise if anything was found. `advise` says that negative weights could be dropped."""
        if self.counts:
            causes = [cause for cause in self.counts if advise or cause != NEGATIVE]
            if UNREADABLE in self.counts:
                causes = [NULL_ID] if lacks_id(self.examples[UNREADABLE]) else []
            advice = [ADVICE[cause] for cause in causes if cause in ADVICE]
            raise HyperACLError(" ".join(self.sentences(source, locate) + advice))


def lacks_id(problems: Iterable[str]) -> bool:
    """Return whether any of some rows' problems is a missing id."""
    return any(re.search(r"the (edge|vertex|src|dst|seed_set) is missing$", problem) for problem in problems)


def describer(table: pa.Table, names: Iterable[str]) -> Callable[[int], str]:
    """Return a function that describes a row by those of the named columns that the table has."""
    shown = [name for name in names if name in table.column_names]

    def describe(row: int) -> str:
        cells = []
        for name in shown:
            value = table[name][row].as_py()
            cells.append(f"{name} null" if value is None else f"{name} {repr(value)[:SHOWN_CHARACTERS]}")
        return ", ".join(cells)

    return describe


def is_null(table: pa.Table, name: str) -> np.ndarray:
    """Return which rows have a null in a column."""
    return arrays.is_null(table[name])


def numbers(table: pa.Table, name: str) -> np.ndarray:
    """Return a column of doubles with NaN for null, or ones if the table does not have it."""
    return arrays.filled(table[name], np.nan) if name in table.column_names else np.ones(len(table))


def note_unreadable(table: pa.Table, errors: Findings) -> None:
    """Count the lines that have a `problem` as errors."""
    if PROBLEM in table.column_names and table[PROBLEM].null_count < len(table):
        problems = table[PROBLEM].drop_null()
        places = pc.struct_field(pc.extract_regex(problems, r"^(?P<place>\d+) "), 0).cast(pa.int64())
        # A line counts once, however many records it gave. Each record without a place counts.
        counts = arrays.is_null(places)
        _, first_of_line = np.unique(arrays.filled(places, -1), return_index=True)
        counts[first_of_line] = True
        errors.note(UNREADABLE, counts, lambda row: problems[row].as_py())


def refuse_unreadable(table: pa.Table, source: str, locate: Callable[[str], str] = str) -> None:
    """Refuse a whole table in this process if any of its rows has a `problem`."""
    errors = Findings()
    note_unreadable(table, errors)
    errors.refuse(source, locate)


def without_empty_cells(table: pa.Table, dropped: Findings) -> pa.Table:
    """Drop the records that stand for an empty cell of one of several edge columns, and count them by column."""
    if EMPTY_IN in table.column_names:
        for name in sorted(table[EMPTY_IN].drop_null().unique().to_pylist()):
            table = without(table, arrays.is_among(table[EMPTY_IN], [name]), dropped, ["vertex"], EMPTY_CELL + name)
    return table


def note_remarks(table: pa.Table, doubts: Findings) -> None:
    """Count the lines that have a `remark`, which are kept but may have been misread."""
    if REMARK in table.column_names and table[REMARK].null_count < len(table):
        remarks = table[REMARK].drop_null().unique()
        for cause, start in REMARKS.items():
            doubts.note(cause, arrays.matches(remarks, rf"^\d+ {start}"), lambda row: remarks[row].as_py())


def without(
    table: pa.Table, marked: np.ndarray, dropped: Findings, shown: Iterable[str], cause: str = NO_ID
) -> pa.Table:
    """Drop the marked records and count them under a cause. Those that could not be read stay, to be refused."""
    if PROBLEM in table.column_names:
        marked = marked & is_null(table, PROBLEM)
    dropped.note(cause, marked, describer(table, shown))
    return arrays.kept(table, ~marked)


def note_weights(weights: list[np.ndarray], errors: Findings, describe: Callable[[int], str]) -> np.ndarray:
    """Note weights that are no finite numbers. Returns which records have a negative one."""
    finite = np.logical_and.reduce([np.isfinite(weight) for weight in weights])
    errors.note("with a null, NaN or infinite weight", ~finite, describe)
    return finite & np.logical_or.reduce([weight < 0 for weight in weights])


@contextlib.contextmanager
def reading(source: str) -> Iterator[None]:
    """Turn a failure of Spark, while it evaluates an input, into an error that names the input."""
    try:
        yield
    except Exception as error:
        is_sparks = {kind.__name__ for kind in type(error).__mro__} & {"PySparkException", "Py4JJavaError"}
        if not is_sparks or is_storage_fault(error):  # then the work files are at fault, not the input
            raise
        raise HyperACLError(f"Spark could not read {source}: {root_cause(error)}") from error
