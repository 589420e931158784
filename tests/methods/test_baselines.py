"""Each baseline against its definition, on dense matrices and sets."""

import itertools

import numpy as np
import pytest
import staged
from oracle import Dense
from samples import case, clusters_of, seed_sets, table

import hyperacl_spark as hacl

RULES = [{}, {"patience": 4}, {"max_size": 9}, {"min_size": 25}, {"max_volume": 0.2}, {"keep_seeds": False}]


@pytest.fixture(scope="module")
def prepared(spark, tmp_path_factory):
    made = {}

    def prepare(kind):
        if kind not in made:
            rows, options, dense = case(kind, 2)
            walk = staged.prepare(spark, table(rows), tmp_path_factory.mktemp("walk"), blocks=3, **options)
            made[kind] = walk, rows, dense
        return made[kind]

    return prepare


def hyperedges(rows):
    edges = {}
    for row in rows:
        edges.setdefault(row["edge"], (row["edge_weight"], set()))[1].add(row["vertex"])
    return list(edges.values())


def expansion(method, rows, vertices):
    """The nodes and the formed weight matrix."""
    if method == "acl":
        pairs = {frozenset((row["src"], row["dst"])) for row in rows}
        arcs = [(*pair, 1) for pair in pairs if len(pair) == 2]
    elif method == "clique":
        arcs = [(u, v, w) for w, members in hyperedges(rows) for u, v in itertools.combinations(members, 2)]
    else:
        arcs = [(v, f"~{e}", w / len(members)) for e, (w, members) in enumerate(hyperedges(rows)) for v in members]
    nodes = vertices + sorted({v for _, v, _ in arcs}.difference(vertices))
    W = np.zeros((len(nodes), len(nodes)))
    for u, v, w in arcs:
        W[nodes.index(u), nodes.index(v)] += w
    return nodes, W + W.T


def candidates(score, seeds, keep_seeds):
    """The sets of a sweep, as growing lists."""
    members = sorted(seeds) if keep_seeds else []
    rest = sorted((v for v in score if score[v] > 0 and v not in members), key=lambda v: -score[v])
    if members:
        yield members
    while rest:
        tied = [v for v in rest if score[v] >= score[rest[0]] * (1 - 1e-9)]
        members, rest = members + sorted(tied), rest[len(tied) :]
        yield members


def expanded(method, rows, dense, seeds, alpha, patience=50, min_size=1, max_size=None, max_volume=2 / 3, keep=True):
    nodes, W = expansion(method, rows, dense.vertices)
    degree = W.sum(axis=1)
    start, safe = np.isin(nodes, seeds) * degree, np.where(degree > 0, degree, 1)
    lazy = (np.eye(len(W)) + W / safe[:, None]) / 2
    rank = np.linalg.solve((np.eye(len(W)) - (1 - alpha) * lazy).T, alpha * start / (start.sum() or 1))
    best = last = None
    for members in candidates(dict(zip(nodes, np.where(rank > 1e-15, rank / safe, 0), strict=True)), seeds, keep):
        real = [v for v in members if v in dense.place]
        if max_size and len(real) > max_size:
            members, real = members[: members.index(real[max_size])], real[:max_size]
        inside = np.isin(nodes, members)
        volumes = degree[inside].sum() / degree.sum(), dense.phi[dense.indicator(real)].sum()
        if max(volumes) > max_volume and not (keep and last is None):
            break
        last, cut = real, W[np.ix_(inside, ~inside)].sum()
        conductance = cut and cut / min(degree[inside].sum(), degree[~inside].sum())
        if len(real) >= min_size and (best is None or conductance < best[0] * (1 - 1e-9)):
            best = conductance, len(members), real
        elif best and len(members) - best[1] >= patience:
            break
    return set(best[2] if best else last)


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize(
    ("method", "kind"),
    [("acl", "graph"), ("acl", "undirected graph"), ("clique", "hypergraph"), ("star", "hypergraph")],
)
def test_expansions(prepared, method, kind, rule):
    walk, rows, dense = prepared(kind)
    for seeds in seed_sets(dense, 3).values():
        found = walk.cluster(seeds, method=method, exact=True, **rule)
        first = dense.sweep(dense.pagerank(seeds, np.clip(dense.conductance(seeds), 0.001, 0.5)), seeds, **rule)
        if first:
            assert found.alpha == pytest.approx(np.clip(first[1], 0.001, 0.5))
        renamed = {name.removesuffix("_seeds"): value for name, value in rule.items()}
        assert set(found.members) == expanded(method, rows, dense, seeds, found.alpha, **renamed)
        assert found.conductance == pytest.approx(dense.conductance(found.members), abs=1e-9)


def diffeq(edges, vertices, seeds, betas):
    degree = {v: sum(w for w, members in edges if v in members) for v in vertices}
    source = seeds[0] if len(seeds) == 1 else "added"
    joined = edges + [(np.mean([w for w, _ in edges]), {source, seed}) for seed in seeds if seed != source]
    d = {v: sum(w for w, members in joined if v in members) for v in {source, *vertices}}
    found = []
    for beta in betas:
        rho = {v: float(v == source) for v in d}
        for _ in range(30):
            change = {v: beta * ((v == source) - rho[v]) for v in d}
            for w, members in joined:
                level = {v: rho[v] / d[v] for v in members}
                for sign, extreme in (-1, max(level.values())), (1, min(level.values())):
                    tied = [v for v in members if abs(level[v] - extreme) <= 1e-9 * extreme]
                    for v in tied:
                        change[v] += sign * (1 - beta) * w * (max(level.values()) - min(level.values())) / len(tied)
            rho = {v: rho[v] + change[v] if rho[v] + change[v] >= 1e-5 else 0.0 for v in d}
        for members in map(set, candidates({v: rho[v] / d[v] for v in vertices}, seeds, True)):
            volume = sum(degree[v] for v in members)
            if volume <= sum(degree.values()) / 10 or members == set(seeds):
                cut = sum(w for w, edge in edges if edge & members and edge - members)
                found.append((round(cut / volume, 9), len(found), members))
    return min(found)[2]


def test_diffeq(spark, tmp_path):
    """Twelve groups, so that a tenth of the volume leaves a choice."""
    random, rows = np.random.default_rng(4), []
    for edge in range(110):
        members = {*(edge % 12 * 5 + random.choice(5, random.integers(2, 4))), *random.choice(60, int(edge % 5 == 0))}
        weight = float(random.lognormal())
        rows += [{"edge": edge, "vertex": int(vertex), "edge_weight": weight} for vertex in members]
    walk, dense = staged.prepare(spark, table(rows), tmp_path, blocks=2), Dense.of_hypergraph(rows)
    edges = hyperedges(rows)
    betas = [beta for i in range(40) if (beta := 1.9**i / (len(dense.vertices) * len(edges))) <= 1]
    for seeds in [0], [21], [11, 13], [30, 31, 47]:
        found = walk.cluster(seeds, method="diffeq")
        assert set(found.members) == diffeq(edges, dense.vertices, seeds, betas)
        assert found.size > len(seeds)
        assert found.conductance == pytest.approx(dense.conductance(found.members), abs=1e-9)
        one = walk.cluster(seeds, method="diffeq", alpha=0.25)
        assert set(one.members) == diffeq(edges, dense.vertices, seeds, [0.4])
    assert walk.cluster([0], method="diffeq", max_size=2).size <= 2


@pytest.mark.parametrize("method", ["clique", "star", "diffeq"])
def test_a_giant_hyperedge_forms_no_clique(spark, tmp_path, method):
    vertex = np.concatenate([np.arange(2, 60_000), [0, 1, 2, 0, 1]])
    edge = np.concatenate([np.zeros(59_998, int), [1, 1, 1, 2, 2]])
    rows = [{"edge": e, "vertex": v} for e, v in zip(edge.tolist(), vertex.tolist(), strict=True)]
    found = staged.prepare(spark, table(rows), tmp_path).cluster([0], method=method)
    assert {0, 1} <= set(found.members) <= {0, 1, 2}


@pytest.mark.parametrize("method", ["clique", "star", "diffeq"])
def test_odd_seed_sets(prepared, method):
    walk, rows, _ = prepared("hypergraph")
    lone = next(iter(hyperedges(rows)[-2][1]))
    found = walk.cluster([lone], method=method)
    assert (found.members, found.conductance, found.status) == ([lone], 0, "ok")
    assert walk.cluster(["nobody"], method=method).status == "no known seed"
    assert walk.cluster([lone], method=method, min_size=2).status == "fewer members than min_size"


def test_on_spark_as_in_process(prepared, tmp_path):
    walk, _, dense = prepared("hypergraph")
    sets = seed_sets(dense, 3)
    walk.cluster_all(sets, tmp_path, method="star")
    found = {name: row["members"] for name, row in clusters_of(tmp_path).items()}
    assert found == {name: walk.cluster(seeds, method="star").members for name, seeds in sets.items()}


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("hypergraph", {"method": "acl"}, "is for graphs"),
        ("graph", {"method": "clique"}, "is for hypergraphs"),
        ("directed hypergraph", {"method": "star"}, "undirected=True"),
        ("graph with teleport", {"method": "acl"}, "no teleport"),
        ("hypergraph", {"method": "star", "epsilon": 1e-4}, "no use for epsilon"),
        ("hypergraph", {"method": "clique", "alternatives": True}, "no use for alternatives"),
        ("hypergraph", {"method": "diffeq", "patience": 50}, "no use for patience"),
    ],
)
def test_refusals(prepared, tmp_path, kind, options, message):
    walk, _, dense = prepared(kind)
    with pytest.raises(hacl.HyperACLError, match=message):
        walk.cluster(dense.vertices[:1], **options)
    with pytest.raises(hacl.HyperACLError, match=message):
        walk.cluster_all({"one": dense.vertices[:1]}, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
