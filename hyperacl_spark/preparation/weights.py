"""What a record gets from other records: a weight by its position, the weights of an arc's ends, or its edge's size."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import EXAMPLES, HyperACLError, counted, for_example
from ..options import Options
from ..readers import GRAPH, Records, arrays
from ..readers.checks import ADVICE, NO_ID, NULL_ID, numbers
from ..storage.arrays import starts, to_arrow
from .chunks import IS_LARGE
from .lookups import Lookup

POSITION_BASE = 2.0
"""The paper's: an author weighs twice as much for each place that is further from the middle of the list."""
POSITION_FLOOR = 1e-12
"""The least weight by position, so that no member of a very long list is dropped for a weight of 0."""


class Weighing(NamedTuple):
    """What is to be looked up for an input's records."""

    lookups: list[Lookup]
    by_position: bool = False
    """Otherwise the column `position` has no use."""
    notes: tuple[str, ...] = ()


def weighing(records: Records, vertex_weights: Records | None, options: Options) -> Weighing:
    """Return the lookups that the options ask for, and refuse those that do not fit the input."""
    if records.kind == GRAPH:
        if options.max_edge_size is not None:
            raise HyperACLError(f"--max-edge-size drops large hyperedges, but {records.source} is a graph.")
        if options.position_base is not None:
            raise HyperACLError(f"--position-base weighs the members of hyperedges, but {records.source} is a graph.")
        if vertex_weights is None:
            return Weighing([])
        kinds = records.rows.schema.field("src").type, vertex_weights.rows.schema.field("vertex").type
        return Weighing([EndWeights(pa.string() if pa.string() in kinds else pa.int64(), vertex_weights.drop_missing)])
    if vertex_weights is not None:
        raise HyperACLError(
            f"--vertex-weights is for graphs, but {records.source} is a hypergraph. Give it a vertex_weight column."
        )
    lookups: list[Lookup] = []
    if options.max_edge_size is not None:
        lookups.append(LargeEdges(options.max_edge_size, options.drop_ids))
    has_positions = "position" in records.rows.schema.names
    has_weights = "vertex_weight" in records.rows.schema.names
    if options.position_base is None and (has_weights or records.implied_position or not has_positions):
        return Weighing(lookups)
    if not has_positions:
        raise HyperACLError(f"--position-base needs positions, but {records.source} has no position column.")
    lookups.append(PositionWeights(options.position_base or POSITION_BASE))
    notes = (f"{records.source}: position weights replace the vertex_weight column.",) if has_weights else ()
    return Weighing(lookups, True, notes)


@dataclass(frozen=True)
class LargeEdges:
    """Marks the records of hyperedges that have more than `most` distinct members."""

    most: int
    drop_ids: tuple[str, ...]

    def questions(self, records: pa.Table) -> tuple[pa.Table, np.ndarray]:
        """Send each hyperedge's members, but at most one more than is allowed, which bounds a task's memory."""
        pairs = records.select(["edge", "vertex"])
        is_member = ~arrays.is_null(pairs["edge"]) & ~arrays.is_null(pairs["vertex"])
        is_member &= ~arrays.is_among(pairs["vertex"].cast(pa.string()), ("", *self.drop_ids))
        is_member &= numbers(records, "vertex_weight") > 0
        edge = arrays.codes(pairs["edge"])
        rows = np.flatnonzero(is_member)
        rows = rows[arrays.groups([edge[rows], arrays.codes(pairs["vertex"])[rows]])[0]]  # now in order of their edge
        sizes = np.bincount(edge[rows], minlength=edge.max() + 1)
        sent = rows[arrays.places_within(sizes) <= self.most]
        first_sent = starts(np.minimum(sizes, self.most + 1))[:-1]
        return arrays.taken(pairs, sent), np.where(sizes > 0, first_sent, -1)[edge]

    def answers(self, questions: pa.Table) -> tuple[np.ndarray, None]:
        """Return for each question a number of its hyperedge's members, which is exact unless it is too large."""
        edge = arrays.codes(questions["edge"])
        distinct = arrays.groups([edge, arrays.codes(questions["vertex"])])[0]
        return np.bincount(edge[distinct])[edge].astype(np.float64), None

    def applied(self, records: pa.Table, answers: np.ndarray) -> pa.Table:
        return records.append_column(IS_LARGE, arrays.flags(answers > self.most))


@dataclass(frozen=True)
class PositionWeights:
    """Weighs member x of k, in the order of their positions, by base^floor(|x − (k−1)/2|) relative to the heaviest.

    Members of one position share a place. A member that is dropped later keeps its place.
    """

    base: float

    def questions(self, records: pa.Table) -> tuple[pa.Table, np.ndarray]:
        asks = ~arrays.is_null(records["edge"]) & np.isfinite(numbers(records, "position"))
        if IS_LARGE in records.column_names:
            asks &= ~arrays.is_true(records[IS_LARGE])
        pairs = arrays.kept(records.select(["edge", "position"]), asks)
        first, pair = arrays.groups([arrays.codes(column) for column in pairs.columns])
        places = np.full(len(records), -1)
        places[asks] = pair
        return arrays.taken(pairs, first), places

    def answers(self, questions: pa.Table) -> tuple[np.ndarray, None]:
        edge = arrays.codes(questions["edge"])
        position = np.unique(numbers(questions, "position"), return_inverse=True)[1]
        first, pair = arrays.groups([edge, position])
        sizes = np.bincount(edge[first])
        place = arrays.places_within(sizes)
        middle = np.repeat((sizes - 1) / 2, sizes)
        heaviest = np.floor(middle) if self.base >= 1 else 0
        weight = self.base ** (np.floor(np.abs(place - middle)) - heaviest)
        return np.maximum(weight, POSITION_FLOOR)[pair], None

    def applied(self, records: pa.Table, answers: np.ndarray) -> pa.Table:
        rest = records.select([name for name in records.column_names if name != "vertex_weight"])
        return rest.append_column("vertex_weight", to_arrow(np.nan_to_num(answers, nan=1.0)))


@dataclass
class WeightsReport:
    """What the owner of some vertices found of their weights."""

    without_id: int = 0
    bad: int = 0
    bad_examples: list[str] = field(default_factory=list)
    absent: int = 0
    absent_examples: list[str] = field(default_factory=list)
    unused: int = 0
    """Counts the ids that have a weight, but are an end of no arc."""
    unused_examples: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class EndWeights:
    """Gives each arc the weights of its ends, as `src_weight` and `dst_weight`. A vertex without one gets 1."""

    id_type: pa.DataType
    drop_missing: bool

    def questions(self, records: pa.Table) -> tuple[pa.Table, np.ndarray]:
        """Return the distinct ends of some arcs; or the rows of a table of weights, which are facts."""
        is_fact = "vertex" in records.column_names
        if is_fact:
            vertex = arrays.whole(records["vertex"]).cast(self.id_type)
            weight = numbers(records, "weight")
            places = np.zeros(0, np.int64)
        else:
            ends = pa.concat_arrays([arrays.whole(records[end]).cast(self.id_type) for end in ("src", "dst")])
            encoded = ends.dictionary_encode()
            vertex = encoded.dictionary
            weight = np.ones(len(vertex))
            places = arrays.filled(encoded.indices, -1)
        marks = arrays.flags(np.full(len(vertex), is_fact))
        return pa.table({"vertex": vertex, "weight": to_arrow(weight), "is_fact": marks}), places

    def answers(self, questions: pa.Table) -> tuple[np.ndarray, WeightsReport]:
        vertex = arrays.codes(questions["vertex"])
        weight = numbers(questions, "weight")
        is_fact = arrays.is_true(questions["is_fact"])
        no_id = arrays.is_null(questions["vertex"])
        found = np.full(len(questions) + 1, np.nan)
        found[vertex[is_fact]] = weight[is_fact]
        is_bad = is_fact & ~(np.isfinite(weight) & (weight >= 0) & (weight == found[vertex]))
        is_bad = is_bad & ~no_id if self.drop_missing else is_bad | no_id
        bad = np.flatnonzero(is_bad)[np.unique(vertex[is_bad], return_index=True)[1]]
        is_absent = ~is_fact & np.isnan(found[vertex])
        absent = np.flatnonzero(is_absent)[np.unique(vertex[is_absent], return_index=True)[1]]
        is_unused = is_fact & ~no_id & ~np.isin(vertex, vertex[~is_fact])
        unused = np.flatnonzero(is_unused)[np.unique(vertex[is_unused], return_index=True)[1]]

        def described(row: int) -> str:
            given = np.unique(weight[is_fact & (vertex == vertex[row])]).tolist()
            return f"vertex {questions['vertex'][row].as_py()!r}, weights {given}"

        report = WeightsReport(int(no_id.sum()), len(bad), list(map(described, bad[:EXAMPLES])), len(absent))
        report.absent_examples = [repr(questions["vertex"][row].as_py()) for row in absent[:EXAMPLES]]
        report.unused = len(unused)
        report.unused_examples = [repr(questions["vertex"][row].as_py()) for row in unused[:EXAMPLES]]
        return np.where(np.isfinite(found[vertex]), found[vertex], 1.0), report

    def applied(self, records: pa.Table, answers: np.ndarray) -> pa.Table:
        at_tail, at_head = np.split(np.nan_to_num(answers, nan=1.0), 2)
        return records.append_column("src_weight", to_arrow(at_tail)).append_column("dst_weight", to_arrow(at_head))


def notes_on_weights(reports: list[WeightsReport], weights: Records) -> list[str]:
    """Return the warnings on vertex weights. Refuse any that is negative, not finite or given with different values."""
    without_id = sum(report.without_id for report in reports)
    if bad := sum(report.bad for report in reports):
        examples = for_example(example for report in reports for example in report.bad_examples)
        advice = f" {ADVICE[NULL_ID]}" if without_id and not weights.drop_missing else ""
        raise HyperACLError(
            f"{weights.source}: {counted(bad, 'vertex', 'vertices')} with a null id, several weights, or a "
            f"null, NaN, infinite or negative weight, {examples}.{advice}"
        )
    notes = list(weights.notes)
    if without_id:
        notes.append(f"{weights.source}: {counted(without_id, 'record')} {NO_ID}.")
    if absent := sum(report.absent for report in reports):
        examples = for_example(example for report in reports for example in report.absent_examples)
        notes.append(
            f"{weights.source}: no weight for {counted(absent, 'vertex', 'vertices')}, {examples}. They get 1."
        )
    if unused := sum(report.unused for report in reports):
        examples = for_example(example for report in reports for example in report.unused_examples)
        notes.append(f"{weights.source}: left out the weight of {counted(unused, 'id')} that no arc has, {examples}.")
    return notes
