"""`staged.prepare` for an Arrow table, whose records become three chunks."""

from dataclasses import replace
from unittest import mock

import pyarrow as pa
import staged

from hyperacl_spark.preparation import chunks, intake


def prepare(records, folder, runner=None, **options):
    def in_three(how, batches):
        whole = list(batches)
        size = sum(map(len, whole)) // 3 + 1
        thirds = pa.Table.from_batches(whole).to_batches(size) if whole else []
        return chunks.spool(replace(how, chunk_rows=1), thirds)

    with mock.patch.object(intake, "spool", in_three):
        return staged.prepare(None, records, folder, runner, **options)
