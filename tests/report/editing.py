"""Changes a stored result, so that a small one can show every verdict, status and column."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from hyperacl_spark.storage import manifest


def rewrite_manifest(folder, **changes):
    """A change to None removes its key."""
    about = json.loads((folder / "result.json").read_text()) | changes | {"checksum": None}
    about = {key: value for key, value in about.items() if value is not None or key not in {*changes, "checksum"}}
    (folder / "result.json").write_text(json.dumps(manifest.sealed("result", about)))


def rewrite_table(folder, table, change, **types):
    """Updates each row with change(row). `types` are those of new columns, and None removes a column."""
    for part in (folder / table).glob("*.parquet"):
        schema = {field.name: field.type for field in pq.read_schema(part)} | types
        schema = pa.schema({name: kind for name, kind in schema.items() if kind is not None})
        pq.write_table(
            pa.Table.from_pylist([row | change(row) for row in pq.read_table(part).to_pylist()], schema), part
        )
