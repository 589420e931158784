"""The two curves of a sweep. Several drawn on the same axes take its colours in turn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .axes import GREY, axes_or_new, say_instead, size_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 1000
WIDEST_LINEAR = 1000
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False, "borderaxespad": 0}
Curve = Mapping[str, np.ndarray]


def plot_sweep(curve: Curve, row: Mapping[str, Any], ax: "Axes | None") -> "Axes":
    """Conductance against size. `row` is the cluster's row of `clusters`."""
    ax = axes_or_new(ax)
    if not row["size"]:
        return say_instead(ax, row["status"])
    _line(ax, curve, "size", "conductance", row, f"{row['size']:,} members, Φ = {row['conductance']:.3g}")
    size_axis(ax, curve["size"][-1] > max(WIDEST_LINEAR, 10 * curve["size"][0]))
    ax.set_ylabel("conductance Φ")
    ax.set_ylim(0, max(ax.dataLim.y1, 0.01) * 1.06)
    ax.legend(**ABOVE)
    return ax


def plot_lovasz_simonovits(curve: Curve, row: Mapping[str, Any], ax: "Axes | None") -> "Axes":
    """The PageRank mass of each candidate against its volume. The stationary distribution gives the dashed line."""
    ax = axes_or_new(ax)
    if not row["size"]:
        return say_instead(ax, row["status"])
    ax.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1)
    from_origin = {name: np.concatenate([[0], values]) for name, values in curve.items()}
    mass = curve["mass"][curve["size"].searchsorted(row["size"])]
    _line(ax, from_origin, "volume", "mass", row, f"mass {mass:.3g}, volume {row['volume']:.3g}")
    ax.set(xlabel="volume", ylabel="PageRank mass", xlim=(0, ax.dataLim.x1 * 1.04), ylim=(0, ax.dataLim.y1 * 1.08))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(**ABOVE)
    return ax


def _line(ax: "Axes", curve: Curve, x: str, y: str, row: Mapping[str, Any], label: str) -> None:
    chosen = int(curve["size"].searchsorted(row["size"]))
    kept = _thinned(curve["conductance"], chosen)
    (line,) = ax.plot(curve[x][kept], curve[y][kept], linewidth=1.8)
    ax.plot(
        curve[x][[chosen]],
        curve[y][[chosen]],
        "o",
        color=line.get_color(),
        markersize=9,
        markeredgecolor="white",
        clip_on=False,
        zorder=3,
        label=label if row["alpha"] is None else f"α = {row['alpha']:.2g}: {label}",
    )


def _thinned(conductance: np.ndarray, chosen: int) -> np.ndarray:
    """The points to draw: of a long curve the lowest of each stretch, so that no dip is lost."""
    count = len(conductance)
    if count <= MOST_POINTS:
        return np.arange(count)
    half = MOST_POINTS // 2
    cuts = np.unique(np.concatenate([np.geomspace(1, count, half), np.linspace(0, count, half)]).astype(np.int64))
    lowest = [
        first + np.argmin(stretch) for first, stretch in zip(cuts, np.split(conductance, cuts[1:-1]), strict=False)
    ]
    return np.unique([*lowest, chosen, count - 1])
