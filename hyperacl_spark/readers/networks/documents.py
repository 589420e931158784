"""Reads GraphML, GEXF and GML, which networkx parses, and the kinds of JSON document."""

import contextlib
import copy
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from ...errors import HyperACLError
from ...options import Options
from ...progress import step
from ..files.text import document
from ..files.text.lines import TextFile
from ..formats import hif
from ..python import arrow, containers
from ..records import Records
from ..tables.request import TableRequest
from . import network
from .network import Network

Files = Sequence[TextFile]


def read_graphml(files: Files, wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a GraphML file that holds one flat graph."""
    from networkx.readwrite.graphml import GraphMLReader

    reader = GraphMLReader(force_multigraph=True)
    text = re.sub(r"<graphml\s*>", f'<graphml xmlns="{reader.NS_GRAPHML}">', _xml_text(files[0]), count=1)
    with _parsing(source, "GraphML"):
        text = _with_one_direction(text, "edgedefault", "directed", wanted)
        graphs = list(reader(string=text))
    if len(graphs) != 1:
        raise HyperACLError(f"{source} holds {len(graphs)} GraphML graphs. It must hold one.")
    without_comments = re.sub(r"(?s)<!--.*?-->", "", text)
    written_edges = len(re.findall(r"<(?:\w+:)?edge[\s>]", without_comments))
    if written_edges > graphs[0].number_of_edges():
        raise HyperACLError(f"{source} has edges within nested graphs, or edges that share an id. Flatten it.")
    numbered = all(node == f"n{index}" for index, node in enumerate(graphs[0]))  # as igraph writes them
    return network.read(Network.of_networkx(graphs[0], ("name",) if numbered else ()), wanted, source)


def read_gexf(files: Files, wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a GEXF file of any version."""
    import networkx

    def known(tag: re.Match[str]) -> str:
        """Return the root's tag with a version that networkx knows. Nodes and edges are the same in all."""
        return re.sub(r"""\sxmlns=["'][^"']*["']""", "", tag[0]) + ' xmlns="http://www.gexf.net/1.2draft"'

    text = re.sub(r"<gexf\b[^>]*", known, _xml_text(files[0]), count=1)
    with _parsing(source, "GEXF"):
        text = _with_one_direction(text, "defaultedgetype", "type", wanted)
        graph = networkx.read_gexf(io.BytesIO(text.encode()))
    return network.read(Network.of_networkx(graph), wanted, source)


def read_gml(files: Files, wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a GML file, whose nodes go by their labels if each has its own."""
    import networkx

    text = document.text_of(files[0], document.LARGEST_NETWORK)
    text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)  # or a repeated edge is refused
    # networkx would read 1e-5 as 1, so outside quotes it becomes 1.0e-5.
    quoted_or_mantissa = r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d+\b)'
    text = re.sub(quoted_or_mantissa, lambda found: found[1] or f"{found[2]}.0", text)
    with _parsing(source, "GML"):
        graph = networkx.parse_gml(text, label=None)
    return network.read(Network.of_networkx(graph, ("label", "name")), wanted, source)


def read_hif(files: Files, wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a file in the Hypergraph Interchange Format."""
    return _read_hif_value(document.load(files[0]), wanted, source)


def read_json(files: Files, wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a JSON document: a table, HIF, xgi-data, a graph of networkx or D3, or else a plain list or dict."""
    value = document.load(files[0])
    if columns := document.columns_in(value, wanted.knows):
        return arrow.read(columns, wanted, source)
    if not wanted.is_input or not isinstance(value, dict):
        return containers.read(value, wanted, source)
    if isinstance(value.get("edge-dict"), dict):
        with _parsing(source, "xgi-data JSON"):
            converted = _xgi_data_as_hif(value)
        return _with_format("xgi-data JSON", _read_hif_value(converted, wanted, source))
    if "incidences" not in value:
        with _parsing(source, "a graph in JSON"):
            graph = _json_graph(value)
        if graph:
            result = network.read(graph, wanted, source)
            if "directed" not in value:
                result.notes.append(f'{source} lacks "directed": true, so it is read as undirected.')
            return _with_format("node-link JSON", result)
    if not value or set(value) & set(hif.KEYS):
        return _read_hif_value(value, wanted, source)
    return containers.read(value, wanted, source)


def _with_format(form: str, result: Records) -> Records:
    """Set the name of the format that the records came from."""
    result.format = form
    return result


def _read_hif_value(value: Any, wanted: TableRequest, source: str) -> Records:
    """Check and read a parsed HIF document."""
    hif.check(value, source)
    return _with_format("hif", hif.read(value, wanted, source))


def _xgi_data_as_hif(value: dict[str, Any]) -> dict[str, Any]:
    """Convert a document of the xgi-data collection to HIF."""
    if odd := [edge for edge, members in value["edge-dict"].items() if not isinstance(members, list)]:
        raise ValueError(f"the members of the edge {odd[0]!r} are no list")
    return {
        "incidences": [{"edge": edge, "node": x} for edge, members in value["edge-dict"].items() for x in members],
        "edges": [{"edge": edge, "attrs": attrs} for edge, attrs in value.get("edge-data", {}).items()],
        "nodes": [{"node": node, "attrs": attrs} for node, attrs in value.get("node-data", {}).items()],
    }


def _json_graph(value: dict[str, Any]) -> Network | None:
    """Return the graph in node-link, adjacency or Cytoscape JSON, or None for any other document."""

    def leads(key: str, field: str) -> bool:
        """Return whether the document has a list under `key` whose first item is an object with this field."""
        items = value.get(key)
        return isinstance(items, list) and bool(items) and isinstance(items[0], dict) and field in items[0]

    directed = value.get("directed", False)
    if not isinstance(directed, int):
        return None
    if key := next((key for key in ("links", "edges") if leads(key, "source")), None):
        # Nodes without an id are referred to by their place, as in D3.
        nodes = {node.get("id", place): node for place, node in enumerate(value.get("nodes", []))}
        edges = [(edge["source"], edge["target"], edge) for edge in value[key]]
        if nodes and (odd := [end for edge in edges for end in edge[:2] if end not in nodes]):
            raise ValueError(f"an edge ends at {odd[0]!r}, which is no node's id")
        return Network(nodes, edges, bool(directed), () if leads("nodes", "id") else network.NAMING)
    if leads("nodes", "id") and "adjacency" in value:
        from networkx import adjacency_graph

        return Network.of_networkx(adjacency_graph(value))
    elements = value.get("elements")
    if isinstance(elements, dict) and isinstance(elements.get("edges"), list):  # Cytoscape's
        edges = [(edge["data"]["source"], edge["data"]["target"], edge["data"]) for edge in elements["edges"]]
        return Network({}, edges, bool(directed))
    return None


def _with_one_direction(text: str, default: str, own: str, wanted: TableRequest) -> str:
    """Return the XML with only arcs or only edges, as networkx needs it. Among arcs, an edge becomes two.

    `default` is the graph's attribute that tells the direction, and `own` that of an edge.
    """
    if not re.search(rf"<edge\s[^>]*\b{own}\s*=", text):
        return text
    root = ElementTree.fromstring(text)
    for graph in root.findall("{*}graph"):
        edges = [(parent, edge) for parent in graph.iter() for edge in parent.findall("{*}edge")]
        are_arcs = [edge.attrib.pop(own, graph.get(default)) in ("directed", "true", "1") for _, edge in edges]
        directed = any(are_arcs) and not wanted.undirected
        graph.set(default, "directed" if directed else "undirected")
        for (parent, edge), is_arc in zip(edges, are_arcs, strict=True):
            if directed and not is_arc and edge.get("source") != edge.get("target"):
                back = copy.deepcopy(edge)
                parent.append(back)
                back.attrib |= {"source": edge.attrib["target"], "target": edge.attrib["source"]}
    return ElementTree.tostring(root, "unicode")


def _xml_text(file: TextFile) -> str:
    """Return the file's text without its declaration, whose encoding no longer holds. Entities are refused."""
    text = document.text_of(file, document.LARGEST_NETWORK)
    if "<!ENTITY" in text:
        raise HyperACLError(f"{file.name} defines XML entities, which can unpack to any size. Save it without them.")
    return re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text)


@contextlib.contextmanager
def _parsing(source: str, form: str) -> Iterator[None]:
    """Show progress while a library parses the file, and turn its errors into a refusal that names the file."""
    try:
        with step(f"Parsing {source}"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:  # networkx lets through whatever a malformed file causes
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise HyperACLError(f"Cannot read {source} as {form}: {cause[:300]}.") from None
