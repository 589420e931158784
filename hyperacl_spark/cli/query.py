"""Runs the command `query`: finds one cluster, after some questions to the user if those are asked for."""

import json
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TextIO

import hyperacl_spark as hacl

from ..errors import HyperACLError, counted
from ..options import NATURAL, POSITIVE, QUERY, convert, flag, names_in
from . import closing
from .terminal import writes_utf8

PROMPT = "Does it belong? [y]es, [n]o, [?] don't know, [q]uit: "
QUITTING = ("q", "quit")
NAME_OPTIONS = ("names", "encoding", "name_columns")


def query(
    walk: str,
    seed: list[str],
    as_json: bool = False,
    why: Any = (),
    seed_weight: Any = None,
    ask: Any = None,
    **options: Any,
) -> None:
    """Find one cluster in a stored walk, and say why, without Spark."""
    from ..api.lookup import load_names
    from ..results.names import did_you_mean
    from .answer import say_cluster

    of_names = {name: options.pop(name, None) for name in NAME_OPTIONS}
    names = load_names(*of_names.values())
    seeds = _weighted(seed, seed_weight) if seed_weight else seed
    answers = _answers(options.pop("answers", {}))
    search = partial(hacl.Walk.open(walk).cluster, seeds, names=names, **options)
    dialogue = sys.stderr if as_json else sys.stdout
    if ask is None:
        found = search(answers=answers)
    else:
        found, answers = _ask(search, answers, convert("--ask", int, ask, POSITIVE), dialogue)

    near = did_you_mean(found._suggestions, names) if found.missing_seeds else ""
    # Each --why gives an id, or True for the cluster as a whole. A config file may give a single value, or False.
    given = why if isinstance(why, list | tuple) else [why]
    asked = [each for each in given if each is not False]
    reasons = [found.why(None if each is True else each) for each in asked] if found.size else []
    if as_json:
        explained = {"why": [each.to_dict() for each in reasons]} if asked else {}
        print(json.dumps(found.to_dict() | explained, ensure_ascii=not writes_utf8()))
    if not found.seeds:
        raise HyperACLError(f"The walk has none of the seeds: {', '.join(map(repr, found.missing_seeds))}.{near}")
    if not as_json:
        say_cluster(found, names, near)
        for each in reasons:
            print(f"\n{each}")
    if ask is not None:
        words = ["query", "--walk", walk, *_search_flags(seeds, answers, options)]
        for name, value in of_names.items():
            if isinstance(value, str):
                words += [flag(name), value]
        closing.say_commands("Again", [words], dialogue)


def _weighted(seeds: list[str], weights: list[Any]) -> dict[str, float]:
    """Pair each seed with its weight. A repeated seed's weights add up."""
    if not (isinstance(seeds, list) and isinstance(weights, list) and len(seeds) == len(weights)):
        raise HyperACLError("Give one --seed-weight for each --seed, in the same order.")
    weighted = dict.fromkeys(seeds, 0.0)
    for seed, weight in zip(seeds, weights, strict=True):
        weighted[seed] += convert("--seed-weight", float, weight, NATURAL)
    return weighted


def _answers(given: Any) -> dict[Any, Any]:
    """Return the answers of a config file's table, or of words such as ann=yes. Of two for an id, the later holds."""
    if isinstance(given, Mapping):
        return dict(given)
    answers = {}
    for word in given if isinstance(given, list) else [given]:
        vertex, sign, answer = str(word).rpartition("=")
        if not sign:
            raise HyperACLError(f"Write each of --answers as ID=yes, ID=no or ID=unsure; got {word!r}.")
        answers[vertex] = answer
    return answers


def _ask(
    search: Callable[..., "hacl.Cluster"], earlier: dict[Any, Any], count: int, out: TextIO
) -> tuple["hacl.Cluster", dict[Any, Any]]:
    """Put up to `count` questions. Returns the cluster after the last answer, and all answers."""
    answers = dict(earlier)
    found = search(answers=answers, questions=True)
    for number in range(1, count + 1):
        if found.question is None:
            if found.size:
                print("No further answer would tell anything.\n", file=out)
            break
        print(f"Question {number} of {count}, with {counted(found.size, 'member')} so far:", file=out)
        print(found.why(found.question), file=out)
        answer = _read_answer(out)
        print(file=out)
        if answer is None:
            break
        answers[found.question] = answer
        found = search(answers=answers, questions=True)
    return found, answers


def _read_answer(out: TextIO) -> str | None:
    """Prompt until a line is an answer. Returns None if the user quits, interrupts or has no more input."""
    from ..readers.python.seed_values import answer_of

    while True:
        print(PROMPT, end="", file=out, flush=True)
        try:
            line = sys.stdin.readline() if sys.stdin else ""
        except KeyboardInterrupt:  # the answers so far are still worth their command
            return None
        if not line or line.strip().lower() in QUITTING:
            return None
        if line.strip() and (answer := answer_of(line)):
            return answer


def _search_flags(seeds: Any, answers: dict[Any, Any], options: dict[str, Any]) -> list[str]:
    """Return the flags that give a search again."""
    excluded = options.get("exclude", [])
    example = {
        "seeds": list(seeds) if isinstance(seeds, list | dict) else [seeds],
        "weights": list(seeds.values()) if isinstance(seeds, dict) else [],
        "excluded": excluded if isinstance(excluded, list) else [excluded],
        "answers": list(answers.items()),
    }
    method = {name: options[name] for name in names_in(QUERY) if name in options}
    return closing.seed_flags(example) + closing.option_flags(method)
