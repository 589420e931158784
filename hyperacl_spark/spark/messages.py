"""A task's side of an exchange: the messages that it was brought and those that it sends."""

import contextlib
import io
import pickle
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import HyperACLError
from ..storage import arrays
from ..storage.locations import Location

DRIVER = -1
FAILURE = "failure"
"""In place of an exchange's name: the stage failed, and the content is its error."""
PIECE = 64 << 10
"""The most bytes of a message in one row of a shuffle. The JVM holds thousands of rows at once, and none above 2 GB."""
MOST_OPEN_FILES = 4096


class Message(NamedTuple):
    """One section of an exchange on its way, or a task's result or error."""

    to: int
    """A task's index, or DRIVER."""
    topic: str
    """The exchange's folder. For the driver, the stage's name."""
    sender: int
    section: int
    content: bytes


def stored_path(folder: Location, receiver: int) -> Location:
    """The file that holds an exchange's messages for one receiver, once they have left the shuffle."""
    return folder / f"to-{receiver}"


def store(folder: Location, receiver: int, pickled: Iterable[bytes]) -> None:
    """Write all of an exchange's messages for one receiver as one file."""
    with stored_path(folder, receiver).create() as file:
        for piece in pickled:
            file.write(piece)


def unpickled(content: bytes) -> Iterator[Message]:
    """The messages that were pickled one after another."""
    stream = io.BytesIO(content)
    while stream.tell() < len(content):
        yield pickle.load(stream)


@dataclass(frozen=True)
class Stage:
    """A function for each index below `count`, and where its exchanges come from and go."""

    name: str
    call: bytes
    """The function and its arguments, pickled."""
    count: int
    writes: frozenset[str]
    brought: frozenset[str]
    stored: frozenset[str]
    width: int
    """No message goes to this index or a higher one."""

    def run(self, index: int, arrived: Iterable[Message]) -> list[Message]:
        """Run one task. An error of the user's goes to the driver, and to the later stages, which then do nothing."""
        task, failures = Task(self, index), []
        for message in arrived:
            if message.topic == FAILURE:
                failures.append(message.content)
            elif message.topic in self.brought:
                task.inbox[message.topic, message.sender, message.section] = message.content
        if not 0 <= index < self.count:
            return []
        if not failures:
            token = _current.set(task)
            try:
                function, arguments = pickle.loads(self.call)
                result = pickle.dumps(function(index, *arguments))
                return [*task.outbox, Message(DRIVER, self.name, index, 0, result)]
            except HyperACLError as error:
                failures.append(pickle.dumps(error))
            finally:
                _current.reset(token)
        told = [Message(to, FAILURE, index, 0, failures[0]) for to in range(self.width)]
        return [*told, Message(DRIVER, self.name, index, 0, failures[0])]


@dataclass
class Task:
    """The messages of one running task."""

    stage: Stage
    index: int
    inbox: dict[tuple[str, int, int], bytes] = field(default_factory=dict)
    outbox: list[Message] = field(default_factory=list)
    loaded: set[str] = field(default_factory=set)

    def send(self, folder: Location, number: int, receivers: Iterable[int], section: arrays.Section) -> None:
        """Queue a section as number `number` of the exchange at `folder`, once for each of `receivers`."""
        if folder.text not in self.stage.writes:
            raise RuntimeError("Only the first stage that has an exchange among its arguments may write it.")
        content = arrays.to_bytes(section)
        self.outbox.extend(Message(to, folder.text, self.index, number, content) for to in receivers)

    def reads(self, folder: Location) -> bool:
        """Whether an exchange reaches this task as messages, and not as its senders' files."""
        return folder.text in self.stage.brought or folder.text in self.stage.stored

    def received(self, folder: Location, sender: int, number: int) -> dict[str, Any]:
        """Return the arrays of section `number` that `sender` sent to this task in the exchange at `folder`."""
        if folder.text in self.stage.stored and folder.text not in self.loaded:
            with stored_path(folder, self.index).open() as file:
                self.inbox |= {(m.topic, m.sender, m.section): m.content for m in unpickled(file.read())}
            self.loaded.add(folder.text)
        if (folder.text, sender, number) not in self.inbox:
            raise RuntimeError(f"Section {number} of sender {sender} was not sent to task {self.index}.")
        return arrays.from_bytes(self.inbox[folder.text, sender, number])


_current: ContextVar[Task | None] = ContextVar("task", default=None)
_open: ContextVar[dict[tuple[str, int], Any] | None] = ContextVar("open files", default=None)


def current() -> Task | None:
    """The running task, unless its messages are files."""
    return _current.get()


@contextlib.contextmanager
def files_kept_open() -> Iterator[None]:
    """For a run of tasks of one stage, which all read sections of the same files."""
    token = _open.set({})
    try:
        yield
    finally:
        _open.reset(token)


def from_file(folder: Location, sender: int, section: int) -> dict[str, Any]:
    """One section of an exchange whose messages are files."""
    opened = _open.get()
    if opened is None or not section or not folder.on_local_disk or len(opened) >= MOST_OPEN_FILES:
        return arrays.read(folder / sender, section)
    if (folder.text, sender) not in opened:
        with (folder / sender).open() as file:  # the mapping outlives the descriptor
            opened[folder.text, sender] = arrays.opened(file.read_buffer())
    return arrays.section_of(opened[folder.text, sender], section)
