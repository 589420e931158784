"""Tracks the stages that are pending and the exchanges that are live, for all routes; and the route in one process."""

import pickle
import uuid
import weakref
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import HyperACLError
from ...storage.locations import Location
from ..exchange import Exchange
from ..messages import Message, whole_messages
from ..stage import Report, Stage, Task

TASKS_WITHOUT_SLOTS = 64
"""The most tasks of a stage where the session does not tell its slots. Each costs about 20 ms where slots are fewer."""


@dataclass
class Carried:
    """An exchange that a stage has been told to write."""

    folder: Location
    exchange: Callable[[], Exchange | None]
    """A weak reference: an exchange that the driver has forgotten is as good as removed."""
    writer: str
    stays: bool
    removed: bool = False
    stored: bool = False
    """Its messages lie in its folder, as `messages.store` wrote them."""

    @property
    def wanted(self) -> bool:
        """Whether a later stage may still read the exchange."""
        return not self.removed and self.exchange() is not None


class Route(ABC):
    """Stages are added, and wait until `finish` runs them together. `slots` tells how many tasks run at once."""

    def __init__(self, slots: Callable[[], int | None]) -> None:
        self.carried: dict[str, Carried] = {}
        self.waiting: list[tuple[Stage, list]] = []
        self._count_slots = slots
        self._slots = 0

    def add(self, call: bytes, count: int, exchanges: Iterable[Exchange]) -> list:
        """Add a stage, and return the list that will hold its results."""
        self.make_room()
        if not self.carried and not self.waiting:  # only now may the indices be dealt out anew, if the cluster grew
            self._slots = self._count_slots() or TASKS_WITHOUT_SLOTS
        name = uuid.uuid4().hex
        width = count
        writes = set()
        brought: set[str] = set()
        stored: set[str] = set()
        for exchange in exchanges:
            topic = exchange.folder.text
            if not exchange.releases:
                self.carried[topic] = Carried(exchange.folder, weakref.ref(exchange), name, exchange.stays)
                exchange.releases.append(partial(self._release, self.carried[topic]))
                writes.add(topic)
                width = max(width, exchange.senders, exchange.receivers)
            elif topic in self.carried and not self.carried[topic].removed:
                (stored if self.carried[topic].stored else brought).add(topic)
        stage = Stage(name, call, count, self._slots, width, frozenset(writes), frozenset(brought), frozenset(stored))
        results: list = []
        self.waiting.append((stage, results))
        return results

    def finish(self) -> None:
        """Run the stages that wait."""
        waiting = self.waiting
        self.waiting = []
        if not waiting:
            return
        by_stage: dict[str, dict[int, Any]] = defaultdict(dict)
        for name, report in self.run([stage for stage, _ in waiting]):
            by_stage[name] |= report.results
        for stage, results in waiting:
            results.extend(checked([by_stage[stage.name][index] for index in range(stage.count)]))

    @abstractmethod
    def run(self, stages: list[Stage]) -> Iterable[tuple[str, Report]]:
        """Run some stages, and return each task's report with its stage's name."""

    def unstored(self) -> list[Carried]:
        """Return the exchanges that a later stage may read, and whose messages only the route holds."""
        return [known for known in self.carried.values() if known.wanted and not known.stored]

    def make_room(self) -> None:  # noqa: B027
        """Called before each new stage."""

    def tidy(self) -> None:
        """Called when an exchange has been removed and no stage waits."""
        self.forget_unwanted()

    def _release(self, known: Carried) -> None:
        """Mark an exchange as removed, and free what it held unless a stage is pending."""
        known.removed = True
        if not self.waiting:
            self.tidy()

    def forget_unwanted(self, but_stored: bool = False) -> None:
        """Stop tracking the exchanges that no stage will read, perhaps `but_stored` ones, and delete their files."""
        for topic, known in list(self.carried.items()):
            if not known.wanted and not (but_stored and known.stored):
                del self.carried[topic]
                if known.stored or known.folder.on_local_disk:
                    known.folder.remove()


class InMemory(Route):
    """For tasks that run in the driver's process."""

    def __init__(self, tasks: int = 1) -> None:
        super().__init__(lambda: tasks)
        self._held: dict[str, list[Message]] = {}

    def run(self, stages: list[Stage]) -> Iterator[tuple[str, Report]]:
        for stage in stages:
            self._held |= {topic: [] for topic in stage.writes}
            for number in range(stage.tasks):
                yield stage.name, self._run_task(stage, number)
        self.tidy()

    def _run_task(self, stage: Stage, number: int) -> Report:
        """Run one task, hold what it sends, and return its report. Raise its error of the user's, if it has one."""
        task = Task(stage, number)
        for topic in stage.brought:
            for message in self._held[topic]:
                if message.task == number:
                    task.take(message)
        *sent, last = task.run()
        ((_, report),) = reports([last])
        checked(list(report.results.values()))
        for message in sent:
            self._held[message.topic].append(message)
        return report

    def tidy(self) -> None:
        """Free the messages of exchanges that are no longer needed."""
        self.forget_unwanted()
        self._held = {topic: held for topic, held in self._held.items() if topic in self.carried}


def reports(pieces: Iterable[Message]) -> list[tuple[str, Report]]:
    """Return the reports in the pieces for the driver, each with its stage's name."""
    return [(message.topic, pickle.loads(message.content)) for message in whole_messages(pieces)]


def checked(results: list[Any]) -> list[Any]:
    """Tasks return an error of the user's, as a retry would not help and Spark would bury it in a stack trace."""
    for result in results:
        if isinstance(result, HyperACLError):
            raise result
    return results
