"""Reads the objects of networkx, igraph, XGI and HyperNetX. A library is imported only once its object is here."""

from typing import Any

from ...errors import HyperACLError
from ...progress import step
from ..formats import hif
from ..python.frames import library_of
from ..records import Records
from ..tables.request import TableRequest
from . import network
from .network import Network


def read(given: Any, wanted: TableRequest) -> Records | None:
    """Read a library's graph or hypergraph. Return None for any other object, such as a view of a graph's edges."""
    libraries = library_of(given) if wanted.is_input else set()
    for library, (sign, convert) in LIBRARIES.items():
        if library in libraries and hasattr(type(given), sign):
            source = f"the {type(given).__name__} given as {wanted.noun}"
            with step(f"Converting {source}"):
                found = convert(given)
                if isinstance(found, Network):
                    return network.read(found, wanted, source)
                return hif.read(found, wanted, source)
    return None


def _from_igraph(graph: Any) -> Network:
    """Convert a graph of igraph, whose nodes go by their names if they have any."""
    nodes = {node.index: node.attributes() for node in graph.vs}
    edges = [(edge.source, edge.target, edge.attributes()) for edge in graph.es]
    return Network(nodes, edges, graph.is_directed(), named_by=("name",))


def _from_xgi(hypergraph: Any) -> dict[str, Any]:
    """Convert a hypergraph of XGI to a HIF document."""
    import xgi

    if not hasattr(xgi, "to_hif_dict"):
        raise HyperACLError(f"XGI {xgi.__version__} is too old. Upgrade it, or pass H.edges.members(dtype=dict).")
    return {"incidences": [], **xgi.to_hif_dict(hypergraph)}


def _from_hypernetx(hypergraph: Any) -> dict[str, Any]:
    """Convert a hypergraph of HyperNetX to HIF. Its own export would fetch the schema from the web."""
    document: dict[str, Any] = {}
    for section, keys in (("incidences", ("edge", "node")), ("edges", ("edge",)), ("nodes", ("node",))):
        table = getattr(hypergraph, section).to_dataframe
        weighted = (table["weight"] != 1).any()
        document[section] = []
        for ids, row in zip(table.index, table.to_dict("records"), strict=True):
            properties = row.pop("misc_properties", None) or {}
            attrs = {key: value for key, value in {**properties, **row}.items() if value == value}  # without NaN
            weight = attrs.pop("weight", 1)
            direction = attrs.pop("direction", None)
            item = dict(zip(keys, ids if len(keys) > 1 else [ids], strict=True))
            item["attrs"] = attrs
            if weighted:
                item["weight"] = weight
            if direction in ("head", "tail"):
                item["direction"] = direction
            document[section].append(item)
    return document


LIBRARIES: dict[str, tuple[str, Any]] = {
    "networkx": ("is_directed", Network.of_networkx),
    "igraph": ("is_directed", _from_igraph),
    "xgi": ("add_edge", _from_xgi),
    "hypernetx": ("incidences", _from_hypernetx),
}
"""For each, an attribute that only its graphs have, and how to get a Network or a HIF document."""
