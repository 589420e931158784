"""Prints what a command says at its end: the result in plain words, and the commands that may come next."""

import shlex
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TextIO

from ..errors import counted
from ..options import DECLARED, flag

if TYPE_CHECKING:
    from ..api.results import Result
    from ..api.walks import Walk
    from ..results.names import Names
    from ..results.reader import StoredResult

SHOWN_CLUSTERS = 3
"""So many clusters are printed, which keeps the summary on one screen."""
SHOWN_MEMBERS = 5
"""So many vertices of a list are named, which fit on a line."""
WIDTH = 110
"""Sentences are folded to this width, in a log as on a terminal."""


def say(label: str, sentences: str, indent: int = 10) -> None:
    """Print sentences behind a label, folded to the width of a terminal."""
    print(
        textwrap.fill(
            sentences,
            WIDTH,
            initial_indent=f"{label}:".ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
    )


def say_walk(walk: "Walk") -> None:
    """Print a walk's size and how φ was found."""
    from ..report.summaries import phi_in_words

    phi = walk.summary["phi"]
    had_a_choice = phi["method"].startswith(("in one", "distributed"))
    reason = f" ({phi['reason']})" if had_a_choice and phi.get("reason") else ""
    print(f"Walk:     {repr(walk).removeprefix('Walk(').removesuffix(')')}")
    print(f"φ:        {phi_in_words(phi)}{reason}")


def say_runner(summary: dict[str, Any]) -> None:
    """Print which runner did the work, and why."""
    say("Runner", f"{summary['runner']}, {summary['runner_reason']}")


def say_result(result: "Result", names: "Names") -> None:
    """Print a run's counts, the advice on its verdicts, and its first clusters."""
    about = result.summary
    print(f"Clusters: {repr(result).removeprefix('Result(').removesuffix(')')}")
    stored = _stored(result)
    _say_verdicts(stored.manifest)
    names = stored.checked(names)
    if merged := about["merged"]:
        print(f"Merged:   into {counted(merged['clusters'], 'cluster')}, at an overlap of {merged['overlap']:g}")
        for row in stored.head("merged", SHOWN_CLUSTERS):
            _say_merged(row, stored, names)
    else:
        for row in _first_clusters(stored):
            _say_cluster(row, stored, names)
    if about.get("runner"):
        say_runner(about)
    warnings = counted(len(result.warnings), "warning")
    print(f"Output:   {result.path} ({about['plan']} plan, {about['seconds']:.1f} s, {warnings})")


def _say_verdicts(manifest: dict[str, Any]) -> None:
    """Print how often each verdict was given, and what to try for those that call for something."""
    from ..results import advice

    counts = advice.counts(manifest.get("verdicts", {}), manifest.get("doubts", {}))
    if counts:
        falling = sorted(counts, key=lambda pair: -counts[pair])
        print(f"Verdicts: {', '.join(f'{counts[pair]:,} {advice.label(*pair)}' for pair in falling)}")
    for verdict, doubt in counts:
        explanation = advice.explained(verdict, doubt, advice.dropped_arcs(manifest["walk"]))
        if explanation.advice:
            say("Advice", f"{advice.label(verdict, doubt)}: {' '.join(explanation)}")


def _stored(result: "Result") -> "StoredResult":
    """Open a result's files, to be read without Spark."""
    from ..results.reader import StoredResult
    from ..storage import manifest
    from ..storage.locations import Location

    return StoredResult(Location(result.path), manifest.read("result", Location(result.path)))


def _first_clusters(stored: "StoredResult") -> list[dict[str, Any]]:
    """Return the first few rows of `clusters` whose status is ok."""
    import pyarrow.compute as pc

    wanted = min(SHOWN_CLUSTERS, stored.manifest["statuses"].get("ok", 0))
    return stored.head("clusters", wanted, lambda batch: pc.equal(batch["status"], "ok")) if wanted else []


def _members(stored: "StoredResult", row: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return a cluster's seeds, and its leading other members."""
    import pyarrow.compute as pc

    members = stored.rows_of("members", row["seed_set"])
    assert members is not None
    others = members["vertex"].filter(pc.invert(members["is_seed"]))
    return members["vertex"].filter(members["is_seed"]).to_pylist(), others[:SHOWN_MEMBERS].to_pylist()


def _say_cluster(row: dict[str, Any], stored: "StoredResult", names: "Names") -> None:
    """Print a cluster's size, leading members, nearest outsiders and strays."""
    from ..results.advice import label
    from ..results.names import told_apart

    seeds, others = _members(stored, row)
    is_named_by_vertex = stored.manifest.get("every_vertex")
    title = names.shown(row["seed_set"]) if is_named_by_vertex else told_apart(row["seed_set"])
    verdict = f", {label(row['verdict'], row.get('doubt'))}" if row.get("verdict") else ""
    size = f"{counted(row['size'], 'member')}{verdict}"
    leaving = row["cut"] / row["volume"]
    print(f"  Seed set {title}: {size}; {leaving:.1%} of their steps lead outside.")
    print(f"    Beside {counted(len(seeds), 'seed')}: {_listed(others, row['size'] - len(seeds), names) or 'nobody'}")
    if "nearby" in stored.manifest["tables"] and (nearby := stored.rows_of("nearby", row["seed_set"])):
        print(f"    Nearest outsiders: {_listed(nearby['vertex'][:SHOWN_MEMBERS].to_pylist(), len(nearby), names)}")
    if "top" in stored.manifest["tables"] and (top := stored.rows_of("top", row["seed_set"])):
        print(f"    Top: {_listed(top['vertex'][:SHOWN_MEMBERS].to_pylist(), len(top), names)}")
    if strays := row.get("stray_seeds"):
        print(f"    Seeds that do not belong: {_listed(strays[:SHOWN_MEMBERS], len(strays), names)}")
    if row.get("question") is not None:
        print(f"    Question: does {names.shown(row['question'])} belong?")


def _say_merged(row: dict[str, Any], stored: "StoredResult", names: "Names") -> None:
    """Print a merged cluster's size and leading members."""
    import pyarrow.compute as pc

    count = min(SHOWN_MEMBERS, row["size"])
    finders = counted(row["seed_sets"], "seed set")
    members = stored.head("merged_members", count, lambda batch: pc.equal(batch["merged"], row["merged"]))
    print(f"  Cluster {row['merged']}: {counted(row['size'], 'member')}, found by {finders}.")
    print(f"    {_listed([member['vertex'] for member in members], row['size'], names)}")


def _listed(vertices: list[Any], count: int, names: "Names") -> str:
    """Return the first few of `count` vertices as text, and how many more there are."""
    rest = count - len(vertices)
    return ", ".join(map(names.shown, vertices)) + (f" and {rest:,} more" if rest else "")


def after_prepare(walk: str) -> None:
    """Print the commands that may follow `prepare`."""
    say_commands(
        "Next",
        [
            ["query", "--walk", walk, "--seed", "ID"],
            ["cluster", "--walk", walk, "--seeds", "seeds.csv", "--output", "out"],
        ],
    )


def after_batch(
    result: "Result",
    results: str,
    walk: str,
    named: Sequence[str] = (),
    exported: bool = False,
    labels: str | None = None,
) -> None:
    """Print the commands that may follow a run. Its query gives one of the run's clusters again.

    `named` are the flags for names.
    """
    stem = results.rstrip("/")
    commands = []
    if not exported:
        commands.append(["export", "--results", results, "--output", f"{stem}/clusters.xlsx", *named])
    scored = ["--labels", labels] if labels else []
    commands.append(["report", "--results", results, "--output", f"{stem}/report.html", *named, *scored])
    example = _stored(result).manifest.get("example")
    typed = seed_flags(example) if example else []
    if typed and all(map(str.isprintable, typed)):
        commands.append(["query", "--walk", walk, *typed, *option_flags(result.summary["options"]), *named, "--why"])
    say_commands("Next", commands)


def seed_flags(example: dict[str, Any]) -> list[str]:
    """Return the flags that give `query` a seed set with its weights, exclusions and answers."""
    values = {
        "--seed": example["seeds"],
        "--seed-weight": example["weights"] if len(set(example["weights"])) > 1 else [],
        "--exclude": example["excluded"],
        "--answers": [f"{vertex}={answer}" for vertex, answer in example.get("answers", [])],
    }
    words = []
    for name, own in values.items():
        for value in map(str, own):
            if value.startswith("-"):  # on its own it would be taken for a flag
                words.append(f"{name}={value}")
            else:
                words += [name, value]
    return words


def option_flags(options: dict[str, Any]) -> list[str]:
    """Return the flags of the options that differ from their defaults."""
    words = []
    for name, value in options.items():
        if value == DECLARED[name].default:
            continue
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [flag(name), str(value).lower()]
    return words


def say_commands(label: str, commands: list[list[str]], out: TextIO | None = None) -> None:
    """Print commands behind a label, so that they can be pasted into a shell."""
    for i, words in enumerate(commands):
        heading = f"{label}:" if i == 0 else ""
        print(f"{heading:10}hyperacl {shlex.join(words)}", file=out)
