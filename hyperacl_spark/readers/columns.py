"""Which of the user's columns plays which part. Only names are looked at here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..errors import HyperACLError
from ..options import unknown
from .records import GRAPH, HYPERGRAPH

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
PARTS = {
    HYPERGRAPH: ("edge", "vertex", "edge_weight", "vertex_weight", "position", "direction"),
    GRAPH: ("src", "dst", "weight"),
    SEEDS: ("seed_set", "vertex", "weight", "label", "exclude"),
    LABELS: ("vertex", "label"),
    WEIGHTS: ("vertex", "weight"),
    NAMES: ("vertex", "name"),
}
NUMBERS = ("edge_weight", "vertex_weight", "weight", "position")
IDS = ("edge", "vertex", "src", "dst", "seed_set")
PREVIEW_ROWS = 5000
MOST_COLUMNS = 1000
AS_LIST = (
    "List its arcs as src, dst and weight; in Python, pass networkx.from_pandas_adjacency(table, networkx.DiGraph)."
)
PLURALS = ("members", "vertices", "nodes")
SYNONYMS = {
    "edge": ("hyperedge", "edge_id", "hyperedge_id"),
    "vertex": ("node", "vertex_id", "node_id", "member", *PLURALS),
    "src": ("source", "from", "from_node_id"),
    "dst": ("target", "destination", "to", "to_node_id"),
}
SYNONYMS_IN: dict[str, dict[str, tuple[str, ...]]] = {
    GRAPH: {"weight": ("edge_weight",)},
    SEEDS: {"vertex": ("seed", "seeds")},
    LABELS: {"vertex": ("id",), "label": ("labels",)},
    WEIGHTS: {"vertex": ("id",), "weight": ("vertex_weight",)},
    NAMES: {"vertex": ("id",), "name": ("label", "title", "display_name")},
}
WEIGHT_LIKE = re.compile(
    r"weight|^(w|wt|value|count|proportion)$|(score|rating|strength|amount|similarity|confidence)$"
)


def plain(name: str) -> str:
    """A name without case, spaces and separators, so that 'Seed Set' is seed_set."""
    return re.sub(r"[\s_\-\ufeff]", "", name).casefold()


def is_weight_like(name: str) -> bool:
    return bool(WEIGHT_LIKE.search(plain(name)))


@dataclass(frozen=True)
class TableRequest:
    """The table that a caller asks for."""

    kinds: tuple[str, ...]
    noun: str
    flag: str | None = None
    """The option that maps its columns."""
    given: Mapping[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    """Parts that the user maps to `none`."""
    split: str | None = None
    drop_missing: bool = False
    undirected: bool = False
    preview: bool = False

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
        """The kinds that the user's mapping leaves open."""
        return [kind for kind in self.kinds if set(self.given) <= set(PARTS[kind])]

    @property
    def is_input(self) -> bool:
        return self.kinds[0] in (HYPERGRAPH, GRAPH)

    def knows(self, name: str) -> bool:
        """Whether a header's field would be used."""
        names = [name for kind in self.possible for part in PARTS[kind] for name in _names(kind, part)]
        return plain(name) in map(plain, [*names, *(name for name in self.given.values() if not name.isdecimal())])

    def refuse_mapping(self, source: str, but: tuple[str, ...] = ()) -> None:
        """For sources that have no columns, or attributes for a few parts."""
        if set(self.given) - set(but):
            rest = f"It takes only {', '.join(but)} here" if but else "Leave it out"
            raise HyperACLError(f"{self.flag} has no effect on {source}, which has no columns. {rest}.")

    def standard(self, kind: str) -> "TableRequest":
        """The same, of a table that goes by the standard names."""
        return replace(self, kinds=(kind,), given={})


@dataclass
class Choice:
    """For each part, the column's index and the path of struct fields below it."""

    kind: str
    paths: dict[str, tuple[int, list[str]]]
    notes: list[str]

    def needed(self, names: Sequence[str]) -> list[int]:
        """The columns to load: those chosen, and a `weight` that may turn out to be a row's."""
        spare = {index for index, name in enumerate(names) if plain(name) == "weight"}
        return sorted({index for index, _ in self.paths.values()} | spare)


def choose(names: Sequence[str], wanted: TableRequest, source: str) -> Choice:
    """Match columns to parts: by the user's mapping, then by standard name, then by synonym."""
    mapped = {part: _mapped(names, part, wanted, source) for part in wanted.given}
    choices = [_complete(Choice(kind, dict(mapped), []), names, wanted, source) for kind in wanted.possible]
    fitting = [choice for choice in choices if set(REQUIRED[choice.kind]) <= set(choice.paths)]
    if len(fitting) > 1:
        if "edge" in fitting[0].paths:
            raise HyperACLError(
                f"{source} has the columns of both a hypergraph and a graph. "
                "Choose with --columns edge=NAME,vertex=NAME or --columns src=NAME,dst=NAME."
            )
        del fitting[0]
    if not fitting:
        raise missing(names, wanted, source)
    return fitting[0]


def fits(names: Sequence[str], wanted: TableRequest) -> bool:
    """Whether a line of these names is the table's header, be it one that `choose` finds fault with."""
    present = {plain(name) for name in names}
    return any(
        all(
            wanted.given[part].isdecimal() or plain(wanted.given[part]) in present
            if part in wanted.given
            else present & {plain(name) for name in _names(kind, part)}
            for part in {*REQUIRED[kind], *wanted.given, *(["edge"] if kind == HYPERGRAPH and not wanted.split else [])}
        )
        for kind in wanted.possible
    )


def missing(names: Sequence[str], wanted: TableRequest, source: str) -> HyperACLError:
    """The error for a table that lacks a column."""
    needs = [REQUIRED[kind] if kind == SEEDS else PARTS[kind][:2] for kind in wanted.possible]
    example = ",".join(f"{part}=NAME" for part in PARTS[wanted.possible[0]][:2])
    advice = f"Name yours with {wanted.flag} {example}." if wanted.flag else "Rename yours."
    return HyperACLError(
        f"{source} lacks a column: {wanted.noun} must have {', or '.join(' and '.join(need) for need in needs)}. "
        f"Found: {_listed(names)}. {advice}"
    )


def unused_weights(names: Sequence[str], choice: Choice, wanted: TableRequest, source: str) -> list[str]:
    """A note for each column that looks like a weight and plays no part."""
    parts = [part for part in PARTS[choice.kind] if "weight" in part and part not in wanted.unused]
    used = {index for index, _ in choice.paths.values()}
    notes = []
    for index, name in enumerate(names):
        if parts and index not in used and is_weight_like(name):
            ways = " or ".join(f"{part}={name}" for part in parts if part not in choice.paths)
            advice = f" To use it, give {wanted.flag} {ways}." if ways and wanted.flag else ""
            notes.append(f"The column {name!r} of {source} is not used as a weight.{advice}")
    return notes


def find(names: Sequence[str], name: str, source: str) -> int | None:
    """The index of the one column of that name; an exact match goes before a loose one."""
    found = [index for index, other in enumerate(names) if other == name]
    found = found or [index for index, other in enumerate(names) if plain(other) == plain(name)]
    if len(found) > 1:
        raise HyperACLError(f"{source} has {len(found)} columns called {name!r}. Rename or drop all but one.")
    return found[0] if found else None


def _names(kind: str, part: str) -> tuple[str, ...]:
    return (part, *SYNONYMS.get(part, ()), *SYNONYMS_IN.get(kind, {}).get(part, ()))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:30]) + (", …" if len(names) > 30 else "") or "no columns"


def _mapped(names: Sequence[str], part: str, wanted: TableRequest, source: str) -> tuple[int, list[str]]:
    steps = wanted.given[part].split(".")
    for length in range(len(steps), 0, -1):
        if (index := find(names, ".".join(steps[:length]), source)) is not None:
            return index, steps[length:]
    if len(steps) == 1 and steps[0].isdecimal() and 1 <= int(steps[0]) <= len(names):
        return int(steps[0]) - 1, []
    raise HyperACLError(
        f"{source} has no column {wanted.given[part]!r}, which {wanted.flag} names for {part}. Found: {_listed(names)}."
    )


def _complete(choice: Choice, names: Sequence[str], wanted: TableRequest, source: str) -> Choice:
    taken = {index for index, _ in choice.paths.values()}
    for part in (part for part in PARTS[choice.kind] if part not in wanted.unused):
        for name in _names(choice.kind, part):
            if part not in choice.paths and (index := find(names, name, source)) is not None and index not in taken:
                choice.paths[part] = index, []
                if name != part:
                    choice.notes.append(f"The column {names[index]!r} of {source} is read as {part}.")
    return choice
