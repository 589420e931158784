"""Converts cells to numbers, truth values and answers. A cell that is none of these gets a cause, and never raises."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from ...storage.arrays import to_arrow
from .. import arrays
from .numerals import GROUPED, with_thousands

MARKS = {"point": ".", "comma": ","}
SHOWN_CHARACTERS = 80
"""A cause quotes so many characters of a cell, which is enough to find it."""
TRUE = ("true", "t", "yes", "y", "1", "1.0")
FALSE = ("false", "f", "no", "n", "0", "0.0")
UNSURE = ("?", "unsure", "unknown", "don't know", "don’t know", "dont know")
ANSWERS = dict.fromkeys(TRUE, "yes") | dict.fromkeys(FALSE, "no") | dict.fromkeys(UNSURE, "unsure")
WITH_OTHER_MARKS = "^[+-]?[\\d.,' \u00a0\u202f]*\\d[.,' \u00a0\u202f]\\d[\\d.,]*$"
"""Digits and separators, which some choice of the decimal mark may make a number."""


class Checked(NamedTuple):
    """A column's values, and for each row the cause where it has none."""

    values: pa.Array
    cause: pa.Array

    @classmethod
    def sound(cls, values: pa.Array) -> "Checked":
        """Return values with which nothing is wrong."""
        return cls(values, arrays.no_texts(len(values)))


def cause_where(marked: np.ndarray, *parts: Any) -> pa.Array:
    """Return for the marked rows a message, made of fixed texts and of the rows' values in some columns."""
    if not marked.any():
        return arrays.no_texts(len(marked))
    blanks = pa.repeat(arrays.text(""), int(marked.sum()))  # so that fixed texts alone give a column too
    shown = [part if isinstance(part, str) else _shown(arrays.kept(to_arrow(part), marked)) for part in parts]
    return arrays.placed_at(marked, arrays.concatenated(blanks, *shown))


def _shown(column: pa.Array) -> pa.Array:
    """Return values, or lists of text, as texts of a readable length."""
    if pa.types.is_list(column.type):
        column = pc.binary_join(arrays.compacted(column), arrays.text(" "))
    return pc.utf8_slice_codeunits(column.cast(pa.string()).fill_null(arrays.text("")), 0, SHOWN_CHARACTERS)


def whole(text: pa.Array) -> pa.Array:
    """Read text as a whole number that is not negative, or else as null."""
    return pc.utf8_ltrim(arrays.only(text, arrays.matches(text, r"^\+?\d{1,18}$")), "+").cast(pa.int64())


def index_within(text: pa.Array, part: str, count: int) -> Checked:
    """Read a number from 1 to the count that a header declares."""
    value = whole(text)
    index = arrays.filled(value, 0)
    outside = (index < 1) | (index > count)
    absent = cause_where(arrays.is_null(text), f"it has no {part}")
    other = cause_where(outside, f"the {part} '", text, f"' is not a number from 1 to {count:,}")
    return Checked(value, arrays.first_of(absent, other))


def flag(column: pa.Array, part: str) -> Checked:
    """Read true or false from a boolean, a number or a word. A missing value is false."""
    words = words_in(column, part)
    unknown = ~arrays.is_among(words, ("", *TRUE, *FALSE))
    cause = cause_where(unknown, f"the {part} '", column, "' is neither true nor false")
    return Checked(arrays.flags(arrays.is_among(words, TRUE)), cause)


def answer(column: pa.Array) -> Checked:
    """Read 'yes', 'no' or 'unsure' from a boolean, a number or a word. A missing value stays null."""
    words = words_in(column, "answer")
    found = arrays.texts(ANSWERS.values()).take(pc.index_in(words, arrays.texts(ANSWERS)))
    unknown = arrays.is_null(found) & ~arrays.is_among(words, [""])
    return Checked(found, cause_where(unknown, "the answer '", column, "' is not yes, no or unsure"))


def word_of(value: Any) -> str:
    """Return one Python value as the word that is looked for in TRUE, FALSE and ANSWERS."""
    return str(value).strip().lower()


def words_in(column: pa.Array, part: str) -> pa.Array:
    """Return values as text in lower case, with '' for a missing one."""
    if pa.types.is_nested(column.type):
        raise HyperACLError(f"The {part} column holds {column.type}. It must hold one word or truth value a row.")
    return pc.utf8_lower(pc.utf8_trim_whitespace(column.cast(pa.string()))).fill_null(arrays.text(""))


def number(column: pa.Array, part: str, source: str, decimal: str | None) -> Checked:
    """Read a double from a numeric or a text column."""
    kind = column.type
    if pa.types.is_string(kind):
        return parsed(column, part, decimal)
    if pa.types.is_decimal(kind):  # Arrow's own cast may miss the nearest double
        return Checked.sound(_doubles(column.cast(pa.string())))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or kind in (pa.bool_(), pa.null()):
        return Checked.sound(column.cast(pa.float64(), safe=False))
    raise HyperACLError(f"The {part} column of {source} holds {kind}. It must hold numbers.")


def parsed(text: pa.Array, part: str, decimal: str | None) -> Checked:
    """Read a double from text.

    `decimal` is 'point' or 'comma' where that is known, None where a point is assumed, and 'either' where nothing is.
    """
    marks = MARKS.get(decimal or "point", ".,")
    valid = arrays.matches(text, rf"^\s*[+-]?(\d+[{marks}]?\d*|[{marks}]\d+)([eE][+-]?\d+)?\s*$")
    if decimal == "either":
        valid &= ~arrays.matches(text, GROUPED)
    plain = pc.ascii_trim_whitespace(arrays.only(text, valid))
    value = _doubles(plain if marks == "." else pc.replace_substring(plain, ",", "."))
    unread = ~valid & ~arrays.is_null(text)
    if not unread.any():
        return Checked.sound(value)

    # What is left may have separators of thousands, which are taken out.
    for mark in marks:
        grouped = unread & arrays.matches(text, with_thousands(mark))
        if decimal not in MARKS:
            grouped &= ~arrays.matches(text, GROUPED)
        digits = pc.replace_substring_regex(arrays.only(text, grouped), rf"[^\d+\-{mark}]", "")
        value = arrays.first_of(value, _doubles(pc.replace_substring(digits, ",", ".")))
        unread &= ~grouped
    return Checked(value, _why_no_number(text, unread, part, decimal))


def _why_no_number(text: pa.Array, unread: np.ndarray, part: str, decimal: str | None) -> pa.Array:
    """Return the cause for each `unread` cell, with advice where another decimal mark might make it a number."""
    expected = "mark" if decimal == "either" else decimal or "point"
    advice = "say which mark the file has, with --decimal point or --decimal comma"
    other_mark = unread & arrays.matches(text, WITH_OTHER_MARKS)
    return arrays.first_of(
        cause_where(other_mark, f"the {part} '", text, f"' is not a number with a decimal {expected}; {advice}"),
        cause_where(unread, f"the {part} '", text, "' is not a number"),
    )


def _doubles(numerals: pa.Array) -> pa.Array:
    """Convert texts that are numbers as Python writes them."""
    try:
        return numerals.cast(pa.float64())
    except pa.ArrowInvalid:  # older versions of Arrow refuse a plus sign, and a number beyond the range of a double
        return pa.array([None if text is None else float(text) for text in numerals.to_pylist()], pa.float64())
