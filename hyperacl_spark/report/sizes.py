"""Plots size against conductance for a result: a point for each cluster, or counts on a grid when they are many."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from ..errors import counted
from ..methods.answers import OK
from ..results.reader import StoredResult
from .axes import BLUE, BLUES, ORANGE, VERDICT_COLOURS, Tooltip, axes_or_new, format_size_axis, say_instead

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 1000
GRID = (48, 24)
NOT_OK = "another status"


def plot_sizes(result: StoredResult, ax: "Axes | None", tips: list[Tooltip] | None = None) -> "Axes":
    """Plot the size and conductance of all clusters. If they are counted on a grid, append its tooltips to `tips`."""
    ax = axes_or_new(ax)
    count, corners = 0, []
    for points in _size_and_conductance(result):
        count += len(points)
        corners += [points.min(axis=0), points.max(axis=0)]
    if not count:
        return say_instead(ax, "no seed set has a cluster")
    (smallest, _), (largest, highest) = np.min(corners, axis=0), np.max(corners, axis=0)
    logarithmic, top = largest > 10 * smallest, max(highest, 0.01)
    if count <= MAX_POINTS:
        _plot_points(ax, result.head("clusters", count, lambda batch: pc.greater(batch.column("size"), 0)))
    else:
        sizes = np.unique((np.geomspace if logarithmic else np.linspace)(smallest, largest + 1, GRID[0] + 1).round())
        _plot_counts(ax, result, sizes - 0.5, np.linspace(0, top, GRID[1] + 1), [] if tips is None else tips)
    format_size_axis(ax, logarithmic)
    ax.set(ylabel="conductance Φ", ylim=(-0.02 * top, 1.08 * top))
    return ax


def _size_and_conductance(result: StoredResult) -> Iterator[np.ndarray]:
    """Yield arrays with a row (size, conductance) for each cluster that has members."""
    for batch in result.batches("clusters", ["size", "conductance"]):
        found = batch.filter(pc.greater(batch.column("size"), 0))
        if len(found):
            yield np.column_stack([found.column(name).to_numpy() for name in ("size", "conductance")])


def _plot_points(ax: "Axes", rows: list[dict[str, Any]]) -> None:
    """Plot a point for each cluster, coloured by its verdict, or a cross if its status is not ok."""
    kinds = [row.get("verdict") or OK if row["status"] == OK else NOT_OK for row in rows]
    for kind in dict.fromkeys([OK, *VERDICT_COLOURS, *sorted(set(kinds) - {NOT_OK}), NOT_OK]):
        if points := [(row["size"], row["conductance"]) for row, its in zip(rows, kinds, strict=True) if its == kind]:
            dots = {"color": VERDICT_COLOURS.get(kind, BLUE), "alpha": 0.65, "linewidths": 0}
            style: dict[str, Any] = {"color": ORANGE, "marker": "x"} if kind == NOT_OK else dots
            ax.scatter(*zip(*points, strict=True), label=kind, **style)
    if set(kinds) != {OK}:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _plot_counts(ax: "Axes", result: StoredResult, xs: np.ndarray, ys: np.ndarray, tips: list[Tooltip]) -> None:
    """Count the clusters on the grid with the edges `xs` and `ys`, shade its cells, and append a tooltip for each."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    counts = np.zeros((len(xs) - 1, len(ys) - 1))
    for points in _size_and_conductance(result):
        counts += np.histogram2d(points[:, 0], points[:, 1], [xs, ys])[0]
    bounds = np.unique(np.geomspace(1, counts.max() + 1, len(BLUES) + 1).round().astype(np.int64))
    for low, end, colour in zip(bounds, bounds[1:], BLUES[len(BLUES) + 1 - len(bounds) :], strict=False):
        i, j = np.nonzero((counts >= low) & (counts < end))
        if len(i):
            cells = np.stack([xs[np.add.outer(i, [0, 1, 1, 0])], ys[np.add.outer(j, [0, 0, 1, 1])]], axis=2)
            label = f"{low:,}" if end == low + 1 else f"{low:,} to {end - 1:,}"
            ax.add_patch(PathPatch(Path.make_compound_path_from_polys(cells), facecolor=colour, lw=0, label=label))
    for i, j in np.argwhere(counts):
        sizes = " to ".join(dict.fromkeys(f"{size:,.0f}" for size in (xs[i] + 0.5, xs[i + 1] - 0.5)))
        about = f"{counted(int(counts[i, j]), 'cluster')}\nsize {sizes}, Φ {ys[j]:.2g} to {ys[j + 1]:.2g}"
        tips.append(Tooltip(xs[i : i + 2].mean(), ys[j : j + 2].mean(), about))
    ax.autoscale_view()
    ax.legend(title="clusters", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
