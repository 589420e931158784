"""Finds connected components in one task, which reads block after block and holds an int32 for each node."""

import numpy as np

from ...kernels.connectivity import flatten, unite_rows
from ...kernels.sparse import frozen
from ...walk.blocks import VALUES
from ..build import Build


def fits(build: Build) -> bool:
    """Return whether one task can hold a parent of four bytes for every vertex and edge."""
    nodes = int(build.node_cuts[-1])
    return nodes < 2**31 and 4 * nodes <= build.solo


def write_labels(_: int, build: Build) -> None:
    """Unite the ends of all entries, and write each block's labels. A label is the least node of its component."""
    layout = build.layout
    labels = build.store("labels")
    first_edge = 0 if layout.direct else layout.vertices  # here all vertices are numbered before all edges
    parent = np.arange(build.node_cuts[-1], dtype=np.int32)
    for index in range(build.blocks):
        for matrix, rows, columns in build.linked.factor("leave", index, VALUES).parts():
            unite_rows(parent, matrix, frozen(rows, np.int32), frozen(columns + first_edge, np.int32))
    flatten(parent)
    for index in range(build.blocks):
        parts = [parent[slice(*layout.vertex_cuts[index : index + 2])]]
        if not layout.direct:
            parts.append(parent[first_edge:][slice(*layout.edge_cuts[index : index + 2])])
        labels.write("labels", index, label=np.concatenate(parts, dtype=np.int64))
