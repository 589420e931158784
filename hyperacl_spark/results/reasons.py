"""Explains a cluster: finds the edges that hold it together, those that leak, and those that tie a vertex to it.

A `Subgraph` has the members' rows of two matrices. `leave` has a member's chance to take each edge, and `enter` each
edge's chance to lead to that member. Their rows are places among the members, and their columns are edges.
"""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ..walk.blocks import Entries
from .names import Names, SeedPath, told_apart
from .subgraph import Subgraph

LISTED_VERTICES = 5
"""So many members and outsiders of a hyperedge are named, which fits on a line."""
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
        if not edges:
            return []
        return [title] + [f"  {percent(edge['share']):>7}  {self._edge(edge)}" for edge in edges]

    def _edge(self, edge: Edge) -> str:
        """Return an arc's ends, or a hyperedge's leading members and outsiders, as text."""
        if "src" in edge:
            return f"{self._names.shown(edge['src'])} {self._arrow} {self._names.shown(edge['dst'])}"
        inside = self._listed(edge["members"], edge["member_count"])
        outside = self._listed(edge["outsiders"], edge["outsider_count"])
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
        jumps = f" ({percent(self.jumping)} by teleport)" if self.jumping else ""
        lines = [f"Of the steps that start in the cluster, {percent(self.leaving)} leave it{jumps}."]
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
        elif self.is_member:
            place = f"rank {self.rank:,} of {self.size:,}"
        else:
            place = f"rank {self.rank:,}, and the cluster ends at {self.size:,}"
        head = f"{self._names.shown(self.vertex)} is {role}: {place}."
        title = f"Of its steps in and out, {percent(self.share)} are with members, most of them by:"
        lines = [head, *(self._lines(title, self.ties) or ["No edge ties it to a member."])]
        if self.path and not self.is_seed:
            lines.append(f"The likeliest path from a seed: {self.path}")
        return "\n".join(lines)


class Standing(NamedTuple):
    """What the search says of a vertex."""

    is_seed: bool
    rank: int | None
    path: SeedPath | None


class _ClusterEdges(NamedTuple):
    """Holds the edges that carry most flow within a cluster and out of it."""

    holding: list[Edge]
    leaking: list[Edge]
    leaked: float
    """The share of the cluster's steps that leave it by any edge."""


def percent(share: float) -> str:
    """Format a share as a percentage with one decimal, or with two significant digits if it is below 0.1%."""
    return f"{share:.1%}" if share >= 0.001 or not share else f"{100 * share:.2g}%"


def of_cluster(cluster: Subgraph, top: int, names: Names) -> ClusterReasons:
    """Find the `top` edges that carry most flow between members, and most flow out of the cluster."""
    edges = _arcs_of_cluster(cluster, top) if cluster.is_graph else _hyperedges_of_cluster(cluster, top)
    walk = cluster.walk.stored.manifest
    jumping = 0.0
    if walk["options"]["teleport"]:  # what takes no edge jumps, to any vertex alike
        share_outside = 1 - len(cluster.ids) / walk["vertices"]
        jumping = float(1 - cluster.flow.sum()) * share_outside
    return ClusterReasons(names, _arrow(cluster), edges.leaked + jumping, jumping, edges.holding, edges.leaking)


def _arcs_of_cluster(cluster: Subgraph, top: int) -> _ClusterEdges:
    """Find the leading arcs of a graph between two members, and from a member to an outsider."""
    links = cluster.links()
    links = links.where(links.row != links.column)
    within = Entries(cluster.numbers[links.row], cluster.numbers[links.column], links.value)
    leave = cluster.leave
    leads_out = cluster.places(leave.column) < 0
    out = Entries(cluster.numbers[leave.row], leave.column, cluster.flow).where(leads_out)
    return _ClusterEdges(_arcs(cluster, within, top), _arcs(cluster, out, top), float(out.value.sum()))


def _hyperedges_of_cluster(cluster: Subgraph, top: int) -> _ClusterEdges:
    """Find the hyperedges that carry most flow from a member to another, and from a member to an outsider."""
    leave = cluster.leave
    edges = np.unique(leave.column)
    flow_into_edge = _sums(leave.column, cluster.flow, edges)
    to_members = _sums(cluster.enter.column, cluster.enter.value, edges)
    to_outsiders = np.where(1 - to_members > ROUNDING, 1 - to_members, 0)
    leaks = flow_into_edge * to_outsiders
    to_other_members = to_members[edges.searchsorted(leave.column)] - _entering(cluster)  # for each entry of `leave`
    holds = _sums(leave.column, cluster.flow * to_other_members, edges)
    holding = _hyperedges(cluster, edges, holds, top)
    return _ClusterEdges(holding, _hyperedges(cluster, edges, leaks, top), float(leaks.sum()))


def of_vertex(cluster: Subgraph, number: int, standing: Standing, top: int, names: Names) -> VertexReasons:
    """Find the `top` edges that carry most flow between a vertex, given by its number, and the other members."""
    one = np.array([number])
    (vertex,), (phi,) = cluster.walk.describe(one)
    place = int(cluster.places(one)[0])
    leave = cluster.walk.rows("leave", one)
    enter = cluster.walk.rows("enter", one)

    # These are the other members' rows. Their flows are divided by the vertex's φ, and so are shares of its steps.
    others_enter = cluster.enter.where(cluster.enter.row != place)
    others_leave = cluster.leave._replace(value=cluster.flow * cluster.volume / phi).where(cluster.leave.row != place)
    # Half of the vertex's steps lead out of it, and half into it.
    if cluster.is_graph:
        out = leave.where(np.isin(leave.column, others_enter.column))
        back = others_leave.where(others_leave.column == number)
        back = back._replace(row=cluster.numbers[back.row])
        if not cluster.directed:  # turned round, so that an edge's two directions merge
            back = Entries(back.column, back.row, back.value)
        arcs = Entries.joined([out, back]).merged()
        shares = arcs.value / 2
        ties = _arcs(cluster, arcs._replace(value=shares), top)
    else:
        edges = np.union1d(leave.column, enter.column)
        from_it = _sums(leave.column, leave.value, edges)
        to_members = _sums(others_enter.column, others_enter.value, edges)
        from_members = _sums(others_leave.column, others_leave.value, edges)
        to_it = _sums(enter.column, enter.value, edges)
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
    wanted = cluster.leave._replace(value=np.zeros(len(cluster.leave.row)))
    known = Entries.joined([wanted, cluster.enter]).merged()  # `enter`, with 0 where it lacks a wanted entry
    width = cluster.walk.layout.edge_cuts[-1]
    known_keys = known.row * width + known.column
    wanted_keys = wanted.row * width + wanted.column
    return known.value[known_keys.searchsorted(wanted_keys)]


def _leading(shares: np.ndarray, top: int) -> np.ndarray:
    """Return the places of the largest shares above 0. Those that differ only by rounding keep their order."""
    mantissa, exponent = np.frexp(shares)
    to_nine_digits = np.ldexp(mantissa.round(9), exponent)
    order = np.argsort(-to_nine_digits, kind="stable")[:top]
    return order[shares[order] > 0]


def _arcs(cluster: Subgraph, arcs: Entries, top: int) -> list[Edge]:
    """Describe the `top` arcs of the largest shares, in the user's ids."""
    tails, heads, shares = arcs.where(_leading(arcs.value, top))
    tail_ids, _ = cluster.walk.describe(tails)
    head_ids, _ = cluster.walk.describe(heads)
    listed = zip(tail_ids, head_ids, shares.tolist(), strict=True)
    return [{"src": tail, "dst": head, "share": share} for tail, head, share in listed]


def _hyperedges(cluster: Subgraph, edges: np.ndarray, shares: np.ndarray, top: int) -> list[Edge]:
    """Describe the `top` hyperedges of the largest shares, each with its leading members and outsiders."""
    chosen = _leading(shares, top)
    edges = edges[chosen]
    shares = shares[chosen]
    heads = cluster.walk.rows("arrive", edges)
    heads = heads.where(cluster.places(heads.column) < 0).merged()
    touching = Entries.joined([side.where(np.isin(side.column, edges)) for side in (cluster.leave, cluster.enter)])
    listed = []
    for edge, name, share in zip(edges, cluster.hyperedges(edges)[0], shares.tolist(), strict=True):
        members = np.unique(touching.row[touching.column == edge])
        outside = heads.where(heads.row == edge)
        outsiders, _ = cluster.walk.describe(outside.column[_leading(outside.value, LISTED_VERTICES)])
        listed.append(
            {
                "edge": name,
                "share": share,
                "members": [cluster.ids[place] for place in members[:LISTED_VERTICES]],
                "member_count": len(members),
                "outsiders": outsiders,
                "outsider_count": len(outside.column),
            }
        )
    return listed
