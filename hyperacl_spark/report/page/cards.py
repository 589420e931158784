"""Writes the report's section of drawings, with a card that folds out for each cluster that is drawn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from ...errors import HyperACLError, counted
from ...methods.answers import OK
from ...methods.sweeps import CURVE
from ...results.names import Names
from ...results.reader import StoredResult
from ...results.writer import CURVES_KEPT
from ...walk.excerpt import Excerpt
from ...walk.stored import StoredWalk
from .. import markup, summaries, verdicts
from ..axes import Tooltip
from ..curves import plot_lovasz_simonovits, plot_sweep
from ..drawing import draw
from ..sketch import sketch
from ..svg import inline_svg
from .listing import seed_set_title
from .selection import Row, Selection, rows_by
from .terms import term

OPEN_CARDS = 2
"""The first cards of each group are unfolded, to show what the others hold."""
SHOWN_MEMBERS = 40
"""A card lists this many members. Its row of the table has more."""
PICTURE_INCHES = (3.9, 3.6)
"""At this width and height, a card's three pictures fit side by side."""


def drawings_section(
    result: StoredResult, chosen: Selection, walk: StoredWalk | None, names: Names | None
) -> Iterator[str]:
    """Yield the section's HTML: the notable clusters, then the first of the run. Without a walk it has only curves."""
    by_place = {row["place"]: row for row in chosen.rows}
    groups = {"Outliers and doubtful clusters": [by_place[place] for place in chosen.notable]}
    groups["Others among the first" if chosen.notable else "The first"] = chosen.first
    drawn = []
    for rows in groups.values():
        drawn += [row["seed_set"] for row in rows if row["seed_set"] in chosen.members]
    if not drawn:
        return
    total = result.manifest["seed_sets"]
    yield '<h2 id="drawings">Drawings</h2>'
    yield (
        f'<p class="note">A drawing has the members, their strongest links, and the {term("boundary")} around them. '
        f"Beside it are the {term('sweep curve')} and the {term('Lovász-Simonovits curve')}. To read a vertex or a "
        "curve, point at it, tap it, or use the arrow keys.</p>"
    )
    if total > CURVES_KEPT:
        yield markup.paragraph(
            f"{len(drawn):,} of {total:,} seed sets are drawn. A result stores the curves of its first {CURVES_KEPT}.",
            "omitted",
        )
    curves = rows_by(result, "curves", "seed_set", drawn)
    card = _CardWriter(result, chosen, curves, Excerpt(walk) if walk else None, names).card
    for title, rows in groups.items():
        rows = [row for row in rows if row["seed_set"] in drawn]
        yield f"<h3>{title}</h3>" if rows and len(drawn) > 1 else ""
        yield from (card(row, is_open=nth < OPEN_CARDS) for nth, row in enumerate(rows))


@dataclass(frozen=True)
class _CardWriter:
    """Writes the cards of one result. `walk` is None if the walk cannot be opened."""

    result: StoredResult
    chosen: Selection
    curves: dict[Any, pa.Table]
    walk: Excerpt | None
    names: Names | None

    def card(self, row: Row, is_open: bool) -> str:
        """Return one cluster's card: a heading with its figures, then its warnings, pictures and first members."""
        key = f"s{row['place']}"
        members = self.chosen.members[row["seed_set"]]
        reasons = [reason for reason in self.chosen.notable.get(row["place"], []) if not reason.startswith("verdict")]
        figures = f"{counted(row['size'], 'member')}, conductance {row['conductance']:.4f}"
        if row.get("f1") is not None:
            figures += f", F1 {row['f1']:.2f}"
        title = markup.text(seed_set_title(row, self.result, self.names))
        heading = f"<b>Seed set <bdi>{title}</bdi></b> <span>{figures}</span>"
        if row.get("verdict") and row["status"] == OK:
            heading += f" {verdicts.badge(verdicts.kind_of(row))}"
        heading += "".join(f' <span class="reason">{reason}</span>' for reason in reasons)
        listed = summaries.vertex_list(members, SHOWN_MEMBERS, self.names)
        nearby = summaries.nearby_list(self.chosen.nearby.get(row["seed_set"]), self.names)
        notes, pictures = self._pictures(row, members)
        return (
            f'<details id="card-{key}"{" open" if is_open else ""}><summary>{heading}</summary>'
            f"{markup.warnings(summaries.cluster_warnings(row, self.names))}{notes}"
            f'<div class="pictures">{"".join(pictures)}{listed}</div>{nearby}{summaries.question(row, self.names)}'
            f'<p><a href="#{key}">See its row in the table</a></p></details>'
        )

    def _pictures(self, row: Row, members: pa.Table) -> tuple[str, list[str]]:
        """Return a warning, if the cluster cannot be drawn, and the SVGs of its drawing and of its stored curves."""
        plots: dict[str, Callable[..., Any]] = {}
        notes = ""
        pictures = []
        try:
            if self.walk:
                plots["Drawing"] = partial(draw, sketch(self.walk, members), names=self.names)
        except HyperACLError as error:
            notes = markup.paragraph(f"This cluster is not drawn. {error}", "warning")
        if points := self.curves.get(row["seed_set"]):
            curve = {name: points[name].to_numpy() for name in CURVE}
            plots["Sweep curve"] = partial(plot_sweep, curve, row)
            plots["Lovász-Simonovits curve"] = partial(plot_lovasz_simonovits, curve, row)
        for title, plot in plots.items():
            tips: list[Tooltip] = []
            label = f"{title} of cluster {row['place'] + 1}"
            pictures.append(inline_svg(partial(plot, tips=tips), label, PICTURE_INCHES, tips))
        return notes, pictures
