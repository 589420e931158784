"""Counts and sums over a run's answers, and the warnings that they call for."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from ..errors import EXAMPLES, counted
from ..methods.answers import ISOLATED, OK
from .names import Suggestions, of_missing_seeds

KEEPING_ARCS = (
    "A directed walk drops the arcs that lie on no cycle. To keep them, prepare it with --undirected if direction does "
    "not matter to you, as in most citation graphs; or else with --teleport 0.01."
)
VERDICT_TEXTS = {
    "clear": ("The evidence points to this size, and the cluster stands out from what surrounds it.", ""),
    "component": ("The cluster is all that the seeds can reach.", KEEPING_ARCS),
    "divided": (
        "The seeds do not seem to share a cluster.",
        "See stray_seeds, and make seed sets of their own for them.",
    ),
    "budget": (
        "The search used up its budget, so the cluster may go on.",
        "Raise --budget if you expect a large cluster; else check the seeds.",
    ),
    "weak": (
        "This is the likeliest cluster, but the evidence leaves its size or its members in doubt.",
        "Give more seeds from all over it, or --size-hint; --alternatives shows other sizes.",
    ),
    "chance": (
        "No cluster holds the seeds together better than it would hold random vertices of their degrees.",
        "The answer is the seeds. Check them, or search from each alone; --nearby 20 lists the nearest vertices.",
    ),
}
"""For each verdict, what it means and what to try."""


def advice(verdicts: Mapping[str, int]) -> dict[str, str]:
    """Return what each verdict that occurs means and what to try, where there is something to try."""
    return {name: " ".join(texts) for name, texts in VERDICT_TEXTS.items() if texts[1] and verdicts.get(name)}


def first_missing(seeds: Iterable[Any]) -> list[Any]:
    """Return a few unknown seeds to show, whatever their order, as values that JSON can hold."""
    return sorted({seed if isinstance(seed, int) else str(seed) for seed in seeds})[:EXAMPLES]


def added(tallies: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the sum of what `Writer.answers` returned for several parts."""
    total: dict[str, Any] = {}
    for name, first in tallies[0].items():
        parts = [tally[name] for tally in tallies]
        if name == "examples":
            total[name] = sorted(chain(*parts), key=lambda example: example["number"])[:1]
        elif isinstance(first, dict):
            total[name] = dict(sum(map(Counter, parts), Counter[str]()))
        else:
            total[name] = first_missing(chain(*parts)) if isinstance(first, list) else sum(parts)
    return total


def warnings_of(tally: dict[str, Any], near: Suggestions) -> list[str]:
    """Return the warnings that a run's tally calls for. `near` has the near matches of the tally's missing seeds."""
    warnings = [
        f"{counted(n, 'seed set')} with status: {status}." + (f" {KEEPING_ARCS}" if status == ISOLATED else "")
        for status, n in tally["statuses"].items()
        if status != OK
    ]
    if tally["with_missing_seeds"]:
        warnings.append(of_missing_seeds(near, tally["with_missing_seeds"], not tally["with_known_seeds"]))
    return warnings
