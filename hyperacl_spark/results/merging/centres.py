"""Which centre each distinct cluster joins. Tasks hold a batch of clusters each; the driver learns only counts.

Batches follow the order of preference. In round k, each batch from k on gives up the clusters that join a centre of
batch k − 1, and batch k then settles its own. The outcome is that of one pass over all, however they are cut.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...kernels.overlap import centres_of
from ...progress import Step
from ...spark.runner import Runner
from ...storage import arrays
from ...storage.arrays import spans, starts, to_arrow, to_numpy
from ...storage.locations import Location
from ...storage.parquet_parts import write_table

SCRATCH_PER_MEMBER = 24
"""Bytes, beside two copies of the id."""
CLUSTERS_READ_AT_ONCE = 256


class _Clusters(NamedTuple):
    place: np.ndarray
    size: np.ndarray
    vertex: pa.Array
    """The ids of all members, end to end."""

    @classmethod
    def joined(cls, parts: "list[_Clusters]") -> "_Clusters":
        return cls(*(arrays.joined(column) for column in zip(*parts, strict=True)))

    @classmethod
    def read(cls, path: Location) -> "_Clusters":
        held = arrays.read(path)
        return cls(held["place"], held["size"], to_arrow(held["vertex"]))

    def write(self, path: Location) -> None:
        arrays.write(path, [self._asdict()])

    def where(self, chosen: np.ndarray) -> "_Clusters":
        if chosen.all():
            return self
        members = spans(starts(self.size)[:-1][chosen], self.size[chosen])
        return _Clusters(self.place[chosen], self.size[chosen], self.vertex.take(to_arrow(members)))

    @property
    def weight(self) -> int:
        """The bytes that working on them takes."""
        return int(2 * self.vertex.nbytes + SCRATCH_PER_MEMBER * len(self.vertex))

    def centres(self, threshold: float, fixed: int, grow: bool) -> np.ndarray:
        coded = self.vertex.dictionary_encode()
        found = centres_of(starts(self.size), to_numpy(coded.indices), len(coded.dictionary), threshold, fixed, grow)
        return np.asarray(found[fixed:])


class _ClusterFile(NamedTuple):
    """A work file of clusters that follow each other."""

    first: int
    weight: int
    path: Location


def assign(runner: Runner, ranked: Location, folder: Location, threshold: float, room: int, progress: Step) -> int:
    """From a table of `place` and `members`, write the table folder/joined of `place` and `merged`.

    Merged clusters are numbered from 1 in the order of their centres, and their count is returned. A batch takes about
    `room` bytes, and a task holds a batch and the centres of another.
    """
    files = [path for path in ranked.children() if path.name.endswith(".parquet")]
    (folder / "joined").make()
    runs = sorted(run for found in runner.map(_split, len(files), files, folder, room // 4) for run in found)
    homes = starts([run.weight for run in runs])[:-1] // room
    batches = [[run.path for _, run in same] for _, same in groupby(zip(homes, runs, strict=True), lambda x: x[0])]
    before = settled = 0
    progress.total = len(batches)
    for number in range(len(batches)):
        found = runner.map(_Round(number, batches, folder, threshold, before, settled).take, len(batches) - number)
        before, settled, progress.done = settled, settled + found[0], number + 1
    return settled


def _split(index: int, files: list[Location], folder: Location, room: int) -> list[_ClusterFile]:
    runs: list[_ClusterFile] = []
    held: list[_Clusters] = []

    def flush() -> None:
        clusters, path = _Clusters.joined(held), folder / f"clusters-{index}-{len(runs)}"
        clusters.write(path)
        runs.append(_ClusterFile(int(clusters.place[0]), clusters.weight, path))
        held.clear()

    with files[index].open() as file:
        for batch in pq.ParquetFile(file).iter_batches(CLUSTERS_READ_AT_ONCE, columns=["place", "members"]):
            members = batch.column("members")
            kind = pa.int64() if pa.types.is_integer(members.type.value_type) else pa.large_string()
            sizes = to_numpy(pc.list_value_length(members)).astype(np.int64)
            held.append(_Clusters(to_numpy(batch.column("place")), sizes, members.flatten().cast(kind)))
            if sum(part.weight for part in held) >= room:
                flush()
    if held:
        flush()
    return runs


@dataclass(frozen=True)
class _Round:
    number: int
    batches: list[list[Location]]
    folder: Location
    threshold: float
    before: int
    """How many centres there were before the last round."""
    settled: int
    """And after it."""

    def take(self, index: int) -> int:
        """The share of batch number + index. Returns how many centres it made."""
        batch = self.number + index
        clusters = _Clusters.joined([_Clusters.read(path) for path in self.batches[batch]])
        merged = np.zeros(len(clusters.place), np.int64)
        if self.number > 1:
            merged[:] = arrays.read(self.folder / f"merged-{batch}-{self.number - 1}")["merged"]
        waiting = merged == 0
        given = [_Clusters.read(self.folder / f"centres-{self.number - 1}")] if self.number else []
        fixed, clusters, places = self.settled - self.before, clusters.where(waiting), clusters.place
        centre = _Clusters.joined([*given, clusters]).centres(self.threshold, fixed, grow=index == 0)
        is_centre = centre == np.arange(fixed, fixed + len(centre))
        numbers = self.before + np.concatenate([np.arange(1, fixed + 1), fixed + np.cumsum(is_centre)])
        merged[waiting] = np.where(centre < 0, 0, numbers[centre])
        if index:
            arrays.write(self.folder / f"merged-{batch}-{self.number}", [{"merged": merged}])
        else:
            clusters.where(is_centre).write(self.folder / f"centres-{self.number}")
            write_table(self.folder / "joined", batch, pa.table({"place": places, "merged": merged}))
        return int(is_centre.sum())
