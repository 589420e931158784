"""The PageRank vectors that an assignment needs, each of which is called a lane.

The first lanes are the classes: each starts evenly on its labelled vertices. For features there follows one lane for
each label of a vertex, which starts on that vertex alone. PageRank is linear in its start, so the value of such a lane
at its own vertex is what must be taken from the class's score there to leave that vertex's start out.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...methods.passes import EPSILON, Pass, pass_with
from ...methods.seeds import Seeds
from ...options import Options
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from ...walk.stored import StoredWalk
from .labelled import Labelled

ALPHA = 0.06
"""The walk then takes some eight steps between restarts, which is far enough to go from a few labels to a class."""
MOST_EXACT_STEPS = 10**10
"""Of lanes times incidences times rounds. Exact vectors of so much work take a few seconds on one core."""
RELATIVE_ERROR = 1e-4
"""The scores of k classes add up to k·φ at a typical vertex. A pushed score lacks at most this share of that sum."""


@dataclass(frozen=True)
class Lanes:
    """Tells a task the start and the precision of any lane. It is small, as the labelled vertices lie in a file."""

    file: Location
    classes: int
    count: int
    of_a_class: Pass

    @classmethod
    def of(cls, labelled: Labelled, file: Location, options: Options) -> "Lanes":
        """Store the labelled vertices in a file. The options are those of `with_precision`."""
        write_arrays(file, labelled._asdict(), "")
        return cls(file, labelled.classes, _count(labelled, options), pass_with(options.alpha or ALPHA, options))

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


def with_precision(options: Options, walk: StoredWalk, labelled: Labelled) -> Options:
    """Return the options with `alpha`, and with `exact` or `epsilon`. What the user left open follows from sizes."""
    alpha = options.alpha or ALPHA
    options = replace(options, alpha=alpha)
    if options.exact or options.epsilon:
        return options
    steps = _count(labelled, options) * walk.manifest["incidences"] * pass_with(alpha, options).exact_rounds
    if steps <= MOST_EXACT_STEPS:
        return replace(options, exact=True)
    return replace(options, epsilon=min(RELATIVE_ERROR * labelled.classes / walk.layout.vertices, EPSILON))


def _count(labelled: Labelled, options: Options) -> int:
    """Return the number of lanes."""
    return labelled.classes + (len(labelled.vertex) if options.features else 0)
