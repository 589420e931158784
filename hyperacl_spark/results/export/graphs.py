"""Converts a cluster's subgraph for other tools: to networkx, to GraphML for Gephi, and to HIF for XGI."""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from ...errors import HyperACLError, counted, for_example
from ...progress import warn
from ...storage.locations import Location
from ...walk.blocks import Entries
from ..names import Names, SeedPath
from ..subgraph import Subgraph
from .documents import write_document
from .files import MAKER, text_file

NODE_TYPES = {
    "label": "string",
    "rank": "long",
    "score": "double",
    "is_seed": "boolean",
    "ties": "long",
    "path": "string",
}
"""These are the attributes that a member may have, with their types in GraphML."""
CONVERTED_AT_ONCE = 100_000
"""So many entries become Python objects at a time, which bounds the memory."""
ROUNDING = 1e-11
"""A hyperedge's chances sum to 1 only this well."""
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _nodes(cluster: Subgraph, names: Names) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each member's id and its attributes: label, rank, score, is_seed, and any ties and path.

    A path is one text with names, since GraphML has no lists. It is left out where there is none.
    """
    keys = [key for key in NODE_TYPES if key in cluster.members]
    for i, vertex in enumerate(cluster.ids):
        about = {"label": names.label(vertex)} | {key: cluster.members[key][i] for key in keys}
        if path := about.pop("path", None):
            about["path"] = str(SeedPath(path, names, not cluster.is_graph))
        yield vertex, about


def _triples(entries: Entries) -> Iterator[tuple[int, int, float]]:
    """Yield the entries of a sparse matrix as (row, column, value), converting a bounded number at a time."""
    for first in range(0, len(entries.row), CONVERTED_AT_ONCE):
        yield from zip(*(array[first : first + CONVERTED_AT_ONCE].tolist() for array in entries), strict=True)


def to_networkx(cluster: Subgraph, names: Names) -> Any:
    """Return a networkx graph of the members, whose edge weights are the walk's flows between them."""
    try:
        import networkx
    except ImportError:
        raise HyperACLError("to_networkx needs the package networkx: pip install networkx.") from None
    graph = networkx.DiGraph() if cluster.directed else networkx.Graph()
    graph.add_nodes_from(_nodes(cluster, names))
    graph.add_weighted_edges_from((cluster.ids[u], cluster.ids[v], flow) for u, v, flow in _triples(cluster.links()))
    return graph


def _xml_text(value: Any) -> str:
    """Return a value as text that XML can hold. Text with control characters is given as its Python repr."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return repr(text) if NOT_IN_XML.search(text) else text


def write_graphml(target: Location, cluster: Subgraph, names: Names) -> None:
    """Write the members and the flows between them as GraphML, and warn of ids that had to be escaped."""
    links = cluster.links()
    ids = [quoteattr(_xml_text(vertex)) for vertex in cluster.ids]
    keys = [("node", name, kind) for name, kind in NODE_TYPES.items() if name in ("label", *cluster.members)]
    keys.append(("edge", "weight", "double"))
    with text_file(target) as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MAKER} -->\n')
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        file.writelines(f'<key id="{k}" for="{of}" attr.name="{k}" attr.type="{kind}"/>\n' for of, k, kind in keys)
        file.write(f'<graph edgedefault="{"directed" if cluster.directed else "undirected"}">\n')
        for node, (_, about) in zip(ids, _nodes(cluster, names), strict=True):
            texts = {key: escape(_xml_text(value), {"\r": "&#13;"}) for key, value in about.items()}
            data = "".join(f'<data key="{key}">{text}</data>' for key, text in texts.items())
            file.write(f"<node id={node}>{data}</node>\n")
        for u, v, flow in _triples(links):
            file.write(f'<edge source={ids[u]} target={ids[v]}><data key="weight">{flow!r}</data></edge>\n')
        file.write("</graph>\n</graphml>\n")
    texts_given = dict.fromkeys(text for vertex in cluster.ids for text in (str(vertex), names.label(vertex)))
    if odd := [repr(text) for text in texts_given if NOT_IN_XML.search(text)]:
        count = counted(len(odd), "id or name", "ids or names")
        warn([f"XML cannot hold control characters, so {target.name} has {count} escaped, {for_example(odd)}."])


def write_hif(target: Location, cluster: Subgraph, names: Names, about: Mapping[str, Any]) -> None:
    """Write the members and their edges in the Hypergraph Interchange Format, with `about` as the metadata."""
    ids, weights, tails, heads = _graph_incidences(cluster) if cluster.is_graph else _hypergraph_incidences(cluster)

    def incidences() -> Iterator[dict[str, Any]]:
        """Yield any tails, and then the heads, whose weights are their chances within the hyperedge."""
        if cluster.directed:
            for member, edge, _ in _triples(tails):
                yield {"edge": ids[edge], "node": cluster.ids[member], "direction": "tail"}
        direction = {"direction": "head"} if cluster.directed else {}
        for member, edge, chance in _triples(heads):
            yield {"edge": ids[edge], "node": cluster.ids[member], "weight": chance, **direction}

    lists = {
        "nodes": ({"node": vertex, "attrs": attrs} for vertex, attrs in _nodes(cluster, names)),
        "edges": ({"edge": edge, "weight": w, "attrs": {"weight": w}} for edge, w in zip(ids, weights, strict=True)),
        "incidences": incidences(),
    }
    network = "directed" if cluster.directed else "undirected"
    write_document(target, {"metadata": {"exported_by": MAKER, **about}, "network-type": network}, lists)


def _graph_incidences(cluster: Subgraph) -> tuple[list[Any], list[float], Entries, Entries]:
    """Return a graph's edges as numbered hyperedges: ids, weights, and the incidences of tails and of heads.

    If the graph is undirected, the heads hold both ends of each edge.
    """
    links = cluster.links()
    edges = np.arange(len(links.row))
    ones = np.ones(len(links.row))
    tails = Entries(links.row, edges, ones)
    heads = Entries(links.column, edges, ones)
    both = heads if cluster.directed else Entries.joined([tails, heads]).merged(np.maximum)
    return edges.tolist(), links.value.tolist(), tails, both


def _hypergraph_incidences(cluster: Subgraph) -> tuple[list[Any], list[float], Entries, Entries]:
    """Return ids, weights, tails and heads of the hyperedges that join two members or lie wholly inside the cluster.

    Tails and heads are entries of (index of the member, index of the hyperedge, transition probability).
    """
    edges = np.intersect1d(cluster.leave.column, cluster.enter.column)
    edges = edges[cluster.is_hyperedge(edges)]
    tails = _select_columns(cluster.leave, edges)
    heads = _select_columns(cluster.enter, edges)
    members = np.bincount(Entries.joined([tails, heads]).merged().column, minlength=len(edges))
    chance_to_stay = np.bincount(heads.column, heads.value, len(edges))
    lies_inside = np.isclose(chance_to_stay, 1, rtol=0, atol=ROUNDING)
    edges = edges[(members > 1) | lies_inside]
    ids, weights = cluster.hyperedges(edges)
    return (
        edges.tolist() if None in ids else ids,
        weights,
        _select_columns(cluster.leave, edges),
        _select_columns(cluster.enter, edges),
    )


def _select_columns(entries: Entries, edges: np.ndarray) -> Entries:
    """Return the entries in some sorted columns, with those columns numbered from 0."""
    kept = entries.where(np.isin(entries.column, edges))
    return kept._replace(column=edges.searchsorted(kept.column))
