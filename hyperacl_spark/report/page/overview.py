"""Writes the report's plot of size against conductance, whose points lead to the rows of their clusters."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...errors import counted
from ...methods.answers import OK
from ...results.names import Names
from ...results.reader import StoredResult
from .. import verdicts
from ..axes import Tooltip
from ..sizes import MAX_POINTS, Point, clusters_at, is_grid, plot_sizes, rounded
from ..svg import inline_svg
from ..theme import INK
from .listing import seed_set_title
from .selection import Row, Selection
from .terms import term

WIDE_INCHES = (10.4, 3.2)
"""The plot is as wide as the page."""
NARROW_INCHES = (3.9, 4.0)
"""The plot is drawn again for narrow screens, as its text shrinks with it. The two share their tooltips."""
TITLE = "Size against conductance"


def sizes_section(result: StoredResult, chosen: Selection, names: Names | None) -> Iterator[str]:
    """Yield the heading, a note on how to read the plot, and the plot for wide and for narrow screens."""
    note = f"The lower its {term('conductance')}, the less of the walk leaves a cluster. "
    note += "Choose a point to see its members: by a click, a tap, or the arrow keys and Enter."
    outliers = None
    if is_grid(result):
        note += f" Above {MAX_POINTS:,} clusters they are counted on a grid, and only the outliers are points."
        outliers = [row for row in chosen.rows if row["place"] in chosen.notable]
    tips = _point_tooltips(result, chosen, names, outliers)
    wide = inline_svg(partial(_plot, result, outliers, tips, False), TITLE, WIDE_INCHES, tips)
    narrow = inline_svg(partial(_plot, result, outliers, [], True), TITLE, NARROW_INCHES)
    yield f'<h2>{TITLE}</h2><p class="note">{note}</p>'
    yield f'<div class="sizes"><div class="wide">{wide}</div><div class="narrow">{narrow}</div></div>'


def _plot(result: StoredResult, outliers: list[Row] | None, tips: list[Tooltip], is_narrow: bool, ax: Any) -> None:
    """Plot all clusters, and the outliers as points on a grid. Append the grid's tooltips to `tips`."""
    plot_sizes(result, ax, tips, legend_above=is_narrow)
    if outliers:
        sizes = [row["size"] for row in outliers]
        ax.plot(sizes, [row["conductance"] for row in outliers], "o", color=INK, mec="white")


def _point_tooltips(
    result: StoredResult, chosen: Selection, names: Names | None, outliers: list[Row] | None
) -> list[Tooltip]:
    """Return, from left to right, a tooltip for each listed cluster at a point, and one for the others there."""
    counts = clusters_at(result, None if outliers is None else set(map(_point, outliers)))
    listed = [row for row in chosen.rows if row["size"] and _point(row) in counts]
    tips = [Tooltip(*_point(row), _described(row, result, names), 1, f"s{row['place']}") for row in listed]
    unlisted = counts - Counter(map(_point, listed))
    for (size, conductance), count in unlisted.items():
        text = f"{counted(count, 'cluster')} that the table does not hold\n{_figures(size, conductance)}"
        tips.append(Tooltip(size, conductance, text, count))
    return sorted(tips, key=lambda tip: (tip.x, tip.y))


def _point(row: Row) -> Point:
    """Return where a cluster lies in the plot."""
    return row["size"], float(rounded(row["conductance"]))


def _figures(size: float, conductance: float) -> str:
    """Return a point's size and conductance as text."""
    return f"{counted(int(size), 'member')}, Φ {conductance:.3g}"


def _described(row: Row, result: StoredResult, names: Names | None) -> str:
    """Return a cluster's seed set, size, conductance, verdict and F1 as plain text."""
    figures = [_figures(*_point(row))]
    if row["status"] != OK:
        figures.append(row["status"])
    elif row.get("verdict"):
        figures.append(verdicts.kind_of(row).label)
    if row.get("f1") is not None:
        figures.append(f"F1 {row['f1']:.2f}")
    return f"Seed set {seed_set_title(row, result, names)}\n{', '.join(figures)}"
