"""RDDs of bytes, which the driver handles by their Java objects.

PySpark's `partitionBy` pickles each row a second time, and its shuffles set up Kryo anew in every task. That is a good
part of a short stage. So this file calls the JVM as `partitionBy` does. Some of these calls are private to Spark.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

from pyspark import RDD, SparkContext
from pyspark.serializers import NoOpSerializer, SpecialLengths, pack_long, read_int

Function = Callable[[int, Iterable[bytes]], Iterator[bytes]]
"""Gets the number of a partition and its rows, and yields rows."""


class Rows(NamedTuple):
    """An RDD whose rows are bytes."""

    java: Any
    partitions: int
    before_shuffle: Any = None
    """The RDD that was shuffled to make this one, if any was."""


class WholeInput(NoOpSerializer):
    """Reads a task's rows, and fails if they break off.

    PySpark takes a closed connection for the end of the rows. A task that Spark has given up, as under speculation,
    would then go on with a part of its input, and could replace a right work file by a wrong one.
    """

    def load_stream(self, stream: Any) -> Iterator[bytes]:
        while (length := read_int(stream)) != SpecialLengths.END_OF_DATA_SECTION:
            row = stream.read(length)
            if len(row) < length:
                raise EOFError("The task's input broke off.")
            yield row


def addressed(partition: int, row: bytes) -> tuple[bytes, bytes]:
    """Return the two rows that a function yields to send one row to a partition of `JavaRdds.shuffled`."""
    return pack_long(partition), row


class JavaRdds:
    """Makes, runs and frees the RDDs of one context."""

    def __init__(self, context: SparkContext) -> None:
        self._context: Any = context
        jvm: Any = context._jvm
        self._pairs_of = jvm.PairwiseRDD
        self._partitioner = jvm.PythonPartitioner
        self._values_of = jvm.PythonRDD.valueOfPair
        self._serializer = jvm.org.apache.spark.serializer.JavaSerializer(self._context._jsc.sc().getConf())

    def empty(self, partitions: int) -> Rows:
        """Return so many partitions without rows."""
        return Rows(self._context._jsc.parallelize([], partitions), partitions)

    def mapped(self, rows: Rows, function: Function, in_place: bool = False) -> Rows:
        """Return what a function yields. Rows that stay `in_place` can be `united` with those of shuffles."""
        result = self._in_python(rows).mapPartitionsWithIndex(function, preservesPartitioning=in_place)
        result._bypass_serializer = True
        return Rows(result._jrdd, rows.partitions)

    def shuffled(self, sent: Rows, partitions: int) -> Rows:
        """Return rows in the partitions to which a mapped function `addressed` them."""
        pairs = self._pairs_of(sent.java.rdd()).asJavaPairRDD()
        arrived = pairs.partitionBy(self._partitioner(partitions, 0))
        arrived.rdd().setSerializer(self._serializer)
        return Rows(self._values_of(arrived), partitions, pairs)

    def united(self, many: list[Rows]) -> Rows:
        """Return the rows of several RDDs that have as many partitions, partition by partition. None of them moves."""
        if len(many) == 1:
            return many[0]
        java = reduce(lambda one, other: one.union(other), [rows.java for rows in many])
        if java.getNumPartitions() != many[0].partitions:
            raise RuntimeError("This Spark does not unite shuffles by partition. Give --exchange files.")
        return Rows(java, many[0].partitions)

    def run(self, rows: Rows) -> None:
        """Run a job that computes the rows. Of a shuffle it computes all, and reads only one."""
        if rows.before_shuffle is None:
            rows.java.count()
        else:
            rows.java.isEmpty()

    def hold(self, rows: Rows) -> None:
        """Compute the rows, and leave each partition with its executor. Spark forgets how they were computed."""
        rows.java.rdd().localCheckpoint()
        self.run(rows)

    def free(self, rows: Rows) -> None:
        """Delete a shuffle's files, or rows that executors hold."""
        if rows.before_shuffle is None:
            self._context._jsc.sc().unpersistRDD(rows.java.id(), False)  # `unpersist` would log a warning each time
            return
        rows.before_shuffle.cache()  # Spark also deletes all earlier shuffles, back to an RDD that is marked so
        rows.java.rdd().cleanShuffleDependencies(False)
        rows.before_shuffle.unpersist(False)

    def _in_python(self, rows: Rows) -> Any:
        return RDD(rows.java, self._context, WholeInput())
