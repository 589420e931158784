"""`staged.prepare` for an Arrow table, whose records become three chunks."""

from dataclasses import replace
from unittest import mock

import pyarrow as pa
import staged

from hyperacl_spark.preparation import chunks, intake


def prepare(records, folder, runner=None, **options):
    def in_three(how, batches):
        rows = pa.Table.from_batches(batches)
        return chunks.spool(replace(how, chunk_rows=1), rows.to_batches(len(rows) // 3 + 1))

    with mock.patch.object(intake, "spool", in_three):
        return staged.prepare(None, records, folder, runner, **options)
