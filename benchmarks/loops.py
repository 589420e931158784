"""Whether the default method's clusters stay when self-loops or one-member hyperedges are added.

python benchmarks/loops.py
"""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from support.datasets import DATA_SETS
from support.measure import main

GRAPHS, HYPERGRAPHS = ("lfr", "eurosis", "circles"), ("cora-coauthors", "pubmed-cocitation")
LOOPS = {
    "all 1": lambda random, n: np.ones(n),
    "all 100": lambda random, n: np.full(n, 100.0),
    "a third 0.01 to 1e6": lambda random, n: 10 ** random.uniform(-2, 6, n) * (random.random(n) < 1 / 3),
}
"""Each vertex's loop weight, where the data's own weights are 1."""


def _with_loops(name, weigh):
    """Return a data set's records and its vertices' loops as one table."""
    table = (pyarrow.csv.read_csv if name in GRAPHS else pq.read_table)(DATA_SETS[name].input)
    ends = ["src", "dst"] if name in GRAPHS else ["vertex"]
    vertices = np.unique(np.concatenate([table[end].to_numpy() for end in ends]))
    weights = weigh(np.random.default_rng(0), len(vertices))
    vertices, weights = vertices[weights > 0], weights[weights > 0]
    table = table.append_column("weight" if name in GRAPHS else "edge_weight", [np.ones(len(table))])
    first = vertices if name in GRAPHS else table["edge"].to_numpy().max() + 1 + np.arange(len(vertices))
    return pa.concat_tables([table, pa.table([first, vertices, weights], schema=table.schema)])


def loops():
    """the share of 50 clusters from one seed, and 50 from five, that keep an F1 of 0.9 against what they were"""
    rows = []
    for name in GRAPHS + HYPERGRAPHS:
        data = DATA_SETS[name]
        sets = [one.seeds for size in (1, 5) for one in data.drawn_seeds(50, 20, size)]
        plain, row = data.walk(), {"case": name}
        before = [set(map(str, plain.cluster(seeds).members)) for seeds in sets]
        for kind, weigh in LOOPS.items():
            walk = data.walk(f"loops-{kind.replace(' ', '-')}", _with_loops(name, weigh))
            after = [set(map(str, walk.cluster(seeds).members)) for seeds in sets]
            row[kind] = np.mean([2 * len(a & b) >= 0.9 * (len(a) + len(b)) for a, b in zip(before, after, strict=True)])
        rows.append(row)
    return rows


if __name__ == "__main__":
    main({"loops": loops})
