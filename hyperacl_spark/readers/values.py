"""Converts cells to ids and numbers by Spark expressions. None of them can fail, whether ANSI mode is on or off."""

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ..errors import HyperACLError
from ..walk.ids import PRINTABLE_UTF8, column_prefix
from .numerals import FALSE, GROUPED, TRUE, with_thousands

MARKS = {"point": ".", "comma": ","}

Checked = tuple[Column, Column]
"""A value, and the cause where there is none."""


def no_problem() -> Column:
    """Return the null that stands for no cause."""
    return F.lit(None).cast("string")


def says(*parts: str | Column) -> Column:
    """Return a message made of fixed text and values, the latter cut to a readable length."""
    shown = [F.lit(p) if isinstance(p, str) else F.substring(p.cast("string"), 1, 80) for p in parts]
    return F.concat_ws("", *shown)


def whole(text: Column) -> Column:
    """Read text as a whole number that is not negative, or else as null."""
    return F.when(text.rlike(r"^\+?\d{1,18}$"), text.cast("long"))


def index_within(text: Column, part: str, count: int) -> Checked:
    """Read a number from 1 to the count that a header declares."""
    value = whole(text)
    cause = F.when(text.isNull(), f"it has no {part}").when(
        value.isNull() | ~value.between(1, count), says(f"the {part} '", text, f"' is not a number from 1 to {count:,}")
    )
    return value, cause


def split_cell(cell: Column, separator: str) -> Column:
    """Return the ids a cell lists. The brackets and quotes of a printed list, tuple or set are no part of them."""
    quoted = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
    texts = F.transform(
        F.regexp_extract_all(cell, F.lit(quoted), 0),
        lambda x: F.regexp_replace(F.regexp_replace(x, r"(?s)^.|.$", ""), r"""\\(['"\\])""", "$1"),
    )
    bare = F.regexp_replace(cell, r"""(?s)^\[\s*(['"\d].*)?\]$|^\{([^{}]*)\}$|^\(([\d,\s]*)\)$""", "$1$2$3")
    pattern = r"\s+" if separator == " " else "".join(f"\\x{{{ord(x):x}}}" for x in separator)
    ids = F.transform(F.split(bare, pattern), lambda x: F.regexp_replace(x, r"^[\s\h]+|[\s\h]+$", ""))
    ids = F.transform(
        ids, lambda x: F.when(bare != cell, F.regexp_replace(x, r"""^(['"])(.*)\1$""", "$2")).otherwise(x)
    )
    printed = cell.rlike(rf"(?s)^[\[({{]\s*(?:(?:{quoted})[,\s]*)++[\])}}]$")
    return F.filter(F.when(printed, texts).otherwise(ids), lambda x: x != "")


def identifier(value: Column, kind: T.DataType, part: str, source: str, as_text: bool = False) -> Checked:
    """Read an id: text and integers as they are, bytes as text, and floats and decimals as whole numbers.

    With `as_text` a decimal becomes its digits, so that it may have more than 64 bits.
    """
    if isinstance(kind, T.StringType | T.IntegralType):
        return value, no_problem()
    if isinstance(kind, T.BinaryType):  # as `walk.ids.id_of_bytes` does
        is_text = F.decode(value, "ISO-8859-1").rlike(PRINTABLE_UTF8)
        digits = F.concat(F.lit("0x"), F.lower(F.hex(value)))
        return F.when(is_text, value.cast("string")).otherwise(digits), no_problem()
    if isinstance(kind, T.FractionalType) and part != "label":
        bits = {T.FloatType: 24, T.DoubleType: 53}.get(type(kind), 63)
        wide = as_text and isinstance(kind, T.DecimalType)
        exact = value % 1 == 0 if wide else F.when(F.abs(value) <= 2**bits - 1, value % 1 == 0)
        absent = value.isNull() | F.isnan(value)
        cause = says(f"the {part} ", value, " is no exact whole number; store ids as integers or text")
        converted = value.cast("decimal(38,0)").cast("string") if wide else value.cast("long")
        return F.when(exact, converted), F.when(exact | absent, no_problem()).otherwise(cause)
    if isinstance(kind, T.AtomicType | T.NullType):
        return value.cast("string"), no_problem()
    raise HyperACLError(f"The {part} column of {source} holds {kind.simpleString()}. Ids must be text or integers.")


def joined(pieces: list[Column], drop_ids: Sequence[str], prefix: str = "", escape: bool = True) -> Column:
    """Join the pieces of an id as `walk.ids.joined_id` does, after a prefix.

    If a piece is empty or among `drop_ids`, the id is that piece alone, so that its record is dropped and counted.
    """
    texts = [piece.cast("string") for piece in pieces]
    escaped = [F.replace(F.replace(x, F.lit("\\"), F.lit("\\\\")), F.lit("+"), F.lit("\\+")) for x in texts]
    separated = [x for text in (escaped if escape else texts) for x in (F.lit("+"), text)][1:]
    return F.coalesce(*(F.when(x.isin("", *drop_ids), x) for x in texts), F.concat(F.lit(prefix), *separated))


def edge_of_column(name: str, pieces: list[Column], drop_ids: Sequence[str]) -> Column:
    """Return an id such as 'device=d1' for one of several edge columns, or '' for an empty cell."""
    return F.coalesce(joined(pieces, drop_ids, column_prefix(name), escape=len(pieces) > 1), F.lit(""))


def flag(value: Column, part: str) -> Checked:
    """Read true or false from a boolean, a number or a word. A missing value is false."""
    text = F.coalesce(F.lower(F.trim(value.cast("string"))), F.lit(""))
    cause = says(f"the {part} '", value, "' is neither true nor false")
    return text.isin(*TRUE), F.when(~text.isin(*TRUE, *FALSE), cause)


def number(value: Column, kind: T.DataType, part: str, source: str, decimal: str | None) -> Checked:
    """Read a double from a numeric or a text column."""
    if isinstance(kind, T.NumericType | T.NullType | T.BooleanType):
        return value.cast("double"), no_problem()
    if isinstance(kind, T.StringType):
        return parsed(value, part, decimal)
    raise HyperACLError(f"The {part} column of {source} holds {kind.simpleString()}. It must hold numbers.")


def parsed(text: Column, part: str, decimal: str | None) -> Checked:
    """Read a double from text.

    `decimal` is 'point' or 'comma' where that is known, None where a point is assumed, and 'either' where nothing is.
    """
    marks = MARKS.get(decimal or "point", ".,")
    valid = text.rlike(rf"^\s*[+-]?(\d+[{marks}]?\d*|[{marks}]\d+)([eE][+-]?\d+)?\s*$")
    if decimal == "either":
        valid &= ~text.rlike(GROUPED)
    value = F.when(valid, (text if marks == "." else F.translate(text, ",", ".")).cast("double"))
    for mark in marks:
        grouped = text.rlike(with_thousands(mark, proven=decimal not in MARKS))
        digits = F.translate(F.regexp_replace(text, rf"[^\d+\-{mark}]", ""), ",", ".")
        value, valid = value.when(grouped, digits.cast("double")), valid | grouped
    cause = F.when(
        text.rlike(r"^[+-]?[\d.,' \u00a0\u202f]*\d[.,' \u00a0\u202f]\d[\d.,]*$"),
        says(
            f"the {part} '",
            text,
            f"' is not a number with a decimal {'mark' if decimal == 'either' else decimal or 'point'}; "
            "say which mark the file has, with --decimal point or --decimal comma",
        ),
    ).otherwise(says(f"the {part} '", text, "' is not a number"))
    return value, F.when(~valid, cause)
