"""The drawing of a cluster with its seeds and boundary."""

from typing import TYPE_CHECKING

import numpy as np

from .axes import BLUE, GREY, INK, ORANGE, axes_or_new, shown
from .layout import RING, positions
from .sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES = 20
"""So few members are all named, and so few vertices in all are too. Otherwise the first seeds are."""
MOST_NAMED_SEEDS = 6
LONGEST_NAME = 18


def draw(sketch: Sketch, ax: "Axes | None") -> "Axes":
    """A vertex's area grows with its φ."""
    from matplotlib.patches import Circle

    ax, places, count = axes_or_new(ax), positions(sketch), sketch.members
    ax.add_patch(Circle((0, 0), 1.14, facecolor=BLUE, alpha=0.07, linewidth=0))
    _links(ax, sketch, places)

    area = np.clip(np.sqrt(sketch.phi / np.median(sketch.phi[:count])), 0.6, 2.5) * np.clip(2400 / count, 22, 70)
    seeds, others = np.flatnonzero(sketch.is_seed), np.flatnonzero(~sketch.is_seed)
    members = "member" if count == sketch.size else f"member ({count:,} of {sketch.size:,} drawn)"
    for label, chosen, scale, face, edge in (
        ("seed", seeds, 1.7, ORANGE, "white"),
        (members, others, 1.0, BLUE, "white"),
        ("boundary", np.arange(count, len(places)), 0.7, "white", GREY),
    ):
        if len(chosen):
            at, layer = places[chosen], 4 if face == ORANGE else 3
            ax.scatter(at.real, at.imag, area[chosen] * scale, face, edgecolors=edge, lw=0.8, zorder=layer, label=label)

    _names(ax, sketch, places)
    ax.set(xlim=(-RING - 0.1, RING + 0.1), ylim=(-RING - 0.1, RING + 0.1), aspect="equal")
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, handletextpad=0, columnspacing=0.8)
    return ax


def _links(ax: "Axes", sketch: Sketch, places: np.ndarray) -> None:
    ends = np.column_stack(sketch.links[:2])
    ends = ends if sketch.directed else np.unique(np.sort(ends, axis=1), axis=0)
    leaves = ends[:, 1] >= sketch.members
    for chosen, colour, alpha in ((leaves, GREY, 0.45), (~leaves, BLUE, 0.4)):
        tail, head = places[ends[chosen]].T
        gap = np.full(len(tail), np.nan)
        strokes = [tail, head, gap]
        if sketch.directed:
            tip, back = tail + 0.62 * (head - tail), 0.045 * np.exp(1j * np.angle(tail - head))
            strokes += [tip + back * np.exp(0.45j), tip, tip + back * np.exp(-0.45j), gap]
        path = np.column_stack(strokes).ravel()
        ax.plot(path.real, path.imag, color=colour, alpha=alpha, linewidth=0.7, zorder=2)


def _names(ax: "Axes", sketch: Sketch, places: np.ndarray) -> None:
    named = np.flatnonzero(sketch.is_seed)[:MOST_NAMED_SEEDS]
    if sketch.members <= MOST_NAMES:
        named = np.arange(len(places) if len(places) <= MOST_NAMES else sketch.members)
    for i in named:
        ax.annotate(
            shown(sketch.ids[i], LONGEST_NAME),
            (places[i].real, places[i].imag),
            (0, 7),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            color=INK,
            bbox={"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
            zorder=5,
            parse_math=False,
            usetex=False,
        )
