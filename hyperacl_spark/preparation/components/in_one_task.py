"""Connected components by one task, which reads block after block and holds four bytes for each vertex and edge."""

import numpy as np

from ...kernels.connectivity import flatten, unite_rows
from ...kernels.sparse import frozen
from ...walk.blocks import VALUES
from ..build import Build


def fits(build: Build) -> bool:
    """Whether one task can hold a parent for every vertex and edge."""
    nodes = int(build.node_cuts[-1])
    return nodes < 2**31 and 4 * nodes <= build.solo


def write_labels(_: int, build: Build) -> None:
    """All vertices are numbered before all edges, and a component's label is its least number."""
    layout, labels = build.layout, build.store("labels")
    first_edge = 0 if layout.direct else layout.vertices
    parent = np.arange(build.node_cuts[-1], dtype=np.int32)
    for index in range(build.blocks):
        for m, rows, columns in build.linked.factor("leave", index, VALUES).parts():
            unite_rows(parent, m, frozen(rows, np.int32), frozen(columns + first_edge, np.int32))
    flatten(parent)
    for index in range(build.blocks):
        parts = [parent[slice(*layout.vertex_cuts[index : index + 2])]]
        if not layout.direct:
            parts.append(parent[first_edge:][slice(*layout.edge_cuts[index : index + 2])])
        labels.write("labels", index, label=np.concatenate(parts, dtype=np.int64))
