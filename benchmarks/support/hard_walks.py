"""Seeded walks on which a residual says little about φ, and their φ by dense elimination."""

import numpy as np
import pyarrow as pa

FORMS = ("graph", "hypergraph", "directed hypergraph")


def _core(random, size, degree=3):
    """The arcs of a strongly connected group: a cycle, and random arcs."""
    tail = np.tile(np.arange(size), degree)
    head = np.concatenate([np.roll(np.arange(size), 1), random.integers(size, size=size * (degree - 1))])
    return tail, head, random.lognormal(size=len(tail))


def _joined(parts):
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))


def _groups(random, size, count, degree=3):
    """Groups without links between them. Also returns their size."""
    each = size // count
    cores = [_core(random, each, degree) for _ in range(count)]
    return [(tail + i * each, head + i * each, weight) for i, (tail, head, weight) in enumerate(cores)], each


def weak_links(random, size):
    """Groups on a ring, with further links at random, each of a weight of its own between 1 and 10⁻²⁰."""
    count = int(random.integers(2, max(size // 8, 3)))
    parts, each = _groups(random, size, count)
    source = np.concatenate([np.arange(count), random.integers(count, size=count)])
    target = np.concatenate([np.roll(np.arange(count), 1), random.integers(count, size=count)])
    ends = [group * each + random.integers(each, size=len(group)) for group in (source, target)]
    return _joined([*parts, (*ends, 10 ** random.uniform(-random.uniform(3, 20), 0, len(source)))])


def funnels(random, size):
    """Groups on a ring that meet through chains, each step of which leads home more often than on. No arc is light."""
    count = int(random.integers(2, 4))
    parts, each = _groups(random, size // 2, count)
    free = count * each
    for group in range(count):
        chain = free + np.arange(random.integers(4, max(min(size // 2 // count, 25), 6)))
        free = chain[-1] + 1
        onward = np.r_[group * each, chain], np.r_[chain, (group + 1) % count * each]
        parts.append((*onward, np.ones(len(chain) + 1)))
        homes = np.repeat(chain, 6), group * each + random.integers(each, size=6 * len(chain))
        parts.append((*homes, np.ones(6 * len(chain))))
    return _joined(parts)


def drifting_path(random, size):
    """A path with a few jumps, whose drift turns now and then, so that it has several wells."""
    left = np.arange(size - 1)
    drift = np.repeat(random.uniform(-1.2, 1.2, 6), -(-size // 6))[: size - 1] * min(1, 150 / size)
    near = random.integers(size - 3, size=size // 2)
    parts = [(left, left + 1, np.exp(drift)), (left + 1, left, np.exp(-drift))]
    return _joined([*parts, (near, near + 3, random.uniform(0.01, 0.3, len(near)))])


def decay(random, size):
    """Arcs within a neighbourhood, whose weights decay over 30 orders."""
    tail = np.tile(np.arange(size), 5)
    step = np.concatenate([np.ones(size, int), random.integers(-12, 13, size=4 * size)])
    return tail, (tail + step) % size, 10 ** random.uniform(-30, 0, len(tail))


def nearly_reversible(random, size):
    """Undirected groups, joined by arcs that are light, and unequal in the two directions."""
    count = int(random.integers(2, 5))
    parts, each = _groups(random, size, count, 2)
    parts += [(head, tail, weight) for tail, head, weight in parts]
    first = np.arange(count) * each
    for tail, head in (first[:-1], first[1:]), (first[1:], first[:-1]):
        parts.append((tail, head, 10 ** random.uniform(-19, -13, count - 1)))
    return _joined(parts)


def heavy_loops(random, size):
    """A group in which some vertices nearly always stay where they are."""
    sticky = random.integers(size, size=size // 4)
    return _joined([_core(random, size), (sticky, sticky, 10 ** random.uniform(0, 25, len(sticky)))])


SHAPES = (weak_links, funnels, drifting_path, decay, nearly_reversible, heavy_loops)


def hard_walk(shape, form, size, random_state):
    """Return the records of a walk, and the vertices' φ in the order of their ids, which are 0, 1, 2 and so on."""
    random = np.random.default_rng([random_state, SHAPES.index(shape), FORMS.index(form)])
    tail, head, weight = shape(random, size)
    ids = random.permutation(max(tail.max(), head.max()) + 1)
    tail, head = ids[tail], ids[head]
    if form == "graph":
        return pa.table({"src": tail, "dst": head, "weight": weight}), eliminated(chances(tail, head, weight))
    edge = np.arange(len(tail))
    third = random.permutation(len(tail))[: len(tail) // 4]  # these hyperedges get one more head, near their tail
    strongest = np.argsort(weight)
    further = np.zeros(len(ids), int)
    further[tail[strongest]] = head[strongest]
    heads = np.r_[edge, third], np.r_[head, further[tail[third]]], random.lognormal(size=len(edge) + len(third))
    if form == "directed hypergraph":
        tails = edge, tail, np.ones(len(edge))
        leave = chances(tail, edge, weight)
        arrive = chances(*heads)
    else:
        tails = edge, tail, 10 ** random.uniform(-1, 0, len(edge))
        member_edge, member, member_weight = _joined([tails, heads])
        pairs = np.unique([member, member_edge], axis=1)
        leave = chances(*pairs, weight[pairs[1]])
        arrive = chances(member_edge, member, member_weight)
    edges, vertices, vertex_weights = _joined([tails, heads])
    records = {"edge": edges, "vertex": vertices, "edge_weight": weight[edges], "vertex_weight": vertex_weights}
    if form == "directed hypergraph":
        records["direction"] = ["tail"] * len(edge) + ["head"] * len(heads[0])
    return pa.table(records), eliminated(leave @ arrive)


def chances(row, column, weight):
    """A dense matrix whose rows sum to 1. Repeated entries add."""
    weights = np.zeros((row.max() + 1, column.max() + 1))
    np.add.at(weights, (row, column), weight)
    return weights / weights.sum(axis=1, keepdims=True)


def eliminated(steps, precision=np.float64):
    """The stationary distribution by Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    steps = steps.astype(precision)
    phi = np.ones(len(steps), precision)
    for k in range(len(steps) - 1, 0, -1):
        entering = np.flatnonzero(steps[:k, k])
        steps[entering, k] /= steps[k, :k].sum()
        steps[entering, :k] += np.outer(steps[entering, k], steps[k, :k])
    for k in range(1, len(steps)):
        phi[k] = (phi[:k] * steps[:k, k]).sum()
    return (phi / phi.sum()).astype(np.float64)
