"""Why is it a member? The edges that hold a cluster together, those that leak, and those that tie a vertex to it."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ..walk.blocks import Entries
from .names import Names, SeedPath, told_apart
from .subgraph import Subgraph

LISTED_VERTICES = 5
ROUNDING = 1e-11
"""A hyperedge's shares sum to 1 only this well."""
Edge = dict[str, Any]
"""An arc: `src`, `dst`, `share`. A hyperedge: `edge`, `share`, leading `members` and `outsiders`, their counts."""


@dataclass(frozen=True, repr=False)
class _Reasons:
    """Reasons that print as text and convert to plain values."""

    _names: Names = field(compare=False)
    _arrow: str

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and edges as plain values."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name[0] != "_"}

    def _lines(self, title: str, edges: list[Edge]) -> list[str]:
        """Return a title and a line for each edge, or nothing if there is no edge."""
        return [title, *(f"  {_percent(edge['share']):>7}  {self._edge(edge)}" for edge in edges)] if edges else []

    def _edge(self, edge: Edge) -> str:
        """Return an arc's ends, or a hyperedge's leading members and outsiders, as text."""
        if "src" in edge:
            return f"{self._names.shown(edge['src'])} {self._arrow} {self._names.shown(edge['dst'])}"
        inside, outside = (self._listed(edge[f"{side}s"], edge[f"{side}_count"]) for side in ("member", "outsider"))
        title = "" if edge["edge"] is None else f"{told_apart(edge['edge'])}: "
        return title + inside + (f"; outside: {outside}" if outside else "")

    def _listed(self, ids: list[Any], count: int) -> str:
        """Return the first few of `count` vertices as text, and how many more there are."""
        return ", ".join(map(self._names.shown, ids)) + (f" and {count - len(ids):,} more" if count > len(ids) else "")


@dataclass(frozen=True, repr=False)
class ClusterReasons(_Reasons):
    """The edges that hold a cluster together and that leak most. Shares are of the steps that start in it."""

    leaving: float
    """The share that leaves it: cut / volume."""
    jumping: float
    """The part of `leaving` that goes by teleport, and by no edge."""
    holding: list[Edge]
    leaking: list[Edge]

    def __repr__(self) -> str:
        jumps = f" ({_percent(self.jumping)} by teleport)" if self.jumping else ""
        lines = [f"Of the steps that start in the cluster, {_percent(self.leaving)} leave it{jumps}."]
        lines += self._lines("Most steps from one member to another go by:", self.holding)
        return "\n".join(lines + self._lines("Most steps out of the cluster go by:", self.leaking))


@dataclass(frozen=True, repr=False)
class VertexReasons(_Reasons):
    """The edges that tie a vertex to a cluster. Shares are of its steps in and out, which are equally many."""

    vertex: Any
    is_member: bool
    is_seed: bool
    rank: int | None
    """Outsiders follow the last member. None if the search did not reach the vertex."""
    size: int
    share: float
    """The share that is with other members."""
    ties: list[Edge]
    path: SeedPath | None
    """The likeliest way from a seed. None if the vertex has no rank, or if only a jump leads there."""

    def __repr__(self) -> str:
        role = ("a seed and " if self.is_seed else "") + ("a member" if self.is_member else "not a member")
        if self.rank is None:
            place = "the search did not rank it"
        else:
            place = (
                f"rank {self.rank:,}" + (" of " if self.is_member else ", and the cluster ends at ") + f"{self.size:,}"
            )
        head = f"{self._names.shown(self.vertex)} is {role}: {place}."
        title = f"Of its steps in and out, {_percent(self.share)} are with members, most of them by:"
        lines = [head, *(self._lines(title, self.ties) or ["No edge ties it to a member."])]
        if self.path and not self.is_seed:
            lines.append(f"The likeliest path from a seed: {self.path}")
        return "\n".join(lines)


class Standing(NamedTuple):
    """What the search says of a vertex."""

    is_seed: bool
    rank: int | None
    path: SeedPath | None


def _percent(share: float) -> str:
    """Format a share as a percentage with one decimal, or with two significant digits if it is below 0.1%."""
    return f"{share:.1%}" if share >= 0.001 or not share else f"{100 * share:.2g}%"


def of_cluster(cluster: Subgraph, top: int, names: Names) -> ClusterReasons:
    """Find the `top` edges that carry most flow between members, and most flow out of the cluster."""
    leave, flow = cluster.leave, cluster.flow
    if cluster.is_graph:
        links, out = cluster.links(), cluster.places(leave.column) < 0
        links = links.where(links.row != links.column)
        holding = _arcs(cluster, Entries(cluster.numbers[links.row], cluster.numbers[links.column], links.value), top)
        leaks = flow[out]
        leaking = _arcs(cluster, Entries(cluster.numbers[leave.row[out]], leave.column[out], leaks), top)
    else:
        edges = np.unique(leave.column)
        taken, inside = _sums(leave.column, flow, edges), _sums(cluster.enter.column, cluster.enter.value, edges)
        onward = inside[edges.searchsorted(leave.column)] - _entering(cluster)
        leaks = taken * np.where(1 - inside > ROUNDING, 1 - inside, 0)
        holding = _hyperedges(cluster, edges, _sums(leave.column, flow * onward, edges), top)
        leaking = _hyperedges(cluster, edges, leaks, top)
    walk = cluster.walk.stored.manifest
    jumping = float(1 - flow.sum()) * (1 - len(cluster.ids) / walk["vertices"]) if walk["options"]["teleport"] else 0.0
    return ClusterReasons(names, _arrow(cluster), float(leaks.sum()) + jumping, jumping, holding, leaking)


def of_vertex(cluster: Subgraph, number: int, standing: Standing, top: int, names: Names) -> VertexReasons:
    """Find the `top` edges that carry most flow between a vertex, given by its number, and the other members."""
    one = np.array([number])
    (vertex,), (phi,) = cluster.walk.describe(one)
    place = int(cluster.places(one)[0])
    leave, enter = cluster.walk.rows("leave", one), cluster.walk.rows("enter", one)
    theirs, their_entries = cluster.leave.row != place, cluster.enter.where(cluster.enter.row != place)
    arriving = cluster.leave._replace(value=cluster.flow * cluster.volume / phi).where(theirs)
    if cluster.is_graph:
        out = leave.where(np.isin(leave.column, their_entries.column))
        back = arriving.where(arriving.column == number)
        ends = (
            (cluster.numbers[back.row], back.column) if cluster.directed else (back.column, cluster.numbers[back.row])
        )
        arcs = Entries.joined([out, Entries(ends[0], ends[1], back.value)]).merged()
        shares = arcs.value / 2
        ties = _arcs(cluster, arcs._replace(value=shares), top)
    else:
        edges = np.union1d(leave.column, enter.column)
        from_it, to_members, from_members, to_it = (
            _sums(side.column, side.value, edges) for side in (leave, their_entries, arriving, enter)
        )
        shares = (from_it * to_members + from_members * to_it) / 2
        ties = _hyperedges(cluster, edges, shares, top)
    return VertexReasons(
        names,
        _arrow(cluster),
        vertex=vertex,
        is_member=place >= 0,
        size=len(cluster.ids),
        share=float(shares.sum()),
        ties=ties,
        **standing._asdict(),
    )


def _arrow(cluster: Subgraph) -> str:
    """Return the sign that stands between the ends of an arc."""
    return "→" if cluster.directed else "–"


def _sums(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the sum of the values of each wanted key. Those are sorted."""
    kept = np.isin(keys, wanted)
    return np.bincount(wanted.searchsorted(keys[kept]), values[kept], len(wanted))


def _entering(cluster: Subgraph) -> np.ndarray:
    """Return for each entry (u, e) of `leave` the chance that e leads back to u."""
    zeros = cluster.leave._replace(value=np.zeros(len(cluster.leave.row)))
    both = Entries.joined([zeros, cluster.enter]).merged()
    width = cluster.walk.layout.edge_cuts[-1]
    return both.value[(both.row * width + both.column).searchsorted(zeros.row * width + zeros.column)]


def _leading(shares: np.ndarray, top: int) -> np.ndarray:
    """Return the places of the largest shares above 0. Those that differ only by rounding keep their order."""
    mantissa, exponent = np.frexp(shares)
    order = np.argsort(-np.ldexp(mantissa.round(9), exponent), kind="stable")[:top]
    return order[shares[order] > 0]


def _arcs(cluster: Subgraph, arcs: Entries, top: int) -> list[Edge]:
    """Describe the `top` arcs of the largest shares, in the user's ids."""
    tails, heads, shares = arcs.where(_leading(arcs.value, top))
    ends = (cluster.walk.describe(end)[0] for end in (tails, heads))
    return [{"src": u, "dst": v, "share": share} for u, v, share in zip(*ends, shares.tolist(), strict=True)]


def _hyperedges(cluster: Subgraph, edges: np.ndarray, shares: np.ndarray, top: int) -> list[Edge]:
    """Describe the `top` hyperedges of the largest shares, each with its leading members and outsiders."""
    chosen = _leading(shares, top)
    edges, shares = edges[chosen], shares[chosen]
    heads = cluster.walk.rows("arrive", edges)
    heads = heads.where(cluster.places(heads.column) < 0).merged()
    touching = Entries.joined([side.where(np.isin(side.column, edges)) for side in (cluster.leave, cluster.enter)])
    listed = []
    for edge, name, share in zip(edges, cluster.hyperedges(edges)[0], shares.tolist(), strict=True):
        members, outside = np.unique(touching.row[touching.column == edge]), heads.where(heads.row == edge)
        listed.append(
            {
                "edge": name,
                "share": share,
                "members": [cluster.ids[place] for place in members[:LISTED_VERTICES]],
                "member_count": len(members),
                "outsiders": cluster.walk.describe(outside.column[_leading(outside.value, LISTED_VERTICES)])[0],
                "outsider_count": len(outside.column),
            }
        )
    return listed
