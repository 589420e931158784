"""Provides what all pictures share: axes, tooltips, and users' ids as labels."""

from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_RANGE_WITH_FINE_TICKS = 200
"""A logarithmic axis that spans a larger factor has ticks only at powers of ten, as more would collide."""


class Tooltip(NamedTuple):
    """Holds the text that the report shows when the pointer is near the point (x, y) of a picture."""

    x: float
    y: float
    text: str
    clusters: int = 0
    """The point stands for this many clusters, if it is one of the plot of sizes."""
    row: str | None = None
    """This is the HTML id of the table row that the point leads to, if there is one."""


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
        multiples = (1, 2, 5) if high < MAX_RANGE_WITH_FINE_TICKS * low else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=multiples))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda size, _: f"{size:,.0f}" if size >= 1 or not size else ""))
    ax.set_xlabel("size")


def one_line(value: Any, longest: int) -> str:
    """Return a value as one line of at most `longest` characters, with unprintable characters escaped."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(value)[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"
