"""Passes over a walk whose blocks are joined into whole arrays, in this process."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..kernels import dense
from ..kernels.pagerank import Scratch, frontier_pagerank, scratch_for
from ..kernels.sparse import NO_ROWS, Matrix, frozen, matrix
from ..kernels.sweep import Rows, Rule
from ..options import Options
from ..walk.joined import whole_arrays, whole_factor
from ..walk.stored import StoredWalk
from . import exact
from .passes import Finished, Pass, Search, begin, next_passes
from .seeds import Seeds
from .sweeps import NEVER, Sweep, Sweeper, Vector

KEPT_BYTES = 30 << 20
"""Once glibc has freed a block of this size, it reuses smaller ones, and a call no longer faults its pages in anew."""
EXACT_LANES = 32
FEWEST_LANES = 3
"""Fewer exact vectors than this are faster one by one."""


class JoinedWalk:
    """The whole walk as joined arrays, and the scratch of one pass. A lock lets one thread use it at a time."""

    def __init__(self, stored: StoredWalk) -> None:
        found = whole_arrays(stored)
        self.stored = stored
        self.phi = frozen(found["phi"])
        self.n, self.edges = len(self.phi), stored.layout.edge_cuts[-1]
        self.leave, self.arrive, enter = (whole_factor(found, name) for name in ("leave", "arrive", "enter"))
        self._position, self._original = found["position"], frozen(found["original"])
        self._near = whole_factor(found, "near_leave"), whole_factor(found, "near_arrive")
        even = found["even"].tolist()
        self._pushed = [m._replace(value=NO_ROWS.value) if even[i] else m for i, m in enumerate(self._near)]
        components = frozen(found["component"]), frozen(found["component_size"])
        rows = Rows(self.phi, *components, self.leave, enter, stored.reversible, stored.reversible and even[0])
        self.sweeper = Sweeper(rows, self.edges, self.n)
        self.lock = threading.RLock()
        np.empty(KEPT_BYTES, np.uint8)

    @cached_property
    def _scratch(self) -> Scratch:
        return scratch_for(self.phi[self._original], 0 if self.arrive is NO_ROWS else self.edges)

    @cached_property
    def _tails(self) -> Matrix:
        """`leave` transposed: each edge's tails."""
        from scipy.sparse import csr_array

        start, column, value = self._near[0]
        by_edge = csr_array((value, column.astype(np.int64), start.astype(np.int64)), (self.n, self.edges)).tocsc()
        return matrix(by_edge.indptr, by_edge.indices, by_edge.data)

    def pagerank(self, seeds: Seeds, asked: Pass) -> Vector:
        """Compute one pass's vector."""
        mass = seeds.mass(self.phi[seeds.vertices])
        rounds = NEVER if asked.epsilon else asked.exact_rounds
        first, limit = self._position[seeds.vertices], asked.epsilon * self.n
        with self.lock:
            vertices, values, scores, residual = frontier_pagerank(
                *self._pushed, self._original, first, mass, asked.restart, limit, rounds, self._scratch
            )
        return Vector(vertices, values, scores, len(seeds.vertices), residual)

    def exact_lanes(self, memory: int) -> int:
        """Return how many exact vectors run side by side, in at most half of `memory` MiB."""
        return min(EXACT_LANES, (memory << 19) // (16 * self.n) // dense.LANES * dense.LANES)

    def pageranks(self, wanted: Sequence[tuple[Seeds, Pass]], memory: int) -> Iterator[tuple[int, Vector]]:
        """Compute many vectors, and yield each with its place in `wanted`."""
        if len(wanted) < FEWEST_LANES:
            yield from enumerate(self.pagerank(*one) for one in wanted)
            return
        lanes = self.exact_lanes(memory)
        sizes = self.sweeper.rows.component_size
        together = [
            i
            for i, (seeds, asked) in enumerate(wanted)
            if lanes and not asked.epsilon and sizes[seeds.vertices].max() * 8 > self.n
        ]
        together.sort(key=lambda i: wanted[i][1].alpha)
        if 0 < len(together) % max(lanes, 1) < FEWEST_LANES:
            del together[: len(together) % lanes]
        for i in sorted(set(range(len(wanted))).difference(together)):
            yield i, self.pagerank(*wanted[i])
        for first in range(0, len(together), max(lanes, 1)):
            group = together[first : first + lanes]
            yield from zip(group, self._exact_lanes([wanted[i] for i in group]), strict=True)

    def _exact_lanes(self, wanted: Sequence[tuple[Seeds, Pass]]) -> Iterator[Vector]:
        """Compute exact vectors side by side, in one dense array."""
        starts = exact.Starts(
            self._position[np.concatenate([seeds.vertices for seeds, _ in wanted])],
            np.repeat(np.arange(len(wanted)), [len(seeds.vertices) for seeds, _ in wanted]),
            np.concatenate([seeds.mass(self.phi[seeds.vertices]) for seeds, _ in wanted]),
        )
        restart, rounds = exact.schedule([asked for _, asked in wanted])
        x, spare = (dense.aligned_zeros(self.n, dense.lanes_for(len(wanted))) for _ in range(2))
        for k in range(rounds.max(), 0, -1):
            starts.add(x, restart, rounds, k)
            spare[:] = 0
            if self.arrive is NO_ROWS:
                dense.multiply(self._near[0], x, spare)
            else:
                dense.step(self._tails, self._near[1], x, spare)
            x, spare = spare, x
        starts.add(x, restart, rounds, 0)
        for lane, (seeds, asked) in enumerate(wanted):
            values = x[:, lane][self._position]
            others = values > 0
            others[seeds.vertices] = False
            vertices = np.concatenate([seeds.vertices, np.flatnonzero(others)]).astype(np.uint32)
            values = values[vertices]
            yield Vector(vertices, values, values / self.phi[vertices], len(seeds.vertices), exact.residual(asked))

    def sweep(self, vector: Vector, rule: Rule, keep_seeds: bool) -> Sweep:
        """Rank a vector's vertices by score, and sweep them."""
        with self.lock:
            return self.sweeper.rank_and_sweep(vector, rule, keep_seeds)

    def begin(self, seeds: Seeds, options: Options) -> Search:
        """Start a search, with the seeds' own conductance if the method takes α from it."""
        measured = options.method == "paper" and options.alpha is None
        with self.lock:
            return begin(seeds, self.sweeper, self.stored.manifest["directed"], measured)

    def finish(self, searches: Sequence[Search], options: Options) -> None:
        """Run the passes that the method asks for. Exact passes of different searches run side by side."""
        if not options.exact:
            for search in searches:
                while passes := next_passes(search, options):
                    for asked in passes:
                        search.done.append(self._swept(search, asked, self.pagerank(search.seeds, asked), options))
            return
        while wave := [(search, asked) for search in searches for asked in next_passes(search, options)]:
            vectors = self.pageranks([(search.seeds, asked) for search, asked in wave], options.worker_memory)
            finished = {i: self._swept(*wave[i], vector, options) for i, vector in vectors}
            for i, (search, _) in enumerate(wave):
                search.done.append(finished[i])

    def _swept(self, search: Search, asked: Pass, vector: Vector, options: Options) -> Finished:
        """Sweep a pass's vector, without the search's excluded vertices."""
        sweep = self.sweep(vector.without(search.seeds.excluded), asked.rule, options.keep_seeds)
        return Finished(asked, sweep, vector.residual)
