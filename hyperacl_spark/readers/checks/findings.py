"""Counts bad and dropped records, with examples, during the one pass over a table."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import EXAMPLES
from ...errors import HyperACLError
from ...errors import counted
from ...errors import for_example
from ...errors import root_cause
from ...storage.retries import is_storage_fault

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
SWALLOWED, THOUSANDS = "the id '", "the number '"
"""How a reader's remarks begin, after their place."""
JOINED = "with an id that holds line ends and delimiters"
POINTED = "with a point that is read as a decimal mark"
REMARKS = {JOINED: SWALLOWED, POINTED: THOUSANDS}
TIMES = {part: f"whose {part} looks like a time or a date" for part in ("weight", "edge_weight", "vertex_weight")}
CURES = {
    JOINED: ' A stray quote has probably joined several rows. Remove it, or write it as "" within quotes.',
    POINTED: " If it separates thousands, give --decimal comma.",
    **{cause: f" If it is one, leave it out with --columns {part}=none." for part, cause in TIMES.items()},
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
            self.examples[cause] = list(dict.fromkeys(self.examples.get(cause, []) + other.examples[cause]))[:EXAMPLES]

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
            sentences.append(f"{source}: {counted(count, 'record')} {cause}, {examples}.{CURES.get(cause, '')}")
        return sentences

    def refuse(self, source: str, locate: Callable[[str], str] = str, advise: bool = False) -> None:
        """Raise if anything was found. `advise` says that negative weights could be dropped."""
        if self.counts:
            causes = [cause for cause in self.counts if advise or cause != NEGATIVE]
            if UNREADABLE in self.counts:
                causes = [NULL_ID] if lacks_id(self.examples[UNREADABLE]) else []
            raise HyperACLError(" ".join(self.sentences(source, locate) + [ADVICE[x] for x in causes if x in ADVICE]))


def lacks_id(problems: Iterable[str]) -> bool:
    """Return whether any of some rows' problems is a missing id."""
    return any(re.search(r"the (edge|vertex|src|dst|seed_set) is missing$", problem) for problem in problems)


def describer(table: pa.Table, names: Iterable[str]) -> Callable[[int], str]:
    """Return a function that describes a row by those of the named columns that the table has."""
    shown = [name for name in names if name in table.column_names]

    def describe(row: int) -> str:
        values = [table[name][row].as_py() for name in shown]
        return ", ".join(f"{n} {'null' if v is None else repr(v)[:80]}" for n, v in zip(shown, values, strict=True))

    return describe


def is_null(table: pa.Table, name: str) -> np.ndarray:
    """Return which rows have a null in a column."""
    return table[name].is_null().to_numpy()


def numbers(table: pa.Table, name: str) -> np.ndarray:
    """Return a column of doubles with NaN for null, or ones if the table does not have it."""
    return table[name].to_numpy() if name in table.column_names else np.ones(len(table))


def note_unreadable(table: pa.Table, errors: Findings) -> None:
    """Count the lines that have a `problem` as errors."""
    if "problem" in table.column_names and table["problem"].null_count < len(table):
        problems = table["problem"].drop_null()
        places = pc.struct_field(pc.extract_regex(problems, r"^(?P<place>\d+) "), 0).cast(pa.int64())
        first = np.array(places.is_null())
        first[np.unique(places.fill_null(-1).to_numpy(), return_index=True)[1]] = True  # a line, not each member
        errors.note(UNREADABLE, first, lambda row: problems[row].as_py())


def note_remarks(table: pa.Table, doubts: Findings) -> None:
    """Count the lines that have a `remark`, which are kept but may have been misread."""
    if "remark" in table.column_names and table["remark"].null_count < len(table):
        remarks = table["remark"].drop_null().unique()
        for cause, start in REMARKS.items():
            found = pc.match_substring_regex(remarks, rf"^\d+ {start}").to_numpy(zero_copy_only=False)
            doubts.note(cause, found, lambda row: remarks[row].as_py())


def without(
    table: pa.Table, marked: np.ndarray, dropped: Findings, shown: Iterable[str], cause: str = NO_ID
) -> pa.Table:
    """Drop the marked records and count them under a cause. Those that could not be read stay, to be refused."""
    marked = marked & is_null(table, "problem") if "problem" in table.column_names else marked
    dropped.note(cause, marked, describer(table, shown))
    return table.filter(pa.array(~marked)) if marked.any() else table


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
