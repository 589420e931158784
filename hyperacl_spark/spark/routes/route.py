"""Tracks the stages that are pending and the exchanges that are live, for all routes; and the route in one process."""

import pickle
import uuid
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ...errors import HyperACLError
from ...storage.locations import Location
from ..exchange import Exchange
from ..messages import DRIVER, Message, Stage


@dataclass
class Carried:
    """An exchange that a stage has been told to write."""

    folder: Location
    exchange: Callable[[], Exchange | None]
    """A weak reference: an exchange that the driver has forgotten is as good as removed."""
    writer: str
    removed: bool = False
    stored: bool = False
    """Its messages lie in its folder, in one file for each receiver."""

    @property
    def wanted(self) -> bool:
        """Whether a later stage may still read the exchange."""
        return not self.removed and self.exchange() is not None


class Route:
    """Stages are added, and wait until `finish` runs them together."""

    def __init__(self) -> None:
        self.carried: dict[str, Carried] = {}
        self.waiting: list[tuple[Stage, list]] = []

    def add(self, call: bytes, count: int, exchanges: Iterable[Exchange]) -> list:
        """Returns the list that will hold the stage's results."""
        self.make_room()
        name, width = uuid.uuid4().hex, 0
        writes, brought, stored = set[str](), set[str](), set[str]()
        for exchange in exchanges:
            topic = exchange.folder.text
            if not exchange.releases:
                self.carried[topic] = Carried(exchange.folder, weakref.ref(exchange), name)
                exchange.releases.append(lambda known=self.carried[topic]: self._release(known))  # type: ignore[misc]
                writes.add(topic)
                width = max(width, exchange.senders, exchange.receivers)
            elif topic in self.carried and not self.carried[topic].removed:
                (stored if self.carried[topic].stored else brought).add(topic)
        stage = Stage(name, call, count, frozenset(writes), frozenset(brought), frozenset(stored), width)
        self.waiting.append((stage, []))
        return self.waiting[-1][1]

    def finish(self) -> None:
        """Run the stages that wait."""
        waiting, self.waiting = self.waiting, []
        if not waiting:
            return
        told = {(m.topic, m.sender): m.content for m in self.run([stage for stage, _ in waiting])}
        for stage, results in waiting:
            results.extend(checked([pickle.loads(told[stage.name, index]) for index in range(stage.count)]))

    def run(self, stages: list[Stage]) -> Iterable[Message]:
        """Returns the messages to the driver."""
        raise NotImplementedError

    def make_room(self) -> None:
        """Called before each new stage."""

    def tidy(self) -> None:
        """Called when an exchange has been removed and no stage waits."""
        self.forget_unwanted()

    def _release(self, known: Carried) -> None:
        """Mark an exchange as removed, and free what it held unless a stage is pending."""
        known.removed = True
        if not self.waiting:
            self.tidy()

    def forget_unwanted(self) -> None:
        """Stop tracking the exchanges that no stage will read, and delete their files."""
        for topic, known in list(self.carried.items()):
            if not known.wanted:
                del self.carried[topic]
                if known.stored or known.folder.on_local_disk:
                    known.folder.remove()


class InMemory(Route):
    """For tasks that run in the driver's process."""

    def __init__(self) -> None:
        super().__init__()
        self._held: dict[str, dict[int, list[Message]]] = {}

    def run(self, stages: list[Stage]) -> Iterable[Message]:
        """Run the stages' tasks one by one in this process, and yield the messages for the driver."""
        for stage in stages:
            self._held |= {topic: defaultdict(list) for topic in stage.writes}
            for index in range(stage.count):
                sent = stage.run(index, (m for topic in stage.brought for m in self._held[topic][index]))
                for message in sent:
                    if message.to == DRIVER:
                        checked([pickle.loads(message.content)])
                        yield message
                    elif message.topic in stage.writes:
                        self._held[message.topic][message.to].append(message)
        self.tidy()

    def tidy(self) -> None:
        """Free the messages of exchanges that are no longer needed."""
        self.forget_unwanted()
        self._held = {topic: held for topic, held in self._held.items() if topic in self.carried}


def checked(results: list[Any]) -> list[Any]:
    """Tasks return an error of the user's, as a retry would not help and Spark would bury it in a stack trace."""
    for result in results:
        if isinstance(result, HyperACLError):
            raise result
    return results
