"""Record linkage on raw fields, and the cost of the checks of ids: python benchmarks/tables.py [febrl] [checks]"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from support.datasets import data_folder
from support.measure import OUT, hardware, planted, print_table, timed

import hyperacl_spark as hacl
from hyperacl_spark import cli
from hyperacl_spark.preparation import chunks, stages
from hyperacl_spark.readers.checks import Findings

IDENTIFIERS = ["given_name", "surname", "street_number", "address_1", "address_2", "suburb", "postcode", "state"]
IDENTIFIERS += ["date_of_birth", "soc_sec_id"]
FEBRL_FLAGS = [[], ["--max-edge-size", "50"], ["--max-edge-size", "10"]]
FEBRL_FLAGS += [["--max-edge-size", "50", "--size-hint", "3"]]


def febrl(_):
    """Cluster every record of febrl's wide table in one command, and score each cluster against the record's person."""
    path = data_folder() / "febrl" / "dataset3.csv"
    persons = defaultdict(set)
    for line in path.read_text().splitlines()[1:]:
        persons[line.split("-")[1]].add(line.split(",")[0])
    truth = {record: records for records in persons.values() for record in records}

    def scores(found):
        f1 = np.array([2 * len(found[x] & truth[x]) / (len(found[x]) + len(truth[x])) for x in truth])
        alone = np.array([len(truth[x]) == 1 for x in truth])
        return [f"{f1.mean():.3f}", f"{f1[~alone].mean():.3f}", f"{f1[alone].mean():.3f}", f"{(f1 == 1).mean():.1%}"]

    rows = [["each record alone", *scores({record: {record} for record in truth})]]
    columns = ",".join(["vertex=rec_id", *(f"edge={name}" for name in IDENTIFIERS)])
    for flags in FEBRL_FLAGS:
        with tempfile.TemporaryDirectory() as folder:
            cli.execute(
                ["run", "--input", str(path), "--columns", columns, "--every-vertex", "--output", folder, *flags]
            )
            members, found = pq.read_table(f"{folder}/members").to_pydict(), defaultdict(set)
        for record, member in zip(members["seed_set"], members["vertex"], strict=True):
            found[record].add(member)
        rows.append([" ".join(flags) or "no further flag", *scores(found)])
    print_table("febrl", ["", "mean F1", "with duplicates", "without", "exactly right"], rows)


def checks(incidences):
    """Time the checks of ids within `prepare`, on clean planted data with integer ids and with text ids."""
    numbers, texts = planted(incidences) / "incidences", OUT / f"planted-{incidences}-text.parquet"
    if not texts.exists():
        table = pq.read_table(numbers)
        for name in ("edge", "vertex"):
            ids = pc.binary_join_element_wise(name, table[name].cast(pa.string()), "-")
            table = table.set_column(table.column_names.index(name), name, ids)
        pq.write_table(table, texts, row_group_size=500_000)
    spent, id_warnings = [], stages.id_warnings

    def timed_id_warnings(*arguments):
        seconds, found = timed(id_warnings, *arguments)
        spent.append(seconds)
        return found

    stages.id_warnings, rows = timed_id_warnings, []
    with tempfile.TemporaryDirectory() as folder:
        hacl.prepare([[1, 2], [2, 3]], Path(folder, "warm-up"))
        for name, source in (("integer", numbers), ("text", texts)):
            seconds, walk = timed(hacl.prepare, source, Path(folder, name))
            table, began = pq.read_table(source, columns=["vertex", "edge"]), time.perf_counter()
            chunks.without_named_ids(table, table.column_names, (), Findings())  # what the tasks did, on one core
            cost = spent[-1] + time.perf_counter() - began
            rows.append([name, f"{seconds:.1f}", f"{cost:.2f}", f"{cost / (seconds - cost):.1%}", len(walk.warnings)])
    print_table(f"{incidences:,} incidences", ["ids", "prepare, s", "checks, s", "slower by", "warnings"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["febrl", "checks"])
    parser.add_argument("--incidences", type=int, default=10_000_000)
    given = parser.parse_args()
    print(hardware(), end="\n\n")
    for part in given.parts:
        {"febrl": febrl, "checks": checks}[part](given.incidences)
