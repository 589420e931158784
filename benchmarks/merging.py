"""Clusters from every vertex, merges, and compares with the true classes: python benchmarks/merging.py"""

import argparse
import tempfile
from collections import Counter, defaultdict

import numpy as np
import pyarrow.parquet as pq
from support.datasets import DATA_SETS
from support.measure import planted, print_table, timed

import hyperacl_spark as hacl

MIN_F1 = 0.9
"""A merged cluster of at least this F1 counts as a class found."""


def vertices_by(path, key):
    """Return the vertices of a Parquet table as sets of text, grouped by the column `key`."""
    groups, table = defaultdict(set), pq.read_table(path, columns=[key, "vertex"]).to_pydict()
    for name, vertex in zip(table[key], table["vertex"], strict=True):
        groups[name].add(str(vertex))
    return groups


def best_f1(sets, others):
    """Return, for each set, its highest F1 against any of the others."""
    sets_of_vertex = defaultdict(list)
    for name, members in others.items():
        for vertex in members:
            sets_of_vertex[vertex].append(name)
    best = {}
    for name, members in sets.items():
        hits = Counter(other for vertex in members for other in sets_of_vertex.get(vertex, ()))
        best[name] = max((2 * n / (len(members) + len(others[other])) for other, n in hits.items()), default=0.0)
    return best


def measure(name, walk, classes, overlap, folder):
    """Cluster from every vertex of a walk, merge, and return the row of the printed table."""
    seconds, result = timed(walk.cluster_all, None, folder, every_vertex=True, merge=overlap)
    merged, table = vertices_by(f"{folder}/merged_members", "merged"), pq.read_table(f"{folder}/merged").to_pydict()
    support = dict(zip(table["merged"], table["seed_sets"], strict=True))
    of_classes, of_merged = np.array(list(best_f1(classes, merged).values())), best_f1(merged, classes)
    close = [number for number, f1 in of_merged.items() if f1 >= MIN_F1]
    return [
        name,
        f"{result.summary['seed_sets']:,}",
        f"{len(merged):,}",
        f"{len(classes):,}",
        f"{(of_classes >= MIN_F1).sum():,}",
        f"{of_classes.mean():.3f}",
        f"{len(close):,}",
        f"{sum(support[number] for number in close) / max(sum(support.values()), 1):.1%}",
        f"{seconds:.0f}",
    ]


def main() -> None:
    """Print the table for planted data and for the data sets named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidences", type=int, default=1_000_000)
    parser.add_argument("--merge", type=float, default=0.5)
    parser.add_argument("--data", nargs="*", default=["dblp-ml"], choices=list(DATA_SETS), help="labelled data sets")
    arguments = parser.parse_args()

    data, rows = planted(arguments.incidences), []
    with tempfile.TemporaryDirectory() as folder:
        walk, classes = hacl.prepare(data / "incidences", f"{folder}/walk"), vertices_by(data / "labels", "label")
        rows.append(measure(f"planted, {arguments.incidences:,}", walk, classes, arguments.merge, f"{folder}/planted"))
        for name in arguments.data:
            public = DATA_SETS[name]
            rows.append(measure(name, public.walk(), public.classes(), arguments.merge, f"{folder}/{name}"))
    header = ["data", "seed sets", "merged clusters", "classes", f"classes found at F1 {MIN_F1}", "mean F1 of a class"]
    header += ["merged clusters that are a class", "seed sets in those", "seconds"]
    print_table(f"Every vertex, merged at an overlap of {arguments.merge}", header, rows)


if __name__ == "__main__":
    main()
