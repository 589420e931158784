"""How large the cluster of method auto may be, and how far its search may go, by the options and the seeds' components.

The universe is the part of the walk that a cluster is measured against (walk/census.py). A share of its volume leaves
out loops and heavy vertices; the true volume is that of the stored walk.
"""

from typing import NamedTuple

from ...kernels.sweep import TIE
from ...options import DECLARED, Options
from ...walk.census import Universe
from ..sweeps import rule_of
from .scope import Scope

USUAL_VOLUME = DECLARED["max_volume"].default
MIN_UNHEAVY_SHARE = 0.8
"""If heavy vertices leave less than this share of the true volume, the default `max_volume` does not bound that."""
MAX_SHIFTED = 0.02
"""Nor does it if loops shift more than this share of φ."""
RANKED_A_HINTED = 2
"""The ranking goes on to so many times a size hint, so that sizes on both sides of it are weighed."""


class Bounds(NamedTuple):
    """The bounds of one seed set's search."""

    universe: Universe
    is_sized: bool
    """Whether the user has asked for a size, by a hint or by `min_size`."""
    min_size: int
    max_size: int
    usual_size: int
    """The most members that a cluster has unless a size is asked for: `max_share` of the universe's vertices."""
    max_share: float
    """A cluster has at most this share of the universe's volume."""
    max_true_volume: float
    """A sweep ends at this true volume."""
    min_ranked: int
    """The search goes on until it has ranked so many vertices."""
    max_ranked: int
    """It runs no further level once it has ranked more than so many: the budget, beyond the seeds."""

    @classmethod
    def of(cls, scope: Scope, universe: Universe, seed_count: int, options: Options) -> "Bounds":
        """Work out the bounds that some options set in a universe."""
        rule = rule_of(options)
        is_sized = bool(options.size_hint) or rule.min_size > 1
        max_share = max(rule.max_volume, USUAL_VOLUME)
        usual_size = int(max_share * universe.size + TIE)
        min_ranked = min(RANKED_A_HINTED * (options.size_hint or 0), rule.max_size)

        whole = universe.size / scope.n  # φ gives each component the volume of its share of the vertices
        is_distorted = universe.volume < MIN_UNHEAVY_SHARE * whole or scope.census.shifted > MAX_SHIFTED
        if is_distorted and rule.max_volume == USUAL_VOLUME:
            max_true_volume = 1.0
        elif is_sized:
            max_true_volume = rule.max_volume
        else:
            max_true_volume = min(rule.max_volume, max_share * whole)

        return cls(
            universe=universe,
            is_sized=is_sized,
            min_size=rule.min_size,
            max_size=rule.max_size if is_sized else min(rule.max_size, usual_size),
            usual_size=usual_size,
            max_share=max_share,
            max_true_volume=max_true_volume,
            min_ranked=min_ranked,
            max_ranked=seed_count + max(options.budget, rule.min_size, min_ranked),
        )
