"""Draws a cluster as a network: its seeds, its other members and the vertices just outside it."""

from typing import TYPE_CHECKING

import numpy as np

from ..results.names import Names
from .axes import Tooltip, axes_or_new, one_line
from .markup import vertex_label
from .placement import RING_RADIUS, positions
from .sketch import Sketch
from .theme import BLUE, GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS = 20
"""Up to this many vertices, or else members, are all labelled. Of a larger cluster only the first seeds are."""
MAX_SEED_LABELS = 6
MAX_LABEL_LENGTH = 18
LINE_HEIGHT, LETTER_WIDTH = 0.13, 0.06
"""These are about a label's height and a letter's width, where the disc of the members has radius 1."""


def draw(sketch: Sketch, ax: "Axes | None", names: Names | None = None, tips: list[Tooltip] | None = None) -> "Axes":
    """Draw the members in a disc and the boundary on a ring, each sized by its φ. Append their tooltips to `tips`."""
    from matplotlib.patches import Circle

    ax, points, count = axes_or_new(ax), positions(sketch), sketch.members
    ax.add_patch(Circle((0, 0), 1.14, facecolor=BLUE, alpha=0.07, linewidth=0))
    _draw_links(ax, sketch, points)

    step = np.clip(np.log2(sketch.phi / np.median(sketch.phi[:count])).round(), -1, 2)
    width = 1.25**step * np.clip(52 / np.sqrt(count), 5, 8.5)
    members = "member" if count == sketch.size else f"member ({count:,} of {sketch.size:,})"
    for label, chosen, scale, face, edge, layer in (
        ("seed", np.flatnonzero(sketch.is_seed), 1.4, ORANGE, "white", 4),
        (members, np.flatnonzero(~sketch.is_seed), 1.0, BLUE, "white", 3),
        ("boundary", np.arange(count, len(points)), 0.8, "white", GREY, 3),
    ):
        for nth, size in enumerate(np.unique(width[chosen])):  # a few shared markers make a far smaller SVG
            at, named = points[chosen[width[chosen] == size]], "_" + label if nth else label
            ax.plot(at.real, at.imag, "o", ms=size * scale, color=face, mec=edge, mew=0.8, zorder=layer, label=named)

    _draw_labels(ax, sketch, points, names)
    if tips is not None:
        tips += [Tooltip(at.real, at.imag, _tooltip_text(sketch, i, names)) for i, at in enumerate(points)]
    ax.set(xlim=(-RING_RADIUS - 0.1, RING_RADIUS + 0.1), ylim=(-RING_RADIUS - 0.1, RING_RADIUS + 0.1), aspect="equal")
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, handletextpad=0, columnspacing=0.8)
    return ax


def _tooltip_text(sketch: Sketch, i: int, names: Names | None) -> str:
    """Return the name, role, rank and φ of the sketch's vertex i as text."""
    role = "outside the cluster"
    if i < sketch.members:
        role = f"{'seed' if sketch.is_seed[i] else 'member'}, rank {sketch.ranks[i]:,}"
    return f"{vertex_label(sketch.ids[i], names)}\n{role}, φ {sketch.phi[i]:.2g}"


def _draw_links(ax: "Axes", sketch: Sketch, points: np.ndarray) -> None:
    """Draw the links: blue inside the cluster, grey where they leave it, and with arrows if the walk is directed."""
    ends = np.column_stack(sketch.links[:2])
    ends = ends if sketch.directed else np.unique(np.sort(ends, axis=1), axis=0)
    leaves = ends[:, 1] >= sketch.members
    for chosen, colour, alpha in ((leaves, GREY, 0.45), (~leaves, BLUE, 0.4)):
        tail, head = points[ends[chosen]].T
        gap = np.full(len(tail), np.nan)
        strokes = [tail, head, gap]
        if sketch.directed:
            tip, back = tail + 0.62 * (head - tail), 0.045 * np.exp(1j * np.angle(tail - head))
            strokes += [tip + back * np.exp(0.45j), tip, tip + back * np.exp(-0.45j), gap]
        path = np.column_stack(strokes).ravel()
        ax.plot(path.real, path.imag, color=colour, alpha=alpha, linewidth=0.7, zorder=2)


def _draw_labels(ax: "Axes", sketch: Sketch, points: np.ndarray, names: Names | None) -> None:
    """Write names above or below the vertices, and skip those that would overlap an earlier one."""
    named = np.flatnonzero(sketch.is_seed)[:MAX_SEED_LABELS]
    if sketch.members <= MAX_LABELS:
        named = np.arange(len(points) if len(points) <= MAX_LABELS else sketch.members)
    taken: list[tuple[complex, int]] = []
    for i in named:
        name = one_line(names.label(sketch.ids[i]) if names else sketch.ids[i], MAX_LABEL_LENGTH)
        free = [
            side
            for side in (1, -1)
            if not any(_labels_overlap(points[i] + side * LINE_HEIGHT * 1j, len(name), *other) for other in taken)
        ]
        if not free:
            continue
        taken.append((points[i] + free[0] * LINE_HEIGHT * 1j, len(name)))
        ax.annotate(
            name,
            (points[i].real, points[i].imag),
            (0, 11 * free[0]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            color=INK,
            bbox={"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
            zorder=5,
            parse_math=False,
            usetex=False,
        )


def _labels_overlap(at: complex, letters: int, other: complex, others_letters: int) -> bool:
    """Return whether two labels, given by their centres and numbers of letters, would overlap."""
    return (
        abs((at - other).imag) < LINE_HEIGHT
        and abs((at - other).real) < LETTER_WIDTH * (letters + others_letters + 1) / 2
    )
