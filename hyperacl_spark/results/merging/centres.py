"""Assigns each distinct cluster to the first centre that it overlaps enough, in Spark tasks of bounded memory.

The clusters are cut into batches in their order of preference. In round k, each batch from k on is compared with the
centres of batch k − 1, and batch k then chooses centres among its remaining clusters. The outcome is that of one pass
over all clusters, however they are cut. The driver learns only counts.
"""

from dataclasses import dataclass
from itertools import chain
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
"""Comparing clusters takes this many bytes for each member, beside two copies of its id."""
CLUSTERS_READ_AT_ONCE = 256
"""So few clusters are read at a time that a work file does not pass its size by much."""


class _ClusterBatch(NamedTuple):
    """Holds some clusters as flat arrays: each one's place in the order of preference, its size and its members."""

    place: np.ndarray
    size: np.ndarray
    vertex: pa.Array
    """This has the ids of all clusters' members, end to end."""

    @classmethod
    def joined(cls, parts: "list[_ClusterBatch]") -> "_ClusterBatch":
        """Concatenate batches."""
        return cls(*(arrays.joined(column) for column in zip(*parts, strict=True)))

    @classmethod
    def read(cls, path: Location) -> "_ClusterBatch":
        """Read a batch from a work file."""
        held = arrays.read(path)
        return cls(held["place"], held["size"], to_arrow(held["vertex"]))

    def write(self, path: Location) -> None:
        """Write the batch to a work file."""
        arrays.write(path, [self._asdict()])

    def where(self, chosen: np.ndarray) -> "_ClusterBatch":
        """Return the clusters that a boolean mask selects."""
        if chosen.all():
            return self
        members = spans(starts(self.size)[:-1][chosen], self.size[chosen])
        return _ClusterBatch(self.place[chosen], self.size[chosen], self.vertex.take(to_arrow(members)))

    @property
    def memory_bytes(self) -> int:
        """Return the bytes of memory that comparing these clusters takes."""
        return int(2 * self.vertex.nbytes + SCRATCH_PER_MEMBER * len(self.vertex))

    def centres(self, threshold: float, fixed: int, grow: bool) -> np.ndarray:
        """Return the index of the centre of each cluster after the first `fixed`, which are known centres.

        With `grow`, a cluster that overlaps no centre by `threshold` becomes one. Without, it gets −1.
        """
        coded = self.vertex.dictionary_encode()
        found = centres_of(starts(self.size), to_numpy(coded.indices), len(coded.dictionary), threshold, fixed, grow)
        return np.asarray(found[fixed:])


class _ClusterFile(NamedTuple):
    """Describes a work file of consecutive clusters, the first of which has the place `first`."""

    first: int
    memory_bytes: int
    path: Location


def assign_to_centres(
    runner: Runner, ranked: Location, folder: Location, threshold: float, max_bytes: int, progress: Step
) -> int:
    """Read the table `ranked` of `place` and `members`, and write the table folder/joined of `place` and `merged`.

    Merged clusters are numbered from 1 in the order of their centres, and their count is returned. A batch takes about
    `max_bytes`, and a task holds a batch and the centres of another.
    """
    files = [path for path in ranked.children() if path.name.endswith(".parquet")]
    (folder / "joined").make()
    by_file = runner.map(_split_file, len(files), files, folder, max_bytes // 4)  # a batch is about four work files
    batches = _in_batches(sorted(chain.from_iterable(by_file)), max_bytes)
    centres_before = centres_after = 0
    progress.total = len(batches)
    for number in range(len(batches)):
        task = _MergeRound(number, batches, folder, threshold, centres_before, centres_after).run_task
        found = runner.map(task, len(batches) - number)
        centres_before = centres_after
        centres_after += found[0]
        progress.done = number + 1
    return centres_after


def _in_batches(files: list[_ClusterFile], max_bytes: int) -> list[list[Location]]:
    """Put consecutive work files together, so that each batch needs about `max_bytes` of memory."""
    batches: dict[int, list[Location]] = {}
    bytes_before = 0
    for file in files:
        batches.setdefault(bytes_before // max_bytes, []).append(file.path)
        bytes_before += file.memory_bytes
    return list(batches.values())


def _split_file(index: int, files: list[Location], folder: Location, max_bytes: int) -> list[_ClusterFile]:
    """Copy the clusters of Parquet file `index` to work files that each need about `max_bytes` of memory."""
    runs: list[_ClusterFile] = []
    held: list[_ClusterBatch] = []

    def flush() -> None:
        """Write the clusters read so far to a new work file."""
        clusters = _ClusterBatch.joined(held)
        path = folder / f"clusters-{index}-{len(runs)}"
        clusters.write(path)
        runs.append(_ClusterFile(int(clusters.place[0]), clusters.memory_bytes, path))
        held.clear()

    with files[index].open() as file:
        for batch in pq.ParquetFile(file).iter_batches(CLUSTERS_READ_AT_ONCE, columns=["place", "members"]):
            members = batch.column("members")
            kind = pa.int64() if pa.types.is_integer(members.type.value_type) else pa.large_string()
            sizes = to_numpy(pc.list_value_length(members)).astype(np.int64)
            held.append(_ClusterBatch(to_numpy(batch.column("place")), sizes, members.flatten().cast(kind)))
            if sum(part.memory_bytes for part in held) >= max_bytes:
                flush()
    if held:
        flush()
    return runs


@dataclass(frozen=True)
class _MergeRound:
    """Holds what the tasks of round `number` need to compare their batches with the previous round's centres."""

    number: int
    batches: list[list[Location]]
    folder: Location
    threshold: float
    centres_before: int
    """This many centres existed before the previous round."""
    centres_after: int
    """This many centres existed after the previous round."""

    def run_task(self, index: int) -> int:
        """Assign the clusters of batch `number + index` that have no centre yet, and return the count of new centres.

        Only task 0 makes new centres. Its batch is then finished, and goes to the table `joined`.
        """
        batch = self.number + index
        clusters = _ClusterBatch.joined([_ClusterBatch.read(path) for path in self.batches[batch]])
        merged = np.zeros(len(clusters.place), np.int64)  # each cluster's merged cluster, from 1, or 0 so far
        if self.number > 1:
            merged[:] = arrays.read(self.folder / f"merged-{batch}-{self.number - 1}")["merged"]
        unassigned = merged == 0
        places = clusters.place
        clusters = clusters.where(unassigned)

        # The previous round's centres go in front. `centre` is an index among them and the clusters, or −1.
        given = [_ClusterBatch.read(self.folder / f"centres-{self.number - 1}")] if self.number else []
        fixed = self.centres_after - self.centres_before
        centre = _ClusterBatch.joined([*given, clusters]).centres(self.threshold, fixed, grow=index == 0)
        is_centre = centre == np.arange(fixed, fixed + len(centre))
        numbers = self.centres_before + np.concatenate([np.arange(1, fixed + 1), fixed + np.cumsum(is_centre)])
        merged[unassigned] = np.where(centre < 0, 0, numbers[centre])
        if index:
            arrays.write(self.folder / f"merged-{batch}-{self.number}", [{"merged": merged}])
        else:
            clusters.where(is_centre).write(self.folder / f"centres-{self.number}")
            write_table(self.folder / "joined", batch, pa.table({"place": places, "merged": merged}))
        return int(is_centre.sum())
