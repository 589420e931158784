"""Describes the PageRank vectors that an assignment needs, each of which is called a lane.

The first lanes are the classes: each starts evenly on its labelled vertices. For features there follows one lane for
each label of a vertex, which starts on that vertex alone. PageRank is linear in its start, so the value of such a lane
at its own vertex is what must be taken from the class's score there to leave that vertex's start out.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...methods.passes import EPSILON, EXACT_RESIDUAL, Pass, pass_with
from ...methods.seeds import Seeds
from ...options import Options
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from ...walk.stored import StoredWalk
from .labelled import Labelled

ALPHA = 0.06
"""The walk then takes some eight steps between restarts, which is far enough to go from a few labels to a class."""
MAX_EXACT_STEPS = 10**10
"""Vectors are exact while lanes × incidences × rounds is at most this, which takes a few seconds on one core."""
SHORT_RESIDUAL = 1e-3
"""The mass that a `ShortPass` leaves unsent. It has spread so far by then that it would favour hardly any class."""
MAX_DENSE_LANES = 1000
"""Fewer lanes each cover much of the walk, which dense rounds do several times faster than pushes."""
RELATIVE_ERROR = 1e-3
"""The scores of k classes add up to k·φ at a typical vertex. A pushed score lacks at most this share of that sum."""


class ShortPass(Pass):
    """A pass that runs on all vertices as an exact one does, but for fewer rounds."""

    @property
    def exact_rounds(self) -> int:
        """The number of rounds after which the residual is at most `SHORT_RESIDUAL`."""
        return math.ceil(super().exact_rounds * math.log(SHORT_RESIDUAL) / math.log(EXACT_RESIDUAL))


@dataclass(frozen=True)
class Lanes:
    """Tells a task the start and the precision of any lane. It is small, as the labelled vertices lie in a file."""

    file: Location
    classes: int
    count: int
    of_a_class: Pass

    @classmethod
    def of(cls, labelled: Labelled, walk: StoredWalk, file: Location, options: Options) -> "Lanes":
        """Store the labelled vertices in a file, and choose the precision."""
        write_arrays(file, labelled._asdict(), "")
        count = labelled.classes + (len(labelled.vertex) if options.features else 0)
        return cls(file, labelled.classes, count, _pass_of_a_class(walk, labelled.classes, count, options))

    def describe(self) -> dict[str, Any]:
        """Return what a manifest says of the precision."""
        asked = self.of_a_class
        return {
            "alpha": asked.alpha,
            "epsilon": asked.epsilon or None,
            "exact": not asked.epsilon and not isinstance(asked, ShortPass),
            "rounds": None if asked.epsilon else asked.exact_rounds,
        }

    def labelled(self) -> Labelled:
        """Read the labelled vertices. The one at place i has the lane `classes` + i."""
        return Labelled(**read_arrays(self.file, ""))

    def passes(self, lanes: Iterable[int]) -> Iterator[tuple[Seeds, Pass]]:
        """Yield the start and the pass of each of some lanes."""
        labelled = self.labelled()
        sizes = labelled.sizes
        for lane in lanes:
            if lane < self.classes:
                vertices = labelled.vertex[labelled.cuts[lane] : labelled.cuts[lane + 1]]
                epsilon = self.of_a_class.epsilon
            else:
                place = lane - self.classes
                vertices = labelled.vertex[place : place + 1]
                # The lane will be divided by the size of its class, and its error with it.
                epsilon = self.of_a_class.epsilon * int(sizes[labelled.class_at(np.array(place))])
            yield Seeds(np.array(vertices), np.ones(len(vertices)), []), self.of_a_class._replace(epsilon=epsilon)


def _pass_of_a_class(walk: StoredWalk, classes: int, lanes: int, options: Options) -> Pass:
    """Return the pass that the options ask for, or else the one that fits the amount of work."""
    asked = pass_with(options.alpha or ALPHA, options)
    if options.exact or options.epsilon:
        return asked
    exact = asked._replace(epsilon=0.0)
    if lanes * walk.manifest["incidences"] * exact.exact_rounds <= MAX_EXACT_STEPS:
        return exact
    if lanes <= MAX_DENSE_LANES:
        return ShortPass(*exact)
    return asked._replace(epsilon=min(RELATIVE_ERROR * classes / walk.layout.vertices, EPSILON))
