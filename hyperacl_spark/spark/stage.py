"""A stage whose exchanges are messages, and one task of it."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import HyperACLError
from ..storage.locations import Location
from ..storage.sections import Sections
from . import messages
from .messages import DRIVER, EVERY_INDEX, Inbox, Message, Outbox

FAILURE = "failure"
"""In place of an exchange's folder: an earlier stage failed, and the content is its error."""

Arrived = dict[int, tuple[Sections, int]]
"""By sender, where its section lies: in which `Sections`, and under which number."""


class Report(NamedTuple):
    """What a task tells the driver."""

    results: dict[int, Any]
    """By index. An error of the user's stands in the place of a result."""
    bytes_an_index: int
    """The mean size of what its indices sent."""


@dataclass(frozen=True)
class Stage:
    """A function for each index below `count`, and the topics of the exchanges that it uses."""

    name: str
    call: bytes
    """The function and its arguments, pickled."""
    count: int
    slots: int
    """Index i is served by task i mod `slots`, in all stages that share an exchange."""
    width: int
    """No message goes to this index or a higher one."""
    writes: frozenset[str]
    brought: frozenset[str]
    """Read from the messages that the route brings."""
    stored: frozenset[str]
    """Read from the files of `messages.store`."""

    @property
    def tasks(self) -> int:
        """Return how many tasks serve an index."""
        return min(self.count, self.slots)

    @property
    def addressed_tasks(self) -> int:
        """Return how many tasks may get a message from this stage."""
        return min(self.width, self.slots)


class Task:
    """Serves some indices of a stage: `take` each piece that arrives, and then `run`."""

    def __init__(self, stage: Stage, number: int) -> None:
        self._stage = stage
        self._number = number
        self._inbox = Inbox(first_receiver=number)
        self._outbox = Outbox(stage.slots)
        self._failures: list[Message] = []
        self._loaded: set[str] = set()
        """The stored topics that are in the inbox."""
        self._opened: dict[int, dict[str, dict[int, Arrived]]] = defaultdict(dict)
        """By receiver, topic and section. It has the index that is being served, and EVERY_INDEX."""

    def take(self, piece: Message) -> None:
        """Hold a piece, if this stage reads it."""
        if piece.topic == FAILURE:
            self._failures.append(piece)
        elif piece.topic in self._stage.brought:
            self._inbox.add(piece)

    def run(self) -> Iterator[Message]:
        """Serve the indices, and yield what they send, and last the report.

        An error of the user's goes to the driver, and to the later stages, which then do nothing.
        """
        stage = self._stage
        indices = range(self._number, stage.count, stage.slots) if 0 <= self._number < stage.tasks else range(0)
        results: dict[int, Any] = {}
        sent_bytes = 0
        with closing(self._inbox):
            if not indices:
                return
            try:
                for message in self._serve(indices, results):
                    sent_bytes += len(message.content)
                    yield message
            except HyperACLError as error:
                results = dict.fromkeys(indices, error)
                for task in range(stage.addressed_tasks):
                    yield Message(task, FAILURE, EVERY_INDEX, 0, (self._number,), 0, pickle.dumps(error))
        report = Report(results, sent_bytes // len(indices))
        yield Message(DRIVER, stage.name, EVERY_INDEX, 0, (self._number,), 0, pickle.dumps(report))

    def _serve(self, indices: range, results: dict[int, Any]) -> Iterator[Message]:
        """Call the stage's function for each index, fill in its result, and yield the messages that are to leave."""
        for failure in messages.whole_messages(self._failures):
            raise pickle.loads(failure.content)
        function, arguments = pickle.loads(self._stage.call)
        for index in indices:
            self._inbox.current_receiver = index
            token = _current.set(self)
            try:
                results[index] = function(index, *arguments)
            finally:
                _current.reset(token)
            self._opened.pop(index, None)
            yield from self._outbox.leaving(everything=index == indices[-1])

    def outbox_for(self, folder: Location) -> Outbox:
        """Return the outbox, once it is known that this stage may write an exchange."""
        if folder.text not in self._stage.writes:
            raise RuntimeError("Only the first stage that has an exchange among its arguments may write it.")
        return self._outbox

    def reads(self, folder: Location) -> bool:
        """Return whether an exchange reaches this task as messages, and not as its senders' files."""
        return folder.text in self._stage.brought or folder.text in self._stage.stored

    def received(self, folder: Location, section: int, senders: Iterable[int]) -> list[tuple[Sections, int]]:
        """Return where the section lies that each of some senders sent to the index that is being served."""
        if folder.text in self._stage.stored and folder.text not in self._loaded:
            for piece in messages.stored(folder, self._number):
                self._inbox.add(piece)
            self._loaded.add(folder.text)
        index = self._inbox.current_receiver
        arrived = self._open(folder.text, index).get(section) or self._open(folder.text, EVERY_INDEX).get(section, {})
        try:
            return [arrived[sender] for sender in senders]
        except KeyError as error:
            raise RuntimeError(f"Section {section} of sender {error} was not sent to index {index}.") from None

    def _open(self, topic: str, receiver: int) -> dict[int, Arrived]:
        """Return, by section, what arrived on a topic for a receiver."""
        if topic not in self._opened[receiver]:
            by_section: dict[int, Arrived] = defaultdict(dict)
            for message in self._inbox.take(topic, receiver):
                sections = Sections.from_bytes(message.content)
                by_section[message.section] |= {sender: (sections, j) for j, sender in enumerate(message.senders)}
            self._opened[receiver][topic] = by_section
        return self._opened[receiver][topic]


_current: ContextVar[Task | None] = ContextVar("task", default=None)


def current_task() -> Task | None:
    """Return the running task, unless its messages are files."""
    return _current.get()
