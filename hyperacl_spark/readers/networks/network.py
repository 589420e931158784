"""Reads a graph whose nodes and edges have attributes, as arcs."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from ...errors import HyperACLError, counted
from ..python import arrow
from ..records import GRAPH, Records
from ..tables.request import TableRequest, is_weight_like, spelt_in

NAMING = ("name", "label")
"""These attributes of nodes often hold their names."""


@dataclass
class Network:
    """A graph in memory, with the attributes of each node and each edge."""

    nodes: Mapping[Any, Mapping[Any, Any]]
    edges: list[tuple[Any, Any, Mapping[Any, Any]]]
    directed: bool
    named_by: tuple[str, ...] = ()
    """Attributes that are the nodes' real ids, where each node has its own."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Of the edges' attributes."""

    @classmethod
    def of_networkx(cls, graph: Any, named_by: tuple[str, ...] = ()) -> "Network":
        """Return the nodes and edges of a networkx graph, with their attributes, as a `Network`."""
        nodes = dict(graph.nodes(data=True))
        edges = list(graph.edges(data=True))
        return cls(nodes, edges, graph.is_directed(), named_by, graph.graph.get("edge_default", {}))


def read(network: Network, wanted: TableRequest, source: str) -> Records:
    """Read a graph's arcs. `--columns` may name an attribute of edges for `weight`, and one of nodes for the ids."""
    wanted.refuse_mapping(source, but=("src", "dst", "weight"))
    if not network.edges:
        raise HyperACLError(f"{source} has no edges, so there is nothing to cluster.")
    notes: list[str] = []
    ids = _ids(network, wanted, source, notes)
    columns = {
        "src": [ids.get(tail, tail) for tail, _, _ in network.edges],
        "dst": [ids.get(head, head) for _, head, _ in network.edges],
    }
    used = {*columns["src"], *columns["dst"]}
    if odd := [node for node in used if not isinstance(node, str | Real | uuid.UUID)]:
        raise HyperACLError(
            f"{source} has the node {odd[0]!r:.60}. Ids must be text or integers, so relabel the nodes."
        )
    if len(set(map(str, used))) < len(used):
        raise HyperACLError(f"Some nodes of {source} differ only in type, as 1 and '1' do. Rename them.")
    if idle := sum(ids.get(node, node) not in used for node in network.nodes):
        notes.append(f"Left out of {source}: {counted(idle, 'node')} without an edge.")
    key = _weight_key(network, wanted, source, notes)
    if key is not None:
        weights = [about.get(key, network.defaults.get(key)) for _, _, about in network.edges]
        if absent := sum(weight is None for weight in weights):
            notes.append(f"{source} gives no {key} for {counted(absent, 'edge')}. They get 1.")
        columns["weight"] = [1 if weight is None else weight for weight in weights]
    result = arrow.read(columns.items(), wanted.standard(GRAPH), source)
    result.notes += notes
    result.undirected = not network.directed
    result.columns = {"weight": key} if key else {}
    return result


def _ids(network: Network, wanted: TableRequest, source: str, notes: list[str]) -> dict[Any, Any]:
    """Return each node's id if the nodes go by an attribute, and otherwise an empty dict."""

    def by(key: str) -> dict[Any, Any]:
        """Return each node's value of an attribute, if all have one of their own, and otherwise an empty dict."""
        names = {node: about.get(key) for node, about in network.nodes.items()}
        fit = all(isinstance(name, str | int) and name != "" for name in names.values())
        return names if fit and len(set(names.values())) == len(names) else {}

    key = wanted.given.get("src")
    if key != wanted.given.get("dst"):
        raise HyperACLError(f"For {source}, --columns takes one attribute of the nodes for both: src=NAME,dst=NAME.")
    if key is not None:
        if key != "id" and not by(key):
            raise HyperACLError(f"The nodes of {source} do not each have a {key!r} of their own, so it is no id.")
        return by(key)
    for key in (*network.named_by, *NAMING):
        if names := by(key):
            if any(str(name) != str(node) for node, name in names.items()):
                chosen = key if key in network.named_by else "id"
                other = "id" if key in network.named_by else key
                notes.append(
                    f"The nodes of {source} go by their {chosen}. Or give {wanted.flag_with(src=other, dst=other)}."
                )
            return names if key in network.named_by else {}
        if key in network.named_by and any(key in about for about in network.nodes.values()):
            notes.append(f"The nodes of {source} go by their number, as some lack a {key} of their own.")
            break
    return {}


def _weight_key(network: Network, wanted: TableRequest, source: str, notes: list[str]) -> str | None:
    """Return the edges' attribute that is the weight, if any, and note other attributes that look like one."""
    if "weight" in wanted.unused:
        return None
    present = {*network.defaults, *(key for _, _, about in network.edges for key in about)}
    keys = sorted(key for key in present if isinstance(key, str))
    name = wanted.given.get("weight", "weight")
    key = spelt_in(keys, name)
    if key is None and "weight" in wanted.given:
        raise HyperACLError(f"The edges of {source} have no attribute {name!r}. Found: {', '.join(keys) or 'none'}.")
    for other in (other for other in keys if other != key and is_weight_like(other)):
        notes.append(
            f"The attribute {other!r} of {source} is not used as a weight. "
            f"To use it, give {wanted.flag_with(weight=other)}."
        )
    if any("weight" in about for about in network.nodes.values()):
        notes.append(f"The weights of the nodes of {source} are not used. To use them, pass them as --vertex-weights.")
    return key
