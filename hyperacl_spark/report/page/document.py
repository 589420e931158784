"""Assembles the report as one HTML file that needs nothing else. Its size is bounded, however large the result is."""

import base64
import hashlib
from collections.abc import Iterator
from importlib import resources
from typing import Any

from ... import __version__
from ...errors import HyperACLError, counted
from ...methods.answers import OK
from ...results.names import Names
from ...results.reader import StoredResult
from ...storage.locations import Location
from .. import markup, summaries
from ..axes import INK, VERDICT_COLOURS, Tooltip
from ..sizes import MAX_POINTS, plot_sizes
from ..svg import inline_svg
from . import listing
from .cards import drawings_section
from .selection import EvaluationScores, Row, Selection, select
from .terms import VERDICTS, glossary, term, what_to_try

SIGNATURE = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="hyperacl-spark">'
)
"""Every report begins with this, by which an earlier report is recognised."""
SECTIONS = {
    "merged": "Merged clusters",
    "seed-sets": "Seed sets",
    "drawings": "Drawings",
    "terms": "Terms",
    "run": "The run",
}


def write_report(
    result: StoredResult,
    path: Any,
    overwrite: bool,
    names: Names | None = None,
    evaluation: EvaluationScores | None = None,
) -> Location:
    """Write a result's report to `path`, with scores if there is an evaluation, and return its location."""
    target = Location.of(path)
    _check_target(target, result, overwrite)
    page = _page_html(result, names, evaluation)
    try:
        target.parent.make()
        with target.create() as file:
            file.write(page.encode())
    except OSError as error:
        raise HyperACLError(f"Cannot write {target}: {error}") from None
    return target


def _check_target(target: Location, result: StoredResult, overwrite: bool) -> None:
    """Raise an error unless the path is free, or holds an earlier report and `overwrite` is given."""
    if target.is_folder():
        raise HyperACLError(f"The output {target} is a folder. Name a file, such as {target / 'report.html'}.")
    for name in result.manifest["contents"]:
        if target.lies_in(result.folder / name):
            raise HyperACLError(f"{target} would lie among the result's own files in {name}/. Name another place.")
    if target.exists():
        with target.open() as file:
            is_report = file.read(len(SIGNATURE)) == SIGNATURE.encode()
        if not is_report:
            raise HyperACLError(f"{target} is not a report of hyperacl, which never replaces such files. Name another.")
        if not overwrite:
            raise HyperACLError(f"{target} holds an earlier report. Give --overwrite, or another file.")


def _page_html(result: StoredResult, names: Names | None, evaluation: EvaluationScores | None) -> str:
    """Return the whole page. Its security policy lets the browser fetch nothing and run only the page's own script."""
    script, style = (
        resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("explore.js", "style.css")
    )
    style += "".join(f".{verdict}{{--colour:{colour}}}" for verdict, colour in VERDICT_COLOURS.items())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    members = listing.MemberLists(names)
    body = "\n".join(_sections(result, members, evaluation))
    links = "".join(f'<a href="#{key}">{title}</a>' for key, title in SECTIONS.items() if f'<h2 id="{key}">' in body)
    return (
        f'{SIGNATURE}\n<meta name="viewport" content="width=device-width,initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>Local clusters: {markup.text(result.folder.name)}</title><style>{markup.STYLE}{style}</style></head>"
        f'<body><main class="hyperacl"><header><h1>Local clusters</h1><nav>{links}</nav></header>{body}</main>'
        f"{members.as_html()}<script>{script}</script></body></html>\n"
    )


def _sections(result: StoredResult, members: listing.MemberLists, evaluation: EvaluationScores | None) -> Iterator[str]:
    """Yield the HTML of the page's sections, and add the vertices that their tables list to `members`."""
    about, chosen = result.manifest, select(result, evaluation)
    verdicts = {verdict: count for verdict, count in (about.get("verdicts") or {}).items() if count}
    yield markup.paragraph(result.folder.text) + summaries.result_figures(about)
    yield "<noscript>" + markup.paragraph("Sorting, search and tooltips need JavaScript.", "omitted") + "</noscript>"
    if evaluation:
        means = {name.replace("f1", "F1"): evaluation.means[name] for name in ("precision", "recall", "f1")}
        named = {f"mean {name}": f"{mean:.3f}" for name, mean in means.items()}
        yield markup.figures({"scored against labels": markup.number(evaluation.seed_sets)} | named)
    if verdicts:
        yield _verdict_summary(verdicts)
    yield markup.warnings(about["warnings"] + (evaluation.warnings if evaluation else []))
    yield from _sizes_section(result, chosen, members.names)
    yield from listing.merged_section(result, members)
    yield from listing.seed_sets_section(result, chosen, members)
    yield from drawings_section(result, chosen, members.names)
    unused = [] if verdicts else ["verdict", "held out", "stray seeds"]
    unused += [] if any(row.get("p_value") is not None for row in chosen.rows) else ["enrichment", "p value"]
    unused += [] if chosen.nearby else ["ties", "nearby"]
    unused += [] if evaluation else ["label", "precision", "recall", "F1"]
    yield glossary(unused if about.get("merged") else [*unused, "overlap"])
    yield _run_section(about)


def _verdict_summary(counts: dict[str, int]) -> str:
    """Return a bar of the verdicts' shares, and a table of their counts, meanings and advice."""
    ordered = [verdict for verdict in VERDICTS if verdict in counts]
    bar = "".join(f'<div class="{verdict}" style="flex:{counts[verdict]}"></div>' for verdict in ordered)
    lines = "".join(
        f"<tr><td>{listing.verdict_badge(verdict)}</td><td class=number>{counts[verdict]:,}</td>"
        f"<td>{VERDICTS[verdict]} {markup.text(what_to_try(verdict))}</td></tr>"
        for verdict in ordered
    )
    return f'<div class="bar">{bar}</div><table class="verdicts">{lines}</table>'


def _sizes_section(result: StoredResult, chosen: Selection, names: Names | None) -> Iterator[str]:
    """Yield the section that plots size against conductance, with a tooltip for each listed cluster."""
    tips: list[Tooltip] = []

    def plot(ax: Any) -> None:
        """Plot the clusters, and put the listed clusters' tooltips before those of the grid."""
        plot_sizes(result, ax, tips)
        rows = [row for row in chosen.rows if row["size"]]
        if tips:  # a grid, on which only the clusters that are drawn get a point
            rows = [row for row in rows if row["place"] in chosen.notable]
            ax.plot(*([row[name] for row in rows] for name in ("size", "conductance")), "o", color=INK, mec="white")
        tips[:0] = [
            Tooltip(row["size"], row["conductance"], _tooltip_text(row, result, names), row["place"]) for row in rows
        ]

    yield "<h2>Size against conductance</h2>"
    yield (
        f'<p class="note">The lower its {term("conductance")}, the less of the walk leaves a cluster. Click a point to '
        "see its members."
        + f" Above {MAX_POINTS:,} clusters they are counted on a grid, and only the outliers are points."
        * (result.manifest["seed_sets"] > MAX_POINTS)
        + "</p>"
    )
    yield inline_svg(plot, "Size against conductance", (10.4, 3.2), tips)


def _tooltip_text(row: Row, result: StoredResult, names: Names | None) -> str:
    """Return a cluster's seed set, size, conductance, verdict and F1 as plain text."""
    figures = [counted(row["size"], "member"), f"Φ {row['conductance']:.3g}"]
    figures += [row.get("verdict", "") if row["status"] == OK else row["status"]]
    figures += [] if row.get("f1") is None else [f"F1 {row['f1']:.2f}"]
    return f"Seed set {listing.seed_set_title(row, result, names)}\n{', '.join(filter(None, figures))}"


def _run_section(about: dict[str, Any]) -> str:
    """Return the section on the input, the plan and the options, from a result's manifest."""
    counts = summaries.walk_counts(about["walk"])
    options = ", ".join(
        f"{name} = {_option_text(value)}" for name, value in about["options"].items() if value is not None
    )
    run = {"input": ", ".join(f"{word}: {count}" for word, count in counts.items())}
    run |= summaries.walk_facts(about["walk"])
    run |= {"plan": f"{about['plan']}: {about['plan_reason']}", "options": options}
    return (
        '<h2 id="run">The run</h2>' + markup.facts(run) + markup.paragraph(f"Report by hyperacl-spark {__version__}.")
    )


def _option_text(value: Any) -> str:
    """Format an option's value: a float to four digits, and anything else in lower case."""
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
