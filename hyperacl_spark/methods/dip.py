"""Method dip: one long sweep, and the best of its clear dips. docs/method.md gives the rule in full.

Conductance falls as a set grows to half the graph, so the lowest point of a long curve is seldom the cluster. Dips are
therefore found on the normalised cut, cut / (vol·(1−vol)), and charged for their volume.
"""

import numpy as np

from ..kernels.dips import rims
from ..kernels.sweep import TIE, Rule
from ..options import Options
from .sweeps import NEVER, Sweep, rule_of

ALPHA = 0.06
"""A walk with this restart is long enough to fill a cluster of USUAL_SIZE, and leaks little from it."""
USUAL_SIZE = 100
"""A size hint above this lowers α, and one below it raises α."""
ALPHA_POWER = 0.25
"""α falls with this power of the size hint, since the steps that fill a cluster grow slowly with its size."""
MIN_ALPHA = 0.02
"""A hint takes α no lower, as the cost of a pass grows with 1/α."""
MAX_ALPHA = 0.15
"""A hint takes α no higher, or the walk would hardly leave the seeds."""
EPSILON = 1e-5
"""This is fine enough for a cluster of 1,000, by RESOLUTION."""
HINTED_EPSILON = 10 * EPSILON
"""A small size hint makes ε coarser, but never more than this."""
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
"""A dip's cost is the logarithm of its height plus this times its volume, so that half the graph seldom wins."""
SIZE_CHARGE = 0.03
"""It also costs this times the logarithm of its size, so that of two dips that are alike the smaller wins."""
SIZE_CHARGE_WITHOUT_DIP = 0.3
"""A curve without a clear dip keeps falling, and only so high a charge ends the cluster."""
SMALL = 10
"""Added to sizes before they are charged, or a lone seed would win for being small."""

HINT_REACH = 3
"""A size hint is only rough, so the sweep goes on to this times as many vertices."""
HINT_PULL = 1.0
"""With a hint, a point costs this times the squared logarithm of its size over the hint."""
HINT_VOLUME_CHARGE = 2.0
"""The hint already holds the size back, so volume is charged less."""
MAX_ALTERNATIVES = 8
"""A user can hardly compare more nested answers."""
APART = 1.25
"""Nested answers differ in size by at least this factor."""
PROMINENCE_DIGITS = 7
"""Dips whose prominence agrees in so many digits are tied, so that rounding does not order them."""


def alpha_for(options: Options) -> float:
    """Return α for the size hint, if there is one: a larger cluster takes a longer walk to fill."""
    if options.size_hint is None:
        return ALPHA
    return min(max(ALPHA * (USUAL_SIZE / options.size_hint) ** ALPHA_POWER, MIN_ALPHA), MAX_ALPHA)


def epsilon_for(options: Options, size: int = 1) -> float:
    """Return an ε that is fine enough for the sizes that the options name, and for a cluster of `size`."""
    coarsest = HINTED_EPSILON if options.size_hint else EPSILON
    return min(coarsest, RESOLUTION / max(options.size_hint or 1, options.min_size, size))


def rule_for(options: Options) -> Rule:
    """Return the rule of a sweep that goes far enough past a dip to see the curve rise."""
    plain = rule_of(options)
    rule = Rule(
        patience=min(WAIT * plain.patience, NEVER),
        growth=1.0,
        min_size=plain.min_size,
        max_size=plain.max_size,
        max_volume=min(OVERRUN * plain.max_volume, 1.0),
        volume_charge=VOLUME_CHARGE,
    )
    if options.size_hint is None:
        return rule
    hint = min(options.size_hint, NEVER // 8)  # its multiples must fit an int64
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
        charge = SIZE_CHARGE_WITHOUT_DIP
        if clear.any():
            allowed = clear
            charge = SIZE_CHARGE
        cost += VOLUME_CHARGE * sweep.volume + charge * np.log(sweep.size + SMALL)
    return int(np.argmax(allowed & (cost <= cost[allowed].min() + TIE)))


def other_dips(sweep: Sweep, chosen: int, options: Options) -> list[int]:
    """Return the points of the clear dips beside `chosen`, rising. Of close dips, the most prominent stays."""
    height = _normalised_cut(sweep)
    rim = _rims(sweep, height, options)
    clear = np.flatnonzero(within_bounds(sweep, options) & (sweep.size >= options.min_size) & (rim > CLEAR * height))
    kept = [chosen]
    size = sweep.size
    relative_height = np.round(height[clear] / rim[clear], PROMINENCE_DIGITS)
    for point in clear[np.argsort(relative_height, kind="stable")].tolist():
        if all(max(size[point], size[other]) >= APART * min(size[point], size[other]) for other in kept):
            kept.append(point)
    return sorted(kept[1 : MAX_ALTERNATIVES + 1])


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
