"""Finds ids that differ only in letter case. They sort far apart, so they are seldom in one block."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import EXAMPLES, for_example
from .. import arrays
from .digests import hashes

SAMPLED = 2000
"""So many ids of each block are compared with those of the others."""


@dataclass
class CaseTwins:
    """Some ids among which to look for pairs: those that have a twin beside them, and a sample.

    The sample is of the lowest hashes in lower case. So an id and its twin are in their blocks' samples together.
    """

    ids: set[str] = field(default_factory=set)

    @classmethod
    def among(cls, ids: pa.Array) -> "CaseTwins":
        """Examine distinct ids. Integers have no case."""
        if not len(ids) or pa.types.is_integer(ids.type):
            return cls()
        folded = hashes(pc.utf8_lower(ids))
        ordered = np.sort(folded)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        is_sampled = folded <= ordered[:SAMPLED][-1]
        chosen = is_sampled | np.isin(folded, repeated[:EXAMPLES])
        return cls(set(arrays.kept(ids, chosen).drop_null().to_pylist()))

    @classmethod
    def total(cls, parts: "Iterable[CaseTwins]") -> "CaseTwins":
        """Return the ids of several blocks together."""
        return cls({text for part in parts for text in part.ids})

    def warnings(self, what: str) -> list[str]:
        """Return a warning that shows some pairs, if there are any. `what` names the ids, in the plural."""
        spellings: dict[str, list[str]] = {}
        for text in sorted(self.ids):
            spellings.setdefault(text.lower(), []).append(text)
        pairs = [" and ".join(map(repr, texts[:2])) for texts in spellings.values() if len(texts) > 1]
        if not pairs:
            return []
        return [
            f"Some {what} differ only in letter case, and are kept apart, {for_example(pairs)}. "
            "If they mean the same, give --lower-ids."
        ]
