"""Renders a matplotlib picture as SVG that can stand in HTML beside others, without pyplot or the user's style."""

import hashlib
import html
import io
import json
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any
from xml.etree import ElementTree

from .axes import Tooltip
from .theme import BLUE, GREY, INK, with_variables

STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "hyperacl",
    "font.size": 10,
    "axes.prop_cycle": f"cycler(color=['{BLUE}'])",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.formatter.useoffset": False,
    "text.color": INK,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.fontsize": 9,
}
FONTS = re.compile(r"'DejaVu Sans'[^;]*")
POINTS_PER_INCH = 72
"""matplotlib writes SVG in points, so at this resolution its pixels are the SVG's units."""
MAX_PIXELS_PER_INCH = 108
"""A picture grows with the page up to this scale, at which its text is about as large as the page's."""
AXES_UNITS = 1000
"""A tooltip's position is given in whole thousandths of the axes, so pictures of several shapes can share it."""
LONG_NUMBER = re.compile(r"(\.\d\d)\d+")
RECTANGLE = re.compile(r"M (\S+) (\S+) L (\S+) \2 L \3 (\S+) L \1 \4 z ?")
"""This matches a rectangle as matplotlib writes it. A grid has a thousand, so they are written more briefly."""


def inline_svg(
    plot: Callable[[Any], Any], title: str, inches: tuple[float, float], tips: Sequence[Tooltip] = ()
) -> str:
    """Return what plot(axes) draws as an <svg> element, with `tips`, to which the plot may append, as an attribute.

    The attribute `data-axes` has the axes' left, bottom, width and height, by which the tips are placed.
    The title is for screen readers. It also keeps the element ids of equal pictures apart.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    text = io.StringIO()
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # The browser draws the text, so it does not matter what matplotlib's fonts lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(inches, dpi=POINTS_PER_INCH, layout="constrained")
        ax = figure.add_subplot()
        plot(ax)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(text.getvalue())
    digest = hashlib.sha256((title + text.getvalue()).encode()).hexdigest()
    _make_embeddable(root, prefix="p" + digest[:8])
    left, bottom, width, height = ax.bbox.bounds
    root.attrib = {
        "data-axes": f"[{left:.1f},{inches[1] * POINTS_PER_INCH - bottom:.1f},{width:.1f},{height:.1f}]",
        "viewBox": root.attrib["viewBox"],
        "role": "img",
        "aria-label": title,
        "stroke-linejoin": "round",
        "style": f"width:100%;max-width:{inches[0] * MAX_PIXELS_PER_INCH:.0f}px;height:auto",
    }
    picture = ElementTree.tostring(root, "unicode")
    if tips:
        picture = f"<svg data-tips='{_encoded_tips(ax, tips)}'" + picture.removeprefix("<svg")
    return picture


def _encoded_tips(ax: Any, tips: Sequence[Tooltip]) -> str:
    """Return tooltips as JSON, escaped to stand in single quotes.

    Each is [x, y, text], or [x, y, text, clusters, row] if its point stands for clusters.
    """
    data_to_axes = ax.transData + ax.transAxes.inverted()
    places = data_to_axes.transform([(tip.x, tip.y) for tip in tips]) * AXES_UNITS
    listed = []
    for (x, y), tip in zip(places.tolist(), tips, strict=True):
        fields: list[Any] = [round(x), round(y), tip.text]
        if tip.clusters:
            fields += [tip.clusters, tip.row]
        listed.append(fields)
    as_json = json.dumps(listed, ensure_ascii=False, separators=(",", ":"))
    return html.escape(as_json, quote=False).replace("'", "&#39;")


def _make_embeddable(root: ElementTree.Element, prefix: str) -> None:
    """Remove an SVG's namespaces and style sheet, shorten its numbers, name its colours, and prefix its ids."""
    names: dict[str, str] = {}

    def unique_id(name: str) -> str:
        """Return the short, prefixed id that replaces an id of matplotlib's."""
        return names.setdefault(name, f"{prefix}-{len(names)}")

    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.tail = None
        if len(element):
            element.text = None
        element[:] = [child for child in element if not child.tag.endswith("}style")]
        given = element.attrib
        element.attrib = {}
        for key, value in given.items():
            key = key.rpartition("}")[2]
            if key == "id":
                if element.tag == "g":
                    continue
                value = unique_id(value)
            elif key in ("href", "clip-path"):
                value = re.sub(r"#(\w+)", lambda found: "#" + unique_id(found[1]), value)
            elif key in ("d", "x", "y"):
                value = LONG_NUMBER.sub(r"\1", " ".join(value.split()))
                value = RECTANGLE.sub(r"M\1 \2H\3V\4H\1z", value)
            elif key == "style":
                value = with_variables(FONTS.sub("sans-serif", value))
            element.set(key, value)
    _share_styles(root)


def _share_styles(root: ElementTree.Element) -> None:
    """Move a style that all markers of a group have to the group, which makes the file smaller."""
    for group in root.iter("g"):
        styles = {child.get("style") if child.tag == "use" else None for child in group}
        if len(styles) == 1 and (style := styles.pop()) and "style" not in group.attrib:
            group.set("style", style)
            for child in group:
                del child.attrib["style"]
