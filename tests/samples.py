"""Seeded irregular inputs, and reading results back."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from oracle import Dense

import hyperacl_spark as hacl
from hyperacl_spark.methods.in_process import LocalWalk
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.stored import StoredWalk


def hypergraph(random_state, n=60, edges=90, directed=False, text=True):
    """Three loose groups, a hub, a giant hyperedge, repeats, a one-vertex hyperedge, twins and two small components."""
    random = np.random.default_rng(random_state)
    members = []
    for edge in range(edges):
        group = np.arange(edge % 3, n, 3)
        chosen = random.choice(group, random.integers(2, 6)).tolist()
        members.append(chosen + [0] * (edge % 2) + random.integers(n, size=int(random.random() < 0.1)).tolist())
    members += [list(range(5, n)), [3], [n, n + 1], [n + 1, n + 2, n + 3], [n + 4], [4, n + 5, n + 6]]
    name = (lambda v: f"v{v * 7919 % 1009}") if text else (lambda v: v * 7919 % 1009 - 500)
    rows = []
    for edge, vertices in enumerate(members):
        weight = 0.02 if len(vertices) > 20 else float(random.lognormal())
        for place, vertex in enumerate(vertices):
            row = {"edge": edge, "vertex": name(vertex), "edge_weight": weight}
            row["vertex_weight"] = 1.5 if vertex > n + 4 else float(random.lognormal())
            if directed:
                row["direction"] = "tail" if place == 0 or random.random() < 0.3 else "head"
            rows.append(row)
    return rows


def graph(random_state, n=60, arcs=260):
    """Three loose groups, a hub, self-loops, repeated arcs, a sink, a source and a separate 2-cycle."""
    random = np.random.default_rng(random_state)
    tails = random.integers(n, size=arcs)
    heads = np.where(
        random.random(arcs) < 0.1, random.integers(n, size=arcs), random.integers(n // 3, size=arcs) * 3 + tails % 3
    )
    pairs = [
        *zip(tails.tolist(), heads.tolist(), strict=True),
        (1, 1),
        (2, n),
        (n + 1, 2),
        (n + 2, n + 3),
        (n + 3, n + 2),
    ]
    pairs += [(0, v) for v in range(1, n)] + [(5, n + 2)]
    return [{"src": u * 7919 % 1009, "dst": v * 7919 % 1009, "weight": float(random.lognormal())} for u, v in pairs]


def case(kind, random_state):
    """Records, the options to prepare them with, and their oracle."""
    teleport = 0.05 if "teleport" in kind else None
    options = {"teleport": teleport}
    if "hypergraph" in kind:
        rows = hypergraph(random_state, directed="directed" in kind, text=random_state % 2 == 0)
        return rows, options, Dense.of_hypergraph(rows, teleport)
    rows, weights = graph(random_state), None
    if "vertex-weighted" in kind:
        vertices = sorted({row[end] for row in rows for end in ("src", "dst")})
        weights = dict(
            zip(vertices, np.random.default_rng(random_state).lognormal(size=len(vertices)).tolist(), strict=True)
        )
    options |= {"undirected": "undirected" in kind, "vertex_weights": weights}
    return rows, options, Dense.of_graph(rows, options["undirected"], weights, teleport)


KINDS = [
    "hypergraph",
    "directed hypergraph",
    "hypergraph with teleport",
    "directed hypergraph with teleport",
    "graph",
    "undirected graph",
    "vertex-weighted graph",
    "vertex-weighted undirected graph",
    "graph with teleport",
]


def seed_sets(dense, random_state, count=6):
    random = np.random.default_rng(random_state)
    picks = (random.choice(len(dense.vertices), 1 + i % 3, replace=False) for i in range(count))
    return {f"s{i}": [dense.vertices[place] for place in pick] for i, pick in enumerate(picks)}


def table(rows):
    return pa.Table.from_pylist(rows)


def rows_of(folder, name):
    return pq.read_table(f"{folder}/{name}").to_pylist()


def clusters_of(folder):
    """By seed set: its row of `clusters`, with its `members` in the order of rank."""
    clusters = {row["seed_set"]: row | {"members": []} for row in rows_of(folder, "clusters")}
    for row in sorted(rows_of(folder, "members"), key=lambda row: row["rank"]):
        clusters[row["seed_set"]]["members"].append(row["vertex"])
    return clusters


def stored_of(walk):
    return StoredWalk.open(Location.of(walk.path))


def opened_anew(walk):
    """A handle that shares nothing with the others of its walk, for a test that changes a constant."""
    handle = hacl.Walk.open(walk.path)
    handle._local = LocalWalk(stored_of(walk))
    return handle


def phi_of(walk):
    return {row["vertex"]: row["phi"] for row in rows_of(walk.path, "vertices")}


def assert_same_clusters(found, expected, tolerance=1e-8):
    assert found.keys() == expected.keys()
    for name, row in expected.items():
        for column, value in row.items():
            if isinstance(value, float):
                assert abs(found[name][column] - value) <= tolerance, (name, column)
            else:
                assert found[name][column] == value, (name, column)


def nested(random_state=0):
    """Ten groups of 120 vertices, each made of four tighter groups of 30."""
    random, arcs = np.random.default_rng(random_state), []
    for vertex in range(1200):
        arcs += [(vertex, vertex // 30 * 30 + other) for other in random.choice(30, 8, replace=False)]
        arcs += [(vertex, vertex // 120 * 120 + random.integers(120))] * (vertex % 2)
        arcs += [(vertex, random.integers(1200))] * (vertex % 6 == 0)
    return [{"src": int(u), "dst": int(v)} for u, v in arcs]
