"""Method dip: one long sweep, and the best of its clear dips. docs/choosing.md gives the reasons and the figures.

Conductance falls as a set grows to half the graph, so the lowest point of a long curve is seldom the cluster. Dips are
therefore found on the normalised cut, cut / (vol·(1−vol)), and charged for their volume.
"""

import numpy as np

from ..kernels.dips import rims
from ..kernels.sweep import TIE, Rule
from ..options import Options
from .sweeps import NEVER, Sweep, rule_of

ALPHA = 0.06
EPSILON = 1e-5
RESOLUTION = 0.01
"""ε is at most this over the size of the cluster."""

WAIT = 20
"""The sweep waits so many times `patience`, and at least until it has doubled the best size."""
OVERRUN = 1.5
"""The sweep goes on to this times `max_volume`, to see whether the curve rises behind the last allowed set."""

CLEAR = 1.1
"""A dip is clear if its rim is this many times as high."""
FLOOR = 0.02
"""Cuts far below this are about equally good."""
VOLUME_CHARGE = 7.0
SIZE_CHARGE = 0.03
SIZE_CHARGE_WITHOUT_DIP = 0.3
SMALL = 10
"""Added to sizes before they are charged, or a lone seed would win for being small."""

HINT_REACH = 3
HINT_PULL = 1.0
HINT_VOLUME_CHARGE = 2.0
MOST_ALTERNATIVES = 8
APART = 1.25
"""Nested answers differ in size by at least this factor."""


def alpha_for(options: Options) -> float:
    """Return α for the size hint, if there is one: a larger cluster takes a longer walk to fill."""
    if options.size_hint is None:
        return ALPHA
    return min(max(ALPHA * (100 / options.size_hint) ** 0.25, 0.02), 0.15)


def epsilon_for(options: Options, size: int = 1) -> float:
    """Return an ε that is fine enough for the sizes that the options name, and for a cluster of `size`."""
    coarsest = 10 * EPSILON if options.size_hint else EPSILON
    return min(coarsest, RESOLUTION / max(options.size_hint or 1, options.min_size, size))


def rule_for(options: Options) -> Rule:
    """Return the rule of a sweep that goes far enough past a dip to see the curve rise."""
    plain = rule_of(options)
    rule = Rule(
        min(WAIT * plain.patience, NEVER),
        1.0,
        plain.min_size,
        plain.max_size,
        min(OVERRUN * plain.max_volume, 1.0),
        VOLUME_CHARGE,
    )
    if options.size_hint is None:
        return rule
    hint = min(options.size_hint, NEVER // 8)
    return rule._replace(
        min_size=max(rule.min_size, hint), max_size=min(rule.max_size, HINT_REACH * hint + SMALL), volume_charge=0.0
    )


def best_point(sweep: Sweep, options: Options) -> int | None:
    """Return the cluster's point; failing `min_size`, the last within the other bounds; None if there is none."""
    within = within_bounds(sweep, options)
    allowed = within & (sweep.size >= options.min_size)
    if not allowed.any():
        return int(np.flatnonzero(within)[-1]) if within.any() else None
    height = _normalised_cut(sweep)
    cost = np.log(height + FLOOR)
    if options.size_hint is not None:
        cost += HINT_VOLUME_CHARGE * sweep.volume + HINT_PULL * np.log(sweep.size / float(options.size_hint)) ** 2
    else:
        clear = allowed & (_rims(sweep, height, options) > CLEAR * height)
        allowed, charge = (clear, SIZE_CHARGE) if clear.any() else (allowed, SIZE_CHARGE_WITHOUT_DIP)
        cost += VOLUME_CHARGE * sweep.volume + charge * np.log(sweep.size + SMALL)
    return int(np.argmax(allowed & (cost <= cost[allowed].min() + TIE)))


def other_dips(sweep: Sweep, chosen: int, options: Options) -> list[int]:
    """Return the points of the clear dips beside `chosen`, rising. Of close dips, the most prominent stays."""
    height = _normalised_cut(sweep)
    rim = _rims(sweep, height, options)
    clear = np.flatnonzero(within_bounds(sweep, options) & (sweep.size >= options.min_size) & (rim > CLEAR * height))
    kept, size = [chosen], sweep.size
    for point in clear[np.argsort(np.round(height[clear] / rim[clear], 7), kind="stable")].tolist():
        if all(max(size[point], size[other]) >= APART * min(size[point], size[other]) for other in kept):
            kept.append(point)
    return sorted(kept[1 : MOST_ALTERNATIVES + 1])


def _normalised_cut(sweep: Sweep) -> np.ndarray:
    """Return cut / (vol·(1−vol)) at each point."""
    return sweep.conductance / np.maximum(sweep.volume, 1 - sweep.volume)


def _rims(sweep: Sweep, height: np.ndarray, options: Options) -> np.ndarray:
    """Return each point's rim. A curve that the component or `max_size` ends need not rise again."""
    return rims(height, sweep.stop_reason == "exhausted" or bool(sweep.size[-1] == options.max_size))


def within_bounds(sweep: Sweep, options: Options) -> np.ndarray:
    """Return which points keep the upper bounds. Seeds that are kept always do."""
    within = sweep.volume <= options.max_volume * (1 + TIE)
    if sweep.stop_reason == "max_size" and len(within) > 1 and sweep.size[-1] != options.max_size:
        within[-1] = False  # the hint's reach may have split a tie by id
    within[:1] |= options.keep_seeds
    return within
