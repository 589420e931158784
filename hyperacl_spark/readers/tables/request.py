"""Defines the kinds of table, the parts that their columns play, and what a caller asks for."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...errors import HyperACLError
from ...options import unknown
from ..records import GRAPH, HYPERGRAPH
from ..rows import InProcess, Scanner

SEEDS = "seeds"
LABELS = "labels"
WEIGHTS = "weights"
NAMES = "names"

REQUIRED = {
    HYPERGRAPH: ("vertex",),
    GRAPH: ("src", "dst"),
    SEEDS: ("vertex",),
    LABELS: ("vertex", "label"),
    WEIGHTS: ("vertex", "weight"),
    NAMES: ("vertex", "name"),
}
"""A table of each kind must have a column for these parts."""
PARTS = {
    HYPERGRAPH: ("edge", "vertex", "edge_weight", "vertex_weight", "position", "direction"),
    GRAPH: ("src", "dst", "weight"),
    SEEDS: ("seed_set", "vertex", "weight", "label", "exclude", "answer"),
    LABELS: ("vertex", "label"),
    WEIGHTS: ("vertex", "weight"),
    NAMES: ("vertex", "name"),
}
"""It may have one for these. The first part is what its rows are grouped by."""
KEYED_BY_VERTEX = (LABELS, WEIGHTS, NAMES)
"""The kinds of table that give a value for each vertex, and so may be a dict."""
NUMBERS = ("edge_weight", "vertex_weight", "weight", "position")
IDS = ("edge", "vertex", "src", "dst", "seed_set")
PREVIEW_ROWS = 5000
"""A preview reads so many rows, which shows what the columns hold and is quick on any store."""
MAX_COLUMNS = 1000
"""A dict with more keys is no table of columns, so its keys are not examined."""
AS_LIST = (
    "List its arcs as src, dst and weight; in Python, pass networkx.from_pandas_adjacency(table, networkx.DiGraph)."
)
PLURALS = ("members", "vertices", "nodes")
"""A column with such a name should hold lists."""
EXCLUDE_NAMES = ("exclude", "excluded", "is_excluded")
SYNONYMS = {
    "exclude": EXCLUDE_NAMES[1:],
    "edge": ("hyperedge", "edge_id", "hyperedge_id"),
    "vertex": ("node", "vertex_id", "node_id", "member", *PLURALS),
    "src": ("source", "from", "from_node_id"),
    "dst": ("target", "destination", "to", "to_node_id"),
}
"""A column with one of these names plays the part without being mapped, in any kind of table."""
SYNONYMS_IN: dict[str, dict[str, tuple[str, ...]]] = {
    GRAPH: {"weight": ("edge_weight",)},
    SEEDS: {"vertex": ("seed", "seeds")},
    LABELS: {"vertex": ("id",), "label": ("labels",)},
    WEIGHTS: {"vertex": ("id",), "weight": ("vertex_weight",)},
    NAMES: {"vertex": ("id",), "name": ("label", "title", "display_name")},
}
"""These further names count only in one kind of table."""
WEIGHT_LIKE = re.compile(
    r"weight|^(w|wt|value|count|proportion)$|(score|rating|strength|amount|similarity|confidence)$"
)
NEO4J_END = re.compile(r".*:(START|END)_ID(?:\((.*)\))?", re.DOTALL)
"""A header of Neo4j's import files: which end of an arc the column holds, and its id space."""


def plain(name: str) -> str:
    """Return a name without case, separators and Neo4j's marks, so that 'Seed Set' matches seed_set."""
    if "_ID" in name and (end := NEO4J_END.fullmatch(name)):
        return "src" if end[1] == "START" else "dst"
    return re.sub(r"[\s_\-\ufeff]|:(int|long|float|double)$", "", name).casefold()


def spelt_in(names: Sequence[str], name: str) -> str | None:
    """Return the name as a list of columns or attributes spells it, which may differ in case, or else None."""
    if name in names:
        return name
    return next((other for other in names if other.lower() == name.lower()), None)


def is_weight_like(name: str) -> bool:
    """Return whether a column's name suggests a weight, as 'score' does."""
    return bool(WEIGHT_LIKE.search(plain(name)))


@dataclass(frozen=True)
class TableRequest:
    """Describes the table that a caller asks for, and the options that say how to read it."""

    kinds: tuple[str, ...]
    noun: str
    flag: str | None = None
    """The option that maps its columns."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """For some parts the user's column: a name, a number, or several joined by +. `edge` may have a tuple of these."""
    unused: tuple[str, ...] = ()
    """The parts that the user maps to `none`."""
    split: str | None = None
    drop_missing: bool = False
    undirected: bool = False
    preview: bool = False
    """Only the first records are wanted."""
    for_display: bool = False
    """The values are only shown. So rows that lack one are left out, and columns are guessed more freely."""
    where: str | None = None
    drop_ids: tuple[str, ...] = ()
    scanner: Scanner = field(default_factory=InProcess)
    """Runs the passes that some sources take while they are opened, and starts Spark for those that need it."""

    def __post_init__(self) -> None:
        known = list(dict.fromkeys(part for kind in self.kinds for part in PARTS[kind]))
        for part in self.given:
            if part not in known:
                raise unknown(f"name in {self.flag}:", part, known)
        if not self.possible:
            choices = " or ".join(f"a {kind} ({', '.join(PARTS[kind])})" for kind in self.kinds)
            raise HyperACLError(f"{self.flag} mixes two kinds of input. Name the columns of {choices}.")

    @property
    def possible(self) -> list[str]:
        """The kinds of table that the user's mapping leaves open."""
        return [kind for kind in self.kinds if set(self.given) <= set(PARTS[kind])]

    @property
    def is_input(self) -> bool:
        """Whether the requested table is the hypergraph or graph itself."""
        return self.kinds[0] in (HYPERGRAPH, GRAPH)

    def given_for(self, part: str) -> tuple[str, ...]:
        """Return what the user wrote for a part, once for each time that it was given."""
        given = self.given.get(part, ())
        return (given,) if isinstance(given, str) else tuple(given)

    @property
    def field_numbers(self) -> list[int] | None:
        """The columns that the mapping gives by number, from 1, or None if it gives any by name."""
        texts = [text for part in self.given for text in self.given_for(part)]
        pieces = [piece for text in texts for piece in pieces_of(text)]
        return list(map(int, pieces)) if all(map(str.isdecimal, pieces)) else None

    def knows(self, name: str) -> bool:
        """Return whether a column of this name would be used."""
        return plain(name) in self._known_names

    @cached_property
    def _known_names(self) -> set[str]:
        """The `plain` names of all columns that would be used."""
        names: list[str] = []
        for kind in self.possible:
            for part in PARTS[kind]:
                names += names_for(kind, part)
        for part in self.given:
            for text in self.given_for(part):
                names += [name for name in (text, *pieces_of(text)) if not name.isdecimal()]
        return set(map(plain, names))

    def flag_with(self, **columns: str) -> str:
        """Return the option as it must be typed to map some more parts, or the same ones otherwise."""
        pairs = [f"{part}={text}" for part in self.given if part not in columns for text in self.given_for(part)]
        pairs += [f"{part}={text}" for part, text in (dict.fromkeys(self.unused, "none") | columns).items()]
        return f"{self.flag} {shlex.quote(','.join(pairs))}"

    def refuse_mapping(self, source: str, but: tuple[str, ...] = ()) -> None:
        """Refuse a mapping for a source that has no columns, or has attributes only for the parts in `but`."""
        if set(self.given) - set(but):
            rest = f"It takes only {', '.join(but)} here" if but else "Leave it out"
            raise HyperACLError(f"{self.flag} has no effect on {source}, which has no columns. {rest}.")

    def standard(self, kind: str) -> "TableRequest":
        """Return the same request for a table whose columns have the standard names."""
        return replace(self, kinds=(kind,), given={})


def names_for(kind: str, part: str) -> tuple[str, ...]:
    """Return the column names that play a part without being mapped, best first."""
    return (part, *SYNONYMS.get(part, ()), *SYNONYMS_IN.get(kind, {}).get(part, ()))


def pieces_of(text: str) -> list[str]:
    """Return the column names in a text such as 'bank+account'."""
    return [piece.strip() for piece in text.split("+")]
