"""Counts and sums a run's answers, and words the warnings that they call for."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from ..errors import EXAMPLES, counted, for_example
from ..methods.answers import OK, Answer
from .advice import STATUS_ADVICE
from .names import Suggestions, of_missing_seeds


def tally_of(answers: Sequence[Answer], top: int) -> dict[str, Any]:
    """Return the counts and sums over some answers that a run's summary and warnings need. `top` is that option."""
    seed_sets = [answer.search.seeds for answer in answers]
    good = [answer.cuts[0] for answer in answers if answer.status == OK]
    searched = [answer for answer in answers if top and len(answer.search.seeds.vertices)]
    return {
        "statuses": dict(Counter(answer.status for answer in answers)),
        "verdicts": dict(Counter(answer.verdict for answer in answers if answer.verdict)),
        "doubts": dict(Counter(answer.doubt for answer in answers if answer.doubt)),
        "with_known_seeds": sum(bool(len(seeds.vertices)) for seeds in seed_sets),
        "with_missing_seeds": sum(bool(seeds.missing) for seeds in seed_sets),
        "missing": first_missing(chain(*(seeds.missing for seeds in seed_sets))),
        "with_missing_marked": sum(bool(seeds.missing_marked) for seeds in seed_sets),
        "missing_marked": first_missing(chain(*(seeds.missing_marked for seeds in seed_sets))),
        "with_contradicted": sum(bool(seeds.contradicted) for seeds in seed_sets),
        "contradicted": first_missing(chain(*(seeds.contradicted for seeds in seed_sets))),
        "with_short_top": sum(len(answer.listed("top").vertices) < top for answer in searched),
        "size": sum(cut.size for cut in good),
        "conductance": sum(cut.conductance for cut in good),
    }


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
        elif isinstance(first, list):
            total[name] = first_missing(chain(*parts))
        else:
            total[name] = sum(parts)
    return total


def warnings_of(tally: dict[str, Any], near: Suggestions) -> list[str]:
    """Return the warnings that a run's tally calls for. `near` has the near matches of the tally's missing seeds."""
    warnings = [
        f"{counted(n, 'seed set')} with status: {status}. {STATUS_ADVICE.get(status, '')}".rstrip()
        for status, n in tally["statuses"].items()
        if status != OK
    ]
    if tally["with_missing_seeds"]:
        warnings.append(of_missing_seeds(near, tally["with_missing_seeds"], not tally["with_known_seeds"]))
    if count := tally.get("with_missing_marked"):
        warnings.append(
            f"The walk does not have some excluded or answered ids of {counted(count, 'seed set')}, "
            f"{for_example(map(repr, tally['missing_marked']))}. They have no effect; check their spelling."
        )
    if count := tally.get("with_contradicted"):
        warnings.append(
            f"In {counted(count, 'seed set')} a vertex is said both to belong and not to, "
            f"{for_example(map(repr, tally['contradicted']))}. A seed stays one, an exclusion of any other vertex "
            "holds, and yes with no counts as unsure."
        )
    if count := tally.get("with_short_top"):
        warnings.append(f"The list of {counted(count, 'seed set')} is shorter than --top, as the seeds reach no more.")
    return warnings
