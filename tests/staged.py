"""Whole runs on a runner of the test's choice. The default is one core of this process, which needs no JVM."""

import json
from pathlib import Path
from unittest import mock

import hyperacl_spark as hacl
from hyperacl_spark import pipeline
from hyperacl_spark.spark.local_runner import LocalRunner


def on(runner):
    """In a `with` block, all runs take this runner."""
    return mock.patch.object(pipeline, "open_runner", lambda *_: runner or LocalRunner())


def prepare(spark, records, folder, runner=None, **options):
    with on(runner):
        return hacl.prepare(records, folder, **options)


def cluster(plan, walk, seeds, folder, runner=None, **options):
    """Answer seed sets under a plan, check that no exchange is left behind, and return the result's manifest."""
    publish = pipeline.Output.publish

    def publish_if_tidy(output, *arguments):
        assert {child.name for child in output.attempt.children()} <= {"probe", "seeds"}
        return publish(output, *arguments)

    with on(runner), mock.patch.object(pipeline.Output, "publish", publish_if_tidy):
        walk.cluster_all(seeds, folder, plan=plan, **options)
    return json.loads(Path(folder, "result.json").read_text())


def partitioned(spark, walk, seeds, folder, runner=None, **options):
    return cluster("partitioned", walk, seeds, folder, runner, **options)
