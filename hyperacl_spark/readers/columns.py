"""Chooses which of the user's columns plays which part, such as `vertex` or `weight`, from their names alone."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
EXCLUDE_NAMES = ("exclude", "excluded", "is_excluded")
SYNONYMS = {
    "exclude": EXCLUDE_NAMES[1:],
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
NEO4J_END = re.compile(r".*:(START|END)_ID(?:\((.*)\))?", re.DOTALL)
"""A header of Neo4j's import files: which end of an arc the column holds, and its id space."""
SQL_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\.\w+|`((?:[^`]|``)+)`|\b([^\W\d]\w*+)(?!\()""")
"""Matches quoted text, a struct's field, a quoted name (group 1) or a bare name that is no function (group 2)."""


def plain(name: str) -> str:
    """Return a name without case, separators and Neo4j's marks, so that 'Seed Set' matches seed_set."""
    if "_ID" in name and (end := NEO4J_END.fullmatch(name)):
        return "src" if end[1] == "START" else "dst"
    return re.sub(r"[\s_\-\ufeff]|:(int|long|float|double)$", "", name).casefold()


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
    without_spark: bool = False
    """The preview is to be made in this process, or else `NeedsSpark` raised."""
    where: str | None = None
    drop_ids: tuple[str, ...] = ()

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
        pieces = [piece for part in self.given for text in self.given_for(part) for piece in _pieces(text)]
        return list(map(int, pieces)) if all(map(str.isdecimal, pieces)) else None

    def knows(self, name: str) -> bool:
        """Return whether a column of this name would be used."""
        names = [name for kind in self.possible for part in PARTS[kind] for name in _names(kind, part)]
        given = [piece for part in self.given for text in self.given_for(part) for piece in (text, *_pieces(text))]
        return plain(name) in map(plain, [*names, *(name for name in given if not name.isdecimal())])

    def refuse_mapping(self, source: str, but: tuple[str, ...] = ()) -> None:
        """Refuse a mapping for a source that has no columns, or has attributes only for the parts in `but`."""
        if set(self.given) - set(but):
            rest = f"It takes only {', '.join(but)} here" if but else "Leave it out"
            raise HyperACLError(f"{self.flag} has no effect on {source}, which has no columns. {rest}.")

    def standard(self, kind: str) -> "TableRequest":
        """Return the same request for a table whose columns have the standard names."""
        return replace(self, kinds=(kind,), given={})


class Pick(NamedTuple):
    """A column, or a field nested in one, that plays a part."""

    part: str
    column: int
    steps: tuple[str, ...] = ()
    """The path of struct fields below the column."""
    space: int = 0
    """Which of several edge columns it belongs to."""
    piece: int = 0
    """Its place in an id made of several columns."""

    @property
    def alias(self) -> str:
        """A name that no other pick has. The first pick of a part has the part's."""
        return f"{self.part}_{self.space}_{self.piece}" if self.space or self.piece else self.part


@dataclass
class ColumnChoice:
    """Says which columns of a table are used, and for what."""

    kind: str
    names: Sequence[str]
    picks: list[Pick]
    notes: list[str] = field(default_factory=list)
    filtered: tuple[int, ...] = ()
    """The columns that `--where` names."""

    @property
    def parts(self) -> set[str]:
        """The parts that have a column."""
        return {pick.part for pick in self.picks}

    def indices(self, *parts: str) -> list[int]:
        """Return the columns that play some parts, or any part if none is named."""
        return [pick.column for pick in self.picks if pick.part in parts or not parts]

    def needed(self, names: Sequence[str]) -> list[int]:
        """Return the columns to load: those picked or filtered on, and a `weight` that may turn out to be a row's."""
        spare = {index for index, name in enumerate(names) if plain(name) == "weight"}
        return sorted({*self.indices(), *self.filtered, *spare})

    def spaces(self, part: str) -> dict[str, list[Pick]]:
        """Return a part's picks by id space, under a name such as 'bank+account'. Only `edge` may have several."""
        found: dict[int, list[Pick]] = {}
        for pick in self.picks:
            if pick.part == part:
                found.setdefault(pick.space, []).append(pick)
        return {"+".join(map(self.name_of, picks)): picks for picks in found.values()}

    def name_of(self, pick: Pick) -> str:
        """Return the user's name for a pick, such as 'authors.id'."""
        return ".".join([self.names[pick.column].strip(), *pick.steps])

    def is_joined(self, part: str) -> bool:
        """Return whether a part's ids are written as pieces joined by +. An arc's two ends are written alike."""
        ends = ("src", "dst") if part in ("src", "dst") else (part,)
        return any(pick.piece for pick in self.picks if pick.part in ends)

    @property
    def described(self) -> dict[str, str]:
        """For each part, the user's columns."""
        return {pick.part: ", ".join(self.spaces(pick.part)) for pick in self.picks}


def choose(names: Sequence[str], wanted: TableRequest, source: str, nested: Sequence[str] = ()) -> ColumnChoice:
    """Match columns to parts: by the user's mapping, then by standard name, then by synonym.

    `nested` has the table's `nested_fields`, which the error for a missing column may advise.
    """
    mapped = [pick for part in wanted.given for pick in _mapped(names, part, wanted, source)]
    choices = [_complete(ColumnChoice(kind, names, list(mapped)), wanted, source) for kind in wanted.possible]
    fitting = [choice for choice in choices if set(REQUIRED[choice.kind]) <= choice.parts]
    if len(fitting) > 1:
        if "edge" in fitting[0].parts:
            raise HyperACLError(
                f"{source} has the columns of both a hypergraph and a graph. "
                "Choose with --columns edge=NAME,vertex=NAME or --columns src=NAME,dst=NAME."
            )
        del fitting[0]
    if not fitting:
        raise missing(names, wanted, source, nested)
    choice = fitting[0]
    mentioned = set(map(name_in, SQL_TOKEN.finditer(wanted.where or "")))
    choice.filtered = tuple(index for index, name in enumerate(names) if name and name.lower() in mentioned)
    choice.notes += _merged_id_spaces(choice, source)
    return choice


def name_in(token: re.Match[str]) -> str:
    """Return the lower-case name that a match of `SQL_TOKEN` holds, or '' if it holds none."""
    return (token[1] or token[2] or "").replace("``", "`").lower()


def fits(names: Sequence[str], wanted: TableRequest) -> bool:
    """Return whether a line of these names is the table's header, even if `choose` would find fault with it."""
    present = {plain(name) for name in names}

    def has(kind: str, part: str) -> bool:
        if part not in wanted.given:
            return any(plain(name) in present for name in _names(kind, part))
        return all(
            plain(text) in present or all(piece.isdecimal() or plain(piece) in present for piece in _pieces(text))
            for text in wanted.given_for(part)
        )

    return any(
        all(has(kind, part) for part in {*REQUIRED[kind], *wanted.given})
        and (kind != HYPERGRAPH or bool(wanted.split) or has(kind, "edge"))
        for kind in wanted.possible
    )


def missing(names: Sequence[str], wanted: TableRequest, source: str, nested: Sequence[str] = ()) -> HyperACLError:
    """Return the error for a table that lacks a column."""
    needs = [REQUIRED[kind] if kind == SEEDS else PARTS[kind][:2] for kind in wanted.possible]
    example = ",".join(f"{part}=NAME" for part in PARTS[wanted.possible[0]][:2])
    advice = f"Name yours with {wanted.flag} {example}." if wanted.flag else "Rename yours."
    if wanted.flag and (ids := [path for path in nested if plain(path).endswith("id")] or nested):
        advice += f" A nested field is named as in {wanted.flag} vertex={ids[0]}."
    return HyperACLError(
        f"{source} lacks a column: {wanted.noun} must have {', or '.join(' and '.join(need) for need in needs)}. "
        f"Found: {listed_names(names)}. {advice}"
    )


def nested_fields(value: Any, path: str = "") -> list[str]:
    """Return the paths, such as 'authors.id', of the nested fields in JSON rows or in an Arrow or Spark schema."""
    value = unwrapped(getattr(value, "elementType", getattr(value, "value_type", value)))
    if isinstance(value, list):
        rows = [each for each in value[:20] if not isinstance(each, list)]
        return list(dict.fromkeys(found for each in rows for found in nested_fields(each, path)))
    if type(value).__name__ in ("StructType", "Schema"):
        value = {each.name: each.dataType if hasattr(each, "dataType") else each.type for each in value}
    if not isinstance(value, Mapping) or path.count(".") > 5:
        return [path[1:]] if path.count(".") > 1 else []
    return [found for name, each in value.items() for found in nested_fields(each, f"{path}.{name}")]


def unwrapped(cell: Any) -> Any:
    """Return a Spark row as a dict, a numpy array as a list, and any other cell as it is."""
    return cell.asDict() if hasattr(cell, "asDict") else cell.tolist() if hasattr(cell, "tolist") else cell


def unused_weights(choice: ColumnChoice, wanted: TableRequest, source: str) -> list[str]:
    """Return a note for each column that looks like a weight and is not used."""
    parts = [part for part in PARTS[choice.kind] if "weight" in part and part not in wanted.unused]
    used, notes = {*choice.indices(), *choice.filtered}, []
    for index, name in enumerate(choice.names):
        if parts and index not in used and is_weight_like(name):
            ways = " or ".join(f"{part}={name}" for part in parts if part not in choice.parts)
            advice = f" To use it, give {wanted.flag} {ways}." if ways and wanted.flag else ""
            notes.append(f"The column {name!r} of {source} is not used as a weight.{advice}")
    return notes


def find(names: Sequence[str], name: str, source: str) -> int | None:
    """Return the index of the one column of that name. An exact match goes before a loose one."""
    found = [index for index, other in enumerate(names) if other == name]
    found = found or [index for index, other in enumerate(names) if plain(other) == plain(name)]
    if len(found) > 1:
        raise HyperACLError(f"{source} has {len(found)} columns called {name!r}. Rename or drop all but one.")
    return found[0] if found else None


def listed_names(names: Sequence[str]) -> str:
    """Return the first column names, quoted, for a message."""
    return ", ".join(repr(name[:60]) for name in names[:30]) + (", …" if len(names) > 30 else "") or "no columns"


def _names(kind: str, part: str) -> tuple[str, ...]:
    """Return the column names that play a part without being mapped, best first."""
    return (part, *SYNONYMS.get(part, ()), *SYNONYMS_IN.get(kind, {}).get(part, ()))


def _pieces(text: str) -> list[str]:
    """Return the column names in a text such as 'bank+account'."""
    return [piece.strip() for piece in text.split("+")]


def _path(names: Sequence[str], text: str, source: str) -> tuple[int, tuple[str, ...]] | None:
    """Return the column that a name or a number stands for and the struct fields below it, or None."""
    steps = text.split(".")
    for length in range(len(steps), 0, -1):
        if (index := find(names, ".".join(steps[:length]), source)) is not None and "+" not in "".join(steps[length:]):
            return index, tuple(steps[length:])
    return (int(text) - 1, ()) if text.isdecimal() and 1 <= int(text) <= len(names) else None


def _mapped(names: Sequence[str], part: str, wanted: TableRequest, source: str) -> list[Pick]:
    """Return the picks that the user's mapping gives a part. A column called 'a+b' goes before the pair a and b."""
    spaces = []
    for text in wanted.given_for(part):
        pieces = [text] if _path(names, text, source) else _pieces(text)
        paths = tuple(path for piece in pieces if (path := _path(names, piece, source)))
        if lacking := [piece for piece in pieces if not _path(names, piece, source)]:
            raise HyperACLError(
                f"{source} has no column {lacking[0]!r}, which {wanted.flag} names for {part}. "
                f"Found: {listed_names(names)}."
            )
        if len(paths) > 1 and part not in IDS:
            raise HyperACLError(f"{wanted.flag} gives {part}={text}, but only an id can be made of several columns.")
        spaces.append(paths)
    return [
        Pick(part, *path, space, piece)
        for space, paths in enumerate(dict.fromkeys(spaces))
        for piece, path in enumerate(paths)
    ]


def _complete(choice: ColumnChoice, wanted: TableRequest, source: str) -> ColumnChoice:
    """Pick columns by their standard names and synonyms for the parts that the mapping leaves open."""
    taken, names = choice.indices(), choice.names
    for part in (part for part in PARTS[choice.kind] if part not in wanted.unused):
        for name in _names(choice.kind, part):
            if part not in choice.parts and (index := find(names, name, source)) is not None and index not in taken:
                choice.picks.append(Pick(part, index))
                if name != part:
                    choice.notes.append(f"The column {names[index]!r} of {source} is read as {part}.")
    return choice


def _merged_id_spaces(choice: ColumnChoice, source: str) -> list[str]:
    """Return a note if a Neo4j header puts the two ends of the arcs in different id spaces."""
    ends = {index: NEO4J_END.fullmatch(choice.names[index]) for index in choice.indices("src", "dst")}
    spaces = {end[2]: index + 1 for index, end in ends.items() if end and end[2]}
    if len(spaces) != 2:
        return []
    return [
        "{} links two id spaces, {} and {}, so as arcs it merges nodes that share an id. To keep them apart, give "
        "--columns vertex={},edge={}.".format(source, *spaces, *spaces.values())
    ]
