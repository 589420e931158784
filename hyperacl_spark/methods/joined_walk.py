"""Passes over a walk whose blocks are joined into whole arrays, in this process."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import dense, whole_pass
from ..kernels.handles import entry_point, handle_of
from ..kernels.pagerank import scratch_for
from ..kernels.sparse import NO_ROWS, Matrix, frozen, matrix
from ..kernels.sweep import STOPS, Rows, Rule
from ..options import Options
from ..walk.joined import whole_arrays, whole_factor, whole_links
from ..walk.stored import StoredWalk
from . import exact
from .passes import Finished, Pass, Search, begin, next_passes
from .seeds import Seeds
from .spares import Spares
from .sweeps import NEVER, Sweep, Sweeper, Vector

KEPT_BYTES = 30 << 20
"""Once glibc has freed a block of this size, it reuses smaller ones, and a call no longer faults its pages in anew."""
EXACT_LANES = 32
"""At most so many exact vectors run side by side. One pass over the walk is by then a small part of their cost."""
FEWEST_LANES = 3
"""Fewer exact vectors than this are faster one by one."""
BYTES_A_LANE = 16
"""A vertex has a double in each lane of the two arrays that exact vectors alternate between."""
DENSE_SHARE = 1 / 8
"""An exact vector runs in a lane over all vertices only if a seed's component holds more than this share of them."""
ALL_MASS = np.ones(1)
"""The start distribution of a single seed."""


class JoinedWalk:
    """The whole walk as joined arrays, on which several threads may run passes at once."""

    def __init__(self, stored: StoredWalk) -> None:
        found = whole_arrays(stored)
        self.stored = stored
        self.n = stored.layout.vertices
        self.edges = stored.layout.edge_cuts[-1]
        self._leave = whole_factor(found, "leave")
        self._arrive = whole_factor(found, "arrive")
        self._position = frozen(found["position"])
        self._original = frozen(found["original"])
        self._even = found["even"]
        """For each of the two factors, whether the entries of every row share 1 evenly."""
        rows = Rows(
            phi=frozen(found["phi"]),
            component=frozen(found["component"]),
            component_size=frozen(found["component_size"]),
            leave=self._leave,
            enter=whole_factor(found, "enter"),
            upward=whole_links(found),
        )
        self.sweeper = Sweeper(rows, self.edges, self.n, self._position.take)
        self._handles: Spares[Any] = Spares()
        self._run_pass: Callable[..., Any] | None = None
        """The code of `whole_pass.run_pass`, once it has been called."""
        np.empty(KEPT_BYTES, np.uint8)

    @cached_property
    def phi(self) -> np.ndarray:
        """φ of all vertices, in the walk's own numbers."""
        return self.sweeper.rows.phi[self._position]

    def _new_handle(self) -> Any:
        """Return the arrays with new scratch, as the kernels of a pass take them."""
        leave_is_even, arrive_is_even = self._even
        arrays = whole_pass.PassArrays(
            leave=self._leave._replace(value=NO_ROWS.value) if leave_is_even else self._leave,
            arrive=self._arrive._replace(value=NO_ROWS.value) if arrive_is_even else self._arrive,
            position=self._position,
            original=self._original,
            rows=self.sweeper.rows,
            push_scratch=scratch_for(self.sweeper.rows.phi, 0 if self._arrive is NO_ROWS else self.edges),
            sweep_scratch=self.sweeper.new_scratch(),
        )
        return handle_of(arrays)

    @cached_property
    def _tails(self) -> Matrix:
        """`leave` transposed: each edge's tails."""
        from scipy.sparse import csr_array

        start, column, value = self._leave
        by_edge = csr_array((value, column.astype(np.int64), start.astype(np.int64)), (self.n, self.edges)).tocsc()
        return matrix(by_edge.indptr, by_edge.indices, by_edge.data)

    def _mass(self, seeds: Seeds) -> np.ndarray:
        """Return the start distribution on some seeds."""
        if len(seeds.vertices) == 1:
            return ALL_MASS
        return seeds.mass(self.sweeper.rows.phi[self._position[seeds.vertices]])

    def pagerank(self, seeds: Seeds, asked: Pass) -> Vector:
        """Compute one pass's vector."""
        push_rule = asked.restart, asked.epsilon * self.n, NEVER if asked.epsilon else asked.exact_rounds
        handle = self._handles.take(self._new_handle)
        places, values, scores, residual = whole_pass.pagerank(handle, seeds.vertices, self._mass(seeds), push_rule)
        vertices = self._original[places]  # `places` is a part of the scratch
        self._handles.put_back(handle)
        return Vector(vertices, values, scores, len(seeds.vertices), residual)

    def exact_lanes(self, memory: int) -> int:
        """Return how many exact vectors run side by side, in at most half of `memory` MiB."""
        affordable = (memory * 2**20 // 2) // (BYTES_A_LANE * self.n)
        return min(EXACT_LANES, affordable - affordable % dense.LANES)

    def pageranks(self, wanted: Sequence[tuple[Seeds, Pass]], memory: int) -> Iterator[tuple[int, Vector]]:
        """Compute many vectors, and yield each with its place in `wanted`."""
        groups = self._side_by_side(wanted, self.exact_lanes(memory))
        for i in sorted(set(range(len(wanted))).difference(*groups)):
            yield i, self.pagerank(*wanted[i])
        for group in groups:
            yield from zip(group, self._exact_lanes([wanted[i] for i in group]), strict=True)

    def _side_by_side(self, wanted: Sequence[tuple[Seeds, Pass]], lanes: int) -> list[list[int]]:
        """Return the places of the vectors that are worth computing side by side, in groups of at most `lanes`."""
        if len(wanted) < FEWEST_LANES or not lanes:
            return []
        sizes = self.sweeper.rows.component_size
        places = [
            i
            for i, (seeds, asked) in enumerate(wanted)
            if not asked.epsilon and sizes[self._position[seeds.vertices]].max() > DENSE_SHARE * self.n
        ]
        places.sort(key=lambda i: wanted[i][1].alpha)  # a group takes as many rounds as its lowest α needs
        left_over = len(places) % lanes
        first = left_over if left_over < FEWEST_LANES else 0
        return [places[at : at + lanes] for at in range(first, len(places), lanes)]

    def _exact_lanes(self, wanted: Sequence[tuple[Seeds, Pass]]) -> Iterator[Vector]:
        """Compute exact vectors side by side, in one dense array."""
        starts = exact.Starts(
            self._position[np.concatenate([seeds.vertices for seeds, _ in wanted])],
            np.repeat(np.arange(len(wanted)), [len(seeds.vertices) for seeds, _ in wanted]),
            np.concatenate([self._mass(seeds) for seeds, _ in wanted]),
        )
        restart, rounds = exact.schedule([asked for _, asked in wanted])
        x = dense.aligned_zeros(self.n, dense.lanes_for(len(wanted)))
        spare = dense.aligned_zeros(*x.shape)
        for k in range(rounds.max(), 0, -1):
            starts.add(x, restart, rounds, k)
            spare[:] = 0
            if self._arrive is NO_ROWS:
                dense.multiply(self._leave, x, spare)
            else:
                dense.step(self._tails, self._arrive, x, spare)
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
        places = self._position[vector.vertices]
        forced = vector.seeds if keep_seeds else 0
        handle = self._handles.take(self._new_handle)
        found = whole_pass.sweep_by_score(handle, places, vector.scores, forced, rule)
        self._handles.put_back(handle)
        vertices, size, figures, best, stop = found
        return Sweep(vertices, size, figures, best, STOPS[stop])

    def begin(self, seeds: Seeds, options: Options) -> Search:
        """Start a search, with the seeds' own conductance if the method takes α from it."""
        measured = options.method == "paper" and options.alpha is None
        directed = self.stored.manifest["directed"]
        if not measured and not directed:
            return Search(seeds)
        return begin(seeds, self.sweeper, directed, measured)

    def finish(self, searches: Sequence[Search], options: Options) -> None:
        """Run the passes that the method asks for. Exact passes of different searches run side by side."""
        if not options.exact:
            for search in searches:
                while passes := next_passes(search, options):
                    for asked in passes:
                        search.done.append(self.run(search.seeds, asked, options))
            return
        while wave := [(search, asked) for search in searches for asked in next_passes(search, options)]:
            vectors = self.pageranks([(search.seeds, asked) for search, asked in wave], options.worker_memory)
            finished = {i: self._swept(wave[i][0].seeds, wave[i][1], vector, options) for i, vector in vectors}
            for i, (search, _) in enumerate(wave):
                search.done.append(finished[i])

    def run(self, seeds: Seeds, asked: Pass, options: Options) -> Finished:
        """Run a pass that is not exact. That is one compiled call, unless vertices are excluded."""
        if len(seeds.excluded):
            return self._swept(seeds, asked, self.pagerank(seeds, asked), options)
        push_rule = asked.restart, asked.epsilon * self.n, NEVER
        forced = len(seeds.vertices) if options.keep_seeds else 0
        handle = self._handles.take(self._new_handle)
        arguments = handle, seeds.vertices, self._mass(seeds), push_rule, forced, asked.rule
        if self._run_pass is None:
            self._run_pass = entry_point(whole_pass.run_pass, arguments)
        (vertices, size, figures, best, stop), residual = self._run_pass(*arguments)
        self._handles.put_back(handle)
        return Finished(asked, Sweep(vertices, size, figures, best, STOPS[stop]), residual)

    def _swept(self, seeds: Seeds, asked: Pass, vector: Vector, options: Options) -> Finished:
        """Sweep a pass's vector, without the excluded vertices."""
        sweep = self.sweep(vector.without(seeds.excluded), asked.rule, options.keep_seeds)
        return Finished(asked, sweep, vector.residual)
