"""A holder as its own server, where it needs so few rows that a hop's stages would cost more than reading them.

These are the seeds' rows, and those of the last, widest searches, which would take many hops. The holder runs the
servers' code within its task, and so maps one block at a time. It reads from every block, which only pays where its
host has them at hand.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...spark.runner import Runner
from .servers import Servers
from .serving import Hop

MAX_SHARE_WAITING = 0.25
"""A holder is its own server once at most this share of its jobs wait. Before, all servers share the reading."""
MAX_FIRST_ROWS_A_JOB = 16
"""It also reads the jobs' first rows itself, up to so many for each, which is a small part of what they will need."""
MAX_SERVERS = 8
"""Spark moves a server from host to host. With so few, each host has checked most blocks after some hops anyway."""
MAX_MORE_BLOCKS = 200
"""Opening so many blocks beyond a server's share takes about as long as the stages of a hop."""


def has_blocks_at_hand(runner: Runner, servers: Servers) -> bool:
    """Return whether any holder can read a few rows of every block without downloading or checking many whole.

    The driver decides it, so that a task that is repeated on another host does the same again.
    """
    walk = servers.walk
    more_blocks = walk.layout.blocks - walk.layout.blocks // servers.count
    has_few_hosts = runner.on_this_host or servers.count <= MAX_SERVERS
    return walk.folder.store.maps and has_few_hosts and more_blocks <= MAX_MORE_BLOCKS


class OwnStages:
    """Runs the stages of one server for one holder at once, in this task."""

    holders = 1

    def alone(self, hop: Hop) -> Hop:
        """Return a hop like the given one, whose requests go to this server."""
        return hop._replace(servers=Servers(hop.servers.walk, 1), requests=self.exchange(1, 1))

    def exchange(self, senders: int, receivers: int) -> Any:
        """Return a new exchange, which has one sender and one receiver."""
        return _OwnExchange()

    def in_tasks(self, task: Callable[..., Any], count: int, *arguments: Any) -> list:
        """Run the only task of a stage."""
        return [task(0, *arguments)]

    def discard(self, *exchanges: Any) -> None:
        """Do nothing, as Python frees an exchange."""


class _OwnExchange:
    """Has those methods of an `Exchange` that a hop uses, and holds the one message as it is."""

    def post(self, _sender: int, sections: Sequence[Any]) -> None:
        (self._message,) = sections

    def post_rows(self, _sender: int, _receiver: np.ndarray, **columns: np.ndarray) -> None:
        self._message = columns

    def keep(self, _sender: int, value: Any) -> None:
        self._message = value

    def collect(self, _receiver: int) -> list[Any]:
        return [self._message]

    def gather(self, _receiver: int) -> Any:
        return self._message

    kept = gather
