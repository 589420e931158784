"""The definitions again, on dense matrices and sets: P is formed, systems are solved, and cuts are summed."""

from collections import defaultdict

import numpy as np
from scipy.sparse.csgraph import connected_components

TIE = 1e-9


class Dense:
    """A walk from its vertices and unnormalised dense factors."""

    def __init__(self, vertices, leave, arrive, directed=False, teleport=None):
        self.vertices, n = list(vertices), len(vertices)
        self.place = {vertex: i for i, vertex in enumerate(self.vertices)}
        leave = leave * (arrive.sum(axis=1) > 0)
        if directed and not teleport:
            label = connected_components(leave @ arrive > 0, connection="strong")[1]
            steps, loops = np.zeros((n, n)), np.zeros(n)
            for component in set(label):
                inside = label == component
                heads = arrive * inside
                steps[inside] = (leave[inside] * (heads.sum(axis=1) > 0)) @ stochastic(heads)
                loops[inside] = loop_weights(leave, heads)[inside]
        else:
            steps, loops = leave @ stochastic(arrive), loop_weights(leave, arrive)
        self.P, stuck = stochastic(steps), steps.sum(axis=1) == 0
        self.loops = (1 - (teleport or 0)) * loops / (steps.sum(axis=1) + stuck)
        """Each vertex's chance to take a self-loop, or a hyperedge whose only head it is."""
        if teleport:
            self.P[stuck] = 1 / n
            self.P = (1 - teleport) * self.P + teleport / n
        else:
            self.P[stuck, stuck] = 1
        self.component = connected_components(self.P > 0, connection="strong")[1]
        self.phi = np.zeros(n)
        for component in set(self.component):
            inside = np.flatnonzero(self.component == component)
            self.phi[inside] = stationary(self.P[np.ix_(inside, inside)]) * len(inside) / n

    @classmethod
    def of_hypergraph(cls, rows, teleport=None):
        """From dicts of edge, vertex, [edge_weight], [vertex_weight], [direction]."""
        rows = [row for row in rows if row.get("edge_weight", 1) and row.get("vertex_weight", 1)]
        vertices, edges = (sorted({row[side] for row in rows}) for side in ("vertex", "edge"))
        leave, arrive = np.zeros((len(vertices), len(edges))), np.zeros((len(edges), len(vertices)))
        for row in rows:
            v, e = vertices.index(row["vertex"]), edges.index(row["edge"])
            if row.get("direction") != "head":
                leave[v, e] = row.get("edge_weight", 1)
            if row.get("direction") != "tail":
                arrive[e, v] = arrive[e, v] + row["vertex_weight"] if "vertex_weight" in row else 1
        return cls(vertices, leave, arrive, "direction" in rows[0], teleport)

    @classmethod
    def of_graph(cls, rows, undirected=False, vertex_weights=None, teleport=None):
        """From dicts of src, dst, [weight]."""
        weights = defaultdict(lambda: 1, vertex_weights or {})
        rows = [row for row in rows if row.get("weight", 1) and weights[row["src"]] and weights[row["dst"]]]
        vertices = sorted({row[end] for row in rows for end in ("src", "dst")})
        W = np.zeros((len(vertices), len(vertices)))
        for row in rows:
            W[vertices.index(row["src"]), vertices.index(row["dst"])] += row.get("weight", 1)
        if undirected:
            W = W + W.T - np.diag(np.diag(W))
        return cls(vertices, W * [weights[v] for v in vertices], np.eye(len(vertices)), not undirected, teleport)

    def indicator(self, vertices):
        inside = np.zeros(len(self.vertices), bool)
        inside[[self.place[vertex] for vertex in vertices]] = True
        return inside

    def flow(self, source, target):
        return self.phi[source] @ self.P[np.ix_(source, target)].sum(axis=1)

    def conductance(self, vertices):
        inside = self.indicator(vertices)
        cut = self.flow(inside, ~inside)
        return cut and cut / min(self.phi[inside].sum(), self.phi[~inside].sum())

    def start(self, seeds):
        s = self.indicator(seeds) * self.phi
        if isinstance(seeds, dict):
            s = np.array([seeds.get(vertex, 0.0) for vertex in self.vertices])
        return s / s.sum()

    def pagerank(self, seeds, alpha):
        """The paper's lazy equation, solved directly."""
        lazy = (np.eye(len(self.P)) + self.P) / 2
        solution = np.linalg.solve((np.eye(len(self.P)) - (1 - alpha) * lazy).T, alpha * self.start(seeds))
        return solution * np.isin(self.component, self.component[self.indicator(seeds)])

    def frontier(self, seeds, alpha, epsilon):
        c, r, active = 2 * alpha / (1 + alpha), self.start(seeds), self.indicator(seeds)
        p = np.zeros(len(r))
        while active.any():
            p += c * r * active
            r = r * ~active + (1 - c) * (r * active) @ self.P
            active = r > epsilon * len(r) * self.phi
        return p + c * r

    def sweep(self, vector, seeds, patience=50, min_size=1, max_size=None, max_volume=2 / 3, keep_seeds=True):
        """The best set and its conductance."""
        members = sorted(set(seeds)) if keep_seeds else []
        score = dict(zip(self.vertices, vector / self.phi, strict=True))
        groups = []
        for vertex in sorted((v for v in self.vertices if score[v] > 0 and v not in members), key=lambda v: -score[v]):
            if groups and score[groups[-1][-1]] - score[vertex] <= TIE * score[groups[-1][-1]]:
                groups[-1].append(vertex)
            else:
                groups.append([vertex])
        best = (members, self.conductance(members)) if len(members) >= min_size else None
        for group in groups:
            if max_size and len(members) >= max_size:
                break
            members = (members + sorted(group))[:max_size]
            if self.phi[self.indicator(members)].sum() > max_volume * (1 + TIE) or len(members) == len(self.vertices):
                break
            if len(members) < min_size:
                continue
            conductance = self.conductance(members)
            if best is None or conductance < best[1] * (1 - TIE):
                best = members, conductance
            elif patience and len(members) - len(best[0]) >= patience:
                break
        return best and (set(best[0]), best[1])

    def paper(self, seeds, epsilon=None, **rule):
        """The two-pass method; exact unless `epsilon` is given."""
        best, alpha = None, self.conductance(seeds)
        for _ in range(2):
            alpha = min(max(alpha, 0.001), 0.5)
            vector = self.frontier(seeds, alpha, epsilon) if epsilon else self.pagerank(seeds, alpha)
            found = self.sweep(vector, seeds, **rule)
            if best is None or found[1] < best[1] * (1 - TIE):
                best = found
            alpha = found[1]
        return best


def loop_weights(leave, arrive):
    heads = arrive > 0
    return (leave * heads.T * (heads.sum(axis=1) == 1)).sum(axis=1)


def stochastic(matrix):
    sums = matrix.sum(axis=1, keepdims=True)
    return np.divide(matrix, sums, out=np.zeros_like(matrix), where=sums > 0)


def stationary(P):
    """By Grassmann-Taksar-Heyman elimination, which subtracts nothing and so is accurate in every entry."""
    P = P.copy()
    for k in range(len(P) - 1, 0, -1):
        P[:k, k] /= P[k, :k].sum()
        P[:k, :k] += np.outer(P[:k, k], P[k, :k])
    phi = np.ones(len(P))
    for k in range(1, len(P)):
        phi[k] = phi[:k] @ P[:k, k]
    return phi / phi.sum()
