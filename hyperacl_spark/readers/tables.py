"""From a table in the user's names and types to records. Every source with columns ends here."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ..errors import HyperACLError
from . import values
from .columns import (
    NUMBERS,
    PARTS,
    PLURALS,
    SEEDS,
    Choice,
    Wanted,
    choose,
    find,
    is_weight_like,
    missing,
    plain,
    unused_weights,
)
from .records import GRAPH, HYPERGRAPH, PROBLEM, Records

PLACE = "place"
NUMBER = "number"
FAULT = "fault"


@dataclass
class Table:
    """The user's columns, renamed c0, c1, … so that their names stay text.

    A text file adds `place`, which `locate` turns into a line, and `fault`, the cause where a row is unreadable.
    """

    frame: DataFrame
    names: list[str]
    source: str
    numbered: Callable[[], DataFrame] | None = None
    """The frame with a column `number`, for sources whose rows have an order."""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    locate: Callable[[str], str] | None = None

    @classmethod
    def of(cls, frame: DataFrame, source: str) -> "Table":
        names = frame.columns
        return cls(frame.toDF(*(f"c{index}" for index in range(len(names)))), names, source)


def placed(*causes: Column) -> Column:
    """The column `problem` of a text file: the row's place, and the first of its causes."""
    return F.concat(F.col(PLACE).cast("string"), F.lit(" "), F.coalesce(F.col(FAULT), *causes)).alias(PROBLEM)


def records(table: Table, wanted: Wanted, choice: Choice | None = None) -> Records:
    """Pick, unnest and type the columns."""
    choice = choice or choose(table.names, wanted, table.source)
    schema = table.frame.schema
    picked = {part: _pick(table, schema, part, *path) for part, path in choice.paths.items()}
    lists = [part for part, (_, kind) in picked.items() if isinstance(kind, T.ArrayType)]
    _check_lists(lists, choice, table.source)
    if not lists and "vertex" not in wanted.given and "vertex" in picked:
        _check_singular(table.names[choice.paths["vertex"][0]], wanted, table.source)
    if choice.kind == HYPERGRAPH and lists and "edge_weight" not in picked:
        picked |= _row_weight(table, schema, choice)
    notes = [*table.notes, *choice.notes, *unused_weights(table.names, choice, wanted, table.source)]
    notes += _unused_fields(table, schema, choice)

    group = PARTS[choice.kind][0]
    by_row = group not in picked and "vertex" in lists
    if group not in picked and not by_row:
        if choice.kind != SEEDS:
            raise missing(table.names, wanted, table.source)
        notes.append(_without_seed_set(table, choice, wanted))
        picked[group] = picked.get("label", (F.lit(0).cast("long"), T.LongType()))

    frame = table.numbered() if by_row and table.numbered else table.frame
    kept = [name for name in (PLACE, NUMBER, FAULT) if name in frame.columns]
    frame = frame.select(*kept, *(column.alias(part) for part, (column, _) in picked.items()))
    kinds = {part: kind for part, (_, kind) in picked.items()}
    if by_row:
        frame = frame.withColumn(group, F.col(NUMBER) if table.numbered else _content_id(list(picked)))
        kinds[group] = T.LongType() if table.numbered else T.StringType()

    causes = []
    implied = choice.kind == HYPERGRAPH and bool(lists) and "position" not in picked
    if lists:
        frame, causes = _unnest(frame, lists), [F.col("uneven")]
        kinds = {part: kind.elementType if isinstance(kind, T.ArrayType) else kind for part, kind in kinds.items()}
        if implied:
            frame, kinds["position"] = frame.withColumn("position", F.col("order")), T.IntegerType()

    columns, more_causes = _typed(table, choice.kind, kinds)
    causes += more_causes
    problem = placed(*causes) if table.locate else F.coalesce(*causes).alias(PROBLEM)
    source = table.source
    locate = table.locate or (lambda problem: f"{source}: {problem}")
    return Records(frame.select(*columns, problem), choice.kind, source, implied, notes=notes, locate=locate)


def _pick(table: Table, schema: T.StructType, part: str, index: int, steps: list[str]) -> tuple[Column, T.DataType]:
    """Follow a path into structs and lists of structs. A struct where an id is wanted gives its field `id`."""
    column, kind, steps = F.col(f"c{index}"), schema[f"c{index}"].dataType, list(steps)
    while True:
        inner = kind.elementType if isinstance(kind, T.ArrayType) else kind
        if not steps and not isinstance(inner, T.StructType):
            return column, kind
        name = steps.pop(0) if steps else part if part in NUMBERS else "id"
        fields = inner.fields if isinstance(inner, T.StructType) else []
        found = find([each.name for each in fields], name, table.source)
        if found is None:
            raise HyperACLError(
                f"The column {table.names[index]!r} of {table.source} has no field {name!r}; it holds "
                f"{kind.simpleString()[:300]}. Name a field as {part}={table.names[index]}.FIELD."
            )
        column = column.getField(fields[found].name)
        kind = T.ArrayType(fields[found].dataType) if inner is not kind else fields[found].dataType


def _check_lists(lists: list[str], choice: Choice, source: str) -> None:
    allowed = (
        {"dst", "weight"} if choice.kind == GRAPH else set(PARTS[choice.kind]) - {"edge", "edge_weight", "seed_set"}
    )
    for part in lists:
        if part not in allowed or not {"vertex", "dst", "label"} & set(lists):
            raise HyperACLError(f"The {part} column of {source} holds lists. It must hold one value a row.")


def _check_singular(name: str, wanted: Wanted, source: str) -> None:
    """'ann;bo' under `members` must not become one id."""
    if plain(name) in PLURALS and wanted.flag:
        raise HyperACLError(
            f"The column {name!r} of {source} holds single values, not lists. If each is one id, give "
            f"{wanted.flag} vertex={name}; otherwise write a row per member, or use JSON Lines or Parquet lists."
        )


def _without_seed_set(table: Table, choice: Choice, wanted: Wanted) -> str:
    """The note on the rule for such seeds. Another column may well be meant to tell the sets apart."""
    used = {index for index, _ in choice.paths.values()}
    others = [name for index, name in enumerate(table.names) if name and index not in used]
    if others and "vertex" not in wanted.given:
        raise HyperACLError(
            f"{table.source} has no column seed_set, but has {others[0]!r}. If that tells the seed sets apart, give "
            f"--seed-columns seed_set={others[0]}; if not, give --seed-columns "
            f"vertex={table.names[choice.paths['vertex'][0]]}."
        )
    rule = "each label is a seed set" if "label" in choice.paths else "all its vertices are one seed set, called 0"
    return f"{table.source} has no column seed_set, so {rule}."


def _unused_fields(table: Table, schema: T.StructType, choice: Choice) -> list[str]:
    """A note for each field beside a member's id that looks like a weight and plays no part."""
    used = {(index, plain(steps[0])) for index, steps in choice.paths.values() if steps}
    notes = []
    for index in sorted({index for index, _ in choice.paths.values()}):
        kind = schema[f"c{index}"].dataType
        inner = kind.elementType if isinstance(kind, T.ArrayType) else kind
        for name in inner.names if isinstance(inner, T.StructType) else []:
            if is_weight_like(name) and (index, plain(name)) not in used:
                notes.append(f"The field {table.names[index]}.{name} of {table.source} is not used as a weight.")
    return notes


def _row_weight(table: Table, schema: T.StructType, choice: Choice) -> dict[str, tuple[Column, T.DataType]]:
    """Where a row is a hyperedge, a single `weight` in it can only be the hyperedge's."""
    index = find(table.names, "weight", table.source)
    if index is None or not isinstance(schema[f"c{index}"].dataType, T.AtomicType):
        return {}
    choice.paths["edge_weight"] = index, []
    return {"edge_weight": _pick(table, schema, "edge_weight", index, [])}


def _content_id(parts: list[str]) -> Column:
    """An id for rows that have no order: equal rows stay apart, and each evaluation gives the same ids."""
    digest = F.md5(F.to_json(F.struct(*parts)))
    return F.concat_ws("-", digest, F.row_number().over(Window.partitionBy(digest).orderBy(digest)).cast("string"))


def _unnest(frame: DataFrame, lists: list[str]) -> DataFrame:
    """One row per member, with its `order`. An empty list leaves a row with nulls."""
    uneven = values.no_problem()
    for part in lists[1:]:
        cause = f"the lists of {lists[0]} and {part} differ in length"
        uneven = F.when(F.size(part) != F.size(lists[0]), cause).otherwise(uneven)
    rest = [name for name in frame.columns if name not in lists]
    zipped = F.posexplode_outer(F.arrays_zip(*lists)).alias("order", "member")
    frame = frame.withColumn("uneven", uneven).select(*rest, "uneven", zipped)
    return frame.select(*rest, "uneven", "order", *(F.col("member")[part].alias(part) for part in lists))


def _typed(table: Table, kind: str, kinds: dict[str, T.DataType]) -> tuple[list[Column], list[Column]]:
    columns, causes = {}, []
    for part in (part for part in PARTS[kind] if part in kinds):
        given = F.col(part)
        if part in NUMBERS:
            columns[part], cause = values.number(given, kinds[part], part, table.source, table.decimal)
        else:
            columns[part], cause = values.identifier(given, kinds[part], part, table.source)
        causes.append(cause)
        if table.locate and part not in ("label", "direction") and (kind != SEEDS or part == "seed_set"):
            causes.append(F.when(given.isNull(), f"the {part} is missing"))
    if "direction" in columns:
        columns["direction"] = F.lower(columns["direction"].cast("string"))
    if kind == GRAPH and kinds["src"] != kinds["dst"]:
        common = "long" if all(isinstance(kinds[end], T.NumericType) for end in ("src", "dst")) else "string"
        columns |= {end: columns[end].cast(common) for end in ("src", "dst")}
    return [column.alias(part) for part, column in columns.items()], causes
