"""Prints a cluster for `query`: its figures, and a table of its members."""

import sys
from typing import Any

import pyarrow as pa
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..api.clusters import Cluster
from ..results import advice
from ..results.names import Names, SeedPath, told_apart
from .closing import say

SHOWN_MEMBERS = 50
"""So many members fit on a screen. Outsiders and top vertices are all shown, as the user chose their number."""
TITLES = {"members": "Members", "nearby": "Nearest outsiders", "top": "Top, without the seeds"}
INDENT = 13
"""The figures begin in this column, after the longest of their labels."""
WIDTH_OF_A_LOG = 100_000
"""The width of a table that is not printed to a terminal, so that no row is folded."""


def say_cluster(found: Cluster, names: Names, near: str) -> None:
    """Print a cluster's figures, advice and lists. `near` are sentences on what the missing seeds may have meant."""
    print(f"Status:      {found.status}")
    if found.missing_seeds:
        print(f"Not found:   {', '.join(map(told_apart, found.missing_seeds))}{'.' if near else ''}{near}")
    if found.size:
        _say_figures(found, names)
    for title, table in found._tables.items():
        shown = table.slice(0, SHOWN_MEMBERS) if title == "members" else table
        if len(shown):
            print(f"{TITLES[title]}:")
            _say_vertices(shown, names, found._is_hypergraph)
        if len(table) > len(shown):
            print(f"  and {len(table) - len(shown):,} more (--json lists all)")


def _say_figures(found: Cluster, names: Names) -> None:
    """Print the size, the verdict, the advice and the evidence of a cluster that has members."""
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


def _advice(found: Cluster) -> str:
    """Return what to try for a cluster's status, or else for its verdict. It is empty if there is nothing."""
    if found.status in advice.STATUS_ADVICE:
        return advice.STATUS_ADVICE[found.status]
    dropped_arcs = advice.dropped_arcs(found._walk.stored.manifest)
    explanation = advice.explained(found.verdict or "", found.doubt, dropped_arcs)
    return " ".join(explanation) if explanation.advice else ""


def _cells(row: dict[str, Any], names: Names, is_hypergraph: bool) -> dict[str, str]:
    """Return the text of a row of `members`, `nearby` or `top`, by the title of its column."""
    cells = {"rank": str(row["rank"]), "vertex": told_apart(row["vertex"])}
    if names:
        name = names.get(row["vertex"])
        cells["name"] = "" if name is None else told_apart(name)
    cells["score"] = f"{row['score']:.4g}"
    if "ties" in row:
        cells["ties"] = f"{row['ties']:,}"
    # The column without a title marks seeds and members.
    cells[""] = next((word for word in ("seed", "member") if row.get(f"is_{word}")), "")
    if "path" in row:
        cells["path"] = str(SeedPath(row["path"], names, is_hypergraph)) if row["path"] else "no steps lead here"
    return cells


def _say_vertices(vertices: pa.Table, names: Names, is_hypergraph: bool) -> None:
    """Print some rows of `members`, `nearby` or `top`."""
    rows = [_cells(row, names, is_hypergraph) for row in vertices.to_pylist()]
    table = Table(box=None, padding=(0, 0, 0, 2))
    for title in rows[0]:
        table.add_column(title, justify="right" if title in ("rank", "score", "ties") else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row.values()), style="bold" if row[""] == "seed" else None)
    console = Console(width=None if sys.stdout.isatty() else WIDTH_OF_A_LOG)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
