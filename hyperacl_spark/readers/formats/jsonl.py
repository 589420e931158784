"""JSON Lines. The first lines give keys and types, and Spark parses only the keys in use."""

import json
from collections.abc import Sequence
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ...errors import HyperACLError
from ...options import Options
from ..arc_types import arc_types
from ..columns import NUMBERS, PARTS, TableRequest, choose, nested_fields, plain
from ..records import FAULT, NUMBER, PLACE, Records
from ..tables import Table, records
from ..text.document import DEEPEST_JSON, TOO_DEEP
from ..text.fields import Syntax
from ..text.lines import LONGEST_LINE, TextFile
from ..text.scan import Scan, field
from ..values import says

SYNTAX = Syntax(None, "#|//")
CORRUPT = "_corrupt_record"
PARSER = {"columnNameOfCorruptRecord": CORRUPT, "maxNestingDepth": f"{DEEPEST_JSON}", "maxStringLen": f"{LONGEST_LINE}"}
LATER_LINES = 20
DEEPEST_COLUMN = 20


def read(
    spark: SparkSession, files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str
) -> Records:
    """Read files in which each line is an object, or each is a list of vertices."""
    sample = [_parsed_line(text, line, files[0].name) for line, (text,) in SYNTAX.sample(files[0].head)]
    for file in files[1:]:  # a later part may have more keys
        sample += [_parsed_line(text, line, file.name) for line, (text,) in SYNTAX.sample(file.head[:LATER_LINES])]
    if not sample:
        raise HyperACLError(f"{source} has no records.")
    text = field(0)
    if isinstance(sample[0], list):
        sample, text = [{"vertex": members} for members in sample], F.concat(F.lit('{"vertex":'), text, F.lit("}"))
    sample = [row for row in sample if isinstance(row, dict)]
    names = list(dict.fromkeys(key for row in sample for key in row))
    choice = choose(names, wanted, source, nested_fields(sample))

    types = arc_types(names, choice, lambda index: (row.get(names[index]) for row in sample))
    needed, kinds = sorted({*choice.needed(names), *([] if types is None else [types])}), {}
    for index in needed:
        values, picks = [row.get(names[index]) for row in sample], [x for x in choice.picks if x.column == index]
        paths = [(pick.part, pick.steps) for pick in picks] or [("" if index in choice.filtered else "weight", ())]
        kinds[names[index]] = _type(values, paths, index in choice.filtered)
    late = [part for part in {*PARTS[choice.kind], "weight"} - choice.parts if part not in map(str.lower, names)]
    kinds |= dict.fromkeys([*sorted(late), CORRUPT], T.StringType())
    schema = T.StructType([T.StructField(name, kind) for name, kind in kinds.items()])
    scan = Scan(spark, files, SYNTAX)

    def parsed(rows: DataFrame) -> DataFrame:
        kept = [name for name in (PLACE, NUMBER) if name in rows.columns]
        # Without the explode, Spark would parse a line again for each key that is picked from it.
        row = F.explode(F.array(F.from_json(text, schema, PARSER)))
        rows = rows.select(*kept, FAULT, field(0).alias("text"), row.alias("row"))
        cells = [F.col("row")[names[index]].alias(f"c{index}") for index in needed]
        return rows.select(*kept, F.coalesce(FAULT, *_faults(sorted(late))).alias(FAULT), *cells)

    table = Table(
        parsed(scan.frame()), names, source, lambda: parsed(scan.numbered()), options.decimal, locate=scan.locate
    )
    table.arc_types = types
    return records(table, wanted, choice)


def _parsed_line(text: str, line: int, name: str) -> Any:
    """Parse one line, or refuse it with its file and number."""
    try:
        return json.loads(text)
    except RecursionError:
        raise HyperACLError(f"{name}, line {line}: {TOO_DEEP}.") from None
    except ValueError as error:
        raise HyperACLError(
            f"{name}, line {line}: not valid JSON ({getattr(error, 'msg', error)}). Each line must be one whole record."
        ) from None


def _type(values: list[Any], paths: list[tuple[str, tuple[str, ...]]], whole: bool, depth: int = 0) -> T.DataType:
    """Return the Spark type for sampled values, along each part's path into them. Text holds anything else.

    With `whole`, every nested field gets its own type, as a condition may name any.
    """
    values = [value for value in values if value is not None]
    if not (paths or whole) or not values:
        return T.StringType()
    if depth > DEEPEST_COLUMN:
        raise HyperACLError(f"A column in use is nested in over {DEEPEST_COLUMN} lists or objects. Flatten it.")
    if any(isinstance(value, list) for value in values):
        members = [x for value in values if isinstance(value, list) for x in value]
        return T.ArrayType(_type(members, paths, whole, depth + 1))
    if objects := [value for value in values if isinstance(value, dict)]:
        fields = []
        for key in dict.fromkeys(key for each in objects for key in each):
            below = [(part, steps[1:]) for part, steps in paths if part and plain([*steps, "id"][0]) == plain(key)]
            fields.append(T.StructField(key, _type([each.get(key) for each in objects], below, whole, depth + 1)))
        return T.StructType(fields)
    parts = {part for part, _ in paths if part}
    if not parts and all(isinstance(value, bool) for value in values):
        return T.BooleanType()
    if any(type(value) not in (int, float) for value in values):
        return T.StringType()
    exact = not parts and any(abs(value) > 2**53 for value in values)  # as a condition on a long id must be
    if (parts <= set(NUMBERS) and not exact) or any(isinstance(value, float) for value in values):
        return T.DoubleType()
    return T.LongType() if all(-(2**63) <= value < 2**63 for value in values) else T.StringType()


def _faults(late: list[str]) -> list[Column]:
    """Return the causes for which a line is no record. `late` has standard keys that the first lines lack."""
    text, row = F.col("text"), F.col("row")
    outside_strings = F.regexp_replace(text, r'"(?:[^"\\]++|\\.)*+"', "")
    brackets = F.regexp_extract_all(outside_strings, F.lit(r"[\[\]{}]"), 0)
    depth = F.aggregate(  # it stays at the first level past the limit
        brackets, F.lit(0), lambda n, x: F.when(n > DEEPEST_JSON, n).when(x.isin("[", "{"), n + 1).otherwise(n - 1)
    )
    invalid = says("it is not valid JSON, or a value's type is not that of the first lines: ", text)
    return [
        F.when(row.isNull() | row[CORRUPT].isNotNull(), F.when(depth > DEEPEST_JSON, TOO_DEEP).otherwise(invalid)),
        F.when(text.rlike(r"[}\]]\s*[{\[]") & outside_strings.rlike(r"[}\]]\s*[{\[]"), "it holds more than one record"),
        *(
            F.when(row[key].isNotNull(), f"it has a {key}, which the first lines lack; give all or none")
            for key in late
        ),
    ]
