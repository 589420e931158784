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
MEAN_EDGE_SIZE = 4
SEEDS_PER_SET = 5
ROWS_PER_PART = 1_000_000
BYTES_A_ROW = 24
"""Of an incidence as plain CSV."""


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
        stride = next(s for s in range(int(total * 0.618), total + 2) if math.gcd(s, total) == 1)
        return (number.astype(np.uint64) * np.uint64(stride) % np.uint64(total)).astype(np.int64)

    def _draw_incidences(self, cluster: int) -> dict[str, np.ndarray]:
        """Draw the hyperedges of one cluster, and return their incidences as columns."""
        random = np.random.default_rng([self.random_state, 0, cluster])
        edges = self.size * EDGES_PER_VERTEX
        sizes = np.minimum(1 + random.geometric(1 / (MEAN_EDGE_SIZE - 0.95), edges), 12)
        edge, rows = np.repeat(np.arange(edges), sizes), sizes.sum()
        member = (random.random(rows) ** 2 * self.size).astype(np.int64)
        member_cluster = np.where(random.random(rows) < self.mixing, random.random(rows) ** 2 * self.clusters, cluster)
        first = np.cumsum(sizes) - sizes  # every vertex leads some hyperedges of its own cluster
        member[first], member_cluster[first] = np.arange(edges) % self.size, cluster
        return {
            "edge": cluster * edges + edge,
            "vertex": member_cluster.astype(np.int64) * self.size + member,
            "edge_weight": random.integers(1, 5, edges).astype(np.float64)[edge],
            "vertex_weight": 2.0 ** random.integers(0, 3, rows),
        }

    def write_part(self, part: int, folder: Location) -> bool:
        """Write one task's share of the incidences, labels and seeds. Return whether that share has any cluster."""
        clusters = range(self.clusters * part // self.parts, self.clusters * (part + 1) // self.parts)
        if clusters:
            made = [self._draw_incidences(cluster) for cluster in clusters]
            rows = {name: np.concatenate([one[name] for one in made]) for name in made[0]}
            rows |= {
                "edge": self._scrambled_ids(rows["edge"], EDGES_PER_VERTEX),
                "vertex": self._scrambled_ids(rows["vertex"]),
            }
            write_table(folder / "incidences", part, pa.table(rows))
            vertex = np.arange(clusters.start * self.size, clusters.stop * self.size)
            write_table(
                folder / "labels", part, pa.table({"vertex": self._scrambled_ids(vertex), "label": vertex // self.size})
            )

        sets = np.arange(self.seed_sets * part // self.parts, self.seed_sets * (part + 1) // self.parts)
        random, count = np.random.default_rng([self.random_state, 1, part]), min(SEEDS_PER_SET, self.size)
        label = np.repeat(random.integers(self.clusters, size=len(sets)), count)
        member = np.array([random.choice(self.size, count, replace=False) for _ in sets], np.int64).ravel()
        seeds = {
            "seed_set": np.repeat(sets, count),
            "vertex": self._scrambled_ids(label * self.size + member),
            "label": label,
        }
        write_table(folder / "seeds", part, pa.table(seeds))
        return bool(clusters)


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
