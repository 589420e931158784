"""`staged.prepare` for an Arrow table, which is read in three batches."""

import pyarrow as pa
import staged


def prepare(records, folder, runner=None, **options):
    return staged.prepare(
        None, pa.Table.from_batches(records.to_batches(len(records) // 3 + 1)), folder, runner, **options
    )
