"""The distributed stages, driven by the in-process runner that small inputs use. Hundreds of rounds take a second."""

from samples import stored_of

import hyperacl_spark as hacl
from hyperacl_spark.options import RUN, checked
from hyperacl_spark.plans.partitioned.batches import cluster_partitioned
from hyperacl_spark.plans.seed_sets import spool_seeds
from hyperacl_spark.preparation.intake import Input
from hyperacl_spark.preparation.stages import build_walk
from hyperacl_spark.progress import Step
from hyperacl_spark.readers import read_seeds
from hyperacl_spark.results.writer import table_names
from hyperacl_spark.spark.runner import Runner
from hyperacl_spark.storage.outputs import Output


def prepare(spark, records, folder, runner=None, **keywords):
    options = checked(keywords, RUN)
    with Output(folder, False) as output:
        spooled = Input(Runner(spark), records, options).spool(Runner(spark), output)
        output.bind({})
        output.publish("walk", build_walk(runner or Runner(None), spooled, output, output.staged, options))
    return hacl.Walk.open(folder)


def partitioned(spark, walk, seeds, folder, runner=None, **keywords):
    """Returns the run's tally."""
    options = checked(keywords, RUN)
    with Output(folder, False) as output:
        output.bind({})
        spooled = spool_seeds(Runner(spark), read_seeds(spark, seeds, options), output.attempt / "seeds")
        for name in table_names(options, spooled.labelled):
            (output.staged / name).make()
        tally = cluster_partitioned(runner or Runner(None), stored_of(walk), spooled.files, output, options, Step())
        assert [child.name for child in output.attempt.children()] == ["probe", "seeds"]
        output.publish("result", {})
    return tally
