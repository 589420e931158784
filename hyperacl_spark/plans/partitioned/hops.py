"""The driver's side of the hops: it starts one Spark job for each, until no holder lacks a row.

In a hop the servers (serving.py) bring the rows that the holders have asked for, and the holders (gatherer.py) try
their jobs on them and ask again.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

from ...spark.exchange import Exchange
from .gatherer import HopReport
from .holder import Holder
from .own_server import has_blocks_at_hand
from .servers import Servers, Survey
from .serving import Hop, serve
from .stages import BatchStages


class Gathering(NamedTuple):
    """How the hops for some jobs ended."""

    needed: float
    """The most bytes that a task needed."""
    unanswered: int
    """How many jobs gave up, or still wanted rows when there was no more room."""


class Hops:
    """Drives the hops of one batch. The holders keep their rows from one `gather` to the next."""

    def __init__(
        self, stages: BatchStages, servers: Servers, survey: Callable[[], Survey], report: Callable[[str], None]
    ) -> None:
        self._stages = stages
        self._servers = servers
        self._survey = survey
        self._report = report
        self._holders_have_rows = False
        self.reads_blocks = has_blocks_at_hand(stages.runner, servers)
        """Whether a holder may read a little from every block itself."""

    def gather(self, room: float, is_last_use: bool = False) -> Gathering:
        """Hop until the holders' jobs are done, or until a task needs more than `room` bytes.

        If most jobs are done by then, the others begin again without the rows of those. `is_last_use` says that no
        later `gather` will read the rows.
        """
        least_needed = 0.0
        while True:
            needed, reports = self._hop_while_it_fits(room, is_last_use)
            waiting = sum(report.waiting for report in reports)
            done = sum(report.done for report in reports)
            given_up = sum(report.given_up for report in reports)
            fits = needed <= room
            self._holders_have_rows = fits
            if not fits:
                self._stages.in_holders(_forget_rows)
            is_worth_another_try = not fits and 0 < waiting <= done
            if not is_worth_another_try:
                return Gathering(max(needed, least_needed), waiting + given_up)
            least_needed = room  # the batch has filled its room once, so the next must not be larger

    def _hop_while_it_fits(self, room: float, is_last_use: bool) -> tuple[int, list[HopReport]]:
        """Return the most bytes that a task needed, and the holders' last reports."""
        stages = self._stages
        hop = Hop(self._servers, self._survey(), room, self._new_requests(), is_last_use, self.reads_blocks)
        needed = 0
        reports: list[HopReport] = []
        if self._holders_have_rows:  # they may need no hop at all
            reports = stages.ask_holders(_try_jobs, None, hop)
            needed = max(report.needed for report in reports)
        else:
            stages.in_holders(_try_jobs, None, hop)
        for number in itertools.count(1):
            if reports and (needed > room or not any(report.waiting for report in reports)):
                break
            self._report(f"hop {number}")
            delivered, of_servers = serve(stages, hop)
            hop = hop._replace(requests=self._new_requests())
            reports = stages.ask_holders(_try_jobs, delivered, hop, spent=(delivered,))
            needed = max(needed, *of_servers, *(report.needed for report in reports))
        stages.discard(hop.requests)
        return needed, reports

    def _new_requests(self) -> Exchange:
        """Return an exchange from the holders to the servers."""
        return self._stages.exchange(self._stages.holders, self._servers.count)


def _try_jobs(holder: Holder, delivered: Exchange | None, hop: Hop) -> HopReport:
    return holder.gatherer.hop(delivered, hop)


def _forget_rows(holder: Holder) -> None:
    holder.gatherer.forget_rows()
