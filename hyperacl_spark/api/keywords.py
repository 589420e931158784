"""The keyword options of each public call, for editors and type checkers.

`make docs` writes this file from options.py. Do not edit it.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict


class PageRankOptions(TypedDict, total=False):
    """The options of `Walk.pagerank`."""

    epsilon: float | None
    """Precision of PageRank: a vertex passes on its residual while that exceeds epsilon·n·φ. Method auto and assign
    pick their own, and paper takes 1e-06."""
    exact: bool
    """Compute PageRank on all vertices, to an L1 residual of 1e-10."""


class SweepOptions(TypedDict, total=False):
    """The options of `Walk.sweep`."""

    patience: int | Literal["none"] | None
    """Stop so many vertices past the best cut, or never with 'none'. Not for auto."""
    min_size: int
    """Fewest members of a cluster."""
    max_size: int | None
    """Most members of a cluster."""
    max_volume: float
    """Largest share of φ that a cluster may hold."""
    keep_seeds: bool
    """Every cluster holds its seeds."""


class SearchOptions(PageRankOptions, SweepOptions, total=False):
    """The options of `Walk.transform`."""

    method: Literal["auto", "paper", "acl", "clique", "star", "diffeq", "dip"]
    """The rule that chooses the restart and the cut, or a baseline."""
    size_hint: int | None
    """Rough size of the clusters wanted, for methods auto and dip."""
    alternatives: bool
    """Also give the clusters at other clear dips of the sweep curve."""
    nearby: int | None
    """Also list so many nearest outsiders, and count each vertex's ties to members."""
    top: int | None
    """Also list so many best vertices that are no seeds, whatever the cut."""
    paths: bool
    """Also give each listed vertex's likeliest path from a seed."""
    refine: bool
    """Add and remove members while that lowers the conductance."""
    budget: int
    """Method auto stops once it has ranked so many vertices."""
    alpha: float | None
    """Restart probability of the lazy walk. Without a size hint it turns automatic sizing off. networkx's damping 0.85
    is 0.081 here, and assign takes 0.06."""


class QueryOptions(SearchOptions, total=False):
    """The options of `Walk.cluster`."""

    exclude: Any
    """Ids of vertices that are known not to belong to the cluster."""
    answers: Any
    """For some ids, whether they belong: yes, no or unsure. The answers move the cut."""
    questions: bool
    """Also give each cluster's question: the vertex whose membership would tell most."""
    names: Any
    """Table of vertex and name, to show names for ids."""
    name_columns: str | Mapping[str, str | Sequence[str]] | None
    """The names' column or nested field for each role, as vertex=authors.id,name=authors.name."""


class _SessionOptions(TypedDict, total=False):
    """The options of every call that runs on Spark."""

    master: str | None
    """Spark master or sc:// address. Without it, small local inputs need no Spark, and others start it on all cores."""


class _OutputOptions(_SessionOptions, total=False):
    """The options of every call that writes a folder."""

    overwrite: bool
    """Replace an earlier output of hyperacl."""


class _TextOptions(_SessionOptions, total=False):
    """The options of every call that reads a table."""

    encoding: str | None
    """Code page of text that is not Unicode. It is otherwise guessed."""
    delimiter: str | None
    """Field separator of text files. It is usually recognised."""
    quotes: Literal["doubled", "backslash", "none"] | None
    """How text files write a quote within quotes, or none if quotes are only text. It is usually recognised."""
    decimal: Literal["point", "comma"] | None
    """Decimal mark of text files."""
    split: str | None
    """Separator of the vertices that one cell lists, as ';'."""
    lower_ids: bool
    """Read all text ids in lower case, so that Ann and ANN are one."""
    missing_ids: Literal["error", "drop"]
    """What to do with records without an id."""


class _PlanOptions(_OutputOptions, _TextOptions, total=False):
    """The options of every call that runs in stages."""

    plan: Literal["auto", "replicated", "partitioned"]
    """Whether each host maps the whole walk, or each task holds one block."""
    exchange: Literal["auto", "files", "shuffle"]
    """How tasks send each other data."""
    worker_memory: int
    """MiB that a Python worker may use."""
    work_dir: str | os.PathLike[str] | None
    """Folder for work files, which all executors must see."""


class PrepareOptions(_PlanOptions, total=False):
    """The options of `prepare`."""

    format: str | None
    """Format of the input. It is usually recognised."""
    columns: str | Mapping[str, str | Sequence[str]] | None
    """The input's column for each role, as edge=paper,vertex=author. Edge may be repeated, and bank+account is an id of
    two columns."""
    where: str | None
    """Read only the rows that meet this Spark SQL condition."""
    drop_ids: str | Iterable[str | int]
    """Drop the records that have one of these ids, as N/A,NULL."""
    max_edge_size: int | None
    """Drop the hyperedges that have more members."""
    undirected: bool
    """Add the reverse of every arc, and ignore heads and tails."""
    vertex_weights: Any
    """Table of vertex and weight, for a graph."""
    position_base: float | None
    """Weigh a hyperedge's members by powers of this number, the first and last most."""
    negative_weights: Literal["error", "drop"]
    """What to do with negative weights."""
    teleport: float | None
    """Probability of a jump to a random vertex. It keeps all of a graph's arcs."""
    blocks: int | None
    """Number of parts that the walk is stored in. It otherwise follows from size."""
    components: Literal["native", "graphframes"]
    """The code that finds connected components."""
    phi_tolerance: float
    """L1 residual at which the stationary distribution φ has converged."""
    phi_rounds: int
    """Most rounds that solving for φ may take."""


class BatchOptions(SearchOptions, _PlanOptions, total=False):
    """The options of `Walk.cluster_all`."""

    seed_columns: str | Mapping[str, str | Sequence[str]] | None
    """The seeds' column for each role, as seed_set=query,vertex=author."""
    questions: bool
    """Also give each cluster's question: the vertex whose membership would tell most."""
    vectors: int | Literal["all"] | None
    """Also write so many leading entries of each PageRank vector, or 'all'."""
    batch_size: int | None
    """Most seed sets in a batch. It otherwise follows from memory."""
    every_vertex: bool
    """Make each vertex a seed set, in place of a table of seeds."""
    merge: float | None
    """Also merge the clusters whose Jaccard overlap is at least this."""
    output_table: str | None
    """Also save catalog tables NAME_clusters and NAME_members."""


class RunOptions(PrepareOptions, BatchOptions, total=False):
    """The options of `cluster`."""


class _RandomOptions(TypedDict, total=False):
    """The options of every call that draws seeds."""

    seed_sets: int
    """Number of seed sets to draw."""
    random_state: int
    """The same number gives the same random data."""


class GenerateOptions(_OutputOptions, _RandomOptions, total=False):
    """The options of `generate`."""

    incidences: int
    """About how many incidences to generate."""
    cluster_size: int
    """Number of vertices in each planted cluster."""
    mixing: float
    """Probability that a hyperedge's member comes from any cluster."""


class ReportOptions(_TextOptions, total=False):
    """The options of `Result.report`."""

    label_columns: str | Mapping[str, str | Sequence[str]] | None
    """The labels' column for each role, as vertex=author,label=school."""


class EvaluateOptions(_OutputOptions, ReportOptions, total=False):
    """The options of `evaluate`."""


class DrawOptions(_RandomOptions, EvaluateOptions, total=False):
    """The options of `draw_seeds`."""

    seeds_per_set: int
    """Number of a label's vertices that make a seed set."""


class AssignOptions(PageRankOptions, _PlanOptions, EvaluateOptions, total=False):
    """The options of `Walk.assign`."""

    alpha: float | None
    """Restart probability of the lazy walk. Without a size hint it turns automatic sizing off. networkx's damping 0.85
    is 0.081 here, and assign takes 0.06."""
    features: bool
    """Also give each class's share at each vertex, without that vertex's own label."""
