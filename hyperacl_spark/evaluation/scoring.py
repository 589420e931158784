"""Works out the scores of whole seed sets, in Arrow. Both engines call this, once they have joined the labels.

Ids and labels are compared as text, so that '7' matches 7 and '007' does not. A seed set's candidates for its true
class are the labels given with its seeds or, if there are none, those of its seeds. Of these the one with most seeds
wins, then the smallest class, then the first by name.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..storage.arrays import starts, to_arrow
from .scores import TOP_MEASURES

READ = {
    "clusters": ("seed_set", "status", "size", "conductance"),
    "members": ("seed_set", "vertex", "is_seed"),
    "seed_labels": ("seed_set", "label"),
    "top": ("seed_set", "vertex", "rank"),
}
"""The columns that scoring reads of a result's tables. The last two tables may be absent."""


class Labelled(NamedTuple):
    """The READ columns of some whole seed sets.

    `members` and `top` have a row for each label of a vertex, with `label` in the place of `vertex`. All tables but
    `clusters` also have `label_size`, which is null for a label that no vertex has.
    """

    clusters: pa.Table
    members: pa.Table
    seed_labels: pa.Table | None = None
    top: pa.Table | None = None


def schema_of(seed_set: pa.DataType, has_top: bool) -> pa.Schema:
    """Return the columns of the scores, given the type of the seed sets' names."""
    columns = {"seed_set": seed_set, "status": pa.string(), "label": pa.string()}
    columns |= dict.fromkeys(("label_size", "hits", "size"), pa.int64())
    columns |= dict.fromkeys(("conductance", "precision", "recall", "f1"), pa.float64())
    if has_top:
        columns |= dict.fromkeys(TOP_MEASURES, pa.float64())
    return pa.schema(columns)


def scores_of(tables: Labelled, top: int | None) -> pa.Table:
    """Return a row of scores for each row of `clusters`. `top` is the length that was asked of the top lists."""
    clusters = tables.clusters
    classes = _true_classes(tables)
    classes = classes.take(pc.index_in(clusters["seed_set"], classes["seed_set"]))
    size = clusters["size"]
    label_size = classes["label_size"]
    hits = pc.if_else(pc.is_valid(label_size), classes["hits"], None)
    real_hits = hits.cast(pa.float64())
    columns = {name: clusters[name] for name in READ["clusters"]}
    columns |= {
        "label": classes["label"],
        "label_size": label_size,
        "hits": hits,
        "precision": pc.divide(real_hits, pc.max_element_wise(size, 1)),
        "recall": pc.divide(real_hits, label_size),
        "f1": pc.divide(pc.multiply(real_hits, 2), pc.add(size, label_size)),
    }
    if top:
        columns |= _top_scores(tables.top, classes, top)
    schema = schema_of(clusters["seed_set"].type, bool(top))
    return pa.table({name: columns[name] for name in schema.names}).cast(schema)


def _true_classes(tables: Labelled) -> pa.Table:
    """Return `label` and `label_size` of each `seed_set` that has a true class, and its members' `hits` and `seeds`."""
    keys = ["seed_set", "label", "label_size"]
    met = aggregated(tables.members, keys, hits=("label", "count"), seeds=("is_seed", "sum"))
    candidates = met.filter(pc.greater(met["seeds"], 0))
    if (given := tables.seed_labels) is not None:
        others = candidates.join(given, "seed_set", join_type="left anti")
        given = given.join(met.drop(["label_size"]), ["seed_set", "label"]).select(others.column_names)
        candidates = pa.concat_tables([others, given.cast(others.schema)])
    counts = {name: candidates[name].fill_null(0) for name in ("hits", "seeds")}
    candidates = pa.table({key: candidates[key] for key in keys} | counts)
    ranked = candidates.sort_by([("seeds", "descending"), ("label_size", "ascending"), ("label", "ascending")])
    ranked = ranked.append_column("place", [np.arange(len(ranked))])
    return ranked.take(aggregated(ranked, ["seed_set"], first=("place", "min"))["first"])


def _top_scores(rows: pa.Table, classes: pa.Table, top: int) -> dict[str, pa.Array]:
    """Return the TOP_MEASURES of the top list of each row of `classes`. The seeds count for nothing."""
    owner = pc.index_in(rows["seed_set"], classes["seed_set"])
    hits = pa.table({"owner": owner, "rank": rows["rank"]})
    hits = hits.filter(pc.equal(rows["label"], classes["label"].take(owner)))
    hits = hits.sort_by([("owner", "ascending"), ("rank", "ascending")])
    owner = hits["owner"].to_numpy()
    counts = np.bincount(owner, minlength=len(classes))
    hits_so_far = np.arange(len(owner)) - starts(counts)[owner] + 1
    precision_sums = np.bincount(owner, hits_so_far / hits["rank"].to_numpy(), len(classes)).astype(np.float64)

    to_find = pc.min_element_wise(pc.subtract(classes["label_size"], classes["seeds"]), top, skip_nulls=False)
    to_find = pc.if_else(pc.greater(to_find, 0), to_find, None)
    return {
        "precision_at_n": pc.if_else(pc.is_valid(classes["label_size"]), to_arrow(counts / top), None),
        "average_precision": pc.divide(to_arrow(precision_sums), to_find),
    }


def aggregated(table: pa.Table, keys: list[str], **wanted: tuple[str, str]) -> pa.Table:
    """Return the keys of each group, and under each keyword an aggregate, which is given as (column, function)."""
    groups = table.group_by(keys).aggregate(list(wanted.values()))
    aggregates = {name: groups["_".join(aggregate)].cast(pa.int64()) for name, aggregate in wanted.items()}
    return pa.table({key: groups[key] for key in keys} | aggregates)
