"""Applies `--where`, a Spark SQL condition on the user's columns."""

import re
from collections.abc import Mapping, Sequence

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ..errors import HyperACLError
from . import values
from .columns import IDS, SQL_TOKEN, ColumnChoice, TableRequest, listed_names, name_in
from .numerals import marks_shown, with_thousands
from .records import FAULT, PROBLEM

OWN = "hyperacl:"
"""The prefix that keeps a frame's own columns apart from the user's while the condition is evaluated."""
NUMBER = re.compile(
    rf"[+-]?(0|[1-9]\d*|(?=[.,]))([.,]\d+)?([eE][+-]?\d+)?$|{with_thousands('.')}|{with_thousands(',')}"
)
BEFORE_TEXT = re.compile(
    r"""(?i)([\s<>=!(]|\b(not|in|[ri]?like|regexp|between)\b)+r?['"]|\s+(is\s+(not\s+)?null|as)\b"""
)
"""Follows a column that is compared with quoted text, tested for null, or cast."""
AFTER_TEXT = re.compile(r"""(?i)['"]\s*[<>=!]+\s*$""")
CALL = re.compile(r"(?i)\b(?!(coalesce|nvl|ifnull|greatest|least|if|not|and|or|in)\()\w+\(\s*$")
"""Precedes the first argument of a function that takes text, or converts it to a number by itself."""


def rows_where(
    frame: DataFrame,
    choice: ColumnChoice,
    wanted: TableRequest,
    source: str,
    texts: Mapping[int, list[str]],
    mark: str | None,
) -> DataFrame:
    """Keep the rows of a frame of columns c0, c1, … that meet the condition, and those that could not be read.

    `texts` has the first values of each column that comes from a text file, and `mark` is the file's decimal mark. A
    column that shows numbers or truth values is compared as such, since Spark would compare '9' and '10' as text.
    """
    own, condition = frame.columns, wanted.where or ""
    typed = {}
    for index in set(choice.filtered) & set(texts) - set(choice.indices(*IDS)):
        text = F.when(~F.col(f"c{index}").isin("", *wanted.drop_ids), F.col(f"c{index}"))
        if found := _as_shown(text, [x for x in texts[index] if x not in wanted.drop_ids], choice.names[index], mark):
            typed[choice.names[index].lower()] = f"{OWN}typed{index}", *found
    causes = []

    def retyped(token: re.Match[str]) -> str:
        before, after = condition[: token.start()], condition[token.end() :]
        is_argument = CALL.search(before) and re.match(r"\s*[,)]", after)
        if name_in(token) not in typed or is_argument or BEFORE_TEXT.match(after) or AFTER_TEXT.search(before):
            return token[0]
        causes.append(F.col(f"{typed[name_in(token)][0]}:cause"))
        return f"`{typed[name_in(token)][0]}`"

    frame = frame.select(
        *(F.col(name).alias(OWN + name) for name in own),
        *(F.col(f"c{index}").alias(choice.names[index]) for index in choice.filtered),
        *(x for name, value, cause in typed.values() for x in (value.alias(name), cause.alias(f"{name}:cause"))),
    )
    rewritten = SQL_TOKEN.sub(retyped, condition)
    _check(frame, rewritten, condition, choice.names, source)
    meets = F.expr(rewritten)
    if causes:  # a cell that is no number matters only where it leaves the condition undecided
        frame = frame.withColumn(OWN + FAULT, F.coalesce(OWN + FAULT, F.when(meets.isNull(), F.coalesce(*causes))))
    frame = frame.where(F.col(OWN + FAULT).isNotNull() | meets if FAULT in own else meets)
    return frame.select(*(F.col(OWN + name).alias(name) for name in own))


def records_where(table: DataFrame, condition: str, source: str) -> DataFrame:
    """Keep the records that meet a condition on their standard columns, for a format that has no columns of its own."""
    _check(table, condition, condition, [name for name in table.columns if name != PROBLEM], source)
    return table.where(F.col(PROBLEM).isNotNull() | F.expr(condition) if PROBLEM in table.columns else condition)


def _as_shown(text: Column, sample: list[str], name: str, mark: str | None) -> values.Checked | None:
    """Convert text to the type that most of the sample has, or return None if that is text."""
    if sample and {x.lower() for x in sample} <= {"true", "false"}:
        value, cause = values.flag(text, name)
        return F.when(text.isNotNull() & cause.isNull(), value), cause
    numbers = [x for x in sample if NUMBER.match(x)]
    if 2 * len(numbers) < len(sample):
        return None
    if mark not in values.MARKS and len(shown := marks_shown(numbers)) == 1:
        mark = "comma" if "," in shown else "point"
    value, cause = values.parsed(text, name, mark)
    if any(re.fullmatch(r"[+-]?\d{16,}", x) for x in numbers):  # a double would round them
        value = F.when(text.rlike(r"^[+-]?\d{1,38}$"), text.cast("decimal(38,0)"))
        cause = F.when(value.isNull() & text.isNotNull(), values.says(f"the {name} '", text, "' is no whole number"))
    return value, F.concat(cause, F.lit(", which --where needs; --drop-ids names values that stand for none"))


def _check(frame: DataFrame, condition: str, as_given: str, names: Sequence[str], source: str) -> None:
    """Refuse a condition that Spark cannot parse or apply to the frame."""
    try:
        _ = frame.where(condition).schema
    except (AnalysisException, ParseException) as error:
        cause = re.split(r" Did you mean| SQLSTATE|;|\n", str(error).strip())[0]
        raise HyperACLError(
            f"Cannot apply --where {as_given!r} to {source}: {cause[:300].rstrip('.')}. Its columns are "
            f"{listed_names(names)}. Put text in single quotes, and a name with spaces or signs in backticks."
        ) from None
