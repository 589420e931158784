"""Summarises clusters, results and walks in HTML, for notebooks and for the report."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from ..errors import counted
from ..methods.answers import CHANCE, OK
from ..results.advice import STATUS_ADVICE
from ..results.names import Names
from ..results.reader import StoredResult
from . import markup, verdicts
from .curves import Curve, plot_sweep
from .markup import number
from .svg import inline_svg

SHOWN_MEMBERS = 60
SHOWN_SEEDS = 5
SHOWN_ROWS = 10
NUMERIC = ("size", "conductance", "cut", "volume", "alpha")
CHANCE_COLUMNS = ("enrichment", "p_value")
SHOWN_NEARBY = 20
NEARBY_CAPTION = "Nearest outsiders, in the order of rank, with their ties to members."
Row = Mapping[str, Any]


def cluster_html(
    row: Row, curve: Curve, members: pa.Table, names: Names | None = None, nearby: pa.Table | None = None
) -> str:
    """Return a notebook's view of one cluster: its figures, warnings, sweep curve, members and nearest outsiders."""
    warnings = markup.warnings(cluster_warnings(row, names))
    if not row["size"]:
        return markup.notebook_html("Cluster", warnings)
    picture = inline_svg(partial(plot_sweep, curve, row), "Sweep curve", (5.6, 2.6))
    named = {"verdict": verdicts.kind_of(row).label} if row.get("verdict") else {}
    named |= {name: number(row[name], name) for name in NUMERIC + CHANCE_COLUMNS if row.get(name) is not None}
    lists = vertex_list(members, SHOWN_MEMBERS, names) + nearby_list(nearby, names)
    return markup.notebook_html("Cluster", markup.figures(named), warnings, picture, lists)


def result_html(result: StoredResult) -> str:
    """Return a notebook's view of a result: its means, its warnings and the first rows of `clusters`."""
    if result.is_assignment:
        return _assignment_html(result)
    about, rows = result.manifest, result.head("clusters", SHOWN_ROWS)
    where = f"The first {len(rows):,} of {counted(about['seed_sets'], 'seed set')} in {result.folder}"
    counts = ", ".join(f"{count:,} {kind.label}" for kind, count in verdicts.counts(about).items())
    headline = result_figures(about) + (markup.paragraph(f"Verdicts: {counts}.") if counts else "")
    pieces = markup.warnings(about["warnings"]), _clusters_table(rows), markup.paragraph(where)
    return markup.notebook_html("Result", headline, *pieces)


def _assignment_html(result: StoredResult) -> str:
    """Return a notebook's view of an assignment: its counts, its warnings and the first rows of `classes`."""
    about = result.manifest
    rows = result.head("classes", SHOWN_ROWS)
    counts = {name: number(about[name]) for name in ("classes", "seeds", "assigned", "unassigned")}
    headline = markup.figures(counts | {"mean share": f"{about['mean_share']:.2f}"})
    table = markup.table(["label", "seeds", "size"], ["seeds", "size"], rows)
    where = f"The first {len(rows):,} of {counted(about['classes'], 'class', 'classes')} in {result.folder}"
    return markup.notebook_html("Result", headline, markup.warnings(about["warnings"]), table, markup.paragraph(where))


def walk_html(about: Row, path: str) -> str:
    """Return a notebook's view of a walk, from its manifest `about` and its folder."""
    pieces = markup.figures(walk_counts(about)), markup.warnings(about["warnings"])
    return markup.notebook_html("Walk", *pieces, markup.facts(walk_facts(about) | {"folder": path}))


def vertex_list(rows: pa.Table, count: int, names: Names | None, kind: str = "ids") -> str:
    """Return a paragraph of the first `count` vertices, and a count of the rest."""
    more = f"and {len(rows) - count:,} more" if len(rows) > count else ""
    return f'<p class="{kind}">{markup.vertex_tags(rows.slice(0, count).to_pylist(), names)} {more}</p>'


def nearby_list(nearby: pa.Table | None, names: Names | None) -> str:
    """Return a caption and a cluster's nearest outsiders with their ties, or nothing if there are none."""
    return markup.paragraph(NEARBY_CAPTION) + vertex_list(nearby, SHOWN_NEARBY, names, "ids nearby") if nearby else ""


def cluster_warnings(row: Row, names: Names | None, most_seeds: int = SHOWN_SEEDS) -> list[str]:
    """Return plain sentences on a status other than ok, on the verdict `chance`, and on unknown and stray seeds."""
    sentences = []
    if row["status"] != OK:
        sentences.append(f"Status: {row['status']}. {STATUS_ADVICE.get(row['status'], '')}".strip())
    if row.get("verdict") == CHANCE:
        sentences.append("No cluster around these seeds beats chance, so do not read these members as a group.")
    kinds = {"Unknown seeds": row["missing_seeds"], "Stray seeds": row.get("stray_seeds")}
    return sentences + [f"{kind}: {_list_seeds(seeds, names, most_seeds)}." for kind, seeds in kinds.items() if seeds]


def question(row: Row, names: Names | None) -> str:
    """Return a paragraph that names the vertex of a row's column `question`, or nothing if there is none."""
    if row.get("question") is None:
        return ""
    vertex = markup.vertex_label(row["question"], names)
    return markup.paragraph(f"It would tell most to know whether “{vertex}” belongs.")


def _list_seeds(seeds: Sequence[Any], names: Names | None = None, most: int = SHOWN_SEEDS) -> str:
    """Return the first seeds in quotation marks, and a count of the rest, as plain text."""
    more = f" and {len(seeds) - most:,} more" if len(seeds) > most else ""
    return ", ".join(f"“{markup.vertex_label(seed, names)}”" for seed in seeds[:most]) + more


def _clusters_table(rows: Sequence[Row]) -> str:
    """Return rows of `clusters` as a table, without the optional columns that are empty in all of them."""
    numeric = [*NUMERIC, *(name for name in CHANCE_COLUMNS if any(row.get(name) is not None for row in rows))]
    verdict, missing = ([name] * any(row.get(name) for row in rows) for name in ("verdict", "missing_seeds"))
    worded = (
        {
            **row,
            "verdict": verdicts.kind_of(row).label if row.get("verdict") else "–",
            "missing_seeds": _list_seeds(row["missing_seeds"]),
        }
        for row in rows
    )
    return markup.table(["seed_set", "status", *verdict, *numeric, *missing], numeric, worded)


def result_figures(about: Row) -> str:
    """Return the headline figures of a result, from its manifest."""
    named = {"seed sets": number(about["seed_sets"]), "ok": number(about["statuses"].get(OK, 0))}
    if about["mean_size"] is not None:
        named |= {"mean size": f"{about['mean_size']:,.1f}", "mean conductance": f"{about['mean_conductance']:.4f}"}
    if about.get("merged"):
        named["merged clusters"] = number(about["merged"]["clusters"])
    return markup.figures(named | {"seconds": f"{about['seconds']:,.1f}"})


def walk_counts(about: Row) -> dict[str, str]:
    """Return a walk's numbers of vertices, edges and components as text by caption, from its manifest."""
    names = {"edges": "arcs"} if about["kind"] == "graph" else {"edges": "hyperedges", "incidences": "incidences"}
    names = {"vertices": "vertices"} | names | {"components": "components"}
    return {word: number(about[name]) for name, word in names.items()}


def walk_facts(about: Row) -> dict[str, str]:
    """Return a walk's kind and how its φ was found as text by caption, from its manifest."""
    return {
        "kind": ("directed " if about["directed"] else "") + about["kind"],
        "φ": phi_in_words(about["phi"]),
    }


def phi_in_words(phi: Row) -> str:
    """Return how φ was found and checked, from a manifest's `phi`."""
    words = f"{phi['method']}, {counted(phi['rounds'], 'round')}, residual {phi['residual']:.0e}"
    if "imbalance" in phi:
        words += f", imbalance {phi['imbalance']:.0e}: check {phi['check']}"
    return words
