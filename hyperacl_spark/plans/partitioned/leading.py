"""The leading entries of vectors that lie in the blocks, sent to the holders of their lanes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...methods.sweeps import top
from ...spark.exchange import Exchange
from ...storage.arrays import starts
from ...walk.stored import StoredWalk
from .rounds import BlockVectors
from .stages import BatchStages

BYTES_PER_LEADING_ENTRY = 48
NEARLY_TIED = 1e-6
"""When ranking by value, a block also sends the entries that are within this share of its last one."""


@dataclass(frozen=True)
class LeadingRequest:
    """How many leading entries are wanted of some lanes."""

    counts: dict[int, int]
    """By lane, in rising order: how many besides the seeds."""
    lane_cuts: list[int]
    """Lanes lane_cuts[h] … lane_cuts[h+1] belong to holder h."""
    by_value: bool = False
    """Rank by PageRank itself, not by PageRank over φ, and keep all that ties with the last."""

    def of(self, holder: int) -> dict[int, int]:
        """Return the counts of one holder's lanes, by their places among its lanes."""
        first, end = self.lane_cuts[holder : holder + 2]
        return {lane - first: count for lane, count in self.counts.items() if first <= lane < end}


class LeadingEntries(NamedTuple):
    """A lane's seeds and leading entries from every block, and whether some block has more."""

    vertex: np.ndarray
    value: np.ndarray
    score: np.ndarray
    more: bool


def fetch_leading(stages: BatchStages, vectors: BlockVectors, wanted: LeadingRequest) -> Exchange:
    """In the driver: check that the entries fit the holders, and add the stage that sends them."""
    entries = sum(min(count, int(vectors.reached[lane])) for lane, count in wanted.counts.items())
    stages.need(BYTES_PER_LEADING_ENTRY * entries * stages.blocks / stages.holders)
    return stages.replies(send_leading, vectors, wanted)


def send_leading(index: int, walk: StoredWalk, vectors: BlockVectors, wanted: LeadingRequest, told: Exchange) -> None:
    """Send each lane's seeds and its leading other vertices in this block to the holder of the lane."""
    phi, first = walk.block(index).phi, walk.layout.vertex_cuts[index]
    seed, lane_of_seed, _ = vectors.seeds.gather(index).values()
    is_seed, sections = np.zeros(len(phi), bool), []
    for holder in range(told.receivers):
        lanes, parts = [wanted.lane_cuts[holder] + place for place in wanted.of(holder)], []
        for lane, (reached, values) in zip(lanes, vectors.lanes(index, lanes), strict=True):
            own = seed[slice(*np.searchsorted(lane_of_seed, [lane, lane + 1]))]
            scores = values if wanted.by_value else values / phi[reached]
            is_seed[own] = not wanted.by_value
            chosen = top(np.where(is_seed[reached], np.inf, scores), wanted.counts[lane] + len(own))
            is_seed[own] = False
            if wanted.by_value and len(chosen):
                chosen = np.flatnonzero(values >= values[chosen].min() * (1 - NEARLY_TIED))
            vertices = reached[chosen].astype(np.int64) + first
            parts.append(LeadingEntries(vertices, values[chosen], scores[chosen], len(chosen) < len(reached)))
        sections.append(
            {
                "start": starts([len(part.vertex) for part in parts]),
                "vertex": np.concatenate([np.zeros(0, np.int64), *(part.vertex for part in parts)]),
                "value": np.concatenate([np.zeros(0), *(part.value for part in parts)]),
                "score": np.concatenate([np.zeros(0), *(part.score for part in parts)]),
                "more": np.array([part.more for part in parts], np.int8),
            }
        )
    told.post(index, sections)


def received_leading(holder: int, wanted: LeadingRequest, told: Exchange) -> dict[int, LeadingEntries]:
    """In a holder: return what the blocks sent, by the lanes' places among its lanes."""
    sections, found = told.collect(holder), {}
    for i, place in enumerate(wanted.of(holder)):
        vertex, value, score = (
            np.concatenate([section[name][slice(*section["start"][i : i + 2])] for section in sections])
            for name in ("vertex", "value", "score")
        )
        found[place] = LeadingEntries(vertex, value, score, any(section["more"][i] for section in sections))
    return found
