"""Provides what all pictures share: axes, colours, tooltips, and users' ids as labels."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY, INK = "#2563a8", "#e8710a", "#98a2b0", "#1f2937"
BLUES = ("#cfe0f3", "#9cc0e6", "#649bd3", "#2f6fb5", "#123f77")
VERDICT_COLOURS = {"clear": BLUE, "component": "#0f8b8d", "divided": "#8e44ad", "budget": "#a68500", "weak": "#c8372d"}
VERDICT_COLOURS["chance"] = "#4b5563"


class Tooltip(NamedTuple):
    """Holds the text that the report shows when the pointer is near the point (x, y) of a picture."""

    x: float
    y: float
    text: str
    place: int | None = None
    """A click on the point opens the seed set with this index in the run, if one is given."""


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def say_instead(ax: "Axes", text: str) -> "Axes":
    """Write a message in the middle of axes that have nothing to show, and return them."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    return ax


def format_size_axis(ax: "Axes", logarithmic: bool) -> None:
    """Label the x axis as cluster size, with ticks at whole numbers that are written out in full."""
    from matplotlib import ticker

    if logarithmic or ax.get_xscale() == "log":
        ax.set_xscale("log")
        low, high = ax.dataLim.intervalx
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda size, _: f"{size:,.0f}" if size >= 1 or not size else ""))
    ax.set_xlabel("size")


def one_line(value: Any, longest: int) -> str:
    """Return a value as one line of at most `longest` characters, with unprintable characters escaped."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(value)[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"
