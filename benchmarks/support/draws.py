"""Seed sets of the kinds that people give. A class of ten or more is drawn evenly, and then its seeds."""

from functools import cached_property

import numpy as np

from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.excerpt import Excerpt
from hyperacl_spark.walk.stored import StoredWalk
from hyperacl_spark.walk.walk_ids import WalkIds
from support.datasets import DataSet, SeedSet

SMALLEST_CLASS = 10
KINDS = ("five", "one", "5%", "neighbours", "one wrong")
TRIES = 30


class Draws:
    """A data set's walk and classes, from which seed sets are drawn."""

    def __init__(self, data: DataSet, random_state: int) -> None:
        self.walk, self.random_state = data.walk(), random_state
        self.stored = StoredWalk.open(Location.of(self.walk.path))
        self.ids = WalkIds(self.stored)
        self.classes = {label: members for label, members in data.classes().items() if len(members) >= SMALLEST_CLASS}

    @cached_property
    def present(self) -> dict[str, np.ndarray]:
        """By label, the vertices of the members that the walk has."""
        found = {label: np.array(self.ids.find(sorted(members))) for label, members in sorted(self.classes.items())}
        return {label: places[places >= 0] for label, places in found.items() if (places >= 0).sum() >= 5}

    def of(self, kind: str, count: int) -> list[SeedSet]:
        """Return seed sets of a kind. Kind "one wrong" is kind "five" with a first seed from outside the class."""
        random, labels, sets = np.random.default_rng([self.random_state, KINDS.index(kind) % 4]), [*self.present], []
        strangers = np.random.default_rng(self.random_state)
        for _ in range(count):
            for _ in range(TRIES):
                label = labels[random.integers(len(labels))]
                members = self.present[label]
                size = {"one": 1, "5%": min(max(round(0.05 * len(self.classes[label])), 5), len(members))}.get(kind, 5)
                seeds = random.choice(members, size, replace=False)
                if kind != "neighbours" or len(seeds := self._around(seeds[0], members, random)) == 5:
                    break
            while kind == "one wrong" and seeds[0] in members:
                seeds[0] = strangers.integers(len(self.ids))
            sets.append(SeedSet(label, list(map(str, self.ids.listed(seeds)))))
        return sets

    def at_random(self, size: int, count: int) -> list[SeedSet]:
        """Return seed sets that are drawn evenly from all vertices."""
        random = np.random.default_rng([self.random_state, size])
        drawn = (random.choice(len(self.ids), size, replace=False) for _ in range(count))
        return [SeedSet(None, list(map(str, self.ids.listed(seeds)))) for seeds in drawn]

    def _around(self, first: int, members: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Return up to five members, found breadth first from one."""
        excerpt, seeds = Excerpt(self.stored), [first]
        for seed in seeds:
            steps = excerpt.rows("arrive", excerpt.rows("leave", np.array([seed])).column).column
            seeds.extend(random.permutation(np.setdiff1d(np.intersect1d(steps, members), seeds))[: 5 - len(seeds)])
            if len(seeds) == 5:
                break
        return np.array(seeds)
