"""Reads Pajek's format. networkx's reader needs a line for each vertex, and reads all sections as it does the first."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import HyperACLError
from ...options import Options
from ..files.text import document
from ..files.text.lines import TextFile
from ..python import arrow
from ..records import HYPERGRAPH, Records
from ..tables.request import TableRequest
from . import network
from .network import Network

FIELD = re.compile(r'"(.*?)"(?=(?:\s(?:[^"]*+"[^"]*+")*+[^"]*+)?$)|(\S+)')
"""networkx leaves the quotes within a label as they are, so a label ends where the rest of the quotes pair up."""
SECTIONS = ("*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
STYLE = re.compile(r"[a-zA-Z]{1,2}\d?|\[.*")
"""This matches what may follow a link's ends in place of a weight: the key of a style, or intervals of time."""


class _Link(NamedTuple):
    """Holds an edge or an arc between two vertices, which are numbered from 1."""

    one: int
    other: int
    weight: float
    is_arc: bool


@dataclass
class _PajekContent:
    """The vertices and links of a Pajek file."""

    count: int = 0
    first_mode: int = 0
    """How many vertices are of the first kind, in a network of two."""
    labels: dict[int, str] = field(default_factory=dict)
    links: list[_Link] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read(files: Sequence[TextFile], wanted: TableRequest, options: Options, source: str) -> Records:
    """Read a Pajek file. Vertices go by their labels, or else their numbers. Two modes give a hypergraph."""
    content = _parsed(document.text_of(files[0], document.LARGEST_NETWORK), source)
    if content.first_mode and content.links and HYPERGRAPH in wanted.possible:
        result = _two_modes(content, wanted, source)
    else:
        result = network.read(_as_network(content, wanted.undirected), wanted, source)
    result.notes += content.notes
    return result


def _as_network(content: _PajekContent, undirected: bool) -> Network:
    """Return a network of one mode as a graph. Among arcs, an edge becomes two."""
    directed = any(link.is_arc for link in content.links) and not undirected
    edges: list[tuple[Any, Any, Any]] = []
    numbers = set(content.labels)
    for one, other, weight, is_arc in content.links:
        numbers.update((one, other))
        edges.append((str(one), str(other), {"weight": weight}))
        if directed and not is_arc and one != other:
            edges.append((str(other), str(one), {"weight": weight}))
    nodes = {str(number): {"label": content.labels[number]} if number in content.labels else {} for number in numbers}
    return Network(nodes, edges, directed, named_by=("label",))


def _two_modes(content: _PajekContent, wanted: TableRequest, source: str) -> Records:
    """Read a network of two modes as a hypergraph, in which one mode is the vertices and the other the hyperedges."""
    if wanted.given not in ({}, {"vertex": "1", "edge": "2"}, {"edge": "1", "vertex": "2"}):
        raise HyperACLError(f"{source} has two modes. --columns takes only vertex=1,edge=2 or edge=1,vertex=2.")
    pairs = [sorted((link.one, link.other)) for link in content.links]
    if odd := [pair for pair in pairs if not pair[0] <= content.first_mode < pair[1]]:
        raise HyperACLError(f"{source} has two modes, but joins {odd[0][0]} and {odd[0][1]}, which are of the same.")
    side = int(wanted.given.get("vertex", 1)) - 1  # the place in a pair of the mode that becomes the vertices
    names = {number: content.labels.get(number, str(number)) for number in {pair[side] for pair in pairs}}
    notes = []
    if not wanted.given:
        notes.append(f"The first mode of {source} is read as vertices. Or give --columns edge=1,vertex=2.")
    if len(set(names.values())) < len(names):
        names = {number: str(number) for number in names}
        notes.append(f"The vertices of {source} go by their number, as some lack a label of their own.")
    columns = {
        "edge": [pair[1 - side] for pair in pairs],
        "vertex": [names[pair[side]] for pair in pairs],
        "vertex_weight": [link.weight for link in content.links],
    }
    result = arrow.read(columns.items(), wanted.standard(HYPERGRAPH), source)
    result.notes += notes
    return result


def _parsed(text: str, source: str) -> _PajekContent:
    """Parse the file's sections up to the first that is not about the network."""
    content = _PajekContent()
    section = ""
    row = 0
    for number, line in enumerate(text.split("\n"), 1):
        fields = [quoted or bare for quoted, bare in FIELD.findall(line)]
        if not fields or fields[0].startswith(("%", "#")):
            continue
        try:
            if not fields[0].startswith("*"):
                row += 1
                content.links += _links(content, section, row, fields)
                continue
            section = fields[0].lower()
            row = 0
            if content.count and section not in SECTIONS[1:]:
                content.notes.append(f"{source} is read only up to line {number}, where {fields[0][:30]} begins.")
                break
            if section == "*vertices":
                count, *first_mode = map(int, fields[1:3])
                content.count = count
                content.first_mode = first_mode[0] if first_mode else 0
        except ValueError as error:
            cause = error if isinstance(error, HyperACLError) else f"{line[:60]!r} does not fit {section or 'Pajek'}"
            raise HyperACLError(f"{source}, line {number}: {cause}.") from None
    return content


def _links(content: _PajekContent, section: str, row: int, fields: list[str]) -> Iterator[_Link]:
    """Yield the links of one line. A line about a vertex gives none, and its label is kept."""

    def vertex(text: str | int) -> int:
        """Return a vertex's number, or refuse one that the file does not declare."""
        if not 1 <= int(text) <= content.count:
            raise HyperACLError(f"the vertex {text} is not a number from 1 to {content.count:,}")
        return int(text)

    if section in ("*edges", "*arcs") and fields[0].endswith(":"):  # the number of a relation
        fields = fields[1:]
    if section == "*vertices":
        content.labels |= {vertex(fields[0]): label for label in fields[1:2]}
    elif section in ("*edges", "*arcs"):
        one, other, *rest = fields
        weight = float(rest[0]) if rest and not STYLE.fullmatch(rest[0]) else 1.0
        yield _Link(vertex(one), vertex(other), weight, is_arc=section == "*arcs")
    elif section in ("*edgeslist", "*arcslist"):
        for other in fields[1:]:
            yield _Link(vertex(fields[0]), vertex(other), 1.0, is_arc=section == "*arcslist")
    elif section == "*matrix" and len(fields) == content.count - content.first_mode:
        for column, weight in enumerate(map(float, fields), content.first_mode + 1):
            if weight:
                yield _Link(vertex(row), column, weight, is_arc=True)
    else:
        raise ValueError
