"""Writes notes on columns that play no part, though their names or values suggest that they were meant to."""

from typing import Any

from ...errors import HyperACLError
from ..records import HYPERGRAPH
from .columns import ColumnChoice, Peek
from .numerals import NUMERAL
from .request import PARTS, SEEDS, TableRequest, is_weight_like, plain
from .values import FALSE, TRUE, word_of

OF_RESULTS = {"rank", "is_seed"}
"""The columns that mark a table as the members of an earlier cluster."""


def notes_on_unused(choice: ColumnChoice, wanted: TableRequest, source: str, peek: Peek) -> list[str]:
    """Return a note for each unused column or field that looks like a weight, and for seeds like an exclusion."""
    used = {*choice.indices(), *choice.filtered}
    takes_weights = any("weight" in part and part not in wanted.unused for part in PARTS[choice.kind])
    may_exclude = choice.kind == SEEDS and not OF_RESULTS.issubset(choice.names)
    notes = _on_fields(choice, source)
    for index, name in enumerate(choice.names):
        if index in used:
            continue
        if takes_weights and is_weight_like(name):
            advice = _as_weight(choice, wanted, index, peek)
            notes.append(f"The column {name!r} of {source} is not used as a weight.{advice}")
        elif may_exclude and name and are_truth_values(peek(index)):
            notes.append(f"The column {name!r} of {source} is not used.{_as_exclusion(choice, wanted, name)}")
    return notes


def are_truth_values(sample: list[Any]) -> bool:
    """Return whether a column's first values, if it has any, all stand for true or false."""
    words = {word_of(value) for value in sample if not _is_missing(value)}
    return bool(words) and words <= {*TRUE, *FALSE}


def without_seed_set(choice: ColumnChoice, wanted: TableRequest, source: str) -> str:
    """Return the note on how seeds without a column `seed_set` form sets, unless another column may name the sets."""
    others = [name for index, name in enumerate(choice.names) if name and index not in choice.indices()]
    if others and "vertex" not in wanted.given:
        raise HyperACLError(
            f"{source} has no column seed_set, but has {others[0]!r}. If that tells the seed sets apart, give "
            f"{wanted.flag_with(seed_set=others[0])}; if it says which rows are seeds, leave the others out; if "
            f"neither, give {wanted.flag_with(vertex=choice.described['vertex'])}."
        )
    rule = "each label is a seed set" if "label" in choice.parts else "all its vertices are one seed set, called 0"
    return f"{source} has no column seed_set, so {rule}."


def _on_fields(choice: ColumnChoice, source: str) -> list[str]:
    """Return a note for each field beside a member's id that looks like a weight and plays no part."""
    used = {plain(choice.name_of(pick)) for pick in choice.picks}
    owners = {choice.names[index] for index in choice.indices()}
    notes = []
    for path in choice.nested:
        owner, _, name = path.rpartition(".")
        if owner in owners and is_weight_like(name) and plain(path) not in used:
            notes.append(f"The field {path} of {source} is not used as a weight.")
    return notes


def _as_weight(choice: ColumnChoice, wanted: TableRequest, index: int, peek: Peek) -> str:
    """Return the advice on making a column a weight, as far as its first values allow that."""
    name = choice.names[index]
    settled = {*choice.parts, *wanted.unused}
    parts = [part for part in PARTS[choice.kind] if "weight" in part and part not in settled]
    if not parts or not wanted.flag:
        return ""
    sample = peek(index)
    if any(isinstance(cell, str) and cell and not NUMERAL.match(cell) for cell in sample):
        return ""
    if choice.kind != HYPERGRAPH or "edge" not in choice.parts:  # then a row is an arc, a seed or a hyperedge
        return f" To use it, give {wanted.flag_with(**{parts[0]: name})}."
    ways = []
    if "vertex_weight" in parts:
        ways.append(f" To weigh each vertex within its hyperedge, give {wanted.flag_with(vertex_weight=name)}.")
    if "edge_weight" in parts and not (sample and _differs_within_edges(choice, sample, peek)):
        ways.append(f" If it is the same throughout a hyperedge, {wanted.flag_with(edge_weight=name)} weighs that.")
    return "".join(ways)


def _differs_within_edges(choice: ColumnChoice, sample: list[Any], peek: Peek) -> bool:
    """Return whether the first rows give some hyperedge two values."""
    for picks in choice.spaces("edge").values():
        seen: dict[str, Any] = {}
        for value, *edge in zip(sample, *(peek(pick.column) for pick in picks), strict=False):
            if not any(map(_is_missing, edge)) and seen.setdefault(repr(edge), repr(value)) != repr(value):
                return True
    return False


def _is_missing(cell: Any) -> bool:
    """Return whether a cell is empty, as Python, text or pandas has it."""
    return cell is None or word_of(cell) in ("", "nan", "<na>")


def _as_exclusion(choice: ColumnChoice, wanted: TableRequest, name: str) -> str:
    """Return the advice on making a column of truth values the seeds' `exclude`."""
    if "exclude" in choice.parts:
        return ""
    cure = f"give {wanted.flag_with(exclude=name)}" if wanted.flag else "call it 'exclude'"
    return f" If it marks the vertices that may not be members, {cure}."
