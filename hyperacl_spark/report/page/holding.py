"""Names the edges that hold each cluster of the report together, as `query --why` does for one."""

import pyarrow as pa

from ...errors import HyperACLError, counted
from ...results import reasons
from ...results.names import Names
from ...results.subgraph import Subgraph
from ...walk.stored import StoredWalk
from .. import markup
from .selection import EXPLAINED_MEMBERS

SHOWN_EDGES = 5
"""An opened row names this many edges, each on a line of its own."""
SHOWN_ENDS = 3
"""So many of a hyperedge's members are named."""
MAX_INCIDENCES = 50_000_000
"""No further cluster is explained once so many have been read. A hub is read again for each cluster that holds it."""


class HoldingEdges:
    """Writes each cluster's note on its edges. `walk` is None if the walk cannot be opened."""

    def __init__(self, walk: StoredWalk | None, names: Names | None) -> None:
        self._walk = walk
        self._names = names
        self._incidences_read = 0

    def note(self, members: pa.Table | None, size: int) -> str:
        """Return HTML that lists the edges among a cluster's first members, or says why it cannot."""
        if members is None or size < 2:
            return ""
        if self._walk is None:
            return markup.paragraph("Its edges are not named, as that needs the walk.")
        if self._incidences_read > MAX_INCIDENCES:
            return markup.paragraph(
                "Its edges are not named, as the rows above took all the reading that a report may do. "
                "hyperacl query --why names them."
            )
        try:
            cluster = Subgraph(self._walk, {"vertex": members["vertex"][:EXPLAINED_MEMBERS].to_pylist()})
            found = reasons.of_cluster(cluster, SHOWN_EDGES, Names({}))
        except HyperACLError as error:
            return markup.paragraph(f"Its edges are not named. {error}", "warning")
        # The members' rows were read, and the outsiders of each hyperedge that is named.
        self._incidences_read += len(cluster.leave.row) + len(cluster.enter.row)
        self._incidences_read += sum(edge.get("outsider_count", 0) for edge in found.holding + found.leaking)

        among = "its members" if len(cluster.ids) == size else f"its first {len(cluster.ids):,} members"
        if not found.holding:
            return markup.paragraph(f"No edge joins two of {among}.")
        caption = markup.paragraph(f"Edges that hold it together, each with its share of the steps of {among}:")
        lines = (
            f"<li><span>{reasons.percent(edge['share'])}</span>{self._edge(edge, cluster.directed)}</li>"
            for edge in found.holding
        )
        return f'{caption}<ul class="edges">{"".join(lines)}</ul>'

    def _edge(self, edge: reasons.Edge, directed: bool) -> str:
        """Return an arc's ends, or a hyperedge's id, leading members and number of outsiders, as HTML."""
        if "src" in edge:
            return self._vertex(edge["src"]) + (" → " if directed else " – ") + self._vertex(edge["dst"])
        line = ", ".join(map(self._vertex, edge["members"][:SHOWN_ENDS]))
        if edge["member_count"] > SHOWN_ENDS:
            line += f" and {edge['member_count'] - SHOWN_ENDS:,} more"
        if edge["outsider_count"]:
            line += f"; {counted(edge['outsider_count'], 'outsider')}"
        if edge["edge"] is None:  # a walk of format 1 has no ids of hyperedges
            return line
        return f"<b>{markup.text(edge['edge'], markup.MAX_ID_LENGTH)}</b>: {line}"

    def _vertex(self, vertex: object) -> str:
        """Return a vertex's name and id as HTML whose direction of writing does not affect its neighbours."""
        return f"<bdi>{markup.text(markup.vertex_label(vertex, self._names))}</bdi>"
