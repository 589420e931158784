"""Finds ids in a stored walk. No id is copied, and a block is mapped only when it is needed."""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..kernels.local.source import gather
from ..storage import arrays
from .blocks import owners
from .ids import Ids, as_id
from .stored import StoredWalk


class WalkIds(Ids):
    """Looks up the vertex ids of a stored walk, in whichever block holds them."""

    def __init__(self, stored: StoredWalk) -> None:
        self._stored = stored
        self._cuts = stored.layout.vertex_cuts
        self._splitters = stored.layout.splitters
        self._parts: dict[int, Ids] = {}
        self._addresses = np.zeros(stored.layout.blocks, np.int64)
        self._bounds = np.array(self._cuts, np.int64)
        self.text = stored.layout.id_type == "string"
        self._consecutive: range | None = None
        """All ids, once they are known to be integers without a gap. They then need no look-up."""

    def __len__(self) -> int:
        return self._cuts[-1]

    def _part(self, index: int) -> Ids:
        """Return the ids of one block, which is mapped on first use."""
        if index not in self._parts:
            self._parts[index] = Ids(self._stored.block(index).ids)
            if not self.text and len(self._parts) == len(self._addresses):  # so reading both ends maps no block
                between_ends = range(self._at(0), self._at(len(self) - 1) + 1)
                if between_ends.stop - between_ends.start == len(self):
                    self._consecutive = between_ends
        return self._parts[index]

    def _bytes(self, place: int) -> bytes:
        index = bisect.bisect_right(self._cuts, place) - 1
        return self._part(index)._bytes(place - self._cuts[index])

    def _at(self, place: int) -> Any:
        index = bisect.bisect_right(self._cuts, place) - 1
        return self._part(index)._at(place - self._cuts[index])

    def rank(self, value: Any) -> int:
        index = bisect.bisect_right(self._splitters, value)
        return self._cuts[index] + self._part(index).rank(value)

    def find(self, values: Sequence[Any]) -> list[int]:
        """Return the position of each id among all of the walk's ids, or -1 for an id that is absent."""
        self._stored.require_sound()  # every search begins here
        consecutive = self._consecutive
        places = []
        for value in values:
            if consecutive and type(value) is int:
                places.append(value - consecutive.start if value in consecutive else -1)
                continue
            wanted = as_id(value, self.text)
            index = 0 if wanted is None else bisect.bisect_right(self._splitters, wanted)
            place = self._part(index).place_of(wanted)
            places.append(-1 if place < 0 else self._cuts[index] + place)
        return places

    def take(self, places: np.ndarray) -> Any:
        """Return the ids at some positions: a NumPy array for integers, or an Arrow array for text."""
        self._stored.require_sound()
        if self._consecutive:
            return np.add(places, self._consecutive.start, dtype=np.int64)
        if not self._splitters or not len(places):
            return self._part(0).take(places)
        if not self.text:
            return self._take_integers(places)
        return self._take_texts(places)

    def _take_integers(self, places: np.ndarray) -> np.ndarray:
        """Read integer ids from several blocks. The kernel stops at a block whose address it lacks, and names it."""
        places = places.astype(np.int64, copy=False)
        found = np.empty(len(places), np.int64)
        while (index := gather(self._addresses, self._bounds, places, found)) >= 0:
            self._addresses[index] = self._part(index).values.ctypes.data
        return found

    def _take_texts(self, places: np.ndarray) -> Any:
        """Read text ids block by block, and put them back in the order of `places`."""
        homes = owners(self._bounds, places)
        order = np.argsort(homes, kind="stable")
        runs = homes[order].searchsorted(np.arange(len(self._cuts)))
        parts = [
            self._part(index).take(places[order[runs[index] : runs[index + 1]]] - self._cuts[index])
            for index in np.flatnonzero(np.diff(runs)).tolist()
        ]
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return arrays.joined(parts).take(arrays.to_arrow(back))

    def listed(self, places: np.ndarray) -> list[Any]:
        """Return the ids at some positions as a Python list."""
        if self._consecutive and not self._consecutive.start:  # each id is its position
            self._stored.require_sound()
            return places.tolist()  # type: ignore[no-any-return]
        found = self.take(places)
        return found.to_pylist() if self.text else found.tolist()  # type: ignore[no-any-return]
