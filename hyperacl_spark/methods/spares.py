"""Scratch that searches reuse without a lock."""

from collections.abc import Callable
from typing import Generic, TypeVar

Scratch = TypeVar("Scratch")


class Spares(Generic[Scratch]):
    """The scratch that is not in use. There is as much as the most searches that ever ran at once have needed.

    A search takes its own, and puts it back only if it ends well. So threads do not wait for each other, and scratch
    that an interrupt or a fork has left half written is never used again.
    """

    def __init__(self) -> None:
        self._idle: list[Scratch] = []

    def take(self, make: Callable[[], Scratch]) -> Scratch:
        """Return idle scratch, or else what `make` returns."""
        try:
            return self._idle.pop()
        except IndexError:
            pass
        return make()

    def put_back(self, scratch: Scratch) -> None:
        """Keep scratch for the next search."""
        self._idle.append(scratch)
