"""Gives records what only other records can tell, such as the size of their hyperedge, with no join.

The records are first stored as they come, in parts. Each part sends its distinct questions to the task that owns their
key, which answers them all at once. The records themselves do not move.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from ..readers import arrays
from ..readers.checks.digests import hashes
from ..spark.exchange import Exchange, scattered
from ..spark.runner import Runner
from ..storage.arrays import starts
from ..storage.locations import Location
from ..storage.work_arrays import read_arrays, write_arrays
from .chunks import in_tables

T = TypeVar("T")


class Lookup(Protocol):
    """What records ask, how it is answered, and what they do with the answer."""

    def questions(self, records: pa.Table) -> tuple[pa.Table, np.ndarray]:
        """Return some records' questions, whose first column is the key; and the one that each asks, or −1."""

    def answers(self, questions: pa.Table) -> tuple[np.ndarray, Any]:
        """Return a number for each of all the questions about some keys, and a report for the driver."""

    def applied(self, records: pa.Table, answers: np.ndarray) -> pa.Table:
        """Return the records with what they have learnt. The answer is NaN where none was asked for."""


@dataclass(frozen=True)
class Part:
    """Some records in a work file."""

    path: Location
    rows: int

    @classmethod
    def of(cls, folder: Location, records: pa.Table) -> "Part":
        """Write records to a new file."""
        part = cls(folder / uuid.uuid4().hex, len(records))
        write_arrays(part.path, _packed(records), "")
        return part

    def read(self) -> pa.Table:
        return _unpacked(read_arrays(self.path, ""))


def stored(folder: Location, most_rows: int, batches: Iterable[pa.RecordBatch]) -> Iterator[Part]:
    """In a task: write some records as parts."""
    for records in in_tables(batches, most_rows):
        yield Part.of(folder, records)


def looked_up(
    runner: Runner,
    lookup: Lookup,
    parts: Sequence[Part],
    facts: Sequence[Part],
    most_rows: int,
    then: Callable[[pa.Table], T],
) -> tuple[list[T], list[Any]]:
    """Return what `then` makes of each part once it has its answers, and the reports of those who answered.

    The `facts` are parts of another table. They are sent as questions too, and take no answer.
    """
    senders = [*parts, *facts]
    enough = -(-sum(part.rows for part in senders) // most_rows)
    owners = max(enough, min(runner.slots() or 1, len(senders)))
    scratch = parts[0].path.parent
    asked = Exchange.new(scratch, len(senders), owners)
    replies = Exchange.new(scratch, owners, len(senders))
    runner.map(_ask, len(senders), lookup, senders, asked)
    reports = runner.map(_answer, owners, lookup, asked, replies, spent=[asked])
    return runner.map(_apply, len(parts), lookup, parts, replies, then, spent=[replies]), reports


def _ask(index: int, lookup: Lookup, parts: Sequence[Part], asked: Exchange) -> None:
    """Send a part's questions to their owners, and note where among the replies each record's answer will be."""
    questions, places = lookup.questions(parts[index].read())
    owner = scattered(hashes(questions.column(0)), asked.receivers)
    order = np.argsort(owner, kind="stable")
    cuts = starts(np.bincount(owner, minlength=asked.receivers))
    asked.post(index, [_packed(arrays.taken(questions, order[cuts[j] : cuts[j + 1]])) for j in range(asked.receivers)])
    sent_as = np.full(len(order) + 1, -1)  # its last element serves the place −1
    sent_as[order] = np.arange(len(order))
    write_arrays(_places_of(parts[index]), {"place": sent_as[places]}, "")


def _answer(index: int, lookup: Lookup, asked: Exchange, replies: Exchange) -> Any:
    """Answer all the questions about the keys that a task owns."""
    by_sender = [_unpacked(section) for section in asked.collect(index)]
    answers, report = lookup.answers(pa.concat_tables(by_sender))
    replies.post_runs(index, starts([len(questions) for questions in by_sender]), answer=answers)
    return report


def _apply(index: int, lookup: Lookup, parts: Sequence[Part], replies: Exchange, then: Callable[[pa.Table], T]) -> T:
    answers = np.append(replies.gather(index)["answer"], np.nan)
    places = read_arrays(_places_of(parts[index]), "")["place"]
    return then(lookup.applied(parts[index].read(), answers[places]))


def _places_of(part: Part) -> Location:
    return Location(f"{part.path}-places")


def _packed(table: pa.Table) -> dict[str, np.ndarray]:
    """Return a table as one array of bytes, since a section's own arrays can hold no nulls."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return {"table": np.frombuffer(sink.getvalue(), np.uint8)}


def _unpacked(section: dict[str, np.ndarray]) -> pa.Table:
    content = np.require(section["table"], requirements="A")
    return pa.ipc.open_stream(pa.py_buffer(content)).read_all()
