"""Reads and checks the true classes of vertices."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa

from ..errors import HyperACLError
from ..options import Options
from ..progress import warn
from ..readers import Rows, checks, read_labels
from ..readers.checks import Findings
from ..spark.runner import Runner

SHOWN = ("vertex", "label")
NULL_VERTEX = "with a null vertex"


@dataclass
class _Checked:
    """What one task found in its labels."""

    usable: int = 0
    unreadable: Findings = field(default_factory=Findings)
    without_id: Findings = field(default_factory=Findings)


def checked_labels(runner: Runner, source: Any, options: Options) -> tuple[Rows, list[str]]:
    """Read and check labels. Return the rows that have both a `vertex` and a `label`, and warnings."""
    records = read_labels(runner, source, options)
    cause = checks.NO_ID if records.drop_missing else NULL_VERTEX
    with checks.reading(records.source):
        pieces = runner.scan(records.rows, partial(_check, cause))
    Findings.total(piece.unreadable for piece in pieces).refuse(records.source, records.locate)
    without_id = Findings.total(piece.without_id for piece in pieces).sentences(records.source)
    if without_id and not records.drop_missing:
        raise HyperACLError(" ".join([*without_id, checks.ADVICE[checks.NULL_ID]]))
    if not any(piece.usable for piece in pieces):
        raise HyperACLError(f"{records.source} is empty: it has no labelled vertex.")
    schema = pa.schema([records.rows.schema.field(name) for name in SHOWN])
    return records.rows.map(_pairs, schema), warn(records.notes + without_id)


def _check(cause: str, batches: Iterable[pa.RecordBatch]) -> Iterator[_Checked]:
    """Yield what is found in one piece of the labels. Labels without a vertex are counted under `cause`."""
    piece = _Checked()
    for batch in batches:
        table = pa.Table.from_batches([batch])
        checks.note_unreadable(table, piece.unreadable)
        labelled = ~checks.is_null(table, "label")
        without_id = labelled & checks.is_null(table, "vertex")
        piece.without_id.note(cause, without_id, checks.describer(table, ("label",)))
        piece.usable += int(labelled.sum() - without_id.sum())
    yield piece


def _pairs(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return the vertices and labels of the rows that have both."""
    return batch.select(list(SHOWN)).drop_null()
