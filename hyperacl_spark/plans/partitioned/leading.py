"""Sends the leading entries of vectors that lie in the blocks to the holders of their lanes.

A lane is one PageRank vector. Each block sends its own best entries, so the best of the whole walk are among them.
"""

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
"""The memory that an entry takes in a holder: its vertex, value and score, as they came and once joined."""
NEARLY_TIED = 1e-6
"""When ranking by value, a block also sends the entries that are within this share of its last one."""


@dataclass(frozen=True)
class LeadingRequest:
    """How many leading entries are wanted of some lanes."""

    counts: dict[int, int]
    """By lane, in rising order: how many besides the seeds."""
    lane_cuts: list[int]
    """Holder h has the lanes from lane_cuts[h] up to lane_cuts[h+1]."""
    by_value: bool = False
    """Rank by PageRank itself, not by PageRank over φ, and keep all that ties with the last."""

    def of(self, holder: int) -> dict[int, int]:
        """Return the counts of one holder's lanes, by their places among its lanes."""
        first, end = self.lane_cuts[holder : holder + 2]
        return {lane - first: count for lane, count in self.counts.items() if first <= lane < end}


class LeadingEntries(NamedTuple):
    """A lane's seeds and leading entries from some blocks."""

    vertex: np.ndarray
    value: np.ndarray
    score: np.ndarray
    more: bool
    """Whether one of those blocks has further entries."""


def fetch_leading(stages: BatchStages, vectors: BlockVectors, wanted: LeadingRequest) -> Exchange:
    """In the driver: check that the entries fit the holders, and add the stage that sends them."""
    from_a_block = sum(min(count, int(vectors.reached[lane])) for lane, count in wanted.counts.items())
    stages.need(BYTES_PER_LEADING_ENTRY * from_a_block * stages.blocks / stages.holders)
    return stages.replies(send_leading, vectors, wanted)


def send_leading(
    index: int, walk: StoredWalk, vectors: BlockVectors, wanted: LeadingRequest, replies: Exchange
) -> None:
    """Send each lane's seeds and its leading other vertices in this block to the holder of the lane."""
    phi = walk.block(index).phi
    first_vertex = walk.layout.vertex_cuts[index]
    seeds = vectors.seeds.gather(index)
    is_seed = np.zeros(len(phi), np.bool_)
    sections = []
    for holder in range(replies.receivers):
        lanes = [wanted.lane_cuts[holder] + place for place in wanted.of(holder)]
        found = []
        for lane, (reached, values) in zip(lanes, vectors.lanes(index, lanes), strict=True):
            own_seeds = seeds["row"][slice(*seeds["lane"].searchsorted([lane, lane + 1]))]
            count = wanted.counts[lane] + len(own_seeds)
            if wanted.by_value:
                scores = values
                chosen = _largest_with_ties(values, count)
            else:
                scores = values / phi[reached]
                is_seed[own_seeds] = True
                chosen = top(np.where(is_seed[reached], np.inf, scores), count)
                is_seed[own_seeds] = False
            vertices = reached[chosen].astype(np.int64) + first_vertex
            found.append(LeadingEntries(vertices, values[chosen], scores[chosen], more=len(chosen) < len(reached)))
        sections.append(_as_section(found))
    replies.post(index, sections)


def _largest_with_ties(values: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the `count` largest values, and of those that nearly tie with the last of them."""
    largest = top(values, count)
    if not len(largest):
        return largest
    return np.flatnonzero(values >= values[largest].min() * (1 - NEARLY_TIED))


def _as_section(lanes: list[LeadingEntries]) -> dict[str, np.ndarray]:
    """Lay some lanes' entries end to end. Lane i has those from start[i] up to start[i+1]."""
    return {
        "start": starts([len(lane.vertex) for lane in lanes]),
        "vertex": np.concatenate([np.zeros(0, np.int64), *(lane.vertex for lane in lanes)]),
        "value": np.concatenate([np.zeros(0), *(lane.value for lane in lanes)]),
        "score": np.concatenate([np.zeros(0), *(lane.score for lane in lanes)]),
        "more": np.array([lane.more for lane in lanes], np.int8),
    }


def received_leading(holder: int, wanted: LeadingRequest, replies: Exchange) -> dict[int, LeadingEntries]:
    """In a holder: return what all blocks have sent, by the lanes' places among its lanes."""
    sections = replies.collect(holder)
    found = {}
    for i, place in enumerate(wanted.of(holder)):
        parts = [(section, slice(section["start"][i], section["start"][i + 1])) for section in sections]
        found[place] = LeadingEntries(
            vertex=np.concatenate([section["vertex"][own] for section, own in parts]),
            value=np.concatenate([section["value"][own] for section, own in parts]),
            score=np.concatenate([section["score"][own] for section, own in parts]),
            more=any(section["more"][i] for section in sections),
        )
    return found
