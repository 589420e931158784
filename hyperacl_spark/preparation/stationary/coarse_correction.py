"""The part of the preconditioner that moves flow between whole groups, which a step of the walk does only slowly.

The walk is coarsened until the driver can hold it: the top level, which multigrid solves. Each level below that stays
in blocks, and corrects each of its groups that the walk seldom leaves by the group's surplus over its outflow. All
corrections are added, each in proportion to the flow. No process holds more than a bounded share, whatever the size.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...spark.exchange import Exchange, discard
from ...spark.product import Products
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...walk.blocks import Block, Entries, Shape
from ..build import Build
from ..sorting import block_of, distinct_numbers
from ..work_files import WorkFiles
from . import coarsening
from .coarsening import WalkLevel
from .labels import NO_GROUP
from .multigrid import LEAST_SHRINKING, Multigrid

FIRST_HOPS = 2
LATER_HOPS = 6
"""Through how many factors labels propagate: on the walk itself, and on each coarser one."""
MOST_TOP_ENTRIES = 2_000_000
MOST_TOP_SUMS = 1_000_000
"""Groups times blocks: what the driver receives for each vector."""
SELDOM_LEFT = 0.25
"""A group is corrected on its own if at most this share of what leaves its members leaves the group."""


@dataclass(frozen=True)
class Members:
    """Which groups the nodes of the first level are in. The groups that are corrected below the top are columns."""

    files: WorkFiles
    shape: Shape
    top_groups: int

    def factor(self, name: str, index: int, without: Collection[str] = ()) -> Block:
        return Block.among(self.shape, index, self.files.read(name, index, without))

    def _matrix(self, index: int) -> sparse.csr_matrix:
        """A 1 for each of the block's nodes and each corrected group that it is in."""
        block = self.factor("members", index)
        start, slot, value = block.own
        return sparse.csr_matrix(
            (value, slot.view(np.int32), start.astype(np.int32)), (len(start) - 1, len(block.slot_column))
        )

    def add_up(self, index: int, vectors: list[np.ndarray], sums: Exchange | None) -> np.ndarray:
        """In a task: send the vectors' sums over the lower groups to their owners, and return those of the top."""
        if sums:
            below = self._matrix(index).T @ np.stack(vectors, axis=1)
            sums.post_runs(index, self.factor("members", index).slot_cuts, sum=below.astype(vectors[0].dtype))
        top = self.files.read("top", index)["group"]
        return np.array([np.bincount(top, vector, self.top_groups + 1)[:-1] for vector in vectors], vectors[0].dtype)

    def spread(self, index: int, top_factors: np.ndarray, factors: Exchange | None) -> np.ndarray:
        """In a task: the correction of the block's nodes, from the factors of their groups."""
        total = np.append(top_factors, 0)[self.files.read("top", index)["group"]]
        if factors:
            total += self._matrix(index) @ factors.gather(index)["factor"]
        return total * self.files.read("nodes", index)["flow"]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class CoarseCorrection:
    """The driver's side of the correction."""

    members: Members
    products: Products | None
    """Knows which groups each block sends sums for. None if no group below the top is corrected."""
    multigrid: Multigrid | None
    counted_below: np.ndarray
    """For each top group, the factor for a surplus of 1 that the levels below already give."""
    sizes: list[int]
    """The number of groups on each level in blocks."""
    rounds: int
    """Those that built it, over the walk and over the smaller ones."""

    @classmethod
    def of(cls, runner: Runner, build: Build, first: WalkLevel) -> "CoarseCorrection":
        """Coarsen a level until the driver can hold the result, or until it shrinks no more."""
        levels = [first, coarsening.coarser(runner, build, first, turns := FIRST_HOPS // len(first.factors))]
        while (
            not (fits := _fits_driver(levels[-1], build))
            and levels[-1].cuts[-1] <= LEAST_SHRINKING * levels[-2].cuts[-1]
        ):
            files = levels[-1].files
            products = Products.without_indices(runner, files, ["leave"], build.blocks, files.folder / "columns")
            levels.append(coarsening.coarser(runner, build, replace(levels[-1], products=products), LATER_HOPS))
        below = levels[1:-1] if fits else levels[1:]
        cuts = starts(sum((np.diff(level.cuts) for level in below), np.zeros(build.blocks, np.int64)))
        members = Members(first.files, Shape(first.cuts, cuts, cuts[:0]), int(levels[-1].cuts[-1]) if fits else 0)
        told = None
        if _write_members(runner, build, members, below, fits):
            told = Products.without_indices(runner, members, ["members"], build.blocks, first.files.folder / "told")
        multigrid, counted = _top(levels[-1], build.blocks) if members.top_groups else (None, np.zeros(0))
        sizes = [int(level.cuts[-1]) for level in levels[1:]]
        return cls(members, told, multigrid, counted, sizes, turns + LATER_HOPS * (len(sizes) - 1) + len(sizes))

    def factors(
        self, runner: Runner, build: Build, weights: np.ndarray, top_sums: np.ndarray, sums: Exchange | None
    ) -> tuple[np.ndarray, Exchange | None]:
        """The arguments of `Members.spread`, for the weighted sum of the vectors that were added up."""
        factors, surplus = None, np.einsum("i,ij", weights, top_sums)
        if sums:
            runner.defer(
                _factors_below_top,
                build.blocks,
                self.members,
                self.products,
                weights,
                sums,
                factors := build.exchange(),
            )
        return self.multigrid.solve(surplus) - self.counted_below * surplus if self.multigrid else surplus, factors


def _fits_driver(level: WalkLevel, build: Build) -> bool:
    """Return whether a level's entries, and its sums from all blocks, are few enough to collect on the driver."""
    return level.entries <= min(MOST_TOP_ENTRIES, build.capacity) and level.cuts[-1] * build.blocks <= MOST_TOP_SUMS


def _top(level: WalkLevel, blocks: int) -> tuple[Multigrid, np.ndarray]:
    """Read a level in the driver."""
    tail, head, share = Entries.joined([level.files.factor("leave", index).entries() for index in range(blocks)])
    nodes = [level.files.read("nodes", index) for index in range(blocks)]
    flow, mass, below = (np.concatenate([part[name] for part in nodes]) for name in ("flow", "mass", "below"))
    flows = sparse.csr_matrix((share * flow[tail], (tail, head)), (len(flow), len(flow)))
    return Multigrid(flows, mass), np.divide(1, np.maximum(below, flow), out=np.zeros(len(flow)), where=flow > 0)


def _scale(index: int, level: WalkLevel) -> np.ndarray:
    """For each of a block's groups, the factor for a surplus of 1, less what the levels below already give."""
    nodes = level.files.read("nodes", index)
    out, below = nodes["flow"], nodes["below"]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((out > 0) & (out < SELDOM_LEFT * below), 1 / out - 1 / below, 0)


def _write_members(runner: Runner, build: Build, members: Members, below: list[WalkLevel], has_top: bool) -> bool:
    """Follow each node's group up the levels. Returns whether any group below the top is corrected."""
    held = told = None
    for depth, level in enumerate(below):
        before, held, asked, told = (held, told), build.exchange(), build.exchange(), build.exchange()
        runner.defer(_ask_about_groups, build.blocks, members, level, *before, held, asked)
        runner.defer(_tell_about_groups, build.blocks, members, below, depth, has_top, asked, told)
        discard(*before, asked)
    return any(runner.map(_store_members, build.blocks, members, below, held, told, spent=filter(None, (held, told))))


def _climbed(
    index: int, members: Members, held: Exchange | None, told: Exchange | None
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Each node's group on this level; and for each lower one, the nodes in corrected groups and their columns."""
    if not (held and told):
        return members.files.read("groups", index)["group"], []
    (group, passed), answer = held.kept(index), told.gather(index)
    node = np.flatnonzero(group != NO_GROUP)
    place, parent = distinct_numbers(group[node])[1], np.full(len(group), NO_GROUP)
    parent[node], column = answer["parent"][place], answer["column"][place]
    return parent, [*passed, (node[column != NO_GROUP], column[column != NO_GROUP])]


def _ask_about_groups(
    index: int,
    members: Members,
    level: WalkLevel,
    before: Exchange | None,
    told: Exchange | None,
    held: Exchange,
    asked: Exchange,
) -> None:
    """Move the block's nodes up to a level, and ask the owners about their groups there."""
    group, passed = _climbed(index, members, before, told)
    held.keep(index, (group, passed))
    asked.ask(index, level.cuts, distinct_numbers(group[group != NO_GROUP])[0])


def _tell_about_groups(
    index: int, members: Members, below: list[WalkLevel], depth: int, has_top: bool, asked: Exchange, told: Exchange
) -> None:
    """Reply with each group's parent, and with its column if it is corrected."""
    scale = _scale(index, below[depth])
    first = members.shape.column_cuts[index] + sum(np.diff(level.cuts)[index] for level in below[:depth])
    parent = np.full(len(scale), NO_GROUP)
    if has_top or depth + 1 < len(below):
        parent = below[depth].files.read("groups", index)["group"]
    told.reply(index, asked, parent=parent, column=np.where(scale > 0, first + np.arange(len(scale)), NO_GROUP))


def _store_members(
    index: int, members: Members, below: list[WalkLevel], held: Exchange | None, told: Exchange | None
) -> bool:
    """Store a block's part of `Members`. Returns whether any of its nodes is in a corrected group."""
    group, passed = _climbed(index, members, held, told)
    members.files.write("top", index, group=np.where(group == NO_GROUP, members.top_groups, group))
    if not passed:
        return False
    node, column = map(np.concatenate, zip(*passed, strict=True))
    entries = Entries(node + members.shape.row_cuts[index], column, np.ones(len(node)))
    members.files.write_block("members", block_of(members.shape, index, entries))
    members.files.write("scale", index, scale=np.concatenate([_scale(index, level) for level in below]))
    return len(node) > 0


def _factors_below_top(
    index: int, members: Members, products: Products, weights: np.ndarray, sums: Exchange, factors: Exchange
) -> None:
    """As the owner of some groups, add up their surpluses and reply with their factors."""
    scale = members.files.read("scale", index)["scale"]
    column, cuts = products.columns("members", index)
    received = sums.gather(index)["sum"]
    surplus = np.einsum("ij,j", received.reshape(-1, len(weights)), weights)
    factor = (scale * np.bincount(column, surplus, len(scale)))[column].astype(received.dtype)
    factors.post_runs(index, cuts, factor=factor)
