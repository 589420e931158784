"""Assembles the report as one HTML file that needs nothing else. Its size is bounded, however large the result is."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from importlib import resources
from typing import Any

from ... import __version__
from ...errors import HyperACLError
from ...methods.answers import WEAK
from ...results import advice
from ...results.names import Names
from ...results.reader import StoredResult
from ...storage.locations import Location
from ...walk.stored import StoredWalk
from .. import markup, summaries, theme, verdicts
from . import listing
from .cards import drawings_section
from .holding import HoldingEdges
from .members import RowContents
from .overview import sizes_section
from .selection import EvaluationScores, Selection, select
from .terms import glossary

SIGNATURE = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="hyperacl-spark">'
)
"""Every report begins with this, by which an earlier report is recognised."""
SCRIPTS = ("elements.js", "tooltip.js", "pictures.js", "members.js", "listing.js", "explore.js")
"""These are joined into the page's one script. Each uses only those before it."""
THEMES = (
    f":root{{color-scheme:light;{theme.LIGHT_VARIABLES}}}"
    f"@media screen and (prefers-color-scheme:dark){{:root{{color-scheme:dark;{theme.DARK_VARIABLES}}}}}"
)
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
    files = resources.files(__package__)
    script = '"use strict";\n' + "".join(files.joinpath(name).read_text("utf-8") for name in SCRIPTS)
    style = THEMES + markup.STYLE + files.joinpath("style.css").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    contents = RowContents(names, is_hypergraph=result.manifest["walk"]["kind"] == "hypergraph")
    body = "\n".join(_sections(result, contents, evaluation))
    links = "".join(f'<a href="#{key}">{title}</a>' for key, title in SECTIONS.items() if f'<h2 id="{key}">' in body)
    return (
        f'{SIGNATURE}\n<meta name="viewport" content="width=device-width,initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>Local clusters: {markup.text(result.folder.name)}</title><style>{style}</style></head>"
        f'<body><main class="hyperacl"><header><h1>Local clusters</h1><nav>{links}</nav></header>{body}</main>'
        f"{contents.as_html()}<script>{script}</script></body></html>\n"
    )


def _sections(result: StoredResult, contents: RowContents, evaluation: EvaluationScores | None) -> Iterator[str]:
    """Yield the HTML of the page's sections, and add what the rows of their tables open to to `contents`."""
    warnings = list(evaluation.warnings) if evaluation else []
    walk = None
    try:
        walk = result.walk()
    except HyperACLError as error:
        warnings.insert(0, f"The clusters are not drawn and their edges not named, as that needs their walk. {error}")
    about = _completed_manifest(result, walk)
    result = replace(result, manifest=about)
    chosen = select(result, evaluation)
    edges = HoldingEdges(walk, contents.names)

    yield markup.paragraph(result.folder.text) + summaries.result_figures(about)
    scripted = "Sorting, search, tooltips and the members of a row need JavaScript."
    yield f"<noscript>{markup.paragraph(scripted, 'omitted')}</noscript>"
    if evaluation:
        means = {name.replace("f1", "F1"): evaluation.means[name] for name in ("precision", "recall", "f1")}
        named = {f"mean {name}": f"{mean:.3f}" for name, mean in means.items()}
        yield markup.figures({"scored against labels": markup.number(evaluation.seed_sets)} | named)
    yield _verdict_summary(about)
    yield markup.warnings(warnings) + summaries.result_warnings(result)
    yield from sizes_section(result, chosen, contents.names)
    yield from listing.merged_section(result, chosen.merged, contents, edges)
    yield from listing.seed_sets_section(result, chosen, contents, edges)
    yield from drawings_section(result, chosen, walk, contents.names)
    yield glossary(_unused_terms(about, chosen, is_scored=evaluation is not None))
    yield _run_section(about)


def _completed_manifest(result: StoredResult, walk: StoredWalk | None) -> dict[str, Any]:
    """Return a result's manifest with what an older one lacks: the counts of doubts, and the arcs that were dropped."""
    about = dict(result.manifest)
    if walk:
        about["walk"] = about["walk"] | {"dropped": walk.manifest["dropped"]}
    if "doubts" not in about and (about.get("verdicts") or {}).get(WEAK):
        columns = [name for name in ("verdict", "p_value") if name in result.schema("clusters").names]
        rows = (row for batch in result.batches("clusters", columns) for row in batch.to_pylist())
        about["doubts"] = Counter(verdicts.kind_of(row).doubt for row in rows if row["verdict"] == WEAK)
    return about


def _verdict_summary(about: dict[str, Any]) -> str:
    """Return a bar of the verdicts' shares and a table of their counts, meanings and advice, if there are verdicts."""
    bar = []
    lines = []
    for kind, count in verdicts.counts(about).items():
        explanation = " ".join(advice.explained(*kind, advice.dropped_arcs(about["walk"])))
        bar.append(f'<div class="{kind.colour}" style="flex:{count}"></div>')
        lines.append(
            f"<tr><td>{verdicts.badge(kind)}</td><td class=number>{count:,}</td>"
            f"<td>{markup.prose(explanation)}</td></tr>"
        )
    if not lines:
        return ""
    return f'<div class="bar">{"".join(bar)}</div><table class="verdicts">{"".join(lines)}</table>'


def _unused_terms(about: dict[str, Any], chosen: Selection, is_scored: bool) -> list[str]:
    """Return the terms of the glossary that this page does not use."""
    unused = []
    if not verdicts.counts(about):
        unused += ["verdict", "held out", "stray seeds"]
    if all(row.get("p_value") is None for row in chosen.rows):
        unused += ["enrichment", "p value"]
    if not chosen.nearby:
        unused += ["ties", "nearby"]
    if not any("path" in members.column_names for members in chosen.members.values()):
        unused.append("path")
    if not is_scored:
        unused += ["label", "precision", "recall", "F1"]
    if not about.get("merged"):
        unused.append("overlap")
    return unused


def _run_section(about: dict[str, Any]) -> str:
    """Return the section on the input, the plan and the options, from a result's manifest."""
    counts = summaries.walk_counts(about["walk"])
    options = ", ".join(
        f"{name} = {_option_text(value)}" for name, value in about["options"].items() if value is not None
    )
    run = {"input": ", ".join(f"{word}: {count}" for word, count in counts.items())}
    run |= summaries.walk_facts(about["walk"])
    run["plan"] = f"{about['plan']}: {about['plan_reason']}"
    if "runner" in about:
        run["runner"] = f"{about['runner']}: {about['runner_reason']}"
    run["options"] = options
    return (
        '<h2 id="run">The run</h2>' + markup.facts(run) + markup.paragraph(f"Report by hyperacl-spark {__version__}.")
    )


def _option_text(value: Any) -> str:
    """Format an option's value: a float to four digits, and anything else in lower case."""
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
