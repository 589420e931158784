"""Says what each verdict and status means, and what to try, alike in the shell, in notebooks and in the report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..methods.answers import (
    BUDGET,
    CHANCE,
    CLEAR,
    COMPONENT,
    DIVIDED,
    ISOLATED,
    SIZE,
    TOO_HEAVY,
    TOO_MANY,
    WEAK,
)


class Explanation(NamedTuple):
    """What a verdict means, and what to try. The advice is empty if there is nothing to try."""

    meaning: str
    advice: str = ""


KEEPING_ARCS = (
    "A directed walk drops the arcs that lie on no cycle. To keep them, prepare it with --undirected if direction does "
    "not matter to you, as in most citation graphs; or else with --teleport 0.01."
)
STATUS_ADVICE = {
    ISOLATED: KEEPING_ARCS,
    TOO_HEAVY: "Every cluster holds its seeds. With --no-keep-seeds it may leave some of them out.",
    TOO_MANY: "Every cluster holds its seeds. With --no-keep-seeds it may leave some of them out.",
}
"""What to try for a status other than ok. It takes the place of the verdict's advice."""

_BY_VERDICT = {
    CLEAR: Explanation("The evidence points to this size, and the cluster stands out from what surrounds it."),
    COMPONENT: Explanation("The cluster is cut off from the rest: no edge leads out of it."),
    DIVIDED: Explanation(
        "The seeds do not seem to share a cluster.", "See stray_seeds, and make seed sets of their own for them."
    ),
    BUDGET: Explanation(
        "The search used up its budget, so the cluster may go on.",
        "Raise --budget if you expect a large cluster; else check the seeds.",
    ),
    WEAK: Explanation(
        "This is the likeliest cluster, but its size is in doubt, or random seeds would often get one as good.",
        "Give more seeds from all over it, or --size-hint; --alternatives shows other sizes.",
    ),
    CHANCE: Explanation(
        "No cluster holds the seeds together better than it would hold random vertices of their degrees.",
        "The answer is the seeds. Check them, or search from each alone; --nearby 20 lists the nearest vertices.",
    ),
}
_WEAK_BY_DOUBT = {
    SIZE: Explanation(
        "The seeds point to this cluster, but its size or some of its members are in doubt.",
        "Answer a few questions, as with query --ask 10, or give more seeds or --size-hint;"
        " --alternatives shows other sizes.",
    ),
    CHANCE: Explanation(
        "This is the likeliest cluster, but random seeds would often get one as good.",
        "Give more seeds from all over it, or answer a few questions, before you rely on it.",
    ),
}
_DOUBT_LABELS = {SIZE: "size in doubt", CHANCE: "may be chance"}
_COMPONENT_OF_KEPT_ARCS = Explanation("The cluster is all that the seeds can reach and return from.", KEEPING_ARCS)

VERDICTS = {verdict: explanation.meaning for verdict, explanation in _BY_VERDICT.items()}
"""The meaning of each verdict, for a glossary."""


def label(verdict: str, doubt: str | None) -> str:
    """Return a verdict as it is shown, with the kind of its doubt if it has one."""
    return f"{verdict} ({_DOUBT_LABELS[doubt]})" if doubt else verdict


def explained(verdict: str, doubt: str | None = None, dropped_arcs: bool = False) -> Explanation:
    """Return what a verdict means and what to try, in a walk that has dropped arcs or has not."""
    if doubt:
        return _WEAK_BY_DOUBT[doubt]
    if verdict == COMPONENT and dropped_arcs:
        return _COMPONENT_OF_KEPT_ARCS
    return _BY_VERDICT.get(verdict, Explanation(""))


def dropped_arcs(walk: Mapping[str, Any]) -> bool:
    """Return whether a walk dropped arcs, by its manifest. A result may say only whether its walk is directed."""
    return bool(walk.get("dropped", walk["directed"]))


def counts(verdicts: Mapping[str, int], doubts: Mapping[str, int]) -> dict[tuple[str, str | None], int]:
    """Return how often each pair of a verdict and a doubt occurs. Without counts of doubts, `weak` stays whole."""
    pairs: dict[tuple[str, str | None], int] = {}
    for verdict in VERDICTS:
        if verdict == WEAK and doubts:
            pairs |= {(WEAK, doubt): doubts.get(doubt, 0) for doubt in _DOUBT_LABELS}
        else:
            pairs[verdict, None] = verdicts.get(verdict, 0)
    return {pair: count for pair, count in pairs.items() if count}
