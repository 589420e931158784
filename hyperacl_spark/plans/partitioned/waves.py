"""The passes of a batch: PageRank vectors and their sweeps, for every method but a plain auto.

A pass is one vector and its sweep. A wave is the passes that all searches want next, and each of them is a lane. The
vectors are worked out by hops where neighbourhoods will do, and else by rounds over all blocks. The holders then fetch
the rows of each lane's candidates, which are its leading vertices, and sweep them.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from ...methods import passes
from ...methods.local import vectors as local_vectors
from ...methods.passes import Finished, Pass
from ...methods.seeds import Seeds
from ...methods.sweeps import WIDER, Candidates, Vector, first_count, largest, leading
from ...options import ALL_ENTRIES
from ...results.writer import Writer
from ...spark.exchange import Exchange
from ...storage.arrays import starts
from ...storage.locations import Location
from ...walk.blocks import owners
from ...walk.ids import Ids
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSets, window
from .gatherer import Job
from .holder import HeldSets, Holder, Lane, Wave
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
        self._stages = stages
        self._hops = hops
        self._report = report
        self.by_hops = by_hops
        """Whether vectors are tried in neighbourhoods. Once these have outgrown a task, rounds serve all."""
        self._latest: BlockVectors | None = None
        """The vectors of the latest wave, if rounds made them."""
        self._latest_searches: list[list[int]] = []
        """For each holder, the searches that those vectors are of."""

    def run(self) -> None:
        """Run wave after wave, until no search wants another pass."""
        stages = self._stages
        requests = stages.requests()
        stages.in_holders(_request_seed_rows, requests)
        rows = fetch_rows(stages, requests)
        wave = stages.ask_holders(_measure_seeds, rows, spent=rows)
        while any(wave):
            if self._latest:
                stages.discard(self._latest.exchange, self._latest.seeds)
            self._latest = None if self._tried_by_hops() else self._by_rounds(wave)
            self._sweep(wave)
            wave = stages.ask_holders(_next_wave)

    def write_vectors(self, winners: HeldPasses, count: int, held: HeldSets, folder: Location) -> Counter[str]:
        """Give the holders `count` leading entries of each winning pass to write, or let the blocks write them all.

        Returns the number of files that the blocks have written, by table.
        """
        stages = self._stages
        searches = stages.ask_holders(_searches_of_lanes)
        vectors = self._latest
        if vectors is None or vectors.passes != list(chain(*winners)) or searches != self._latest_searches:
            vectors = self._by_rounds(winners)
        if count < ALL_ENTRIES:
            counts = dict.fromkeys(range(len(vectors.passes)), count)
            wanted = LeadingRequest(counts, _lane_cuts(winners), by_value=True)
            stages.in_holders(_keep_leading_entries, wanted, fetch_leading(stages, vectors, wanted))
            return Counter()
        set_of_lane = []
        for holder, own in enumerate(searches):
            set_of_lane += [held.cuts[holder] - held.cuts[0] + search for search in own]
        files = stages.in_blocks(write_whole_vectors, vectors, held, set_of_lane, folder)
        stages.runner.finish()
        return sum(files, Counter())

    def _tried_by_hops(self) -> bool:
        """Work out the wave's vectors in neighbourhoods. Returns False if that is not to be done, or did not fit."""
        if not self.by_hops:
            return False
        self._stages.in_holders(_begin_pagerank)
        needed = self._hops.gather(self._stages.budget).needed
        if needed > self._stages.budget:
            self.by_hops = False
            return False
        self._stages.need(needed)
        return True

    def _by_rounds(self, wave: HeldPasses) -> BlockVectors:
        """Work out the wave's vectors by rounds over all blocks."""
        seeds = self._stages.requests()
        self._latest_searches = self._stages.ask_holders(_send_seeds, _lane_cuts(wave), seeds)
        return pagerank_by_rounds(self._stages, list(chain(*wave)), seeds, self._report)

    def _sweep(self, wave: HeldPasses) -> None:
        """Let the holders sweep the wave's vectors, with ever more candidates for the lanes that run out of them."""
        stages = self._stages
        lane_cuts = _lane_cuts(wave)
        counts = {lane: first_count(asked.rule) for lane, asked in enumerate(chain(*wave))}
        while counts:
            self._choose_candidates(LeadingRequest(counts, lane_cuts))
            requests = stages.requests()
            stages.in_holders(_request_candidate_rows, requests)
            rows = fetch_rows(stages, requests)
            short_lanes = []
            for holder, places in enumerate(stages.ask_holders(_sweep_candidates, rows, spent=rows)):
                short_lanes += [lane_cuts[holder] + place for place in places]
            counts = {lane: counts[lane] * WIDER for lane in short_lanes}

    def _choose_candidates(self, wanted: LeadingRequest) -> None:
        """Let the holders take some lanes' leading vertices: from the blocks after rounds, or else from their jobs."""
        if self._latest is None:
            self._stages.in_holders(_rank_own_vectors, wanted)
            return
        replies = fetch_leading(self._stages, self._latest, wanted)
        self._stages.in_holders(_rank_from_blocks, wanted, replies, self._latest.residuals)
        self._stages.discard(replies)


def _lane_cuts(wave: HeldPasses) -> list[int]:
    """Return each holder's first lane, and the number of all lanes."""
    return [int(cut) for cut in starts([len(held) for held in wave])]


def _request_seed_rows(holder: Holder, requests: Exchange) -> None:
    """Ask for the rows of all searches' seeds."""
    request_rows(holder.index, holder.walk, requests, [search.seeds.vertices for search in holder.searches])


def _measure_seeds(holder: Holder, rows: SweepRows) -> list[Pass]:
    """Note the conductance and φ of each search's seeds. Returns the passes of the first wave."""
    sweeper = rows.sweeper(holder.index, holder.walk)
    directed = holder.walk.manifest["directed"]
    holder.searches = [
        replace(passes.begin(search.seeds, sweeper, directed), evidence=search.evidence) for search in holder.searches
    ]
    return _next_wave(holder)


def _next_wave(holder: Holder) -> list[Pass]:
    """Hand the finished passes to their searches. Returns the passes of the next wave."""
    for place, finished in sorted(holder.wave.finished.items()):
        holder.searches[holder.wave.lanes[place].search].done.append(finished)
    holder.wave = Wave()
    for i, search in enumerate(holder.searches):
        holder.wave.lanes += [Lane(i, asked) for asked in passes.next_passes(search, holder.options)]
    return [lane.asked for lane in holder.wave.lanes]


def _searches_of_lanes(holder: Holder) -> list[int]:
    """Return the number of each lane's search."""
    return [lane.search for lane in holder.wave.lanes]


def _seeds_of(holder: Holder, place: int) -> Seeds:
    """Return the seeds of one of a holder's lanes."""
    return holder.searches[holder.wave.lanes[place].search].seeds


def _begin_pagerank(holder: Holder) -> None:
    """Make a job for the vector of each lane."""
    jobs = {}
    for place, lane in enumerate(holder.wave.lanes):
        seeds = _seeds_of(holder, place)
        jobs[place] = Job(local_vectors.pagerank, (seeds, lane.asked), seeds.vertices, seeds.excluded)
    holder.gatherer.begin(jobs)


def _send_seeds(holder: Holder, lane_cuts: list[int], seeds: Exchange) -> list[int]:
    """Send each lane's seeds, with their shares of the start, to their blocks. Returns the lanes' searches."""
    searches = [holder.searches[lane.search] for lane in holder.wave.lanes]
    vertices = [search.seeds.vertices for search in searches]
    masses = [search.seeds.mass(search.alone.phi) for search in searches if search.alone]
    vertex = np.concatenate([np.zeros(0, np.int64), *vertices])
    mass = np.concatenate([np.zeros(0), *masses])
    sizes = np.array([len(own) for own in vertices], np.int64)
    lane = np.repeat(np.arange(*lane_cuts[holder.index : holder.index + 2]), sizes)
    cuts = np.array(holder.walk.layout.vertex_cuts)
    block = owners(cuts, vertex)
    seeds.post_rows(holder.index, block, row=vertex - cuts[block], lane=lane, mass=mass)
    return _searches_of_lanes(holder)


def _rank_own_vectors(holder: Holder, wanted: LeadingRequest) -> None:
    """Choose the candidates of the vectors that came of hops."""
    vectors = holder.gatherer.results()
    for place, count in wanted.of(holder.index).items():
        _rank(holder, place, vectors[place], count, more=False)


def _rank_from_blocks(holder: Holder, wanted: LeadingRequest, replies: Exchange, residuals: np.ndarray) -> None:
    """Choose the candidates from the leading entries that the blocks sent. `residuals` are those of all lanes."""
    counts = wanted.of(holder.index)
    first_lane = wanted.lane_cuts[holder.index]
    for place, got in received_leading(holder.index, wanted, replies).items():
        is_seed = np.isin(got.vertex, _seeds_of(holder, place).vertices)
        seeds_first = np.argsort(~is_seed, kind="stable")
        entries = (got.vertex[seeds_first], got.value[seeds_first], got.score[seeds_first])
        vector = Vector(*entries, int(is_seed.sum()), float(residuals[first_lane + place]))
        _rank(holder, place, vector, counts[place], got.more)


def _rank(holder: Holder, place: int, vector: Vector, count: int, more: bool) -> None:
    """Make a vector's `count` leading vertices a lane's candidates, but for the excluded ones.

    These are dropped last, as each block has sent only `count` entries, of which they may be some. `more` says that
    the vector has further entries in the blocks.
    """
    found = leading(vector, count, holder.options.keep_seeds, more)
    kept = ~np.isin(found.vertices, _seeds_of(holder, place).excluded)
    holder.wave.candidates[place] = Candidates(
        found.vertices[kept], found.scores[kept], found.group[kept], found.forced, found.more
    )
    holder.wave.residuals[place] = vector.residual


def _request_candidate_rows(holder: Holder, requests: Exchange) -> None:
    """Ask for the rows of all lanes' candidates."""
    request_rows(holder.index, holder.walk, requests, [one.vertices for one in holder.wave.candidates.values()])


def _sweep_candidates(holder: Holder, rows: SweepRows) -> list[int]:
    """Sweep each lane that has candidates. Returns the places of the lanes that ran out of them."""
    wave = holder.wave
    sweeper = rows.sweeper(holder.index, holder.walk)
    for place, candidates in wave.candidates.items():
        asked = wave.lanes[place].asked
        if (found := sweeper.sweep(candidates, asked.rule)) is not None:
            wave.finished[place] = Finished(asked, found, wave.residuals[place])
    short = [place for place in wave.candidates if place not in wave.finished]
    wave.candidates = {}
    return short


def _keep_leading_entries(holder: Holder, wanted: LeadingRequest, replies: Exchange) -> None:
    """Keep the largest entries of each lane's vector, to be written with the answers."""
    counts = wanted.of(holder.index)
    for place, got in received_leading(holder.index, wanted, replies).items():
        holder.vectors[holder.wave.lanes[place].search] = largest(got.vertex, got.value, counts[place])


def write_whole_vectors(
    index: int, walk: StoredWalk, vectors: BlockVectors, held: HeldSets, set_of_lane: list[int], folder: Location
) -> Counter[str]:
    """Write this block's part of every vector, so that no task holds a whole one.

    `set_of_lane` numbers the seed sets from the batch's first.
    """
    sets = SeedSets.read(window(held.pieces, held.cuts[0], held.cuts[-1]))
    writer = Writer(folder, held.cuts[0], sets, walk.layout.id_type, Ids(walk.block(index).ids).take)
    entries = vectors.lanes(index, range(len(set_of_lane)))
    writer.vectors(f"block{index}", zip(set_of_lane, entries, strict=True))
    return writer.files
