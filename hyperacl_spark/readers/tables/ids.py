"""Converts cells to ids, and joins the ids that are made of several columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from ...storage.arrays import starts, to_arrow
from ...walk.ids import id_of_bytes
from .. import arrays
from .request import IDS
from .values import Checked, cause_where

EXACT_BITS = {pa.float32(): 24, pa.float64(): 53}
"""A float holds every whole number below 2 to this power."""
WIDEST_WHOLE = pa.decimal128(38, 0)
"""This type holds the longest whole numbers that Spark has."""


def identifier(column: pa.Array, part: str, source: str, as_text: bool = False) -> Checked:
    """Read an id: text and integers as they are, floats and decimals as whole numbers, and anything else as its text.

    With `as_text` a decimal becomes its digits, so that it may have more than 64 bits.
    """
    kind = column.type
    if pa.types.is_string(kind) or pa.types.is_integer(kind):
        return Checked.sound(column)
    if pa.types.is_nested(kind):
        raise HyperACLError(f"The {part} column of {source} holds {kind}. Ids must be text or integers.")
    if part == "label" or not (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return Checked.sound(_text_of(column))
    if part not in IDS:
        return Checked.sound(column.cast(pa.string()))
    if pa.types.is_floating(kind):
        floats = arrays.filled(column, np.nan)
        absent = np.isnan(floats)
        exact = (np.abs(floats) < 2 ** EXACT_BITS[kind]) & (floats == np.floor(floats))
        ids = arrays.only(to_arrow(np.where(exact, floats, 0).astype(np.int64)), exact)
    else:
        absent = arrays.is_null(column)
        exact = arrays.is_true(pc.equal(pc.trunc(column), column))
        ids = arrays.only(column, exact).cast(WIDEST_WHOLE).cast(pa.string() if as_text else pa.int64())
    advice = " is no exact whole number; store ids as integers or text"
    return Checked(ids, cause_where(~exact & ~absent, f"the {part} ", column, advice))


def exceeds_64_bits(decimals: pa.Array) -> bool:
    """Return whether any of some decimals is too large for an integer."""
    return any(abs(bound or 0) >= 2**63 for bound in pc.min_max(decimals).as_py().values())


def _text_of(column: pa.Array) -> pa.Array:
    """Write values as Spark does, so that an id or a label is the same whichever of the two has made it text."""
    if pa.types.is_binary(column.type):
        return _of_bytes(column)
    if pa.types.is_timestamp(column.type):
        on_the_clock = pc.local_timestamp(column) if column.type.tz else column
        return pc.replace_substring_regex(on_the_clock.cast(pa.string()), r"\.0+$|(\.\d*[1-9])0+$", r"\1")
    if pa.types.is_floating(column.type):  # Arrow writes 7.0 as 7
        return pc.replace_substring_regex(column.cast(pa.string()), r"^(-?\d+)$", r"\1.0")
    return column.cast(pa.string())


def _of_bytes(column: pa.Array) -> pa.Array:
    """Return what `id_of_bytes` does for each value. It is called only where the bytes are neither ASCII nor binary."""
    is_ascii = arrays.matches(column, r"^[\x20-\x7e]*$")
    has_controls = arrays.matches(column, r"[\x00-\x1f\x7f]")
    others = ~(is_ascii | has_controls | arrays.is_null(column))
    return arrays.first_of(
        arrays.placed_at(is_ascii, arrays.kept(column, is_ascii).cast(pa.string())),
        arrays.placed_at(has_controls, _hexadecimal(arrays.kept(column, has_controls))),
        arrays.placed_at(others, arrays.texts(map(id_of_bytes, arrays.kept(column, others).to_pylist()))),
    )


def _hexadecimal(column: pa.Array) -> pa.Array:
    """Write bytes, of which none is null, as 0x and their digits."""
    if not len(column):
        return arrays.no_texts(0)
    # All values are converted as one, and then cut apart at two digits a byte.
    as_one_list = arrays.lists_of(np.array([len(column)]), column)
    all_bytes = pc.binary_join(as_one_list, arrays.text("").cast(pa.binary()))[0].as_py()
    offsets = 2 * starts(arrays.filled(pc.binary_length(column), 0))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(all_bytes.hex().encode())]
    digits = pa.Array.from_buffers(pa.large_string(), len(column), buffers)
    return arrays.concatenated("0x", digits.cast(pa.string()))


def joined(pieces: Sequence[pa.Array], drop_ids: Sequence[str], prefix: str = "", escape: bool = True) -> pa.Array:
    """Join the pieces of ids as `walk.ids.joined_id` does, after a prefix.

    If a piece is empty or among `drop_ids`, the id is that piece alone, so that its record is dropped and counted.
    """
    texts = [piece.cast(pa.string()) for piece in pieces]
    parts: list[str | pa.Array] = []
    for text in texts:
        parts.append("+" if parts else prefix)
        if escape:
            text = pc.replace_substring(text, "\\", "\\\\")
            text = pc.replace_substring(text, "+", "\\+")
        parts.append(text)
    unwanted = [arrays.only(text, arrays.is_among(text, ("", *drop_ids))) for text in texts]
    return arrays.first_of(*unwanted, arrays.concatenated(*parts))


def in_lower_case(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return records whose text ids are in lower case."""
    columns = arrays.columns_in(batch)
    for part in IDS:
        if part in columns and pa.types.is_string(columns[part].type):
            columns[part] = pc.utf8_lower(columns[part])
    return arrays.batch_of(columns)
