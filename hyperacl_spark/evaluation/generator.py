"""Generates hypergraphs of any size with planted clusters, skewed degrees, edge-dependent weights and shuffled ids.

Each cluster has twice as many hyperedges as vertices, of 2 to 12 members and 4 on average. Early vertices of a cluster
are drawn more often. With chance `mixing` a member is drawn from anywhere instead, favouring early clusters, which
makes hubs. What lies inside a cluster depends on its number and `random_state` alone, not on the size of the whole.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import HyperACLError
from ..options import Options
from ..progress import step
from ..spark.choosing import Work, open_runner, spark_needed_for
from ..storage.locations import Location
from ..storage.outputs import Output
from ..storage.parquet_parts import write_table

TABLES = ("incidences", "labels", "seeds")
EDGES_PER_VERTEX = 2
"""With so many hyperedges for each vertex, a cluster holds together and is still sparse."""
MEAN_EDGE_SIZE = 4
"""Hyperedges are about as large as the author lists of papers."""
MAX_EDGE_SIZE = 12
"""Larger hyperedges are cut to this size."""
LOST_BY_CUTTING = 0.05
"""That lowers the mean size by about this much, which the draw makes up for."""
GOLDEN_SHARE = 0.618
"""A stride of this share of all ids puts consecutive numbers far apart."""
SEEDS_PER_SET = 5
"""A seed set has so many seeds, as in the paper's experiments."""
ROWS_PER_PART = 1_000_000
"""A task writes about so many rows, which it holds in memory."""
BYTES_A_ROW = 24
"""An incidence takes about so many bytes as plain CSV, by which the runner is chosen."""


@dataclass(frozen=True)
class Planted:
    """Describes a hypergraph of `clusters` planted clusters with `size` vertices each, and writes its tables."""

    clusters: int
    size: int
    mixing: float
    seed_sets: int
    random_state: int

    @classmethod
    def of(cls, options: Options) -> "Planted":
        """Choose the number of clusters that gives about `options.incidences` incidences."""
        clusters = max(round(options.incidences / (options.cluster_size * EDGES_PER_VERTEX * MEAN_EDGE_SIZE)), 2)
        if clusters * options.cluster_size * EDGES_PER_VERTEX >= 2**32:
            raise HyperACLError("The generator makes at most 17,000,000,000 incidences.")
        return cls(clusters, options.cluster_size, options.mixing, options.seed_sets, options.random_state)

    @property
    def parts(self) -> int:
        """Return the number of tasks that write the tables, each about a million rows."""
        rows = max(self.clusters * self.size * EDGES_PER_VERTEX * MEAN_EDGE_SIZE, self.seed_sets * SEEDS_PER_SET)
        return math.ceil(rows / ROWS_PER_PART)

    def _scrambled_ids(self, number: np.ndarray, per_vertex: int = 1) -> np.ndarray:
        """Map vertex numbers, or those of `per_vertex` times as many edges, one to one to ids in another order."""
        total = self.clusters * self.size * per_vertex
        candidates = range(int(total * GOLDEN_SHARE), total + 2)
        stride = next(one for one in candidates if math.gcd(one, total) == 1)  # only such a stride reaches every id
        return (number.astype(np.uint64) * np.uint64(stride) % np.uint64(total)).astype(np.int64)

    def _draw_incidences(self, cluster: int) -> dict[str, np.ndarray]:
        """Draw the hyperedges of one cluster, and return their incidences as columns."""
        random = np.random.default_rng([self.random_state, 0, cluster])
        edges = self.size * EDGES_PER_VERTEX
        mean_further_members = MEAN_EDGE_SIZE - 1 + LOST_BY_CUTTING
        sizes = np.minimum(1 + random.geometric(1 / mean_further_members, edges), MAX_EDGE_SIZE)
        edge = np.repeat(np.arange(edges), sizes)
        rows = sizes.sum()
        # The square of a uniform number favours the early vertices, and the early clusters.
        member = (random.random(rows) ** 2 * self.size).astype(np.int64)
        is_from_anywhere = random.random(rows) < self.mixing
        any_cluster = random.random(rows) ** 2 * self.clusters
        member_cluster = np.where(is_from_anywhere, any_cluster, cluster)
        first = np.cumsum(sizes) - sizes  # every vertex leads some hyperedges of its own cluster
        member[first] = np.arange(edges) % self.size
        member_cluster[first] = cluster
        return {
            "edge": cluster * edges + edge,
            "vertex": member_cluster.astype(np.int64) * self.size + member,
            "edge_weight": random.integers(1, 5, edges).astype(np.float64)[edge],
            "vertex_weight": 2.0 ** random.integers(0, 3, rows),
        }

    def write_part(self, part: int, folder: Location) -> bool:
        """Write one task's share of the incidences, labels and seeds. Return whether that share has any cluster."""
        clusters = self._share(self.clusters, part)
        if clusters:
            write_table(folder / "incidences", part, self._incidences(clusters))
            write_table(folder / "labels", part, self._labels(clusters))
        write_table(folder / "seeds", part, self._seeds(part))
        return bool(clusters)

    def _share(self, count: int, part: int) -> range:
        """Return the numbers below `count` that one task takes."""
        return range(count * part // self.parts, count * (part + 1) // self.parts)

    def _incidences(self, clusters: range) -> pa.Table:
        """Draw the incidences of some clusters, with their final ids."""
        made = [self._draw_incidences(cluster) for cluster in clusters]
        columns = {name: np.concatenate([one[name] for one in made]) for name in made[0]}
        columns["edge"] = self._scrambled_ids(columns["edge"], EDGES_PER_VERTEX)
        columns["vertex"] = self._scrambled_ids(columns["vertex"])
        return pa.table(columns)

    def _labels(self, clusters: range) -> pa.Table:
        """Return each vertex of some clusters, with its cluster as its label."""
        vertex = np.arange(clusters.start * self.size, clusters.stop * self.size)
        return pa.table({"vertex": self._scrambled_ids(vertex), "label": vertex // self.size})

    def _seeds(self, part: int) -> pa.Table:
        """Draw one task's seed sets, each from one cluster."""
        share = self._share(self.seed_sets, part)
        sets = np.arange(share.start, share.stop)
        random = np.random.default_rng([self.random_state, 1, part])
        count = min(SEEDS_PER_SET, self.size)
        label = np.repeat(random.integers(self.clusters, size=len(sets)), count)
        member = np.array([random.choice(self.size, count, replace=False) for _ in sets], np.int64).ravel()
        vertex = self._scrambled_ids(label * self.size + member)
        return pa.table({"seed_set": np.repeat(sets, count), "vertex": vertex, "label": label})


def plant(folder: Location, output: Output, options: Options) -> dict[str, int]:
    """Write the tables incidences, labels and seeds below `folder`, and return the number of files of each."""
    planted = Planted.of(options)
    for table in TABLES:
        (folder / table).make()
    work = Work(folders=(folder,), streamed_bytes=options.incidences * BYTES_A_ROW)
    need = spark_needed_for(work, options) if planted.parts > 1 else None
    with (
        open_runner(work, options, need, output.probes) as runner,
        step(f"Planting {planted.clusters:,} clusters of {planted.size:,} vertices"),
    ):
        with_clusters = sum(runner.map(planted.write_part, planted.parts, folder))
    return {"incidences": with_clusters, "labels": with_clusters, "seeds": planted.parts}


def write_planted(folder: Any, options: Options) -> None:
    """Generate planted data and publish it as an output folder with a manifest."""
    with Output(folder, options.overwrite) as output:
        output.bind(options.of("generator"))
        output.expect(plant(output.staged, output, options))
        output.publish("data", {"options": options.of("generator")})
