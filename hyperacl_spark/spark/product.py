"""Products of dense vectors with one factor of the walk, over the blocks.

A block multiplies its rows and sends each block the sums for that block's columns. The values of its heavy rows go to
one more section, which all blocks read and multiply by their own share of those rows.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..kernels import dense
from ..kernels.sparse import frozen
from ..storage.arrays import starts
from ..storage.locations import Location
from ..storage.work_arrays import read_arrays, write_arrays
from ..walk.blocks import OWN_ROWS, Block
from .exchange import Exchange, merged
from .runner import Runner


class Factors(Protocol):
    """Anything that gives the blocks of named matrices."""

    def factor(self, name: str, index: int, without: Collection[str] = ()) -> Block: ...


@dataclass(frozen=True)
class Products:
    """Sends and receives products with a walk's factors. Vectors lie side by side, as x[row, lane]."""

    walk: Factors
    folder: Location | None = None
    """Where each block has noted which columns every sender's sums belong to. Without it, messages say so."""

    @classmethod
    def without_indices(
        cls, runner: Runner, walk: Factors, factors: Iterable[str], blocks: int, folder: Location
    ) -> "Products":
        """Exchange the column numbers once, through a new `folder` that the caller removes after the last product."""
        products, told = cls(walk, folder.make()), {name: Exchange.new(folder, blocks) for name in factors}
        runner.defer(_tell_columns, blocks, walk, told)
        runner.map(_note_columns, blocks, folder, told, spent=told.values())
        return products

    def columns(self, factor: str, index: int) -> list[np.ndarray] | None:
        """For each sender, the columns of this block that it sends sums for, if they were noted."""
        if self.folder is None:
            return None
        noted = read_arrays(self.folder / f"{factor}-{index}", "")
        return np.split(noted["column"], noted["cuts"][1:-1])

    def send(self, factor: str, index: int, x: np.ndarray, exchange: Exchange, lanes: int | None = None) -> None:
        """Post the first `lanes` of x · factor, or all, in the precision of x."""
        send(self.walk.factor(factor, index), x, exchange, lanes, with_columns=self.folder is None)

    def receive(self, factor: str, index: int, lanes: int, exchange: Exchange) -> np.ndarray:
        """The product over the block's columns, in double precision and padded to `dense.lanes_for(lanes)`."""
        return receive(self.walk.factor(factor, index, OWN_ROWS), lanes, exchange, self.columns(factor, index))

    def relay(self, index: int, came_by: str, goes_by: str, lanes: int, before: Exchange, after: Exchange) -> None:
        """A stage that receives through one factor and sends on through the other, in the precision received."""
        precision = before.section(0, index)["value"].dtype
        x = self.receive(came_by, index, lanes, before).astype(precision, copy=False)
        self.send(goes_by, index, x, after, lanes)


def send(block: Block, x: np.ndarray, exchange: Exchange, lanes: int | None = None, with_columns: bool = True) -> None:
    """Post x · factor, where x covers the block's rows. The sums are formed in double precision."""
    sums = dense.aligned_zeros(len(block.slot_column), x.shape[1])
    dense.multiply(block.own, np.require(x, np.float64, ["C", "W"]), sums)
    sums, columns = sums[:, :lanes].astype(x.dtype, copy=False), block.slot_column[: None if with_columns else 0]
    sections = [{"row": columns[a:b], "value": sums[a:b]} for a, b in pairwise(block.slot_cuts)]
    places, rows = block.shape.own_heavy(block.index)
    exchange.post(block.index, [*sections, {"row": places.astype(np.uint32), "value": x[rows, :lanes]}])


def receive(block: Block, lanes: int, exchange: Exchange, columns: list[np.ndarray] | None = None) -> np.ndarray:
    """Add up what `send` posted for the block's columns. The block's own rows are not read."""
    product = _summed(exchange, block.index, block.width, lanes, columns)
    if len(block.shared.value):
        dense.multiply(block.shared, _summed(exchange, exchange.senders, len(block.shape.heavy), lanes, None), product)
    return product


def _summed(exchange: Exchange, receiver: int, rows: int, lanes: int, known: list[np.ndarray] | None) -> np.ndarray:
    """The sum of all senders' sections for one receiver."""
    sums = dense.aligned_zeros(rows, dense.lanes_for(lanes))
    for sender in range(exchange.senders):
        section = exchange.section(sender, receiver)
        row, value = section["row"] if known is None else known[sender], section["value"].reshape(-1, lanes)
        if lanes == sums.shape[1]:
            dense.add_rows(row, frozen(value, np.float64), sums)
        else:
            sums[row, :lanes] += value
    return sums


def _tell_columns(index: int, walk: Factors, told: dict[str, Exchange]) -> None:
    """Send the columns that a block's entries lead to, to the blocks that own them."""
    for name, exchange in told.items():
        block = walk.factor(name, index)
        exchange.post_runs(index, block.slot_cuts, column=block.slot_column)


def _note_columns(index: int, folder: Location, told: dict[str, Exchange]) -> None:
    """Store which columns each block will send values for, so that later messages need no numbers."""
    for name, exchange in told.items():
        sections = exchange.collect(index)
        cuts = starts([len(section["column"]) for section in sections])
        write_arrays(folder / f"{name}-{index}", merged(sections) | {"cuts": cuts}, "")
