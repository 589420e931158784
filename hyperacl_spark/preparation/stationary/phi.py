"""Finds φ: by the closed form where it holds, and else small components whole in tasks and large ones together."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...options import Options
from ...progress import Step
from ...spark import sizing
from ...spark.exchange import Exchange, discard
from ...spark.product import Products
from ...spark.runner import Runner
from .. import totals
from ..build import Build
from ..work_files import WorkFiles
from .block_vectors import Flows
from .correction import LEAST_CHECK_TOLERANCE, Balance, Limits
from .guesses import Guesses, Survey, guess, labels
from .imbalance import MEAN_OVER_TOLERANCE
from .krylov import SMALLEST
from .large_components import logarithms, solve_large
from .large_correction import LargeCorrector
from .small_components import solve_small, take_small
from .solution import Solution, about

CLOSED_FORM_RESIDUAL = 1e-12
"""The closed form holds if no edge is off by more, relatively: that is rounding."""
ROUNDOFF = 2.0**-53
"""Each term of a sum may add this relative error, so no residual need be less than this times the longest sum."""


class _Counts(NamedTuple):
    """Counts over the vertices of a block."""

    components: int
    alone: int
    largest_component: int
    too_light: int


def write_phi(runner: Runner, build: Build, walk: WorkFiles, options: Options, progress: Step) -> dict[str, Any]:
    """Write each block's `vertices`. Returns how φ was found, and counts of components."""
    build = replace(build, scratch=build.temporary())
    flows = Flows(runner, build, walk, Products(walk))
    guesses, surveys, kinds = guess(runner, build, walk)
    residual = flows.residual(guesses.closed)
    rounding = ROUNDOFF * max(survey.longest for survey in surveys)
    limits = _limits(options, rounding)
    closed = None
    if residual.worst <= max(CLOSED_FORM_RESIDUAL, 2 * rounding):
        closed = _closed_form(flows, guesses, surveys, residual.total, limits)
    if closed:
        flow = guesses.closed
        found = [closed]
    else:
        flow, found = _solve(flows, guesses, surveys, kinds, limits, progress)
    discard(guesses.start, guesses.kinds, None if closed else guesses.closed)
    counts = _write_scaled(flows, flow, guesses.sizes)
    build.scratch.remove()
    return {
        "phi": about(found, sum(block.too_light for block in counts), limits.check_tolerance),
        "components": sum(block.components for block in counts),
        "alone": sum(block.alone for block in counts),
        "largest_component": max(block.largest_component for block in counts),
    }


def _limits(options: Options, rounding: float) -> Limits:
    """Return the options' limits, with tolerances that are not below the `rounding` of the longest sum."""
    check_tolerance = max(options.phi_tolerance, LEAST_CHECK_TOLERANCE, 2 * rounding / MEAN_OVER_TOLERANCE)
    memory = int(sizing.SOLO_SHARE * (options.worker_memory << 20))
    return Limits(max(options.phi_tolerance, rounding), check_tolerance, options.phi_rounds, memory)


def _closed_form(
    flows: Flows, guesses: Guesses, surveys: list[Survey], residual: float, limits: Limits
) -> Solution | None:
    """Return the closed form, whose residual is rounding, as a solution, unless the check finds it wrong.

    A walk can be reversible but for links so light that no residual shows them.
    """
    if all(survey.reversible for survey in surveys):
        return Solution("closed form", "the walk is reversible", 1, residual, None)
    saved, _ = logarithms(flows, guesses.closed, guesses, ("small_vertex", "large_vertex"), 1)
    entries = sum(survey.entries for survey in surveys)
    found = LargeCorrector(flows.runner, flows.walk, saved, entries, limits).check()
    saved.remove()
    if not found.within(limits.check_tolerance):
        return None
    return Solution("closed form", "the walk is reversible", 1, residual, Balance(found))


def _solve(
    flows: Flows,
    guesses: Guesses,
    surveys: list[Survey],
    kinds: list[tuple[bool, bool]],
    limits: Limits,
    progress: Step,
) -> tuple[Exchange, list[Solution]]:
    """Return the flow over all edges, and how it was found: first for the large components, then for the small."""
    any_small, any_large = np.any(kinds, axis=0)
    flow = guesses.start
    found = []
    if any_small:
        progress.state = "tasks are solving and checking whole components"
        solved, solution = solve_small(flows, guesses, limits)
        found.append(solution)
    if any_large:
        flow, solution = solve_large(flows, guesses, sum(survey.entries for survey in surveys), limits, progress)
        found.insert(0, solution)
    if any_small:
        large = flow
        flow = flows.made(take_small, flows.build, large, solved)
        discard(solved, large if any_large else None)
    return flow, found


def _write_scaled(flows: Flows, flow: Exchange, sizes: Exchange) -> list[_Counts]:
    """Write φ from the flow over the edges, which is removed, so that each component has its share."""
    runner = flows.runner
    build = flows.build
    arrived = flows.sent(flow, flows.from_edges[0])
    unscaled = build.exchange()
    shares = build.exchange()
    masses = build.exchange()
    runner.defer(_share_masses, build.blocks, build, flows.walk, arrived, unscaled, shares)
    totals.add_up(runner, shares, masses)
    counts = runner.defer(_write_vertices, build.blocks, build, flows.walk, unscaled, masses, sizes)
    discard(flow, arrived, unscaled, masses, sizes)
    runner.finish()
    return counts


def _share_masses(
    index: int, build: Build, walk: WorkFiles, arrived: Exchange, unscaled: Exchange, shares: Exchange
) -> None:
    """Keep φ before its scaling, and send its sums by component. The last step gives twins the very same φ."""
    phi = Products(walk).receive(walk.layout.factors[-1], index, 1, arrived)[:, 0]
    phi = np.maximum(phi, np.finfo(np.float64).tiny)  # nothing flows to a vertex that is alone
    unscaled.post(index, [{"phi": phi}])
    totals.post_shares(index, shares, labels(index, build)[0], mass=phi)


def _write_vertices(
    index: int, build: Build, walk: WorkFiles, unscaled: Exchange, masses: Exchange, sizes: Exchange
) -> _Counts:
    """Scale a block's φ so that each component has its share of the vertices, store it, and return some counts."""
    label = labels(index, build)[0]
    component = totals.read_totals(index, sizes, label)
    size = component["vertices"].astype(np.int64)
    first = component["first"]
    mass = totals.read_totals(index, masses, label)["mass"]
    share = size / build.layout.vertices
    phi = np.maximum(unscaled.section(index)["phi"] / mass * share, SMALLEST)
    ids = build.store("ids").read("vertex", index)["ids"]
    walk.write("vertices", index, ids=ids, phi=phi, component=first, component_size=size)
    vertex = np.arange(len(first)) + build.layout.vertex_cuts[index]
    return _Counts(
        components=int((vertex == first).sum()),  # each is counted at its first vertex
        alone=int((size == 1).sum()),
        largest_component=int(size.max(initial=0)),
        too_light=int((phi == SMALLEST).sum()),
    )
