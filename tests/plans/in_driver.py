"""Either plan with its stages run in this process, so that a run costs no Spark job; and results compared whole."""

from unittest import mock

import pyarrow as pa
import pytest
import staged
from samples import rows_of

from hyperacl_spark.plans.partitioned import own_server
from hyperacl_spark.spark.local_runner import LocalRunner


class Recording(LocalRunner):
    """Notes the name of each stage and counts the jobs, with memory standing in for the shuffle.

    It claims several slots, so that a batch has several holders and servers. Under `run`, the servers read all rows
    and ids, as on a large cluster, unless the blocks are `at_hand`.
    """

    def __init__(self, slots=3, at_hand=False):
        super().__init__(exchange="shuffle")
        vars(self).update(stages=[], jobs=[], slot_count=slots, at_hand=at_hand)

    def slots(self):
        return self.slot_count

    def defer(self, task, *arguments):
        self.stages.append(task.__name__)
        return super().defer(task, *arguments)

    def finish(self):
        self.jobs.append(None)
        super().finish()


def run(plan, walk, sets, folder, runner=None, excluded=None, **keywords):
    """Answer seed sets, which are lists of ids by name, as are the `excluded` ids. Returns the result's manifest."""
    rows = [
        {"seed_set": name, "vertex": vertex, "exclude": exclude}
        for name in sets
        for exclude, vertices in ((False, sets[name]), (True, (excluded or {}).get(name, [])))
        for vertex in vertices
    ]
    runner = runner or Recording()
    max_blocks = own_server.MAX_MORE_BLOCKS if getattr(runner, "at_hand", True) else -1
    with mock.patch.object(own_server, "MAX_MORE_BLOCKS", max_blocks):
        return staged.cluster(plan, walk, pa.Table.from_pylist(rows), folder, runner, **keywords)


def assert_plans_agree(walk, sets, folder, runner=None, **keywords):
    """Run both plans, and compare every cell of every table. Returns the partitioned plan's manifest."""
    about = run("partitioned", walk, sets, folder / "partitioned", runner, **keywords)
    run("replicated", walk, sets, folder / "replicated", **keywords)
    for table in (path.name for path in (folder / "replicated").iterdir() if any(path.glob("*.parquet"))):
        found, expected = (sorted(rows_of(folder / plan, table), key=_key) for plan in ("partitioned", "replicated"))
        assert list(map(_key, found)) == list(map(_key, expected)), table
        for row, other in zip(found, expected, strict=True):
            for column in (name for name, value in other.items() if isinstance(value, float)):
                assert row[column] == pytest.approx(other[column], rel=1e-7, abs=1e-10), (table, column, other)
    return about


def _key(row):
    """Return all of a row but its floats."""
    return repr([value for value in row.values() if not isinstance(value, float)])
