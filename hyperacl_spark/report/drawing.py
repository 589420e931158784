"""Draws a cluster as a network: its seeds, its other members and the vertices just outside it.

A position is a complex number, and the members lie in the disc of radius 1.
"""

from typing import TYPE_CHECKING, Any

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
"""Of a larger cluster this many seeds are labelled, as more labels would hide the members."""
MAX_LABEL_LENGTH = 18
"""A label is cut to this many characters, which span about half the disc."""
LINE_HEIGHT = 0.13
"""A label is about this high, and its centre lies this far above or below its vertex."""
LETTER_WIDTH = 0.06
"""A label's letter is about this wide."""
SHADED_RADIUS = 1.14
"""The shading behind the members reaches past their markers, and stops short of the ring."""
ARROW_PLACE = 0.62
"""An arrow's tip lies this far along its link: past the middle, so that those of opposite arcs stay apart."""
BARB_LENGTH = 0.045
"""The two strokes of an arrow's tip are about as long as a marker's radius."""
BARB_ANGLE = 0.45
"""Each stroke leaves its link at this angle, in radians."""


def draw(sketch: Sketch, ax: "Axes | None", names: Names | None = None, tips: list[Tooltip] | None = None) -> "Axes":
    """Draw the members in a disc and the boundary on a ring, each sized by its φ. Append their tooltips to `tips`."""
    from matplotlib.patches import Circle

    ax = axes_or_new(ax)
    points = positions(sketch)
    ax.add_patch(Circle((0, 0), SHADED_RADIUS, facecolor=BLUE, alpha=0.07, linewidth=0))
    _draw_links(ax, sketch, points)
    _draw_vertices(ax, sketch, points)
    _draw_labels(ax, sketch, points, names)
    if tips is not None:
        tips += [Tooltip(at.real, at.imag, _tooltip_text(sketch, i, names)) for i, at in enumerate(points)]
    limits = (-RING_RADIUS - 0.1, RING_RADIUS + 0.1)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, handletextpad=0, columnspacing=0.8)
    return ax


def _marker_widths(sketch: Sketch) -> np.ndarray:
    """Return each vertex's width in points. There are only four widths, as shared markers make a far smaller SVG."""
    usual_width = np.clip(52 / np.sqrt(sketch.members), 5, 8.5)  # the more members, the smaller each
    usual_phi = np.median(sketch.phi[: sketch.members])
    doublings = np.clip(np.log2(sketch.phi / usual_phi).round(), -1, 2)
    return np.asarray(1.25**doublings * usual_width)


def _draw_vertices(ax: "Axes", sketch: Sketch, points: np.ndarray) -> None:
    """Draw the seeds, the other members and the boundary, and give each of the three one entry in the legend."""
    widths = _marker_widths(sketch)

    def draw_group(label: str, vertices: np.ndarray, scale: float, **style: Any) -> None:
        """Draw some vertices, with one call for each width."""
        for nth, width in enumerate(np.unique(widths[vertices])):
            at = points[vertices[widths[vertices] == width]]
            entry = label if nth == 0 else "_" + label  # the legend skips a label with an underscore
            ax.plot(at.real, at.imag, "o", ms=width * scale, mew=0.8, label=entry, **style)

    members = "member" if sketch.members == sketch.size else f"member ({sketch.members:,} of {sketch.size:,})"
    draw_group("seed", np.flatnonzero(sketch.is_seed), scale=1.4, color=ORANGE, mec="white", zorder=4)
    draw_group(members, np.flatnonzero(~sketch.is_seed), scale=1.0, color=BLUE, mec="white", zorder=3)
    draw_group("boundary", np.arange(sketch.members, len(points)), scale=0.8, color="white", mec=GREY, zorder=3)


def _tooltip_text(sketch: Sketch, i: int, names: Names | None) -> str:
    """Return the name, role, rank and φ of the sketch's vertex i as text."""
    role = "outside the cluster"
    if i < sketch.members:
        role = f"{'seed' if sketch.is_seed[i] else 'member'}, rank {sketch.ranks[i]:,}"
    return f"{vertex_label(sketch.ids[i], names)}\n{role}, φ {sketch.phi[i]:.2g}"


def _draw_links(ax: "Axes", sketch: Sketch, points: np.ndarray) -> None:
    """Draw the links: blue inside the cluster, grey where they leave it, and with arrows if the walk is directed."""
    ends = np.column_stack([sketch.links.row, sketch.links.column])
    if not sketch.directed:
        ends = np.unique(np.sort(ends, axis=1), axis=0)
    leaves = ends[:, 1] >= sketch.members
    for chosen, colour, alpha in ((leaves, GREY, 0.45), (~leaves, BLUE, 0.4)):
        tail, head = points[ends[chosen]].T
        gap = np.full(len(tail), np.nan)  # all links are one line, which NaN interrupts
        strokes = [tail, head, gap]
        if sketch.directed:
            tip = tail + ARROW_PLACE * (head - tail)
            back = BARB_LENGTH * np.exp(1j * np.angle(tail - head))
            strokes += [tip + back * np.exp(1j * BARB_ANGLE), tip, tip + back * np.exp(-1j * BARB_ANGLE), gap]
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
        for side in (1, -1):  # above, then below
            centre = points[i] + side * LINE_HEIGHT * 1j
            if not any(_labels_overlap(centre, len(name), *other) for other in taken):
                break
        else:
            continue
        taken.append((centre, len(name)))
        ax.annotate(
            name,
            (points[i].real, points[i].imag),
            (0, 11 * side),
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
    apart = at - other
    half_widths = LETTER_WIDTH * (letters + others_letters + 1) / 2
    return abs(apart.imag) < LINE_HEIGHT and abs(apart.real) < half_widths
