"""Vectors over the edges that stay in their blocks, for the solver of φ."""

from collections.abc import Callable, Iterator, MutableMapping
from typing import Any

import numpy as np

from ..walk.stored import Blocks
from . import product
from .build import Build
from .mail import Mail, discard
from .runner import Runner


class _Part(MutableMapping[str, np.ndarray]):
    """One block's vectors: read when asked for, and remembered when set."""

    def __init__(self, index: int, files: dict[str, Mail]) -> None:
        self._index, self._files = index, files
        self._read: dict[Mail, dict[str, np.ndarray]] = {}
        self.changed: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.changed:
            return self.changed[name]
        mail = self._files[name]
        if mail not in self._read:
            self._read[mail] = mail.section(self._index)
        return self._read[mail][name]

    def __setitem__(self, name: str, vector: np.ndarray) -> None:
        self.changed[name] = vector

    def __delitem__(self, name: str) -> None:
        del self.changed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._files | self.changed)

    def __len__(self) -> int:
        return len(self._files | self.changed)


class BlockSpace:
    """A stage writes the vectors that it changed to new files, so repeating it is harmless. Old files go at once."""

    def __init__(self, runner: Runner, build: Build, walk: Blocks) -> None:
        self._runner, self._build, self._walk = runner, build, walk
        self._files: dict[str, Mail] = {}
        self.rounds = 0

    def each(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """task(index, vectors, *arguments) for each block."""
        mail, before = self._build.mail(), {*self._files.values()}
        results = self._runner.map(_with_vectors, self._build.blocks, self._files, mail, task, arguments)
        self._files = self._files | dict.fromkeys(results[0][0], mail)
        discard(*(before | {mail}).difference(self._files.values()))
        return [result for _, result in results]

    def to_vertices(self, before: Callable) -> Mail:
        """Send before(vectors) through the factor that leads from edges to vertices."""
        mail = self._build.mail()
        self.each(_send, self._walk, before, mail)
        return mail

    def round(self, before: Callable, after: Callable) -> np.ndarray:
        mail = self.to_vertices(before)
        if not self._walk.layout.direct:
            first, mail = mail, self._build.mail()
            self._runner.map(product.relay, self._build.blocks, self._walk, "arrive", "leave", 1, first, mail)
            first.remove()
        rows = self.each(_receive, self._walk, after, mail)
        mail.remove()
        self.rounds += 1
        return np.array(rows)

    def remove(self) -> None:
        discard(*{*self._files.values()})


def _with_vectors(index: int, files: dict[str, Mail], mail: Mail, task: Callable, arguments: tuple) -> tuple:
    part = _Part(index, files)
    with np.errstate(all="ignore"):
        result = task(index, part, *arguments)
    if part.changed:
        mail.post(index, [part.changed])
    return list(part.changed), result


def _send(index: int, vectors: _Part, walk: Blocks, before: Callable, mail: Mail) -> None:
    product.send(walk.factor(walk.layout.factors[-1], index), np.array(before(vectors))[:, None], mail)


def _receive(index: int, vectors: _Part, walk: Blocks, after: Callable, mail: Mail) -> Any:
    return after(vectors, product.receive(walk.factor("leave", index), 1, mail)[:, 0])
