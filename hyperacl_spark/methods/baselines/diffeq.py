"""Computes DiffEq's diffusion and cut (Takai, Miyauchi, Ikeda, Yoshida: Hypergraph Clustering Based on PageRank, 2020).

Contract: Euler steps of size 1 on dρ/dt = β(s − ρ) − (1−β)·L(ρ). In L each hyperedge moves ω(e)·(max − min of ρ/d)
from its highest members to its lowest, shared equally among ties. Several seeds hang on one added vertex, each by a
hyperedge of two members, and s is that vertex.
Cost: a step reads ρ and the members of the hyperedges that touch its support.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import heed_signals, kernel
from ...kernels.sparse import Matrix, frozen
from ...kernels.sweep import TIE
from ..joined_walk import JoinedWalk
from .expansions import as_matrix, incidence_matrix

EULER_STEPS = 30
"""The diffusion runs for this long, in steps of size 1."""
MIN_MASS = 1e-5
"""A vertex with less mass is set to 0 after each step, which keeps the support small."""
RESTART_RATIO = 1.9
"""The restarts that are tried rise by this factor, so that one of them is close to any cluster's conductance."""
MAX_VOLUME_SHARE = 0.1
"""The sweep ends at this share of the volume, which keeps the cluster local."""


class Hypergraph(NamedTuple):
    """Holds an undirected hypergraph as incidence lists both ways, with hyperedge weights and weighted degrees."""

    edges_of: Matrix
    members_of: Matrix
    weight: np.ndarray
    degree: np.ndarray


def hypergraph(walk: JoinedWalk) -> Hypergraph:
    """Build the incidence lists of a walk's hypergraph."""
    member, weight, _ = incidence_matrix(walk)
    return Hypergraph(as_matrix(member), as_matrix(member.T), frozen(weight), frozen(member @ weight))


def restarts(h: Hypergraph) -> list[float]:
    """Return the restart probabilities to try: each β = 1.9^i / (vertices · hyperedges) that is at most 1."""
    product = len(h.degree) * len(h.weight)
    return [RESTART_RATIO**i / product for i in range(math.floor(math.log(product, RESTART_RATIO)) + 1)]


@kernel
def _add_edge_flow(h: Hypergraph, e: int, density: np.ndarray, outflow: np.ndarray) -> None:
    """Add to `outflow` the mass that hyperedge e moves from its members of highest ρ/d to those of lowest."""
    members = h.members_of.column[h.members_of.start[e] : h.members_of.start[e + 1]]
    high = 0.0
    low = np.inf
    for v in members:
        high = max(high, density[v])
        low = min(low, density[v])
    if high - low <= 2 * TIE * high:
        return
    above = high * (1 - TIE)
    below = low * (1 + TIE)
    highest = 0
    lowest = 0
    for v in members:
        highest += density[v] >= above
        lowest += density[v] <= below
    amount = h.weight[e] * (high - low)
    for v in members:
        if density[v] >= above:
            outflow[v] += amount / highest
        elif density[v] <= below:
            outflow[v] -= amount / lowest


@kernel
def diffuse(h: Hypergraph, seeds: np.ndarray, seed_edge_weights: np.ndarray, beta: float) -> np.ndarray:
    """Diffuse from the seeds with restart β, and return ρ/d, each vertex's mass over its degree.

    Several seeds are joined to one added source vertex, by edges of the weights `seed_edge_weights`.
    """
    n = len(h.degree)  # the arrays have one more place, for the added source
    degree = np.ones(n + 1)
    rho = np.zeros(n + 1)
    density = np.zeros(n + 1)
    outflow = np.zeros(n + 1)
    degree[:n] = h.degree
    source = seeds[0]
    if len(seeds) > 1:
        source = n
        degree[n] = seed_edge_weights.sum()
        for i in range(len(seeds)):
            degree[seeds[i]] += seed_edge_weights[i]
    rho[source] = 1.0
    density[source] = 1 / degree[source]
    moved_at = np.full(len(h.weight), -1)
    tick = 0
    for step in range(EULER_STEPS):
        tick = heed_signals(tick)
        for v in range(n):
            if rho[v] > 0:
                for e in h.edges_of.column[h.edges_of.start[v] : h.edges_of.start[v + 1]]:
                    if moved_at[e] != step:
                        moved_at[e] = step
                        _add_edge_flow(h, e, density, outflow)
        if source == n:
            for i in range(len(seeds)):
                amount = seed_edge_weights[i] * (density[n] - density[seeds[i]])
                outflow[n] += amount
                outflow[seeds[i]] -= amount
        for v in range(n + 1):
            if rho[v] > 0 or outflow[v] != 0 or v == source:
                new = (1 - beta) * (rho[v] - outflow[v]) + beta * (v == source)
                rho[v] = new if new >= MIN_MASS else 0.0
                density[v] = rho[v] / degree[v]
                outflow[v] = 0.0
    return density[:n]


@kernel
def all_or_nothing_cuts(h: Hypergraph, order: np.ndarray) -> np.ndarray:
    """Return, for each prefix of `order`, the total weight of the hyperedges that it splits."""
    inside = np.zeros(len(h.weight), np.int64)
    cuts = np.empty(len(order))
    cut = 0.0
    split = 0
    for i, v in enumerate(order):
        for e in h.edges_of.column[h.edges_of.start[v] : h.edges_of.start[v + 1]]:
            inside[e] += 1
            is_first_member = inside[e] == 1
            is_last_member = inside[e] == np.int64(h.members_of.start[e + 1] - h.members_of.start[e])
            change = int(is_first_member) - int(is_last_member)
            cut = cut + change * h.weight[e]
            split = split + change
        cuts[i] = cut if split else 0.0
    return cuts
