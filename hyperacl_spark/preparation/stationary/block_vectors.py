"""Flows over the edges or the vertices that stay in their blocks: exchanges in which each block keeps its `y`."""

from collections.abc import Callable
from dataclasses import dataclass

from ...spark.exchange import Exchange
from ...spark.product import Products
from ...spark.runner import Runner
from ..build import Build
from ..work_files import WorkFiles
from . import krylov
from .checkpoint import Checkpoint
from .krylov import Norms, Residual


@dataclass(frozen=True)
class Flows:
    """Starts the stages that make and multiply flows."""

    runner: Runner
    build: Build
    walk: WorkFiles
    products: Products

    @property
    def from_edges(self) -> tuple[str, ...]:
        """The factors of a step from the edges back to them, in order."""
        return self.walk.layout.factors[::-1]

    def made(self, task: Callable[..., None], *arguments: object) -> Exchange:
        """The exchange that task(index, *arguments, exchange) writes."""
        exchange = self.build.exchange()
        self.runner.defer(task, self.build.blocks, *arguments, exchange)
        return exchange

    def sent(self, flow: Exchange, factor: str) -> Exchange:
        """The messages of a flow's product with a factor."""
        return self.made(_send, self.products, factor, flow)

    def relayed(self, sent: Exchange, factors: tuple[str, ...]) -> Exchange:
        """The messages of the last of one or two factors, from those of the first, which are removed."""
        if len(factors) == 1:
            return sent
        returned = self.made(self.products.relay, *factors, 1, sent)
        sent.remove()
        return returned

    def multiplied(self, flow: Exchange, factors: tuple[str, ...]) -> Exchange:
        """A flow times one or two factors, which is exactly 0 where nothing flows in."""
        returned = self.relayed(self.sent(flow, factors[0]), factors)
        after = self.made(_keep_product, self.products, factors[-1], returned)
        returned.remove()
        return after

    def residual(self, flow: Exchange) -> Residual:
        """Of a flow over the edges."""
        returned = self.relayed(self.sent(flow, self.from_edges[0]), self.from_edges)
        rows = self.runner.map(_norms, self.build.blocks, self.products, flow, returned, spent=[returned])
        return Residual.of(rows)

    def restored(self, saved: Checkpoint) -> Exchange:
        """The flow of a checkpoint."""
        return self.made(_restore, saved)


def _send(index: int, products: Products, factor: str, flow: Exchange, sent: Exchange) -> None:
    """Start the product of one block's part of the vector with a factor, by sending to the other blocks."""
    products.send(factor, index, flow.section(index)["y"][:, None], sent)


def _keep_product(index: int, products: Products, factor: str, returned: Exchange, after: Exchange) -> None:
    """Finish one block's part of the product with a factor, and keep it in `after` for a later stage."""
    after.post(index, [{"y": products.receive(factor, index, 1, returned)}])


def _norms(index: int, products: Products, flow: Exchange, returned: Exchange) -> Norms:
    """Return the norms of one block's part of the vector and of its change in one step of the walk."""
    y = flow.section(index)["y"]
    return krylov.norms(y, products.receive("leave", index, 1, returned)[:, 0] - y)


def _restore(index: int, saved: Checkpoint, flow: Exchange) -> None:
    """Read one block's part of the vector from a checkpoint, and keep it in `flow` for a later stage."""
    flow.post(index, [{"y": saved.read(index)}])
