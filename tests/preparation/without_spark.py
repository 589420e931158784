"""`prepare` from its chunks on, for tests of its stages that are not about how Spark reads the records."""

import numpy as np
import pyarrow as pa

import hyperacl_spark as hacl
from hyperacl_spark.options import RUN, checked
from hyperacl_spark.preparation import chunks
from hyperacl_spark.preparation.build import Kind
from hyperacl_spark.preparation.intake import Spooled
from hyperacl_spark.preparation.stages import build_walk
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.storage.outputs import Output


def prepare(records, folder, runner=None, vertex_weights=None, **keywords):
    """`records` is an Arrow table with the standard names. It becomes three chunks."""
    options = checked(keywords, RUN)
    for end in ("src", "dst") if vertex_weights else ():
        records = records.append_column(f"{end}_weight", [[vertex_weights[v] for v in records[end].to_pylist()]])
    kind = Kind.of(records.column_names, options.undirected, options.teleport)
    id_type = "long" if pa.types.is_integer(records["src" if kind.graph else "vertex"].type) else "string"
    batches = records.append_column("digest", [np.arange(len(records))]).to_batches(len(records) // 3 + 1)
    with Output(folder, False, options.work_dir) as output:
        how = chunks.Reading((output.attempt / "records").make(), kind.graph, options.undirected, False, 1)
        spooled = Spooled("records", kind, id_type, list(chunks.spool(how, batches)), [])
        assert not any(chunk.errors.counts for chunk in spooled.chunks)
        output.bind({})
        output.publish("walk", build_walk(runner or LocalRunner(), spooled, output, output.staged, options))
    return hacl.Walk.open(folder)
