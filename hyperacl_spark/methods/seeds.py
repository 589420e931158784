"""A seed set, once its ids have been looked up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

NO_VERTICES = np.zeros(0, np.int64)

EXCLUDE = "exclude"
YES = "yes"
NO = "no"
UNSURE = "unsure"
Marks = Sequence[tuple[Any, str]]
"""Ids that are given beside the seeds, each with one of the four words above."""
SeedEdges = Mapping[Any, Mapping[int, float]]
"""For each seed that names a hyperedge, its members and their shares of its weight."""


class UserAnswers(NamedTuple):
    """The vertices that the user has been asked about, by the answer. They are distinct, and none is a seed."""

    yes: np.ndarray
    no: np.ndarray
    unsure: np.ndarray


NO_ANSWERS = UserAnswers(NO_VERTICES, NO_VERTICES, NO_VERTICES)


@dataclass(slots=True)
class Seeds:
    """One seed set in the walk's vertex numbers, with the ids that were `missing` from the walk."""

    vertices: np.ndarray
    """Distinct and sorted."""
    weights: np.ndarray | None
    missing: list[Any]
    excluded: np.ndarray = field(default_factory=lambda: NO_VERTICES)
    """The vertices that may not be members: distinct, sorted, and none of them a seed."""
    answers: UserAnswers = NO_ANSWERS
    missing_marked: tuple[Any, ...] = ()
    """The excluded and answered ids that the walk lacks."""
    contradicted: tuple[Any, ...] = ()
    """The ids that were said both to belong, as a seed or by a yes, and not to."""

    @classmethod
    def of(cls, ids: Sequence[Any], places: Sequence[int], weights: Sequence[float] | None) -> "Seeds":
        """Make a seed set from ids and their vertex numbers, −1 where unknown. A repeated seed's weights add up."""
        if weights is None and -1 not in places:
            return cls(np.array(sorted(set(places)), np.int64), None, [], NO_VERTICES)
        known: dict[int, float] = {}
        missing: dict[Any, None] = {}
        for i, place in enumerate(places):
            if place < 0:
                missing[ids[i]] = None
            else:
                known[place] = known.get(place, 0.0) + (weights[i] if weights is not None else 0.0)
        vertices = sorted(known)
        given = None if weights is None else np.array([known[vertex] for vertex in vertices])
        unknown = sorted(missing, key=lambda value: (str(type(value)), value)) if missing else []
        return cls(np.array(vertices, np.int64), given, unknown)

    @classmethod
    def with_edges(
        cls, ids: Sequence[Any], places: Sequence[int], weights: Sequence[float] | None, edges: SeedEdges
    ) -> "Seeds":
        """As `of`, but each id among `edges` stands for that hyperedge's members, which share its weight.

        Without weights, each id then weighs 1.
        """
        if not any(value in edges for value in ids):
            return cls.of(ids, places, weights)
        rows = []
        for value, place, weight in zip(ids, places, [1.0] * len(ids) if weights is None else weights, strict=True):
            for vertex, share in edges.get(value, {place: 1.0}).items():
                rows.append((value, vertex, weight * share))
        return cls.of(*zip(*rows, strict=True)) if rows else cls.of([], [], None)

    @classmethod
    def looked_up(
        cls, ids: Sequence[Any], weights: Sequence[float] | None, marks: Marks, places: Sequence[int], edges: SeedEdges
    ) -> "Seeds":
        """Make a seed set with its marks. `places` has the vertex, or −1, of each id and then of each marked id.

        A hyperedge's member that is excluded, or answered with no, is no seed.
        """
        marked_places = places[len(ids) :]
        refused = {place for (_, mark), place in zip(marks, marked_places, strict=True) if mark in (EXCLUDE, NO)}
        allowed = {
            value: {vertex: share for vertex, share in edges[value].items() if vertex not in refused}
            for value in ids
            if value in edges
        }
        return cls.with_edges(ids, places[: len(ids)], weights, allowed).marked(marks, marked_places)

    @property
    def known_members(self) -> np.ndarray:
        """The seeds and the vertices that were answered with yes, sorted."""
        return np.union1d(self.vertices, self.answers.yes) if len(self.answers.yes) else self.vertices

    @property
    def known_outsiders(self) -> np.ndarray:
        """The vertices that are excluded or were answered with no, sorted."""
        return np.union1d(self.excluded, self.answers.no) if len(self.answers.no) else self.excluded

    def obeying(self) -> "Seeds":
        """Return the seed set for a method that takes no answers: a yes is a seed, and a no is excluded."""
        vertices = self.known_members
        weights = None
        if self.weights is not None:
            weights = np.full(len(vertices), self.weights.min())
            weights[vertices.searchsorted(self.vertices)] = self.weights
        return replace(self, vertices=vertices, weights=weights, excluded=self.known_outsiders, answers=NO_ANSWERS)

    def marked(self, marks: Marks, places: Sequence[int]) -> "Seeds":
        """Return these seeds with exclusions and answers. `places` are the vertices of the marked ids, or −1.

        Where marks contradict each other, a seed stays one, an exclusion holds, and yes with no counts as unsure.
        """
        if not marks:
            return self
        ids = {place: value for (value, _), place in zip(marks, places, strict=True)}
        given: dict[str, set[int]] = {EXCLUDE: set(), YES: set(), NO: set(), UNSURE: set()}
        for (_, mark), place in zip(marks, places, strict=True):
            if place >= 0:
                given[mark].add(place)
        seeds = set(self.vertices.tolist())
        contradicted = (seeds | given[YES]) & (given[EXCLUDE] | given[NO])
        settled = seeds | given[EXCLUDE]
        yes = given[YES] - given[NO] - settled
        no = given[NO] - given[YES] - settled
        unsure = (given[UNSURE] | contradicted) - yes - no - settled
        return replace(
            self,
            excluded=_sorted(given[EXCLUDE] - seeds),
            answers=UserAnswers(_sorted(yes), _sorted(no), _sorted(unsure)),
            missing_marked=tuple(dict.fromkeys(value for (value, _), at in zip(marks, places, strict=True) if at < 0)),
            contradicted=tuple(ids[place] for place in sorted(contradicted)),
        )

    def mass(self, phi: np.ndarray) -> np.ndarray:
        """Return the start distribution of PageRank on the seeds: by their weights, or else by their φ."""
        weights = phi if self.weights is None else self.weights / self.weights.max()
        return weights / weights.sum()


def _sorted(vertices: set[int]) -> np.ndarray:
    """Return some vertices as a sorted array."""
    return np.array(sorted(vertices), np.int64)
