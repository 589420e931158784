"""One cluster, found in this process."""

from functools import cached_property
from typing import Any

import numpy as np

from .walk.answers import Answer
from .walk.local import LocalWalk
from .walk.sweeps import CURVE

SHOWN_MEMBERS = 8


class Cluster:
    """A row of `clusters` as attributes, with the members in the user's ids. Made by `Walk.cluster` and `Walk.sweep`."""

    status: str
    size: int
    conductance: float
    cut: float
    volume: float
    alpha: float | None
    residual: float | None
    stop_reason: str
    missing_seeds: list[Any]

    def __init__(self, walk: LocalWalk, answer: Answer, rank: int = 0) -> None:
        self._walk, self._answer, self._rank = walk, answer, rank
        self._cut = answer.cuts[rank] if answer.cuts else None
        vars(self).update(answer.summary(rank), status=answer.status, missing_seeds=answer.search.seeds.missing)

    @cached_property
    def members(self) -> list[Any]:
        """In the order of the sweep."""
        return self._walk.ids.listed(self._cut.members) if self._cut else []

    @property
    def scores(self) -> list[float]:
        """Each member's PageRank over its φ."""
        return self._cut.scores.tolist() if self._cut else []

    @property
    def seeds(self) -> list[Any]:
        """The seeds that the walk knows."""
        return self._walk.ids.listed(self._answer.search.seeds.vertices)

    @property
    def curve(self) -> dict[str, np.ndarray]:
        """The sweep: `size`, `conductance`, `cut`, `volume` and PageRank `mass` of each candidate."""
        return (
            self._cut.source.sweep.curve() if self._cut else {name: np.zeros(0, kind) for name, kind in CURVE.items()}
        )

    @property
    def alternatives(self) -> "list[Cluster]":
        """The other clear dips by rising size, if `alternatives=True` was given."""
        ranks = range(1, len(self._answer.cuts)) if self._rank == 0 else ()
        return [Cluster(self._walk, self._answer, rank) for rank in ranks]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `hyperacl query --json` prints them."""
        row = {"status": self.status} | self._answer.summary(self._rank) | {"missing_seeds": self.missing_seeds}
        row |= {"members": self.members, "scores": self.scores}
        return row | ({"alternatives": [other.to_dict() for other in self.alternatives]} if self.alternatives else {})

    def __repr__(self) -> str:
        if self._cut is None:
            return f"Cluster(status={self.status!r}, missing_seeds={self.missing_seeds!r})"
        shown = [*map(repr, self._walk.ids.listed(self._cut.members[:SHOWN_MEMBERS])), "…"][: self.size]
        status = "" if self.status == "ok" else f"status={self.status!r}, "
        return f"Cluster({status}size={self.size}, conductance={self.conductance:.4f}, members=[{', '.join(shown)}])"
