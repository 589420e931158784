"""From a table in the user's names and types to records. Every source with columns ends here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ..errors import HyperACLError
from ..options import SPELT
from . import values
from .checks import reading
from .columns import (
    IDS,
    NUMBERS,
    PARTS,
    PLURALS,
    PREVIEW_ROWS,
    SEEDS,
    Choice,
    TableRequest,
    choose,
    find,
    is_weight_like,
    missing,
    plain,
    unused_weights,
)
from .records import GRAPH, HYPERGRAPH, PROBLEM, REMARK, Records

PLACE = "place"
NUMBER = "number"
FAULT = "fault"
ARC_TYPE = "arc_type"
ARC_TYPES = {"directed": False, "undirected": True, "mutual": True}
TYPES_SAMPLED = 500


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
    arc_types: int | None = None
    """The column that says of each arc whether it is directed, as Gephi's `Type` does."""

    @classmethod
    def of(cls, frame: DataFrame, source: str) -> "Table":
        names = frame.columns
        return cls(frame.toDF(*(f"c{index}" for index in range(len(names)))), names, source)


def placed(*causes: Column) -> Column:
    """The column `problem` of a text file: the row's place, and the first of its causes."""
    return F.concat(F.col(PLACE).cast("string"), F.lit(" "), F.coalesce(F.col(FAULT), *causes)).alias(PROBLEM)


def arc_types(names: Sequence[str], choice: Choice, sample: Callable[[int], Iterable[object]]) -> int | None:
    """The column `Type` of a graph, if its first values are Gephi's."""
    found = [index for index, name in enumerate(names) if plain(name) == "type"] if choice.kind == GRAPH else []
    return next((i for i in found if {str(text).strip().lower() for text in sample(i)} & set(ARC_TYPES)), None)


def mirrored(arcs: DataFrame, both_ways: Column, ends: Sequence[str] = ("src", "dst")) -> DataFrame:
    """The rows, whose first two columns are their ends, and the reverse of those that go both ways."""
    one, other = map(F.col, ends)
    pairs = F.array(*(F.struct(a.alias(ends[0]), b.alias(ends[1])) for a, b in ((one, other), (other, one))))
    copies = F.when(both_ways & (one != other) & F.col(PROBLEM).isNull(), 2).otherwise(1)
    return arcs.select(F.inline(F.slice(pairs, F.lit(1), copies)), *arcs.columns[2:])


def records(table: Table, wanted: TableRequest, choice: Choice | None = None) -> Records:
    """Pick, unnest and type the columns."""
    choice = choice or choose(table.names, wanted, table.source)
    schema = table.frame.schema
    if wanted.preview and not table.locate:
        first = table.frame.sparkSession.createDataFrame(table.frame.limit(PREVIEW_ROWS).collect(), schema)
        table.frame, table.numbered = first, table.numbered and (lambda: first)
    if not table.locate and not table.numbered:  # only Spark can look at its rows
        table.arc_types = arc_types(table.names, choice, partial(_first_texts, table))
    picked = {part: _pick(table, schema, part, *path) for part, path in choice.paths.items()}
    if wanted.split:
        picked |= _split(table, picked, wanted)
    lists = [part for part, (_, kind) in picked.items() if isinstance(kind, T.ArrayType)]
    _check_lists(lists, choice, table.source)
    if not lists and "vertex" not in wanted.given and "vertex" in picked:
        _check_singular(table.names[choice.paths["vertex"][0]], wanted, table.source)
    if choice.kind == HYPERGRAPH and lists and "edge_weight" not in (*picked, *wanted.unused):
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
    kept = [name for name in (PLACE, NUMBER, FAULT, REMARK) if name in frame.columns]
    extra = [REMARK] if REMARK in kept else []
    if table.arc_types is not None:
        frame = frame.withColumn(ARC_TYPE, F.lower(F.trim(F.col(f"c{table.arc_types}"))))
        kept, extra = [*kept, ARC_TYPE], [*extra, ARC_TYPE]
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

    columns, more_causes = _typed(table, choice.kind, kinds, wanted.drop_missing)
    causes += more_causes
    problem = placed(*causes) if table.locate else F.coalesce(*causes).alias(PROBLEM)
    source = table.source
    locate = table.locate or (lambda problem: f"{source}: {problem}")
    result = Records(frame.select(*columns, problem, *extra), choice.kind, source, implied, notes=notes, locate=locate)
    result.columns = {part: ".".join([table.names[index], *steps]) for part, (index, steps) in choice.paths.items()}
    if ARC_TYPE in extra:
        _follow_types(result, wanted)
    return result


def _first_texts(table: Table, index: int) -> list[str]:
    if dict(table.frame.dtypes).get(f"c{index}") != "string":
        return []
    with reading(table.source):
        return [row[0] for row in table.frame.select(f"c{index}").limit(TYPES_SAMPLED).collect()]


def _follow_types(result: Records, wanted: TableRequest) -> None:
    """Whether any arc is directed takes a job to find out."""
    given = F.coalesce(ARC_TYPE, F.lit(""))
    both_ways = given.isin([name for name, mutual in ARC_TYPES.items() if mutual])
    with reading(result.source):
        found = F.min(both_ways), F.max(F.when(~given.isin(list(ARC_TYPES)), given))
        all_both_ways, odd = result.table.agg(*found).collect()[0]
    result.undirected = bool(all_both_ways)
    if not result.undirected and not wanted.undirected:  # which mirrors every arc by itself
        result.table = mirrored(result.table, both_ways)
        if odd is not None:
            result.notes.append(
                f"The column Type of {result.source} has values such as {odd[:40]!r}. Those rows are read as directed."
            )
    result.table = result.table.drop(ARC_TYPE)


def _split(
    table: Table, picked: dict[str, tuple[Column, T.DataType]], wanted: TableRequest
) -> dict[str, tuple[Column, T.DataType]]:
    """The cells that list the members of a hyperedge or a seed set, or the heads of arcs, as lists."""
    part = "dst" if "dst" in picked else "vertex"
    if not wanted.split or not (wanted.is_input or "seed_set" in picked):
        return {}
    if not isinstance(picked[part][1], T.StringType):
        table.notes += [f"--split has no effect on {table.source}, whose {part} is no text."] * wanted.is_input
        return {}
    cells = values.split_cell(picked[part][0], SPELT.get(wanted.split.lower(), wanted.split))
    return {part: (cells, T.ArrayType(T.StringType()))}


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


def _check_singular(name: str, wanted: TableRequest, source: str) -> None:
    """'ann;bo' under `members` must not become one id."""
    if plain(name) in PLURALS and wanted.flag:
        raise HyperACLError(
            f"The column {name!r} of {source} holds single values, not lists. If each is one id, give "
            f"{wanted.flag} vertex={name}; if each lists several, give their separator, as with --split ';'."
        )


def _without_seed_set(table: Table, choice: Choice, wanted: TableRequest) -> str:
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
    members = F.arrays_zip(*lists)
    if faults := ["uneven"] * bool(lists[1:]) + [FAULT] * (FAULT in rest):  # a bad row counts once
        members = F.when(F.coalesce(*faults).isNull(), members).otherwise(F.slice(members, 1, 1))
    zipped = F.posexplode_outer(members).alias("order", "member")
    frame = frame.withColumn("uneven", uneven).select(*rest, "uneven", zipped)
    return frame.select(*rest, "uneven", "order", *(F.col("member")[part].alias(part) for part in lists))


def _typed(table: Table, kind: str, kinds: dict[str, T.DataType], drop: bool) -> tuple[list[Column], list[Column]]:
    columns, causes, kept = {}, [], F.lit(True)
    for part in (part for part in IDS if drop and part in kinds):
        kept &= F.col(part).isNotNull()
    for part in (part for part in PARTS[kind] if part in kinds):
        given = F.col(part)
        if part in NUMBERS:
            columns[part], cause = values.number(given, kinds[part], part, table.source, table.decimal)
        elif part == "exclude":
            columns[part], cause = values.flag(given, part)
        else:
            columns[part], cause = values.identifier(given, kinds[part], part, table.source)
        causes.append(cause)
        if table.locate and part not in ("label", "direction") and (kind != SEEDS or part == "seed_set"):
            causes.append(F.when(given.isNull() & kept, f"the {part} is missing"))
    if "direction" in columns:
        columns["direction"] = F.lower(columns["direction"].cast("string"))
    if kind == GRAPH and kinds["src"] != kinds["dst"]:
        common = "long" if all(isinstance(kinds[end], T.NumericType) for end in ("src", "dst")) else "string"
        columns |= {end: columns[end].cast(common) for end in ("src", "dst")}
    return [column.alias(part) for part, column in columns.items()], causes
