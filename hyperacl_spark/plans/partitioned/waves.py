"""The passes of a batch: PageRank vectors and their sweeps, for every method but a plain auto.

A wave is the passes that all searches want next. Its vectors are worked out by hops where neighbourhoods will do, and
else as the lanes of rounds over all blocks. The holders then fetch the leading vertices' rows and sweep.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from ...methods import passes
from ...methods.local import vectors as local_vectors
from ...methods.passes import Finished, Pass
from ...methods.sweeps import WIDER, Candidates, Vector, first_count, largest, leading
from ...options import ALL_ENTRIES
from ...results.writer import Writer
from ...spark.exchange import Exchange
from ...storage.arrays import starts
from ...storage.locations import Location
from ...walk.blocks import owners
from ...walk.ids import Ids
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from .gatherer import Job
from .holder import Holder, Lane, Wave
from .hops import Hops
from .leading import LeadingRequest, fetch_leading, received_leading
from .rounds import BlockVectors, pagerank_by_rounds
from .stages import BatchStages
from .sweep_rows import SweepRows, fetch_rows, request_rows

HeldPasses = list[list[Pass]]
"""Each holder's passes. Laid end to end they are the lanes of a wave."""


class Waves:
    """Drives the passes of one batch."""

    def __init__(self, stages: BatchStages, hops: Hops, by_hops: bool, report: Callable[[str], None]) -> None:
        self._stages, self._hops, self._report = stages, hops, report
        self.by_hops = by_hops
        """Whether vectors are tried in neighbourhoods. Once these have outgrown a task, rounds serve all."""
        self._latest: BlockVectors | None = None
        """The vectors of the latest wave, if rounds made them."""
        self._latest_lanes: list[list[int]] = []
        """For each holder, the searches that those vectors are of."""

    def run(self) -> None:
        """Run wave after wave, until no search wants another pass."""
        stages, requests = self._stages, self._stages.requests()
        stages.in_holders(_request_seed_rows, requests)
        rows = fetch_rows(stages, requests)
        wave = stages.ask_holders(_measure_seeds, rows, spent=rows)
        while any(wave):
            if self._latest:
                stages.discard(self._latest.exchange, self._latest.seeds)
            self._latest = None if self._tried_by_hops() else self._by_rounds(wave)
            self._sweep(wave)
            wave = stages.ask_holders(_next_wave)

    def write_vectors(
        self, winners: HeldPasses, count: int, pieces: list[SeedSetRange], cuts: list[int], folder: Location
    ) -> Counter[str]:
        """Give the holders `count` leading entries of each winning pass to write, or let the blocks write them all.

        Holder h has seed sets cuts[h] … cuts[h+1] of `pieces`. Returns the number of files written, by table.
        """
        stages, vectors = self._stages, self._latest
        lanes = stages.ask_holders(_searches_of_lanes)
        if vectors is None or vectors.passes != list(chain(*winners)) or lanes != self._latest_lanes:
            vectors = self._by_rounds(winners)
        if count < ALL_ENTRIES:
            wanted = LeadingRequest(dict.fromkeys(range(len(vectors.passes)), count), _lane_cuts(winners), True)
            stages.in_holders(_keep_leading_entries, wanted, fetch_leading(stages, vectors, wanted))
            return Counter()
        sets = [first - cuts[0] + i for first, held in zip(cuts, lanes, strict=False) for i in held]
        files = stages.in_blocks(write_whole_vectors, vectors, window(pieces, cuts[0], cuts[-1]), sets, cuts[0], folder)
        stages.runner.finish()
        return sum(files, Counter())

    def _tried_by_hops(self) -> bool:
        """Work out the wave's vectors in neighbourhoods. Returns False if that is not to be done, or did not fit."""
        if self.by_hops:
            self._stages.in_holders(_begin_pagerank)
            needed = self._hops.gather(self._stages.budget).needed
            self.by_hops = needed <= self._stages.budget
            self._stages.need(needed if self.by_hops else 0)
        return self.by_hops

    def _by_rounds(self, wave: HeldPasses) -> BlockVectors:
        """Work out the wave's vectors by rounds over all blocks."""
        seeds = self._stages.requests()
        self._latest_lanes = self._stages.ask_holders(_send_seeds, _lane_cuts(wave), seeds)
        return pagerank_by_rounds(self._stages, list(chain(*wave)), seeds, self._report)

    def _sweep(self, wave: HeldPasses) -> None:
        """Let the holders sweep the wave's vectors, with ever more candidates for the lanes that run out of them."""
        stages, lane_cuts, vectors = self._stages, _lane_cuts(wave), self._latest
        counts = {lane: first_count(one.rule) for lane, one in enumerate(chain(*wave))}
        while counts:
            wanted, requests = LeadingRequest(counts, lane_cuts), stages.requests()
            if vectors:
                told = fetch_leading(stages, vectors, wanted)
                stages.in_holders(_rank_from_blocks, wanted, told, vectors.residuals)
                stages.discard(told)
            else:
                stages.in_holders(_rank_own_vectors, wanted)
            stages.in_holders(_request_candidate_rows, requests)
            rows = fetch_rows(stages, requests)
            short = stages.ask_holders(_sweep_candidates, rows, spent=rows)
            lanes = [first + place for first, places in zip(lane_cuts, short, strict=False) for place in places]
            counts = {lane: counts[lane] * WIDER for lane in lanes}


def _lane_cuts(wave: HeldPasses) -> list[int]:
    """Return each holder's first lane, and the number of all lanes."""
    return [int(cut) for cut in starts([len(held) for held in wave])]


def _request_seed_rows(holder: Holder, requests: Exchange) -> None:
    """Ask for the rows of all searches' seeds."""
    request_rows(holder.index, holder.walk, requests, [search.seeds.vertices for search in holder.searches])


def _measure_seeds(holder: Holder, rows: SweepRows) -> list[Pass]:
    """Note the conductance and φ of each search's seeds. Returns the passes of the first wave."""
    sweeper, directed = rows.sweeper(holder.index, holder.walk), holder.walk.manifest["directed"]
    holder.searches = [
        replace(passes.begin(search.seeds, sweeper, directed), evidence=search.evidence) for search in holder.searches
    ]
    return _next_wave(holder)


def _next_wave(holder: Holder) -> list[Pass]:
    """Hand the finished passes to their searches. Returns the passes of the next wave."""
    for place, finished in sorted(holder.wave.finished.items()):
        holder.searches[holder.wave.lanes[place].search].done.append(finished)
    wanted = (passes.next_passes(search, holder.options) for search in holder.searches)
    holder.wave = Wave([Lane(i, asked) for i, own in enumerate(wanted) for asked in own])
    return [lane.asked for lane in holder.wave.lanes]


def _searches_of_lanes(holder: Holder) -> list[int]:
    """Return the number of each lane's search."""
    return [lane.search for lane in holder.wave.lanes]


def _begin_pagerank(holder: Holder) -> None:
    """Make a job for the vector of each lane."""
    jobs = {}
    for place, lane in enumerate(holder.wave.lanes):
        seeds = holder.searches[lane.search].seeds
        jobs[place] = Job(local_vectors.pagerank, (seeds, lane.asked), seeds.vertices, seeds.excluded, resumes=True)
    holder.gatherer.begin(jobs)


def _send_seeds(holder: Holder, lane_cuts: list[int], seeds: Exchange) -> list[int]:
    """Send each lane's seeds, with their shares of the start, to their blocks. Returns the lanes' searches."""
    searches = [holder.searches[lane.search] for lane in holder.wave.lanes]
    vertex = np.concatenate([np.zeros(0, np.int64), *(search.seeds.vertices for search in searches)])
    mass = np.concatenate([np.zeros(0), *(search.seeds.mass(search.alone.phi) for search in searches if search.alone)])
    sizes = np.array([len(search.seeds.vertices) for search in searches], np.int64)
    lane = np.repeat(np.arange(*lane_cuts[holder.index : holder.index + 2]), sizes)
    cuts = np.array(holder.walk.layout.vertex_cuts)
    block = owners(cuts, vertex)
    seeds.post_rows(holder.index, block, row=vertex - cuts[block], lane=lane, mass=mass)
    return _searches_of_lanes(holder)


def _rank_own_vectors(holder: Holder, wanted: LeadingRequest) -> None:
    """Choose the candidates of the vectors that came of hops."""
    vectors = holder.gatherer.results()
    for place, count in wanted.of(holder.index).items():
        _rank(holder, place, vectors[place], count, False)


def _rank_from_blocks(holder: Holder, wanted: LeadingRequest, told: Exchange, residuals: np.ndarray) -> None:
    """Choose the candidates from the leading entries that the blocks sent."""
    counts, first = wanted.of(holder.index), wanted.lane_cuts[holder.index]
    for place, got in received_leading(holder.index, wanted, told).items():
        is_seed = np.isin(got.vertex, holder.searches[holder.wave.lanes[place].search].seeds.vertices)
        order, residual = np.argsort(~is_seed, kind="stable"), float(residuals[first + place])
        vector = Vector(got.vertex[order], got.value[order], got.score[order], int(is_seed.sum()), residual)
        _rank(holder, place, vector, counts[place], got.more)


def _rank(holder: Holder, place: int, vector: Vector, count: int, more: bool) -> None:
    """Make a vector's `count` leading vertices a lane's candidates, but for the excluded ones.

    These are dropped last, as each block has sent only `count` entries, of which they may be some.
    """
    found = leading(vector, count, holder.options.keep_seeds, more)
    kept = ~np.isin(found.vertices, holder.searches[holder.wave.lanes[place].search].seeds.excluded)
    vertices, scores, group = found.vertices[kept], found.scores[kept], found.group[kept]
    holder.wave.candidates[place] = Candidates(vertices, scores, group, found.forced, found.more)
    holder.wave.residuals[place] = vector.residual


def _request_candidate_rows(holder: Holder, requests: Exchange) -> None:
    """Ask for the rows of all lanes' candidates."""
    request_rows(holder.index, holder.walk, requests, [one.vertices for one in holder.wave.candidates.values()])


def _sweep_candidates(holder: Holder, rows: SweepRows) -> list[int]:
    """Sweep each lane that has candidates. Returns the places of the lanes that ran out of them."""
    wave, sweeper = holder.wave, rows.sweeper(holder.index, holder.walk)
    for place, candidates in wave.candidates.items():
        asked = wave.lanes[place].asked
        if (found := sweeper.sweep(candidates, asked.rule)) is not None:
            wave.finished[place] = Finished(asked, found, wave.residuals[place])
    short, wave.candidates = [place for place in wave.candidates if place not in wave.finished], {}
    return short


def _keep_leading_entries(holder: Holder, wanted: LeadingRequest, told: Exchange) -> None:
    """Keep the largest entries of each lane's vector, to be written with the answers."""
    counts = wanted.of(holder.index)
    for place, got in received_leading(holder.index, wanted, told).items():
        holder.vectors[holder.wave.lanes[place].search] = largest(got.vertex, got.value, counts[place])


def write_whole_vectors(
    index: int,
    walk: StoredWalk,
    vectors: BlockVectors,
    pieces: list[SeedSetRange],
    sets: list[int],
    first: int,
    folder: Location,
) -> Counter[str]:
    """Write this block's part of every vector, so that no task holds a whole one. Lane i is of seed set sets[i]."""
    writer = Writer(folder, first, SeedSets.read(pieces), walk.layout.id_type, Ids(walk.block(index).ids).take)
    writer.vectors(f"block{index}", zip(sets, vectors.lanes(index, range(len(sets))), strict=True))
    return writer.files
