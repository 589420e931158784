"""Votes for labels, against sums in a dictionary."""

from collections import Counter

import numpy as np
import pytest

from hyperacl_spark.kernels import votes
from hyperacl_spark.kernels.sparse import frozen, matrix
from hyperacl_spark.storage.arrays import starts


@pytest.mark.parametrize("random_state", range(5))
def test_each_row_votes_for_the_labels_of_its_columns(random_state):
    random = np.random.default_rng(random_state)
    lengths = random.choice([0, 1, 3, 8, 9, 300], 60)
    row = np.repeat(np.arange(60), lengths)
    column = random.integers(400, size=len(row))
    value = random.lognormal(size=len(row)) * (random.random(len(row)) > 0.1)
    label = random.choice([votes.NO_GROUP, 0, 2**31, 2**32, *random.integers(2**43, size=100)], 400)
    expected = Counter()
    for own, chosen, vote in zip(row, label[column], value, strict=True):
        if vote and chosen != votes.NO_GROUP:
            expected[own, chosen] += vote

    voter, chosen, total = votes.summed(matrix(starts(lengths), column, value), frozen(label))
    assert len(voter) == len(expected) and (np.diff(voter) >= 0).all()
    assert dict(zip(zip(voter, chosen, strict=True), total, strict=True)) == pytest.approx(expected)
    for own, winner in enumerate(votes.winners(voter, chosen, total, 60)):
        most = max((vote for (one, _), vote in expected.items() if one == own), default=0)
        assert expected[own, winner] >= most / (1 + votes.TIE) and (winner == votes.NO_GROUP) == (most == 0)
