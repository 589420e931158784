"""Chooses which of the user's columns plays which part, such as `vertex` or `weight`, from their names alone."""

import itertools
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...errors import HyperACLError
from ..records import HYPERGRAPH
from .request import IDS, NEO4J_END, PARTS, REQUIRED, SEEDS, TableRequest, names_for, pieces_of, plain

SQL_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\.\w+|`((?:[^`]|``)+)`|\b([^\W\d]\w*+)(?!\()""")
"""Matches quoted text, a struct's field, a quoted name (group 1) or a bare name that is no function (group 2)."""
SAMPLED_MEMBERS = 20
"""So many members of a list are searched for nested fields."""
DEEPEST_FIELD = 5
"""Fields that are nested deeper are not listed, as no message would advise them."""
SHOWN_COLUMNS = 30
"""A message lists so many column names."""

Peek = Callable[[int], list[Any]]
"""Returns the first values of the column with an index, as far as they are cheap to get."""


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
    arc_types: int | None = None
    """The column that says of each arc whether it is directed, as Gephi's `Type` does."""
    nested: Sequence[str] = ()
    """The table's `nested_fields`."""

    @property
    def parts(self) -> set[str]:
        """The parts that have a column."""
        return {pick.part for pick in self.picks}

    def indices(self, *parts: str) -> list[int]:
        """Return the columns that play some parts, or any part if none is named."""
        return [pick.column for pick in self.picks if pick.part in parts or not parts]

    @property
    def needed(self) -> list[int]:
        """The columns to load: those in use, and a `weight` that may turn out to be that of a row of members."""
        needed = {*self.indices(), *self.filtered}
        if self.arc_types is not None:
            needed.add(self.arc_types)
        if self.kind == HYPERGRAPH:
            needed |= {index for index, name in enumerate(self.names) if plain(name) == "weight"}
        return sorted(needed)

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
    notes: list[str] = []
    if wanted.for_display and not wanted.given:
        wanted, notes = _guessed(names, wanted, source, nested)
    _refuse_repeated_names(names, wanted, source)
    mapped = [pick for part in wanted.given for pick in _mapped(names, part, wanted, source)]
    choices = [_complete(ColumnChoice(kind, names, list(mapped)), wanted, source) for kind in wanted.possible]
    fitting = [choice for choice in choices if set(REQUIRED[choice.kind]) <= choice.parts]
    if len(fitting) > 1:  # a hypergraph, which needs only `vertex`, and a graph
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
    choice.notes += notes + _merged_id_spaces(choice, source)
    choice.nested = nested
    return choice


def name_in(token: re.Match[str]) -> str:
    """Return the lower-case name that a match of `SQL_TOKEN` holds, or '' if it holds none."""
    return (token[1] or token[2] or "").replace("``", "`").lower()


def fits(names: Sequence[str], wanted: TableRequest) -> bool:
    """Return whether a line of these names is the table's header, even if `choose` would find fault with it."""
    present = {plain(name) for name in names}

    def has(kind: str, part: str) -> bool:
        """Return whether the names include a part's column, or all the columns that the user gives for it."""
        if part not in wanted.given:
            return any(plain(name) in present for name in names_for(kind, part))
        return all(
            plain(text) in present or all(piece.isdecimal() or plain(piece) in present for piece in pieces_of(text))
            for text in wanted.given_for(part)
        )

    for kind in wanted.possible:
        needed = {*REQUIRED[kind], *wanted.given}
        if kind == HYPERGRAPH and not wanted.split:  # a line of text lists members only with --split
            needed.add("edge")
        if all(has(kind, part) for part in needed):
            return True
    return False


def missing(names: Sequence[str], wanted: TableRequest, source: str, nested: Sequence[str] = ()) -> HyperACLError:
    """Return the error for a table that lacks a column."""
    needs = [REQUIRED[kind] if kind == SEEDS else PARTS[kind][:2] for kind in wanted.possible]
    example = ",".join(f"{part}=NAME" for part in PARTS[wanted.possible[0]][:2])
    advice = f"Name yours with {wanted.flag} {example}." if wanted.flag else "Rename yours."
    if wanted.flag and nested:
        ids = [path for path in nested if plain(path).endswith("id")] or nested
        advice += f" A nested field is named as in {wanted.flag} vertex={ids[0]}."
    return HyperACLError(
        f"{source} lacks a column: {wanted.noun} must have {', or '.join(' and '.join(need) for need in needs)}. "
        f"Found: {listed_names(names)}. {advice}"
    )


def nested_fields(value: Any, path: str = "") -> list[str]:
    """Return the paths, such as 'authors.id', of the nested fields in JSON rows or in an Arrow or Spark schema."""
    value = getattr(value, "value_type", value)  # a list type of Arrow's stands for its members
    value = getattr(value, "elementType", value)  # and so does one of Spark's
    value = unwrapped(value)
    if isinstance(value, list):
        rows = [each for each in value[:SAMPLED_MEMBERS] if not isinstance(each, list)]
        return list(dict.fromkeys(found for each in rows for found in nested_fields(each, path)))
    if type(value).__name__ in ("StructType", "Schema"):
        value = {each.name: each.dataType if hasattr(each, "dataType") else each.type for each in value}
    depth = path.count(".")  # a path begins with a point, and a column's own has depth 1
    if not isinstance(value, Mapping) or depth > DEEPEST_FIELD:
        return [path[1:]] if depth > 1 else []
    return [found for name, each in value.items() for found in nested_fields(each, f"{path}.{name}")]


def unwrapped(cell: Any) -> Any:
    """Return a Spark row as a dict, a numpy array as a list, and any other cell as it is."""
    if hasattr(cell, "asDict"):
        return cell.asDict()
    return cell.tolist() if hasattr(cell, "tolist") else cell


def find(names: Sequence[str], name: str, source: str) -> int | None:
    """Return the index of the one column of that name. An exact match goes before a loose one."""
    found = [index for index, other in enumerate(names) if other == name]
    found = found or [index for index, other in enumerate(names) if plain(other) == plain(name)]
    if len(found) > 1:
        raise HyperACLError(
            f"{source} has {len(found)} columns called {name!r}. Rename or drop all but one, or name the one to use by "
            f"its number, {' or '.join(str(index + 1) for index in found)}."
        )
    return found[0] if found else None


def listed_names(names: Sequence[str]) -> str:
    """Return the first column names, quoted, for a message."""
    shown = [repr(name[:60]) for name in names[:SHOWN_COLUMNS]]
    if len(names) > SHOWN_COLUMNS:
        shown.append("…")
    return ", ".join(shown) or "no columns"


def _guessed(
    names: Sequence[str], wanted: TableRequest, source: str, nested: Sequence[str]
) -> tuple[TableRequest, list[str]]:
    """Map an id and its value to nested fields, or to the only two columns, unless columns have their names."""
    kind = wanted.kinds[0]
    mappings = _nested_mappings(names, nested, replace(wanted, for_display=False))
    flags = [wanted.flag_with(**mapping) for mapping in mappings]
    if fits(names, wanted):
        return wanted, [f"{source} also has nested {kind}. To read those, give {flag}." for flag in flags[:1]]
    if len(mappings) > 1:
        raise HyperACLError(f"{source} has {kind} in several fields. Choose with {' or '.join(flags[:3])}.")
    if len(names) == 2 and not nested:
        is_reversed = plain(names[0]) in ("name", "label") or plain(names[1]) in ("id", "vertex")
        mappings = [dict(zip(PARTS[kind], reversed(names) if is_reversed else names, strict=True))]
    return replace(wanted, given=mappings[0] if mappings else {}), []


def _nested_mappings(names: Sequence[str], nested: Sequence[str], wanted: TableRequest) -> list[dict[str, str]]:
    """Return a mapping for each struct that holds a value and its id, or a value for the id of its row."""
    structs: dict[str, list[str]] = {}
    for path in nested:
        structs.setdefault(path.rpartition(".")[0], []).append(path)
    found = []
    for paths in structs.values():
        fields = [path.rpartition(".")[2] for path in paths]
        if not fits(fields, wanted):  # the struct may still hold a value for the id in a column of the row
            fields = [*fields, *names]
            paths = [*paths, *names]
            if not fits(fields, wanted) or fits(names, wanted):
                continue
        found.append({pick.part: paths[pick.column] for pick in choose(fields, wanted, wanted.noun).picks})
    return found


def _refuse_repeated_names(names: Sequence[str], wanted: TableRequest, source: str) -> None:
    """Refuse a mapping that gives a name which several columns have, and show it with their numbers in turn."""
    numbers = {name: [str(n) for n, other in enumerate(names, 1) if other == name] for name in names}
    turns = {name: itertools.cycle(found) for name, found in numbers.items() if len(found) > 1}
    texts = [(part, text) for part in wanted.given for text in wanted.given_for(part)]
    if repeated := [piece for _, text in texts for piece in pieces_of(text) if piece in turns]:
        pairs = []
        for part, text in texts:
            pieces = [next(turns[piece]) if piece in turns else piece for piece in pieces_of(text)]
            pairs.append(f"{part}={'+'.join(pieces)}")
        raise HyperACLError(
            f"{source} has {len(numbers[repeated[0]])} columns called {repeated[0]!r}. Name them by their numbers, "
            f"{' and '.join(numbers[repeated[0]])}, as in {wanted.flag} {shlex.quote(','.join(pairs))}."
        )


def _path(names: Sequence[str], text: str, source: str) -> tuple[int, tuple[str, ...]] | None:
    """Return the column that a name or a number stands for and the struct fields below it, or None."""
    steps = text.split(".")
    for length in range(len(steps), 0, -1):  # a column's own name may hold points, so the longest goes first
        index = find(names, ".".join(steps[:length]), source)
        fields = tuple(steps[length:])
        if index is not None and "+" not in "".join(fields):
            return index, fields
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1, ()
    return None


def _mapped(names: Sequence[str], part: str, wanted: TableRequest, source: str) -> list[Pick]:
    """Return the picks that the user's mapping gives a part. A column called 'a+b' goes before the pair a and b."""
    spaces = []
    for text in wanted.given_for(part):
        pieces = [text] if _path(names, text, source) else pieces_of(text)
        paths = tuple(path for piece in pieces if (path := _path(names, piece, source)))
        if lacking := [piece for piece in pieces if not _path(names, piece, source)]:
            raise HyperACLError(
                f"{source} has no column {lacking[0]!r}, which {wanted.flag} names for {part}. "
                f"Found: {listed_names(names)}."
            )
        if len(paths) > 1 and part not in IDS:
            raise HyperACLError(f"{wanted.flag} gives {part}={text}, but only an id can be made of several columns.")
        spaces.append(paths)
    picks = []
    for space, paths in enumerate(dict.fromkeys(spaces)):
        for piece, (column, steps) in enumerate(paths):
            picks.append(Pick(part, column, steps, space, piece))
    return picks


def _complete(choice: ColumnChoice, wanted: TableRequest, source: str) -> ColumnChoice:
    """Pick columns by their standard names and synonyms for the parts that the mapping leaves open."""
    taken = choice.indices()
    names = choice.names
    for part in PARTS[choice.kind]:
        if part in wanted.unused or part in choice.parts:
            continue
        for name in names_for(choice.kind, part):
            index = find(names, name, source)
            if index is not None and index not in taken:
                choice.picks.append(Pick(part, index))
                if name != part and not wanted.for_display:
                    choice.notes.append(f"The column {names[index]!r} of {source} is read as {part}.")
                break
    return choice


def _merged_id_spaces(choice: ColumnChoice, source: str) -> list[str]:
    """Return a note if a Neo4j header puts the two ends of the arcs in different id spaces."""
    ends = {index: NEO4J_END.fullmatch(choice.names[index]) for index in choice.indices("src", "dst")}
    spaces = {end[2]: index + 1 for index, end in ends.items() if end and end[2]}
    if len(spaces) != 2:
        return []
    one, other = spaces
    return [
        f"{source} links two id spaces, {one} and {other}, so as arcs it merges nodes that share an id. To keep them "
        f"apart, give --columns vertex={spaces[one]},edge={spaces[other]}."
    ]
