"""Turns a table in the user's names and types into records. Every source with columns takes this path.

A reader opens its source as a `Table`. `columns.choose` picks the columns, and `records` filters the rows, unnests
lists, checks and converts the values, and joins the ids that are made of several columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from ..errors import HyperACLError
from ..options import SPELT
from . import conditions, preview, values
from .arc_types import ARC_TYPE, TYPES_SAMPLED, apply_arc_types, arc_types
from .checks import reading
from .columns import (
    IDS,
    NUMBERS,
    PARTS,
    PLURALS,
    PREVIEW_ROWS,
    SEEDS,
    ColumnChoice,
    Pick,
    TableRequest,
    choose,
    find,
    is_weight_like,
    missing,
    nested_fields,
    plain,
    unused_weights,
)
from .records import FAULT, GRAPH, HYPERGRAPH, NUMBER, PLACE, PROBLEM, REMARK, NeedsSpark, Records

Typed = tuple[Column, T.DataType]


@dataclass
class Table:
    """The user's columns, renamed c0, c1, … so that their names stay text.

    A text file adds `place`, which `locate` turns into a line, and `fault`, the cause where a row is unreadable.
    """

    frame: DataFrame | Callable[[], DataFrame]
    """A function lets the table be opened, and its first rows be shown, before Spark has started."""
    names: list[str]
    source: str
    numbered: Callable[[], DataFrame] | None = None
    """Returns the frame with a column `number`, for sources whose rows have an order."""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    locate: Callable[[str], str] | None = None
    arc_types: int | None = None
    """The column that says of each arc whether it is directed, as Gephi's `Type` does."""
    head: Callable[[], pa.Table] | None = None
    """Reads the first rows in this process. A column `doubtful` marks those that may have a fault or a remark."""

    @classmethod
    def of(cls, frame: DataFrame, source: str) -> "Table":
        """Open a DataFrame as a table."""
        names = frame.columns
        return cls(frame.toDF(*(f"c{index}" for index in range(len(names)))), names, source)


def placed(*causes: Column) -> Column:
    """Return the column `problem` of a text file: the row's place, and the first of its causes."""
    return F.concat(F.col(PLACE).cast("string"), F.lit(" "), F.coalesce(F.col(FAULT), *causes)).alias(PROBLEM)


def records(table: Table, wanted: TableRequest, choice: ColumnChoice | None = None) -> Records:
    """Return a table's records, from the columns of `choice` or else those that `choose` picks."""
    if choice is None:
        fields = [] if callable(table.frame) else zip(table.names, table.frame.schema, strict=False)
        choice = choose(table.names, wanted, table.source, nested_fields({n: x.dataType for n, x in fields}))
    if wanted.without_spark:
        result = Records(_first_records(table, wanted, choice), choice.kind, table.source)
    else:
        result = _lazy_records(table, wanted, choice)
    result.notes[:0] = [*table.notes, *choice.notes, *unused_weights(choice, wanted, table.source)]
    result.columns, result.filtered = choice.described, bool(wanted.where)
    return result


def _first_records(table: Table, wanted: TableRequest, choice: ColumnChoice) -> pa.Table:
    """Return the first records without Spark, if they are plain enough for that."""
    if not table.head or wanted.where or wanted.split or PARTS[choice.kind][0] not in choice.parts:
        raise NeedsSpark
    if arc_types(table.names, choice, partial(_first_texts, table, None)) is not None:
        raise NeedsSpark
    found = preview.first_records(table.head(), choice, wanted, table.decimal)
    _check_singular(choice, wanted, table.source)
    return found


def _lazy_records(table: Table, wanted: TableRequest, choice: ColumnChoice) -> Records:
    """Return a table's records as a DataFrame: filtered, with lists unnested, and with values checked."""
    frame = table.frame() if callable(table.frame) else table.frame
    schema, source, numbered = frame.schema, table.source, table.numbered
    if wanted.preview and not table.locate:
        frame = frame.sparkSession.createDataFrame(frame.limit(PREVIEW_ROWS).collect(), schema)
        numbered = numbered and (lambda: frame)
    if table.arc_types is None and (table.head or not (table.locate or numbered)):
        table.arc_types = arc_types(table.names, choice, partial(_first_texts, table, frame))
    picked = _picked(table, schema, wanted, choice)
    lists = [alias for alias, (_, kind) in picked.items() if isinstance(kind, T.ArrayType)]
    group = PARTS[choice.kind][0]
    by_row = group not in picked and "vertex" in lists
    if group not in picked and not by_row:
        if choice.kind != SEEDS:
            raise missing(table.names, wanted, source)
        choice.notes.append(_without_seed_set(choice, wanted, source))
        picked[group] = picked.get("label", (F.lit(0).cast("long"), T.LongType()))

    frame = numbered() if by_row and numbered else frame
    if wanted.where:
        texts = {index: _first_texts(table, frame, index) for index in choice.filtered if table.locate and table.head}
        frame = conditions.rows_where(frame, choice, wanted, source, texts, table.decimal)
    kept = [name for name in (PLACE, NUMBER, FAULT, REMARK) if name in frame.columns]
    extra = [REMARK] if REMARK in kept else []
    if table.arc_types is not None:
        frame = frame.withColumn(ARC_TYPE, F.lower(F.trim(F.col(f"c{table.arc_types}"))))
        kept, extra = [*kept, ARC_TYPE], [*extra, ARC_TYPE]
    frame = frame.select(*kept, *(column.alias(alias) for alias, (column, _) in picked.items()))
    kinds = {alias: _element(kind) for alias, (_, kind) in picked.items()}
    if by_row:
        frame = frame.withColumn(group, F.col(NUMBER) if numbered else _content_id(list(picked)))
        kinds[group] = T.LongType() if numbered else T.StringType()
    implied = choice.kind == HYPERGRAPH and bool(lists) and "position" not in picked
    if lists:
        frame = _unnest(frame, lists)
    if implied:
        frame, kinds["position"] = frame.withColumn("position", F.col("order")), T.IntegerType()

    columns, causes = _checked_columns(table, frame, kinds, wanted, choice)
    causes = [F.col("uneven")] * bool(lists) + causes
    problem = placed(*causes) if table.locate else F.coalesce(*causes).alias(PROBLEM)
    frame = frame.select(*(column.alias(part) for part, column in columns.items()), problem, *extra)
    if len(choice.spaces("edge")) > 1:
        frame = _row_per_edge(frame)
    result = Records(frame, choice.kind, source, implied, locate=table.locate or (lambda text: f"{source}: {text}"))
    if ARC_TYPE in extra:
        apply_arc_types(result, wanted.undirected)
    return result


def _first_texts(table: Table, frame: DataFrame | None, index: int) -> list[str]:
    """Return the first values of a column of text, without the missing ones. Any other column has none."""
    name = f"c{index}"
    if table.head:
        head = table.head()
        found = head[name].to_pylist() if name in head.column_names else []
    elif frame is not None and dict(frame.dtypes).get(name) == "string":
        with reading(table.source):
            found = [row[0] for row in frame.select(name).limit(TYPES_SAMPLED).collect()]
    else:
        found = []
    return [text for text in found if isinstance(text, str)]


def _element(kind: T.DataType) -> T.DataType:
    """Return the type of a list's elements, or any other type as it is."""
    return kind.elementType if isinstance(kind, T.ArrayType) else kind


def _picked(table: Table, schema: T.StructType, wanted: TableRequest, choice: ColumnChoice) -> dict[str, Typed]:
    """Return each pick's expression and type by its alias, and refuse lists where one value is needed."""
    picked = {pick.alias: _follow(pick, schema, choice, table.source) for pick in choice.picks}
    if wanted.split:
        picked |= _split(picked, wanted, choice, table.source)
    lists = {pick.part for pick in choice.picks if isinstance(picked[pick.alias][1], T.ArrayType)}
    single = {"src", "edge", "edge_weight", "seed_set"} if lists & {"vertex", "dst", "label"} else lists
    if odd := sorted(lists & single):
        raise HyperACLError(f"The {odd[0]} column of {table.source} holds lists. It must hold one value a row.")
    if not lists:
        _check_singular(choice, wanted, table.source)
    elif choice.kind == HYPERGRAPH and "edge_weight" not in (*picked, *wanted.unused):
        index = find(table.names, "weight", table.source)  # where a row is a hyperedge, it can only be the row's
        if index is not None and isinstance(schema[f"c{index}"].dataType, T.AtomicType):
            choice.picks.append(Pick("edge_weight", index))
            picked["edge_weight"] = _follow(choice.picks[-1], schema, choice, table.source)
    choice.notes += _unused_fields(schema, choice, table.source)
    return picked


def _follow(pick: Pick, schema: T.StructType, choice: ColumnChoice, source: str) -> Typed:
    """Follow a pick's path into structs and lists of structs. A struct where an id is wanted gives its field `id`."""
    column, kind, steps = F.col(f"c{pick.column}"), schema[f"c{pick.column}"].dataType, list(pick.steps)
    while isinstance(inner := _element(kind), T.StructType) or steps:
        name = steps.pop(0) if steps else pick.part if pick.part in NUMBERS else "id"
        fields = inner.fields if isinstance(inner, T.StructType) else []
        if (found := find([each.name for each in fields], name, source)) is None:
            raise HyperACLError(
                f"The column {choice.names[pick.column]!r} of {source} has no field {name!r}; it holds "
                f"{kind.simpleString()[:300]}. Name a field as {pick.part}={choice.names[pick.column]}.FIELD."
            )
        column = column.getField(fields[found].name)
        kind = T.ArrayType(fields[found].dataType) if inner is not kind else fields[found].dataType
    if (collation := getattr(inner, "collation", "UTF8_BINARY")) != "UTF8_BINARY":
        choice.notes.append(
            f"The collation {collation} of the column {choice.name_of(pick)!r} of {source} is ignored: ids are equal "
            "only if their text is. To merge ids that differ in case, apply lower() to them first."
        )
        binary = partial(F.collate, collation="UTF8_BINARY")
        if inner is kind:
            return binary(column), T.StringType()
        return F.transform(column, lambda text: binary(text)), T.ArrayType(T.StringType())
    return column, kind


def _split(picked: dict[str, Typed], wanted: TableRequest, choice: ColumnChoice, source: str) -> dict[str, Typed]:
    """Cut the cells that list the members of a hyperedge or a seed set, or the heads of arcs, into lists."""
    if not wanted.split or not (wanted.is_input or "seed_set" in picked):
        return {}
    part = "dst" if "dst" in picked else "vertex"
    alias = [pick.alias for pick in choice.picks if pick.part == part][-1]
    if not isinstance(picked[alias][1], T.StringType):
        choice.notes += [f"--split has no effect on {source}, whose {part} is no text."] * wanted.is_input
        return {}
    cells = values.split_cell(picked[alias][0], SPELT.get(wanted.split.lower(), wanted.split))
    return {alias: (cells, T.ArrayType(T.StringType()))}


def _check_singular(choice: ColumnChoice, wanted: TableRequest, source: str) -> None:
    """Refuse single values under a plural name such as `members`, so that 'ann;bo' does not become one id."""
    for name in (choice.names[index] for index in choice.indices("vertex")):
        if plain(name) in PLURALS and wanted.flag and "vertex" not in wanted.given:
            raise HyperACLError(
                f"The column {name!r} of {source} holds single values, not lists. If each is one id, give "
                f"{wanted.flag} vertex={name}; if each lists several, give their separator, as with --split ';'."
            )


def _without_seed_set(choice: ColumnChoice, wanted: TableRequest, source: str) -> str:
    """Return the note on how seeds without a column `seed_set` form sets, unless another column may name the sets."""
    others = [name for index, name in enumerate(choice.names) if name and index not in choice.indices()]
    if others and "vertex" not in wanted.given:
        raise HyperACLError(
            f"{source} has no column seed_set, but has {others[0]!r}. If that tells the seed sets apart, give "
            f"--seed-columns seed_set={others[0]}; if it says which rows are seeds, leave the others out; if neither, "
            f"give --seed-columns vertex={choice.described['vertex']}."
        )
    rule = "each label is a seed set" if "label" in choice.parts else "all its vertices are one seed set, called 0"
    return f"{source} has no column seed_set, so {rule}."


def _unused_fields(schema: T.StructType, choice: ColumnChoice, source: str) -> list[str]:
    """Return a note for each field beside a member's id that looks like a weight and plays no part."""
    used = {(pick.column, plain(pick.steps[0])) for pick in choice.picks if pick.steps}
    notes = []
    for index in sorted(set(choice.indices())):
        inner = _element(schema[f"c{index}"].dataType)
        for name in inner.names if isinstance(inner, T.StructType) else []:
            if is_weight_like(name) and (index, plain(name)) not in used:
                notes.append(f"The field {choice.names[index]}.{name} of {source} is not used as a weight.")
    return notes


def _content_id(parts: list[str]) -> Column:
    """Return an id for rows that have no order: equal rows stay apart, and each evaluation gives the same ids."""
    digest = F.md5(F.to_json(F.struct(*parts)))
    return F.concat_ws("-", digest, F.row_number().over(Window.partitionBy(digest).orderBy(digest)).cast("string"))


def _unnest(frame: DataFrame, lists: list[str]) -> DataFrame:
    """Return one row for each member of the lists, with its `order`. An empty list leaves a row with nulls."""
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


def _checked_columns(
    table: Table, frame: DataFrame, kinds: dict[str, T.DataType], wanted: TableRequest, choice: ColumnChoice
) -> tuple[dict[str, Column], list[Column]]:
    """Return each part's values in its standard type, and the causes for which a row is no record.

    With several edge columns, `edge` is a list with an id from each.
    """
    parts = dict(zip(kinds, kinds, strict=True)) | {pick.alias: pick.part for pick in choice.picks}
    several = len(choice.spaces("edge")) > 1
    joined = {part for part in choice.parts if choice.is_joined(part) or (several and part == "edge")}
    wide = _beyond_long(frame, {x: kinds[x] for x in kinds if parts[x] in set(IDS) - joined}, table.source)
    wide |= {"src", "dst"} if wide & {"src", "dst"} else set()
    optional = {"label", "direction", "exclude", *["edge"] * several, *["vertex", "weight"] * (choice.kind == SEEDS)}
    kept = F.lit(True)
    for alias in (x for x in kinds if wanted.drop_missing and parts[x] in set(IDS) - optional):
        kept &= F.col(alias).isNotNull()

    checked, causes = {}, []
    for alias in sorted(kinds, key=lambda alias: PARTS[choice.kind].index(parts[alias])):
        given, kind, part = F.col(alias), kinds[alias], parts[alias]
        if part in NUMBERS:
            checked[alias], cause = values.number(given, kind, part, table.source, table.decimal)
        elif part == "exclude":
            checked[alias], cause = values.flag(given, part)
        else:
            if wanted.drop_missing and not wanted.is_input and isinstance(kind, T.StringType):
                given = F.when(given != "", given)
            checked[alias], cause = values.identifier(given, kind, part, table.source, part in joined | wide)
        causes.append(cause)
        if table.locate and part not in optional:
            causes.append(F.when(given.isNull() & kept, f"the {part} is missing"))

    columns = {part: checked[part] for part in PARTS[choice.kind] if part in checked}
    for part in joined:
        spaces = {name: [checked[pick.alias] for pick in picks] for name, picks in choice.spaces(part).items()}
        if part == "edge" and several:
            columns[part] = F.array(*(values.edge_of_column(*space, wanted.drop_ids) for space in spaces.items()))
        else:
            columns[part] = values.joined(spaces.popitem()[1], wanted.drop_ids)
    if "direction" in columns:
        columns["direction"] = F.lower(columns["direction"].cast("string"))
    if choice.kind == GRAPH and kinds["src"] != kinds["dst"]:
        numeric = all(isinstance(kinds[end], T.NumericType) and end not in joined | wide for end in ("src", "dst"))
        columns |= {end: columns[end].cast("long" if numeric else "string") for end in ("src", "dst")}
    return columns, causes


def _beyond_long(frame: DataFrame, kinds: dict[str, T.DataType], source: str) -> set[str]:
    """Return the columns of decimals that hold a number too large for 64 bits. If any can, that takes a job."""
    names = [
        name for name, kind in kinds.items() if isinstance(kind, T.DecimalType) and kind.precision - kind.scale > 18
    ]
    if not names:
        return set()
    with reading(source):
        largest = frame.agg(*(F.max(F.abs(name)) for name in names)).collect()[0]
    return {name for name, value in zip(names, largest, strict=True) if (value or 0) >= 2**63}


def _row_per_edge(frame: DataFrame) -> DataFrame:
    """Return a row for each id in the list `edge`. A row that could not be read stays one row."""
    edges = F.when(F.col(PROBLEM).isNull(), F.col("edge")).otherwise(F.slice("edge", 1, 1))
    return frame.select(F.explode(edges).alias("edge"), *frame.columns[1:])
