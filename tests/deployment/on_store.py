"""Runs, replaces, resumes and exports a result below the URI given, and prints what it found as JSON.

The input is CSV, which Python reads, so Spark needs no connector. On HDFS, which Spark can read, it is Parquet.
"""

import json
import logging
import sys
from unittest import mock

import pyarrow.csv
import pyarrow.parquet as pq

import hyperacl_spark as hacl
from hyperacl_spark import cli, pipeline
from hyperacl_spark.storage.locations import Location

root, found = Location.of(sys.argv[1]), {}
hacl.generate("data", incidences=20_000, seed_sets=8, overwrite=True)
ending, write = ("parquet", pq.write_table) if root.text.startswith("hdfs") else ("csv", pyarrow.csv.write_csv)
for name in ("incidences", "seeds"):
    with ((root / name).make() / f"part-0.{ending}").create() as file:
        write(pq.read_table(f"data/{name}"), file)


def run(place, *flags):
    paths = {name: place / name for name in ("incidences", "seeds", "out", "work")}
    command = "run --input {incidences} --seeds {seeds} --output {out} --work-dir {work} --blocks 2 --master local[2]"
    cli.execute([*command.format(**paths).split(), *flags])
    cli.execute(["export", f"--results={place}/out", f"--output={place}/members.csv", "--overwrite"])
    with (place / "members.csv").open() as file:
        return sorted(line.split(",")[:2] for line in file.read().decode().splitlines())


class Notes(logging.Handler):
    def emit(self, record):
        found["resumed"] = found.get("resumed") or record.getMessage().startswith("Resuming")


disk, second = Location.of("data"), ("--overwrite", "--max-size", "20")
found["on disk"], found["first"] = run(disk, "--overwrite"), run(root)
try:
    run(root)
except hacl.HyperACLError as error:
    found["refused"] = "holds an earlier output" in str(error)
try:
    with mock.patch.object(pipeline, "cluster_into", side_effect=KeyboardInterrupt):
        run(root, *second)
except KeyboardInterrupt:
    logging.getLogger("hyperacl_spark").addHandler(Notes())
found["second"], found["second on disk"] = run(root, *second), run(disk, *second)
found["left behind"] = [path for path in root.files() if "_hyperacl" in path]
print(json.dumps(found))
