"""Adds up columns over the nodes of each component, and brings the sums back to every node.

The blocks call `post_shares`, the driver `add_up`, and the blocks then `read_totals`. No task sees all the labels.
"""

import numpy as np

from ..spark.exchange import Exchange, merged, scattered
from ..spark.runner import Runner
from ..storage.arrays import starts
from .sorting import distinct_numbers

LEAST = "first"
"""Of a column with this name, the minimum is taken in place of the sum."""


def _reduce(label: np.ndarray, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, dict]:
    """Return the distinct labels, each row's place among them, and the columns' totals by label."""
    labels, place = distinct_numbers(label)
    totals = {name: np.bincount(place, column, len(labels)).astype(np.float64) for name, column in columns.items()}
    if LEAST in columns:
        totals[LEAST] = np.full(len(labels), np.iinfo(np.int64).max)
        np.minimum.at(totals[LEAST], place, columns[LEAST])
    return labels, place, totals


def post_shares(index: int, exchange: Exchange, label: np.ndarray, **columns: np.ndarray) -> None:
    """In a task: add up columns over a block's nodes by label, and send each sum to the task for that label."""
    labels, _, totals = _reduce(label, columns)
    exchange.post_rows(index, scattered(labels, exchange.receivers), label=labels, **totals)


def add_up(runner: Runner, shares: Exchange, totals: Exchange) -> None:
    """Defer the stage that adds up the posted shares and replies with the totals."""
    runner.defer(_add_up, shares.receivers, shares, totals)
    shares.remove()


def _add_up(index: int, shares: Exchange, totals: Exchange) -> None:
    """Combine the values that all senders sent for each label, and return to each sender the totals of its labels."""
    sections = shares.collect(index)
    columns = merged(sections)
    label = columns.pop("label")
    _, place, sums = _reduce(label, columns)
    runs = starts([len(section["label"]) for section in sections])
    totals.post_runs(index, runs, label=label, **{name: column[place] for name, column in sums.items()})


def read_totals(index: int, totals: Exchange, label: np.ndarray) -> dict[str, np.ndarray]:
    """In a later task: return the totals of each node's component, for any of the labels that it posted."""
    columns = totals.gather(index)
    posted = columns.pop("label")
    order = np.argsort(posted)
    place = order[np.searchsorted(posted[order], label)]
    return {name: column[place] for name, column in columns.items()}
