"""What `query` prints of a cluster: its figures, and a table of its members."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..api.clusters import Cluster
from ..results import advice
from ..results.names import Names, told_apart
from .closing import say

SHOWN_MEMBERS = 50
INDENT = 13
WIDTH_OF_A_LOG = 100_000
"""The width of a table that is not printed to a terminal, so that no row is folded."""


def say_cluster(found: Cluster, names: Names, near: str) -> None:
    """Print a cluster's figures, advice and members. `near` are sentences on what the missing seeds may have meant."""
    print(f"Status:      {found.status}")
    if found.missing_seeds:
        print(f"Not found:   {', '.join(map(told_apart, found.missing_seeds))}{'.' if near else ''}{near}")
    if not found.size:
        return
    print(f"Size:        {found.size:,}\nConductance: {found.conductance:.6f} (α = {found.alpha:.4g})")
    if found.verdict:
        print(f"Verdict:     {advice.label(found.verdict, found.doubt)}")
    if sentences := _advice(found):
        say("Advice", sentences, INDENT)
    if found.held_out is not None:
        print(f"Held out:    {found.held_out:.0%} of the seeds would be members without being seeds")
    if found.enrichment is not None:
        print(f"Enrichment:  {found.enrichment:,.1f} times as many as by chance (p = {found.p_value:.2g})")
    if found.stray_seeds:
        print(f"Stray seeds: {', '.join(map(names.shown, found.stray_seeds))}")
    if found._has_asked and found.question is not None:
        print(f"Question:    does {names.shown(found.question)} belong?")
    for other in found.alternatives:
        print(f"Or:          size {other.size:,}, conductance {other.conductance:.6f}")
    print("Members:")
    _say_vertices(found.members[:SHOWN_MEMBERS], 1, found.scores, found.ties, set(found.seeds), names)
    if found.size > SHOWN_MEMBERS:
        print(f"  and {found.size - SHOWN_MEMBERS:,} more (--json lists all)")
    if found.nearby:
        print("Nearest outsiders:")
        _say_vertices(found.nearby, found.size + 1, found.nearby_scores, found.nearby_ties, set(), names)


def _advice(found: Cluster) -> str:
    """Return what to try for a cluster's status, or else for its verdict. It is empty if there is nothing."""
    if found.status in advice.STATUS_ADVICE:
        return advice.STATUS_ADVICE[found.status]
    dropped_arcs = advice.dropped_arcs(found._walk.stored.manifest)
    explanation = advice.explained(found.verdict or "", found.doubt, dropped_arcs)
    return " ".join(explanation) if explanation.advice else ""


def _say_vertices(
    vertices: list[Any], first_rank: int, scores: list[float], ties: list[int] | None, seeds: set[Any], names: Names
) -> None:
    """Print a table with a row for each vertex. It has a column of ties only if some are given."""
    table = Table(box=None, padding=(0, 0, 0, 2))
    table.add_column("rank", justify="right")
    for title in ("vertex", "name") if names else ("vertex",):
        table.add_column(title, overflow="fold")
    for title in ("score", "ties") if ties else ("score",):
        table.add_column(title, justify="right")
    table.add_column("")
    for i, vertex in enumerate(vertices):
        name: Any = names.get(vertex)
        texts = [told_apart(vertex), *(["" if name is None else told_apart(name)] if names else [])]
        figures = [f"{scores[i]:.4g}", *([f"{ties[i]:,}"] if ties else [])]
        cells = str(first_rank + i), *texts, *figures, "seed" if vertex in seeds else ""
        table.add_row(*map(Text, cells), style="bold" if vertex in seeds else None)
    console = Console(width=None if sys.stdout.isatty() else WIDTH_OF_A_LOG)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
