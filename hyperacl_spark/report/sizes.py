"""Plots size against conductance for a result: a point for each cluster, or counts on a grid when they are many."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from ..errors import counted
from ..methods.answers import CHANCE, OK
from ..results.advice import VERDICTS
from ..results.reader import StoredResult
from . import verdicts
from .axes import Tooltip, axes_or_new, format_size_axis, say_instead
from .theme import BLUE, COLOURS, DENSITIES, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 1000
"""More clusters are counted on a grid, as their points would hide each other and swell the page."""
GRID_COLUMNS = 48
"""The grid has up to this many ranges of size, each wide enough to point at."""
GRID_ROWS = 24
"""It has half as many ranges of conductance, as the plot is wider than high."""
NOT_OK = "another status"
LEGEND_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
LEGEND_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2, "columnspacing": 0.8}
Point = tuple[float, float]
"""A point is a cluster's size and conductance."""


def plot_sizes(
    result: StoredResult, ax: "Axes | None", tips: list[Tooltip] | None = None, legend_above: bool = False
) -> "Axes":
    """Plot the size and conductance of all clusters. If they are counted on a grid, append its tooltips to `tips`."""
    ax = axes_or_new(ax)
    count = 0
    corners = []
    for points in _size_and_conductance(result):
        count += len(points)
        corners += [points.min(axis=0), points.max(axis=0)]
    if not count:
        return say_instead(ax, "no seed set has a cluster")
    smallest, _ = np.min(corners, axis=0)
    largest, highest = np.max(corners, axis=0)
    logarithmic = largest > 10 * smallest
    top = max(highest, 0.01)
    if count <= MAX_POINTS:
        _plot_points(ax, result.head("clusters", count, lambda batch: pc.greater(batch.column("size"), 0)))
    else:
        spaced = np.geomspace if logarithmic else np.linspace
        sizes = np.unique(spaced(smallest, largest + 1, GRID_COLUMNS + 1).round())
        conductances = np.linspace(0, top, GRID_ROWS + 1)
        _plot_counts(ax, result, sizes - 0.5, conductances, [] if tips is None else tips)
    if ax.get_legend_handles_labels()[1] != [OK]:
        position = LEGEND_ABOVE if legend_above else LEGEND_BESIDE
        ax.legend(title="clusters" if count > MAX_POINTS else None, frameon=False, handletextpad=0.3, **position)
    format_size_axis(ax, logarithmic)
    ax.set(ylabel="conductance Φ", ylim=(-0.02 * top, 1.08 * top))
    return ax


def is_grid(result: StoredResult) -> bool:
    """Return whether a result has so many clusters that they are counted on a grid."""
    return sum(map(len, _size_and_conductance(result))) > MAX_POINTS


def clusters_at(result: StoredResult, wanted: Collection[Point] | None = None) -> Counter[Point]:
    """Count the clusters at each point of the plot, or only at the `wanted` ones. Conductances are `rounded`."""
    counts = Counter[Point]()
    for points in _size_and_conductance(result):
        points[:, 1] = rounded(points[:, 1])
        if wanted is not None:
            points = points[np.isin(points[:, 1], [conductance for _, conductance in wanted])]
        counts.update(point for point in map(tuple, points.tolist()) if wanted is None or point in wanted)
    return counts


def rounded(conductance: Any) -> Any:
    """Round conductances so that one cluster has one point, in whatever order its sums were taken."""
    return np.round(conductance, 9)


def _size_and_conductance(result: StoredResult) -> Iterator[np.ndarray]:
    """Yield arrays with a row (size, conductance) for each cluster that has members."""
    for batch in result.batches("clusters", ["size", "conductance"]):
        found = batch.filter(pc.greater(batch.column("size"), 0))
        if len(found):
            yield np.column_stack([found.column(name).to_numpy() for name in ("size", "conductance")])


def _plot_points(ax: "Axes", rows: list[dict[str, Any]]) -> None:
    """Plot a point for each cluster, coloured by its verdict, or a cross if its status is not ok."""
    styles: dict[str, dict[str, Any]] = {}
    points: dict[str, list[Point]] = {}
    order = {verdict: nth for nth, verdict in enumerate(VERDICTS)}
    for row in sorted(rows, key=lambda row: (row["status"] != OK, order.get(row.get("verdict", ""), -1))):
        label, style = _label_and_style(row)
        styles[label] = style
        points.setdefault(label, []).append((row["size"], row["conductance"]))
    for label, of_label in points.items():
        ax.scatter(*zip(*of_label, strict=True), label=label, **styles[label])


def _label_and_style(row: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the legend's label and the marker of a cluster. The two kinds of `weak` differ in shape too."""
    if row["status"] != OK:
        return NOT_OK, {"color": ORANGE, "marker": "x"}
    dot = {"alpha": 0.7, "linewidths": 0}
    if not row.get("verdict"):
        return OK, dot | {"color": BLUE}
    kind = verdicts.kind_of(row)
    return kind.label, dot | {"color": COLOURS[kind.colour].light, "marker": "^" if kind.doubt == CHANCE else "o"}


def _plot_counts(ax: "Axes", result: StoredResult, xs: np.ndarray, ys: np.ndarray, tips: list[Tooltip]) -> None:
    """Count the clusters on the grid with the edges `xs` and `ys`, shade its cells, and append a tooltip for each."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    counts = np.zeros((len(xs) - 1, len(ys) - 1))
    for points in _size_and_conductance(result):
        counts += np.histogram2d(points[:, 0], points[:, 1], [xs, ys])[0]
    # Each colour stands for a range of counts. If there are fewer ranges than colours, the darkest are used.
    bounds = np.unique(np.geomspace(1, counts.max() + 1, len(DENSITIES) + 1).round().astype(np.int64))
    colours = DENSITIES[len(DENSITIES) + 1 - len(bounds) :]
    for low, end, colour in zip(bounds, bounds[1:], colours, strict=False):
        i, j = np.nonzero((counts >= low) & (counts < end))
        if len(i):
            corners_x = xs[np.add.outer(i, [0, 1, 1, 0])]
            corners_y = ys[np.add.outer(j, [0, 0, 1, 1])]
            cells = np.stack([corners_x, corners_y], axis=2)
            label = f"{low:,}" if end == low + 1 else f"{low:,} to {end - 1:,}"
            ax.add_patch(PathPatch(Path.make_compound_path_from_polys(cells), facecolor=colour, lw=0, label=label))
    for i, j in np.argwhere(counts):
        smallest = xs[i] + 0.5
        largest = xs[i + 1] - 0.5
        sizes = f"{smallest:,.0f}" if smallest == largest else f"{smallest:,.0f} to {largest:,.0f}"
        about = f"{counted(int(counts[i, j]), 'cluster')}\nsize {sizes}, Φ {ys[j]:.2g} to {ys[j + 1]:.2g}"
        tips.append(Tooltip(xs[i : i + 2].mean(), ys[j : j + 2].mean(), about))
    ax.autoscale_view()
