"""Plots a cluster's sweep curve and its Lovász-Simonovits curve. Curves on the same axes take its colours in turn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import Tooltip, axes_or_new, format_size_axis, say_instead
from .theme import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 1000
"""A longer curve is thinned, as a picture has fewer pixels across."""
MAX_TOOLTIPS = 60
"""A curve has about this many tooltips, which lie a few pixels apart."""
MAX_LINEAR_SIZE = 1000
"""A longer sweep gets a logarithmic axis, on which small clusters can still be seen."""
LEGEND_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False, "borderaxespad": 0}
"""These arguments put the legend over the axes, where it hides no curve."""
Curve = Mapping[str, np.ndarray]


def plot_sweep(curve: Curve, row: Mapping[str, Any], ax: "Axes | None", tips: list[Tooltip] | None = None) -> "Axes":
    """Plot conductance against size, and mark the cluster whose row of `clusters` is `row`. Add tooltips to `tips`."""
    ax = axes_or_new(ax)
    if not row["size"]:
        return say_instead(ax, row["status"])
    colour = _plot_line(ax, curve, "size", "conductance", row)
    on_curve = _index_on_curve(curve, row) is not None
    label = f"{row['size']:,} members, Φ = {row['conductance']:.3g}"
    _plot_marker(ax, row["size"], row["conductance"], "o" if on_curve else "D", colour, _with_alpha(label, row))
    spans_a_decade = curve["size"][-1] > 10 * curve["size"][0]
    format_size_axis(ax, logarithmic=spans_a_decade and curve["size"][-1] > MAX_LINEAR_SIZE)
    ax.set_ylabel("conductance Φ")
    ax.set_ylim(0, max(ax.dataLim.y1, 0.01) * 1.06)
    ax.legend(**LEGEND_ABOVE)
    if tips is not None:
        tips.append(Tooltip(row["size"], row["conductance"], f"The cluster\n{label}"))
        tips += _curve_tooltips(curve, "size", "conductance", "Φ {1:.3g}")
    return ax


def plot_lovasz_simonovits(
    curve: Curve, row: Mapping[str, Any], ax: "Axes | None", tips: list[Tooltip] | None = None
) -> "Axes":
    """Plot each prefix's PageRank mass against its volume, with the stationary distribution as a dashed line."""
    ax = axes_or_new(ax)
    if not row["size"]:
        return say_instead(ax, row["status"])
    spread = 1 - (row.get("residual") or 0)  # a search that stops early holds less than all the mass
    ax.axline((0, 0), slope=spread, color=GREY, linestyle="--", linewidth=1)
    from_origin = {name: np.concatenate([[0], values]) for name, values in curve.items()}
    colour = _plot_line(ax, from_origin, "volume", "mass", row)
    point = _index_on_curve(curve, row)
    label = f"volume {row['volume']:.3g}"
    if point is None:  # the curve does not tell this set's mass
        ax.axvline(row["volume"], color=colour, linestyle=":", label=_with_alpha(label, row))
    else:
        mass = curve["mass"][point]
        _plot_marker(ax, curve["volume"][point], mass, "o", colour, _with_alpha(f"mass {mass:.3g}, {label}", row))
    ax.set(xlabel="volume", ylabel="PageRank mass", xlim=(0, ax.dataLim.x1 * 1.04), ylim=(0, ax.dataLim.y1 * 1.08))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(**LEGEND_ABOVE)
    if tips is not None:
        tips += _curve_tooltips(curve, "volume", "mass", "volume {0:.3g}, mass {1:.3g}")
    return ax


def _index_on_curve(curve: Curve, row: Mapping[str, Any]) -> int | None:
    """Return the index of the curve's point that is the cluster, or None if the cluster is no prefix of the sweep."""
    same = (curve["size"] == row["size"]) & np.isclose(curve["conductance"], row["conductance"], rtol=1e-9, atol=1e-15)
    return int(same.argmax()) if same.any() else None


def _with_alpha(label: str, row: Mapping[str, Any]) -> str:
    """Prefix a legend's label with the cluster's α, if it has one."""
    return label if row["alpha"] is None else f"α = {row['alpha']:.2g}: {label}"


def _plot_line(ax: "Axes", curve: Curve, x: str, y: str, row: Mapping[str, Any]) -> Any:
    """Plot two columns of a curve, thinned if it is long, and return the line's colour."""
    kept = _thinned_indices(curve["conductance"], _index_on_curve(curve, row) or 0, MAX_POINTS)
    return ax.plot(curve[x][kept], curve[y][kept], linewidth=1.8)[0].get_color()


def _plot_marker(ax: "Axes", x: float, y: float, marker: str, colour: Any, label: str) -> None:
    """Draw the large marker that stands for the chosen cluster."""
    ax.plot([x], [y], marker, color=colour, markersize=9, markeredgecolor="white", clip_on=False, zorder=3, label=label)


def _curve_tooltips(curve: Curve, x: str, y: str, figures: str) -> list[Tooltip]:
    """Return tooltips for some points of a curve. `figures` is a format string for their x and y."""
    kept = _thinned_indices(curve["conductance"], 0, MAX_TOOLTIPS)
    points = zip(curve[x][kept], curve[y][kept], curve["size"][kept], strict=True)
    return [Tooltip(a, b, f"First {size:,}\n{figures.format(a, b)}") for a, b, size in points]


def _thinned_indices(conductance: np.ndarray, chosen: int, most: int) -> np.ndarray:
    """Return about `most` indices of a curve: its ends, `chosen`, and the lowest point of each stretch."""
    count = len(conductance)
    if count <= most:
        return np.arange(count)
    # Half the cuts are spaced for a logarithmic axis, and half for a linear one.
    geometric = np.geomspace(1, count, most // 2)
    linear = np.linspace(0, count, most // 2)
    cuts = np.unique(np.concatenate([geometric, linear]).astype(np.int64))
    stretches = np.split(conductance, cuts[1:-1])
    lowest = [first + np.argmin(stretch) for first, stretch in zip(cuts, stretches, strict=False)]
    return np.unique([*lowest, chosen, count - 1])
