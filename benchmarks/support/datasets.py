"""How each public data set is read. HYPERACL_DATA names the folder that holds them."""

import csv
import os
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import hyperacl_spark as hacl

os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")


def data_folder() -> Path:
    if not os.environ.get("HYPERACL_DATA"):
        raise SystemExit("Set HYPERACL_DATA to the folder of public data sets.")
    folder = Path(os.environ["HYPERACL_DATA"]).resolve()
    return folder / "data" if (folder / "data").is_dir() else folder


def walks_folder() -> Path:
    """Prepared walks are kept from one benchmark to the next, in HYPERACL_WALKS or the temporary folder."""
    return Path(os.environ.get("HYPERACL_WALKS") or Path(tempfile.gettempdir()) / "hyperacl-benchmark-walks")


@dataclass(frozen=True)
class SeedSet:
    label: str | None
    seeds: list[str]


@dataclass(frozen=True)
class DataSet:
    """`input` and `options` are the arguments of `hyperacl_spark.prepare`. Ids and labels are given as text."""

    name: str
    file: str
    options: dict[str, Any] = field(default_factory=dict)
    labels: str = "labels.csv"

    @property
    def folder(self) -> Path:
        return data_folder() / self.name

    @property
    def input(self) -> Path:
        return self.folder / self.file

    def walk(self, variant: str = "", source: Any = None, **options: Any) -> hacl.Walk:
        """The prepared walk. A named `variant` has another `source` or further options."""
        folder = walks_folder() / f"{self.name}{variant and '-'}{variant}"
        if not (folder / "walk.json").exists():
            hacl.prepare(self.input if source is None else source, folder, overwrite=True, **self.options | options)
        return hacl.Walk.open(folder)

    def _rows(self, name: str) -> list[dict[str, str]]:
        with open(self.folder / name, newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def classes(self) -> dict[str, set[str]]:
        """The vertices of each label."""
        classes = defaultdict(set)
        for row in self._rows(self.labels):
            classes[row["label"]].add(row["vertex"])
        return dict(classes)

    def given_seeds(self, file: str = "seeds.csv") -> list[SeedSet]:
        """The seed sets of a file that came with the data."""
        sets: dict[str, SeedSet] = {}
        for row in self._rows(file):
            sets.setdefault(row["seed_set"], SeedSet(row.get("label"), [])).seeds.append(row["vertex"])
        return list(sets.values())

    def drawn_seeds(self, count: int, random_state: int, size: int = 5) -> list[SeedSet]:
        """As in the paper: a label at random, then `size` of its vertices. It needs no Spark."""
        classes = {label: sorted(members) for label, members in self.classes().items() if len(members) >= size}
        random = np.random.default_rng(random_state)
        labels = random.choice(sorted(classes), count).tolist()
        return [SeedSet(label, random.choice(classes[label], size, replace=False).tolist()) for label in labels]


VERTEX_THEN_EDGE = {"columns": "vertex=1,edge=2"}
SIGNED_ARCS = {"columns": "src=1,dst=2,weight=3", "negative_weights": "drop"}
DATA_SETS = {
    data.name: data
    for data in (
        DataSet("dblp-ml", "incidences.parquet"),
        DataSet("ntu2012", "NTU2012.edges", VERTEX_THEN_EDGE),
        DataSet("modelnet40", "ModelNet40.edges", VERTEX_THEN_EDGE),
        DataSet("high-school", "hyperedges-contact-high-school-classes.txt"),
        DataSet("email-eu-core", "email-Eu-core.txt"),
        DataSet("walmart-trips", "hyperedges-walmart-trips.txt"),
        DataSet("mathoverflow", "hyperedges-mathoverflow-answers.txt", labels="labels-all-tags.csv"),
        DataSet("com-dblp", "com-dblp.ungraph.txt.gz", {"undirected": True}),
        DataSet("mag", "mag-dual-edges.txt", {"format": "hyperedges"}),
        DataSet("colgate", "Colgate88_edgelist.txt", {"undirected": True}),
        DataSet("cora-coauthors", "incidences.parquet"),
        DataSet("pubmed-cocitation", "incidences.parquet"),
        DataSet("bitcoin-alpha", "soc-sign-bitcoinalpha.csv", SIGNED_ARCS),
        DataSet("threads-math-sx", "."),
        DataSet("wiki-vote", "Wiki-Vote.txt"),
        DataSet("lfr", "edges.csv", {"undirected": True}),
        DataSet("circles", "edges.csv", {"undirected": True}),
        DataSet("eurosis", "edges.csv", {"undirected": True}),
        DataSet("interactome", "network.sif", {"undirected": True}),
        DataSet("mushroom", "incidences.parquet"),
        DataSet("senate-bills", "incidences.parquet"),
        DataSet("flights", "arcs.csv"),
        DataSet("yeast", "arcs.csv"),
    )
}
LABELLED = list(DATA_SETS)[:12]
FURTHER = ["lfr", "circles", "eurosis", "mushroom", "senate-bills", "flights", "yeast"]
"""Labelled too. Only quality.py uses them."""
