"""Applies `--where`, a Spark SQL condition on the user's columns. Spark filters, and the rows then come back."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import HyperACLError
from .. import arrays
from ..records import FAULT, PROBLEM, Records
from ..rows import Rows
from . import dates, values
from .columns import SQL_TOKEN, ColumnChoice, Peek, listed_names, name_in
from .ids import WIDEST_WHOLE
from .numerals import NUMERAL, marks_shown
from .request import IDS, TableRequest

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

OWN = "hyperacl:"
"""The prefix that keeps a frame's own columns apart from the user's while the condition is evaluated."""
BEFORE_TEXT = re.compile(
    r"""(?i)([\s<>=!(]|\b(not|in|[ri]?like|regexp|between)\b)+r?['"]|\s+(is\s+(not\s+)?null|as)\b"""
)
"""Follows a column that is compared with quoted text, tested for null, or cast."""
AFTER_TEXT = re.compile(r"""(?i)['"]\s*[<>=!]+\s*$""")
"""This precedes a column that quoted text is compared with."""
CALL = re.compile(r"(?i)\b(?!(coalesce|nvl|ifnull|greatest|least|if|not|and|or|in)\()\w+\(\s*$")
"""Precedes the first argument of a function that takes text, or converts it to a number by itself."""


class Retyping(NamedTuple):
    """A column of text that is compared as what it shows, since Spark would compare '9' and '10' as text."""

    column: int
    name: str
    kind: pa.DataType
    decimal: str | None = None


class Filtered(Protocol):
    """Lists what a condition needs to know of its `Table`."""

    source: str
    untyped: bool
    decimal: str | None

    @property
    def peek(self) -> Peek: ...


def rows_where(rows: Rows, choice: ColumnChoice, wanted: TableRequest, table: Filtered) -> Rows:
    """Keep the rows of columns c0, c1, … that meet the condition, and those that could not be read."""
    condition = wanted.where or ""
    retypings = _examine_text_columns(rows.schema, choice, wanted, table)
    only_filtered = {f"c{index}" for index in set(choice.filtered) - {*choice.indices(), choice.arc_types}}
    own = [name for name in rows.schema.names if name not in only_filtered]
    if retypings:
        rows = rows.map(partial(_with_typed_columns, list(retypings.values()), wanted.drop_ids))
    rewritten, typed = _with_typed_names(condition, retypings)
    frame = _frame(rows, wanted)

    from pyspark.sql import functions as F

    # The rows' own columns get a prefix, and those that the condition names are repeated under the user's names.
    frame = frame.select(
        *(F.col(name).alias(OWN + name) for name in frame.columns),
        *(F.col(f"c{index}").alias(choice.names[index]) for index in choice.filtered),
    )
    _check(frame, rewritten, condition, choice.names, table.source)
    meets = F.expr(rewritten)
    if typed:  # a cell that is no number matters only where it leaves the condition undecided
        cause = F.when(meets.isNull(), F.coalesce(*(f"{OWN}cause{index}" for index in typed)))
        frame = frame.withColumn(OWN + FAULT, F.coalesce(OWN + FAULT, cause))
    if FAULT in own:
        meets = F.col(OWN + FAULT).isNotNull() | meets
    return Rows.of_frame(frame.where(meets).select(*(F.col(OWN + name).alias(name) for name in own)))


def _examine_text_columns(
    schema: pa.Schema, choice: ColumnChoice, wanted: TableRequest, table: Filtered
) -> dict[str, Retyping]:
    """Refuse dates that the condition would compare as text. Return the columns to retype, by lower-case name."""
    condition = wanted.where or ""
    retypings = {}
    for index in choice.filtered:
        name = choice.names[index]
        if not pa.types.is_string(schema.field(f"c{index}").type):
            continue
        if not table.untyped and not dates.comparisons(condition, name):
            continue
        sample = [cell for cell in table.peek(index) if isinstance(cell, str) and cell and cell not in wanted.drop_ids]
        dates.check_dates(condition, name, sample, table.source)
        is_id = index in choice.indices(*IDS)
        if table.untyped and not is_id and (found := _retyping(index, name, sample, table.decimal)):
            retypings[name.lower()] = found
    return retypings


def records_where(records: Records, wanted: TableRequest) -> Rows:
    """Keep the records that meet a condition on their standard columns, for a format that has no columns of its own."""
    condition = wanted.where or ""
    frame = _frame(records.rows, wanted)
    _check(frame, condition, condition, [name for name in frame.columns if name != PROBLEM], records.source)

    from pyspark.sql import functions as F

    return Rows.of_frame(frame.where(F.col(PROBLEM).isNotNull() | F.expr(condition)))


def _frame(rows: Rows, wanted: TableRequest) -> DataFrame:
    """Return the rows as a DataFrame, in their own session if they came from one."""
    spark = wanted.scanner.session("--where") if rows.origin is None else rows.origin.sparkSession
    return rows.frame(spark)


def _retyping(index: int, name: str, sample: list[str], decimal: str | None) -> Retyping | None:
    """Choose the type that most of a column's sample has, or return None if that is text."""
    if sample and {text.lower() for text in sample} <= {"true", "false"}:
        return Retyping(index, name, pa.bool_())
    numbers = [text for text in sample if NUMERAL.match(text) and not re.match(r"[+-]?0\d", text)]  # 0150 is a code
    if 2 * len(numbers) < len(sample):
        return None
    if any(re.fullmatch(r"[+-]?\d{16,}", text) for text in numbers):  # a double would round them
        return Retyping(index, name, WIDEST_WHOLE)
    if decimal not in values.MARKS and len(shown := marks_shown(numbers)) == 1:
        decimal = "comma" if "," in shown else "point"
    return Retyping(index, name, pa.float64(), decimal)


def _with_typed_columns(retypings: list[Retyping], drop_ids: Sequence[str], batch: pa.RecordBatch) -> pa.RecordBatch:
    """Add for each retyped column its values, and the cause where a cell has none."""
    columns = arrays.columns_in(batch)
    for index, name, kind, decimal in retypings:
        text = arrays.only(batch[f"c{index}"], ~arrays.is_among(batch[f"c{index}"], drop_ids))
        if kind == pa.bool_():
            value, cause = values.flag(text, name)
            value = arrays.only(value, ~arrays.is_null(text) & arrays.is_null(cause))
        elif kind == WIDEST_WHOLE:
            is_whole = arrays.matches(text, r"^[+-]?\d{1,38}$")
            value = pc.utf8_ltrim(arrays.only(text, is_whole), "+").cast(kind)
            cause = values.cause_where(~is_whole & ~arrays.is_null(text), f"the {name} '", text, "' is no whole number")
        else:
            value, cause = values.parsed(text, name, decimal)
        advice = ", which --where needs; --drop-ids names values that stand for none"
        columns[f"typed{index}"] = value
        columns[f"cause{index}"] = arrays.concatenated(cause, advice)
    return arrays.batch_of(columns)


def _with_typed_names(condition: str, retypings: dict[str, Retyping]) -> tuple[str, set[int]]:
    """Return the condition with the typed column wherever a retyped one is not used as text, and those columns."""
    typed = set()

    def retyped(token: re.Match[str]) -> str:
        """Return a token of the condition, or the typed column that takes its place."""
        before = condition[: token.start()]
        after = condition[token.end() :]
        is_argument = CALL.search(before) and re.match(r"\s*[,)]", after)
        if name_in(token) not in retypings or is_argument or BEFORE_TEXT.match(after) or AFTER_TEXT.search(before):
            return token[0]
        index = retypings[name_in(token)].column
        typed.add(index)
        return f"`{OWN}typed{index}`"

    return SQL_TOKEN.sub(retyped, condition), typed


def _check(frame: DataFrame, condition: str, as_given: str, names: Sequence[str], source: str) -> None:
    """Refuse a condition that Spark cannot parse or apply to the frame."""
    from pyspark.errors import AnalysisException, ParseException

    try:
        _ = frame.where(condition).schema
    except (AnalysisException, ParseException) as error:
        cause = re.split(r" Did you mean| SQLSTATE|;|\n", str(error).strip())[0]
        raise HyperACLError(
            f"Cannot apply --where {as_given!r} to {source}: {cause[:300].rstrip('.')}. Its columns are "
            f"{listed_names(names)}. Put text in single quotes, and a name with spaces or signs in backticks."
        ) from None
