"""Summarises clusters, results and walks in HTML, for notebooks and for the report."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from ..errors import HyperACLError, counted
from ..methods.answers import CHANCE, OK
from ..results.advice import STATUS_ADVICE
from ..results.names import Names
from ..results.reader import StoredResult
from . import markup, verdicts
from .curves import Curve, plot_sweep
from .markup import number
from .svg import inline_svg

SHOWN_MEMBERS = 60
"""A notebook lists this many members of a cluster, which fill a few lines."""
SHOWN_SEEDS = 5
"""A warning names this many seeds, so that it stays one sentence."""
SHOWN_ROWS = 10
"""A notebook shows this many rows of a result, which need no scrolling."""
NUMERIC = ("size", "conductance", "cut", "volume", "alpha")
CHANCE_COLUMNS = ("enrichment", "p_value")
SHOWN_NEARBY = 20
"""This many nearest outsiders are listed: fewer than the members, which matter more."""
NEARBY_CAPTION = "Nearest outsiders, in the order of rank, with their ties to members."
SWEEP_INCHES = (5.6, 2.6)
"""The sweep curve is low, so that it fits on one screen with the members."""
Row = Mapping[str, Any]


def cluster_html(
    row: Row, curve: Curve, members: pa.Table, names: Names | None = None, nearby: pa.Table | None = None
) -> str:
    """Return a notebook's view of one cluster. Its size, verdict and members lead, and its sweep curve comes last."""
    warnings = markup.warnings(cluster_warnings(row, names))
    if not row["size"]:
        return markup.notebook_html("Cluster", warnings)
    figures = {"size": number(row["size"])}
    if row.get("verdict"):
        figures["verdict"] = verdicts.kind_of(row).label
    for name in NUMERIC + CHANCE_COLUMNS:
        if row.get(name) is not None:
            figures[name] = number(row[name], name)
    return markup.notebook_html(
        "Cluster",
        markup.figures(figures),
        vertex_list(members, SHOWN_MEMBERS, names),
        warnings,
        nearby_list(nearby, names),
        inline_svg(partial(plot_sweep, curve, row), "Sweep curve", SWEEP_INCHES),
    )


def result_html(result: StoredResult) -> str:
    """Return a notebook's view of a result: its means, its verdicts, the first rows of `clusters`, and its warnings."""
    if result.is_assignment:
        return _assignment_html(result)
    about = result.manifest
    rows = result.head("clusters", SHOWN_ROWS)
    where = f"The first {len(rows):,} of {counted(about['seed_sets'], 'seed set')} in {result.folder}"
    headline = result_figures(about)
    if counts := verdicts.counts(about):
        listed = ", ".join(f"{count:,} {kind.label}" for kind, count in counts.items())
        headline += markup.paragraph(f"Verdicts: {listed}.")
    return markup.notebook_html(
        "Result", headline, _clusters_table(rows), markup.paragraph(where), result_warnings(result)
    )


def _assignment_html(result: StoredResult) -> str:
    """Return a notebook's view of an assignment: its counts, the first rows of `classes`, and its warnings."""
    about = result.manifest
    rows = result.head("classes", SHOWN_ROWS)
    counts = {name: number(about[name]) for name in ("classes", "seeds", "assigned", "unassigned")}
    headline = markup.figures(counts | {"mean share": f"{about['mean_share']:.2f}"})
    table = markup.table(["label", "seeds", "size"], ["seeds", "size"], rows)
    where = f"The first {len(rows):,} of {counted(about['classes'], 'class', 'classes')} in {result.folder}"
    return markup.notebook_html("Result", headline, table, markup.paragraph(where), result_warnings(result))


def result_warnings(result: StoredResult) -> str:
    """Return the warnings of a run, and then those that it took over from its walk, which are folded away."""
    try:
        of_walk = result.walk().manifest["warnings"]
    except HyperACLError:  # without the walk the two kinds cannot be told apart, so all are shown
        of_walk = []
    of_run = [warning for warning in result.manifest["warnings"] if warning not in of_walk]
    return markup.warnings(of_run) + markup.input_notes(of_walk)


def walk_html(about: Row, path: str) -> str:
    """Return a notebook's view of a walk, from its manifest `about` and its folder."""
    figures = markup.figures(walk_counts(about))
    facts = markup.facts(walk_facts(about) | {"folder": path})
    return markup.notebook_html("Walk", figures, facts, markup.input_notes(about["warnings"]))


def vertex_list(rows: pa.Table, count: int, names: Names | None, kind: str = "ids") -> str:
    """Return a paragraph of the first `count` vertices, and a count of the rest."""
    more = f"and {len(rows) - count:,} more" if len(rows) > count else ""
    return f'<p class="{kind}">{markup.vertex_tags(rows.slice(0, count).to_pylist(), names)} {more}</p>'


def nearby_list(nearby: pa.Table | None, names: Names | None) -> str:
    """Return a caption and a cluster's nearest outsiders with their ties, or nothing if there are none."""
    return markup.paragraph(NEARBY_CAPTION) + vertex_list(nearby, SHOWN_NEARBY, names, "ids nearby") if nearby else ""


def cluster_warnings(row: Row, names: Names | None, max_seeds: int = SHOWN_SEEDS) -> list[str]:
    """Return plain sentences on a status other than ok, on the verdict `chance`, and on unknown and stray seeds."""
    sentences = []
    if row["status"] != OK:
        sentences.append(f"Status: {row['status']}. {STATUS_ADVICE.get(row['status'], '')}".strip())
    if row.get("verdict") == CHANCE:
        sentences.append("No cluster around these seeds beats chance, so do not read these members as a group.")
    kinds = {"Unknown seeds": row["missing_seeds"], "Stray seeds": row.get("stray_seeds")}
    return sentences + [f"{kind}: {_list_seeds(seeds, names, max_seeds)}." for kind, seeds in kinds.items() if seeds]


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

    def filled(name: str) -> list[str]:
        """Return the column in a list if a row has a value in it, and else an empty list."""
        return [name] if any(row.get(name) for row in rows) else []

    numeric = list(NUMERIC)
    for name in CHANCE_COLUMNS:
        if any(row.get(name) is not None for row in rows):
            numeric.append(name)
    columns = ["seed_set", "status", *filled("verdict"), *numeric, *filled("missing_seeds")]
    worded = []
    for row in rows:
        verdict = verdicts.kind_of(row).label if row.get("verdict") else "–"
        worded.append({**row, "verdict": verdict, "missing_seeds": _list_seeds(row["missing_seeds"])})
    return markup.table(columns, numeric, worded)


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
    counts = {"vertices": about["vertices"]}
    if about["kind"] == "graph":
        counts["arcs"] = about["edges"]
    else:
        counts["hyperedges"] = about["edges"]
        counts["incidences"] = about["incidences"]
    counts["components"] = about["components"]
    return {caption: number(count) for caption, count in counts.items()}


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
