"""How the driver starts the stages of one batch, and watches the memory that they need."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from ...storage.locations import Location
from ...walk.stored import StoredWalk

HolderStep = tuple[Callable[..., Any], tuple]
"""A function whose first argument is a holder, and its further arguments."""


class BatchTooLarge(Exception):
    """A task of the batch needs `factor` times the memory that it may have."""

    def __init__(self, factor: float) -> None:
        super().__init__(factor)
        self.factor = factor


class Holders(NamedTuple):
    """How many holders a batch has, and the function that makes one from its index."""

    count: int  # type: ignore[assignment]
    new: Callable[[int], Any]


class BatchStages:
    """Starts stages of the holders and of the blocks. Holder steps that follow each other share one stage.

    Between its stages a holder is pickled into an exchange.
    """

    def __init__(
        self, runner: Runner, walk: StoredWalk, scratch: Location, holders: Holders, budget: float, can_shrink: bool
    ) -> None:
        self.runner = runner
        self.walk = walk
        self.scratch = scratch
        self.holders = holders.count
        self.blocks = walk.layout.blocks
        self.budget = budget
        """The bytes that a task may spend on the batch."""
        self.can_shrink = can_shrink
        """Whether the batch has more than one seed set."""
        self.load = 0.0
        """The largest share of the budget that a task has needed."""
        self._state: Exchange | Callable[[int], Any] = holders.new
        """Where the holders' next stage finds them, or how it makes them."""
        self._steps: list[HolderStep] = []
        """The holders' steps that wait for their stage."""
        self._live: dict[Location, Exchange] = {}
        """The exchanges that have not been removed, by their folders."""
        self._spent: list[Exchange | None] = []
        """Those that are to be removed once the steps that wait have been started."""

    def exchange(self, senders: int, receivers: int) -> Exchange:
        """Return a new exchange, which is removed with the batch at the latest."""
        made = Exchange.new(self.scratch, senders, receivers)
        self._live[made.folder] = made
        return made

    def requests(self) -> Exchange:
        """Return a new exchange from the holders to the blocks."""
        return self.exchange(self.holders, self.blocks)

    def among_blocks(self) -> Exchange:
        """Return a new exchange from the blocks to the blocks."""
        return self.exchange(self.blocks, self.blocks)

    def discard(self, *exchanges: Exchange | None) -> None:
        """Remove exchanges, once the holder steps that were added so far have been started."""
        self._spent += exchanges
        if not self._steps:
            self._remove_spent()

    def in_holders(self, step: Callable[..., Any], *arguments: Any) -> None:
        """Add step(holder, *arguments) to the holders' next stage."""
        self._steps.append((step, arguments))

    def ask_holders(self, step: Callable[..., Any], *arguments: Any, spent: tuple = (), last: bool = False) -> list:
        """Run all that waits and then this step, and return its result for each holder.

        The exchanges that are `spent` are removed. After the `last` step the holders are not kept.
        """
        self.in_holders(step, *arguments)
        self._spent += spent
        results = self._start_holders(keep=not last)
        self.runner.finish()
        return results

    def in_blocks(self, task: Callable[..., Any], *arguments: Any) -> list:
        """Add a stage task(block number, walk, *arguments). The list holds its results after the next job."""
        return self.in_tasks(task, self.blocks, self.walk, *arguments)

    def in_tasks(self, task: Callable[..., Any], count: int, *arguments: Any) -> list:
        """Add a stage task(index, *arguments) of so many tasks. The list holds its results after the next job."""
        self._start_holders()
        return self.runner.defer(task, count, *arguments)

    def replies(self, task: Callable[..., Any], *arguments: Any) -> Exchange:
        """As `in_blocks`, with a new exchange to the holders as the last argument. Returns that exchange."""
        replies = self.exchange(self.blocks, self.holders)
        self.in_blocks(task, *arguments, replies)
        return replies

    def need(self, size: float) -> None:
        """Note that a task needs so many bytes. Raises BatchTooLarge, but a single seed set is always tried."""
        if size > self.budget and self.can_shrink:
            raise BatchTooLarge(size / self.budget)
        self.load = max(self.load, size / self.budget)

    def close(self) -> None:
        """Remove all exchanges and work files of the batch."""
        discard(*self._live.values())
        self.scratch.remove()

    def _start_holders(self, keep: bool = True) -> list:
        """Start one stage for the steps that wait, if any do. The list holds the last one's results after the job."""
        results = []
        if self._steps:
            before = self._state
            after = self.exchange(self.holders, self.holders)
            results = self.runner.defer(run_holder, self.holders, before, self._steps, after if keep else None)
            self._state = after
            self._steps = []
            if isinstance(before, Exchange):
                self._spent.append(before)
        self._remove_spent()
        return results

    def _remove_spent(self) -> None:
        discard(*(self._live.pop(exchange.folder) for exchange in self._spent if exchange is not None))
        self._spent = []


def run_holder(
    index: int, before: Exchange | Callable[[int], Any], steps: list[HolderStep], after: Exchange | None
) -> Any:
    """Load or make a holder, run some steps on it, and keep it for its next stage. Returns the last step's result."""
    holder = before.kept(index) if isinstance(before, Exchange) else before(index)
    results = [step(holder, *arguments) for step, arguments in steps]
    if after is not None:
        after.keep(index, holder)
    return results[-1]
