"""The messages between Spark's tasks: how a task collects those that it sends, and holds those that it was brought.

A stage calls a function for each index, such as a block's number. Of T tasks, task t serves the indices t, t + T, …,
one after another. What these send to the same receiver travels as one message. Beside the messages of the index that
it serves, a task holds at most `MAX_HELD_BYTES` of those that arrived, and as much of those that are to leave.
"""

import os
import pickle
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, NamedTuple

from ..host import spark_folder
from ..storage.arrays import Section
from ..storage.locations import Location
from ..storage.sections import Sections

DRIVER = -1
"""In place of a task's number."""
EVERY_INDEX = -1
"""In place of a receiver: all indices of the task read the message."""
PIECE = 64 << 10
"""The most bytes of a message in one row of a shuffle. The JVM holds thousands of rows at once, and none above 2 GB."""
MAX_HELD_BYTES = 32 << 20
"""A small share of a worker's memory, yet so much that the messages of small blocks all fit."""


class Message(NamedTuple):
    """One section of an exchange from several senders, or a task's results or error; or a piece of any of these."""

    task: int
    """The task that gets it, or DRIVER."""
    topic: str
    """The exchange's folder. For the driver, the stage's name."""
    receiver: int
    section: int
    senders: tuple[int, ...]
    offset: int
    """Where this piece begins in the whole content."""
    content: bytes

    def pieces(self) -> Iterator["Message"]:
        """Cut a whole message into pieces of at most `PIECE` bytes."""
        for offset in range(0, len(self.content) or 1, PIECE):
            yield Message(*self[:-2], offset, self.content[offset : offset + PIECE])


def whole_messages(pieces: Iterable[Message]) -> Iterator[Message]:
    """Put messages together from their pieces, which may come in any order."""
    contents: dict[tuple, dict[int, bytes]] = defaultdict(dict)
    for piece in pieces:
        contents[piece[:-2]][piece.offset] = piece.content
    while contents:
        address, by_offset = contents.popitem()
        yield Message._make((*address, 0, b"".join([by_offset[offset] for offset in sorted(by_offset)])))


class Outbox:
    """Collects what a task's indices send, until it is worth messages."""

    def __init__(self, tasks: int) -> None:
        self._tasks = tasks
        self._ready: list[Message] = []
        self._waiting: dict[tuple, dict[int, Sections]] = defaultdict(dict)
        """By sender, the sections that can share messages: those of one topic, number of receivers and shape."""
        self._waiting_bytes = 0

    def send(self, topic: str, sender: int, sections: Sections, receivers: int) -> None:
        """Address section j to receiver j, and any beyond the last receiver to all. They wait for other senders'."""
        self._waiting[topic, receivers, sections.count, sections.types()][sender] = sections
        self._waiting_bytes += sections.nbytes

    def send_now(self, topic: str, sender: int, sections: Sequence[Section], receivers: int) -> None:
        """Send sections that would gain nothing from sharing a message. A single one is for the sender itself."""
        for number, section in enumerate(sections):
            content = Sections.around(section).to_bytes()
            if len(sections) == 1 < receivers:
                self._ready.append(Message(sender % self._tasks, topic, sender, 0, (sender,), 0, content))
            else:
                self._ready += self._addressed(topic, receivers, number, (sender,), content)

    def leaving(self, everything: bool) -> Iterator[Message]:
        """Yield and forget the messages that need not wait for later senders, or all."""
        while self._ready:
            yield self._ready.pop()
        if everything or self._waiting_bytes > MAX_HELD_BYTES:
            self._waiting_bytes = 0
            while self._waiting:
                (topic, receivers, count, _), by_sender = self._waiting.popitem()
                senders = tuple(by_sender)
                posted = list(by_sender.values())
                for number in range(count):
                    content = Sections.across(posted, number).to_bytes()
                    yield from self._addressed(topic, receivers, number, senders, content)

    def _addressed(self, topic: str, receivers: int, number: int, senders: tuple, content: bytes) -> list[Message]:
        """Return the message of a section for its receiver, or one for each task if the section goes to all."""
        if number < receivers:
            return [Message(number % self._tasks, topic, number, number, senders, 0, content)]
        tasks = range(min(self._tasks, receivers))
        return [Message(task, topic, EVERY_INDEX, number, senders, 0, content) for task in tasks]


class _OnDisk(NamedTuple):
    """A piece whose content lies in an inbox's file."""

    piece: Message
    place: int
    size: int


class Inbox:
    """Holds the pieces that a task was brought until their receiver's turn: in memory, or in a file without a name."""

    def __init__(self, first_receiver: int) -> None:
        self.current_receiver = first_receiver
        """Its pieces are needed at once, so they always stay in memory."""
        self._in_memory: dict[tuple[str, int], list[Message]] = defaultdict(list)
        self._on_disk: dict[tuple[str, int], list[_OnDisk]] = defaultdict(list)
        self._held_bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, piece: Message) -> None:
        """Hold a piece, unless its receiver has had its turn."""
        key = piece.topic, piece.receiver
        if piece.receiver in (self.current_receiver, EVERY_INDEX):
            self._in_memory[key].append(piece)
        elif piece.receiver < self.current_receiver:
            return
        elif self._held_bytes + len(piece.content) <= MAX_HELD_BYTES:
            self._in_memory[key].append(piece)
            self._held_bytes += len(piece.content)
        else:
            self._file = self._file or tempfile.TemporaryFile(dir=spark_folder())  # noqa: SIM115
            self._on_disk[key].append(_OnDisk(piece._replace(content=b""), self._file.tell(), len(piece.content)))
            self._file.write(piece.content)

    def take(self, topic: str, receiver: int) -> Iterator[Message]:
        """Return and forget the whole messages on a topic for one receiver."""
        return whole_messages(self._pieces(topic, receiver))

    def _pieces(self, topic: str, receiver: int) -> Iterator[Message]:
        yield from self._in_memory.pop((topic, receiver), ())
        if self._file:
            self._file.flush()
            for piece, place, size in self._on_disk.pop((topic, receiver), ()):
                yield piece._replace(content=os.pread(self._file.fileno(), size, place))

    def close(self) -> None:
        """Free the file, if there is one."""
        if self._file:
            self._file.close()


def store(folders: Mapping[str, Location], pieces: Iterable[Message]) -> None:
    """Write the pieces on some topics to those topics' folders, as they are to leave the shuffle.

    A task's file `to-N` is a pickle of its last pieces and of the names of the files with the others. Those names are
    unique, and `to-N` is written last, so two tries that get the pieces in different orders do not mix.
    """
    held: dict[tuple[str, int], list[Message]] = defaultdict(list)
    names: dict[tuple[str, int], list[str]] = defaultdict(list)
    held_bytes = 0
    for piece in pieces:
        if piece.topic not in folders:
            continue
        held[piece.topic, piece.task].append(piece)
        held_bytes += len(piece.content)
        if held_bytes > MAX_HELD_BYTES:
            for (topic, task), own in held.items():
                if own:
                    names[topic, task].append(uuid.uuid4().hex)
                    _write(folders[topic] / names[topic, task][-1], own, [])
                    own.clear()
            held_bytes = 0
    for (topic, task), own in held.items():
        _write(folders[topic] / f"to-{task}", own, names[topic, task])


def _write(path: Location, pieces: list[Message], other_files: list[str]) -> None:
    with path.create() as file:
        file.write(pickle.dumps((pieces, other_files), pickle.HIGHEST_PROTOCOL))


def stored(folder: Location, task: int) -> Iterator[Message]:
    """Yield the pieces that `store` wrote to a folder for one task."""
    names = [f"to-{task}"]
    while names:
        with (folder / names.pop()).open() as file:
            pieces, other_files = pickle.loads(file.read_buffer())
        names += other_files
        yield from pieces
