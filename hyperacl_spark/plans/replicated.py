"""Runs the replicated plan: each task opens the whole walk and answers a share of the seed sets."""

import math
from typing import Any, NamedTuple

from ..methods.answers import Answer
from ..methods.in_process import LocalWalk
from ..methods.joined_walk import EXACT_LANES
from ..methods.sweeps import largest
from ..options import Options
from ..progress import Step
from ..results.lists import IdSource
from ..results.tally import added
from ..results.writer import Writer
from ..spark.runner import Runner
from ..storage.locations import Location
from ..storage.outputs import Output
from ..walk.stored import StoredWalk
from .seed_sets import SeedSetRange, SeedSets, window

MIN_SETS_PER_TASK = 25
"""A task with fewer seed sets would spend much of its time on starting."""
MAX_SETS_PER_TASK = 4096
"""A task with more would take long to repeat, and show its progress too seldom."""
TASKS_PER_SLOT = 8
"""Each core gets about so many tasks, so that the cores end together though some searches take longer."""
UNKNOWN_SLOTS = 16
"""So many cores are assumed where the platform does not tell their number."""
HELD_VERTICES = 500_000
"""Answers are written once they hold so many, which bounds a task's memory."""

_opened: dict[tuple[Location, str], LocalWalk] = {}


class _Shares(NamedTuple):
    """Says which seed sets each task answers, and where it writes."""

    pieces: list[SeedSetRange]
    size: int
    """Task i has so many seed sets, from number i · size on."""
    folder: Location
    done: Location
    """A task that has finished leaves its tally here, under its index."""


def cluster_replicated(
    runner: Runner, walk: StoredWalk, pieces: list[SeedSetRange], output: Output, options: Options, progress: Step
) -> dict[str, Any]:
    """Answer all seed sets. A share that an earlier attempt finished is not done again."""
    total = sum(piece.size for piece in pieces)
    wanted_tasks = TASKS_PER_SLOT * (runner.slots() or UNKNOWN_SLOTS)
    even = max(math.ceil(total / wanted_tasks), MIN_SETS_PER_TASK)
    share = output.once("share", lambda: min(even, options.batch_size or MAX_SETS_PER_TASK))
    tasks = math.ceil(total / share)
    done = (output.work / "done").make()
    shares = _Shares(pieces, share, output.staged, done)

    def state() -> str:
        """Count the finished shares, and return the progress in words."""
        progress.done = min(len(done.children()) * share, total)
        return f"{progress.done:,} of {total:,} seed sets"

    progress.state = state
    progress.total = total
    try:
        return added(runner.map(_answer, tasks, walk, shares, options, uneven=True))
    finally:
        close_walks()


def close_walks() -> None:
    """End a run. Its tasks may have run in this process, which must not keep the walk's files mapped."""
    _opened.clear()


def is_open(walk: StoredWalk) -> bool:
    """Return whether `open_walk` has the walk already."""
    return (walk.folder, walk.manifest["checksum"]) in _opened


def open_walk(walk: StoredWalk) -> LocalWalk:
    """Return the walk, which is kept open from one task of a Python worker to the next."""
    key = walk.folder, walk.manifest["checksum"]
    local = _opened.get(key)
    if local is None or not local.stored.is_in_place():
        _opened.clear()
        local = _opened[key] = LocalWalk(walk)
    return local


def _answer(index: int, walk: StoredWalk, shares: _Shares, options: Options) -> dict[str, Any]:
    """Answer and write one share of the seed sets, unless an earlier attempt has, and return its tally."""
    pieces, share, folder, done = shares
    if (done / index).exists():
        return dict((done / index).read_json())
    local = open_walk(walk)
    first = index * share
    sets = SeedSets.read(window(pieces, first, first + share))
    seeds = [local.seeds(*given) for given in zip(sets.ids, sets.weights, sets.marks, strict=True)]
    group = EXACT_LANES if options.exact else 1  # exact vectors share passes over the walk
    answers: list[Answer] = []
    tallies = []
    written = 0
    held = 0
    for at in range(0, len(seeds), group):
        for answer in local.answers(seeds[at : at + group], options):
            answers.append(answer.trimmed())
            held += answer.held_vertices()
        if held > HELD_VERTICES or written + len(answers) == len(seeds):
            part = sets.part(written, written + len(answers))
            writer = Writer(folder, first + written, part, *IdSource.of(local))
            tallies.append(_write(local, writer, answers, options))
            written += len(answers)
            answers = []
            held = 0
    tally = added(tallies)
    (done / index).write_json(tally)
    return tally


def _write(local: LocalWalk, writer: Writer, answers: list[Answer], options: Options) -> dict[str, Any]:
    """Write some answers, with their vectors if those are wanted, and return their tally."""
    if options.vectors:
        found = [i for i, answer in enumerate(answers) if answer.cuts]
        wanted = [(answers[i].search.seeds, answers[i].cuts[0].source.asked) for i in found]
        vectors = local.joined.pageranks(wanted, options.worker_memory)
        writer.vectors("top", ((found[i], largest(v.vertices, v.values, options.vectors)) for i, v in vectors))
    return writer.answers(answers, options)
