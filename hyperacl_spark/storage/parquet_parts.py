"""One file of a table that is a folder of Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from .locations import Location


def write_table(folder: Location, part: object, table: pa.Table) -> None:
    """Write a table as the numbered part of a folder."""
    with (folder / f"part-{part:0>9}.parquet").create() as stream:
        pq.write_table(table, stream)
