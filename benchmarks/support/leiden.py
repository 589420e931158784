"""A baseline that sees the whole walk: one run of Leiden, and then the group that holds most of the seeds."""

import random

import igraph
import numpy as np
from scipy import sparse

from hyperacl_spark.walk.excerpt import Excerpt
from hyperacl_spark.walk.stored import StoredWalk

LARGEST_EDGE = 100
"""Larger hyperedges are left out: they make most of the pairs, and carry little flow on each."""


def leiden_groups(walk: StoredWalk) -> np.ndarray:
    """Return each vertex's group, by modularity on the flows between vertices without their direction."""
    excerpt, n = Excerpt(walk), walk.layout.vertices
    edges = n if walk.layout.direct else walk.layout.edge_cuts[-1]
    leave, arrive = excerpt.rows("leave", np.arange(n)), excerpt.rows("arrive", np.arange(edges))
    arrive = arrive.where(np.bincount(arrive.row)[arrive.row] <= LARGEST_EDGE)
    phi = np.concatenate([block.phi for block in walk.blocks()])
    flow = sparse.csr_matrix((phi[leave.row] * leave.value, leave[:2]), (n, edges))
    flow = flow @ sparse.csr_matrix((arrive.value, arrive[:2]), (edges, n))
    pairs = sparse.triu(flow + flow.T, 1)
    random.seed(0)
    graph = igraph.Graph(n, np.column_stack([pairs.row, pairs.col]))
    return np.array(graph.community_leiden("modularity", weights=(n * pairs.data).tolist()).membership)
