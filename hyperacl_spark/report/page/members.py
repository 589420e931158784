"""Collects what the report's table rows open to, as data for the page's script."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from ...results.names import Names
from .. import markup
from ..summaries import NEARBY_CAPTION

PATH_ENDS = 11
"""A longer path than twice this keeps only so many ids at each end. It is odd, so that both parts end in a vertex."""
Step = int | str
"""A step of a path is a vertex by its number in the page, or else text: a hyperedge's id, or what is left out."""


class RowContents:
    """Holds the members, outsiders and notes of all table rows. Each vertex and each note is stored once."""

    def __init__(self, names: Names | None, is_hypergraph: bool) -> None:
        self.names = names
        self._is_hypergraph = is_hypergraph
        self._vertex_numbers: dict[str, int] = {}
        self._note_numbers: dict[str, int] = {}
        self._rows: dict[str, dict[str, Any]] = {}

    def add(
        self,
        key: str,
        size: int,
        members: pa.Table | None,
        nearby: pa.Table | None = None,
        above: Iterable[str] = (),
        below: Iterable[str] = (),
    ) -> None:
        """Record the row whose HTML id is `key`. The notes `above` and `below` its lists of vertices are HTML."""
        self._rows[key] = {
            "members": self._encoded(members) | {"size": size},
            "above": self._numbered_notes(above),
            "below": self._numbered_notes(below),
        }
        if nearby:
            self._rows[key]["nearby"] = self._encoded(nearby)

    def as_html(self) -> str:
        """Return the notes as a template, and the rest as JSON in which `<` is escaped, so that no id can end it."""
        data = {
            "vertices": [markup.id_and_name(vertex, self.names) for vertex in self._vertex_numbers],
            "rows": self._rows,
            "nearbyCaption": NEARBY_CAPTION,
            "maxIdLength": markup.MAX_ID_LENGTH,
        }
        inert = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
        notes = "".join(f"<div>{note}</div>" for note in self._note_numbers)
        return f'<template id="notes">{notes}</template><script type="application/json" id="members">{inert}</script>'

    def _numbered_notes(self, notes: Iterable[str]) -> list[int]:
        """Return the numbers in the page of the notes that are not empty."""
        return [self._note_numbers.setdefault(note, len(self._note_numbers)) for note in notes if note]

    def _number(self, vertex: Any) -> int:
        """Return a vertex's number in the page. It goes by the id as text, which is how paths hold it."""
        return self._vertex_numbers.setdefault(str(vertex), len(self._vertex_numbers))

    def _encoded(self, rows: pa.Table | None) -> dict[str, Any]:
        """Return rows of `members`, `nearby` or `merged_members` as a list for each column that the page shows."""
        if not rows:
            return {}
        columns = rows.to_pydict()
        encoded: dict[str, Any] = {"vertices": [self._number(vertex) for vertex in columns["vertex"]]}
        if "is_seed" in columns:
            encoded["seeds"] = [index for index, is_seed in enumerate(columns["is_seed"]) if is_seed]
        if "rank" in columns:
            encoded["firstRank"] = columns["rank"][0]
        if "share" in columns:
            encoded["percents"] = [round(100 * share) for share in columns["share"]]
        if "ties" in columns:
            encoded["ties"] = columns["ties"]
        if "path" in columns:
            encoded["paths"] = [None if path is None else self._steps(path) for path in columns["path"]]
        return encoded

    def _steps(self, path: Sequence[str | None]) -> list[Step]:
        """Return a path's steps. In a hypergraph every second id from its end is a hyperedge's, which has no name."""

        def step(index: int) -> Step:
            """Return the step at one index of the path."""
            if self._is_hypergraph and (len(path) - index) % 2 == 0:
                return "a hyperedge" if path[index] is None else markup.id_and_name(path[index], None)[0]
            return self._number(path[index])

        indices = range(len(path))
        left_out = len(path) - 2 * PATH_ENDS
        if left_out <= 1:
            return list(map(step, indices))
        return [*map(step, indices[:PATH_ENDS]), f"… {left_out:,} more …", *map(step, indices[-PATH_ENDS:])]
