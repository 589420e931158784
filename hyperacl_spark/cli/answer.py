"""What `query` prints of a cluster: its figures, and a table of its members."""

import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..api.clusters import Cluster
from ..results.names import Names, told_apart
from ..results.tally import advice
from .closing import say

SHOWN_MEMBERS = 50
INDENT = 13
WIDTH_OF_A_LOG = 100_000
"""Off a terminal a row is never folded."""


def say_cluster(found: Cluster, names: Names, near: str) -> None:
    """`near` are sentences on what the missing seeds may have meant."""
    print(f"Status:      {found.status}")
    if found.missing_seeds:
        print(f"Not found:   {', '.join(map(told_apart, found.missing_seeds))}{'.' if near else ''}{near}")
    if not found.size:
        return
    print(f"Size:        {found.size:,}\nConductance: {found.conductance:.6f} (α = {found.alpha:.4g})")
    if found.verdict:
        print(f"Verdict:     {found.verdict}")
        for sentences in advice({found.verdict: 1}).values():
            say("Advice", sentences, INDENT)
    if found.held_out is not None:
        print(f"Held out:    {found.held_out:.0%} of the seeds would be members without being seeds")
    if found.stray_seeds:
        print(f"Stray seeds: {', '.join(map(names.shown, found.stray_seeds))}")
    for other in found.alternatives:
        print(f"Or:          size {other.size:,}, conductance {other.conductance:.6f}")
    print("Members:")
    _say_members(found, names)
    if found.size > SHOWN_MEMBERS:
        print(f"  and {found.size - SHOWN_MEMBERS:,} more (--json lists all)")


def _say_members(found: Cluster, names: Names) -> None:
    table, seeds = Table(box=None, padding=(0, 0, 0, 2)), set(found.seeds)
    table.add_column("rank", justify="right")
    for title in ("vertex", "name") if names else ("vertex",):
        table.add_column(title, overflow="fold")
    table.add_column("score", justify="right")
    table.add_column("")
    for rank, vertex, score in zip(range(1, SHOWN_MEMBERS + 1), found.members, found.scores, strict=False):
        name: Any = names.get(vertex)
        texts = [told_apart(vertex), *(["" if name is None else told_apart(name)] if names else [])]
        cells = str(rank), *texts, f"{score:.4g}", "seed" if vertex in seeds else ""
        table.add_row(*map(Text, cells), style="bold" if vertex in seeds else None)
    console = Console(width=None if sys.stdout.isatty() else WIDTH_OF_A_LOG)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
