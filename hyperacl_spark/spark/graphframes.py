"""Checks for GraphFrames, an optional dependency that needs both a Python package and a JAR."""

from typing import Any

from pyspark.sql import DataFrame, SparkSession

from ..errors import HyperACLError
from ..host import is_connect

PACKAGES = {"3": "io.graphframes:graphframes-spark3_2.12:0.11.0", "4": "io.graphframes:graphframes-spark4_2.13:0.12.3"}
"""These are the JARs that messages advise, by Spark's major version."""
PLUGIN = "spark.connect.extensions.relation.classes=org.apache.spark.sql.graphframes.GraphFramesConnect"


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    """Return a GraphFrame, or raise an error that says whether the Python package or the JAR is missing."""
    spark = vertices.sparkSession
    try:
        from graphframes import GraphFrame
    except ImportError as error:  # on Python 3.11 it imports typing_extensions without declaring it
        install = "pip install graphframes-py typing_extensions"
        raise HyperACLError(f"GraphFrames cannot be imported ({error}): {install}. {_jar_advice(spark)}") from None
    try:
        return GraphFrame(vertices, edges)
    except Exception as error:
        if "ClassNotFoundException" not in str(error):
            raise
        raise HyperACLError(f"This Spark has not loaded GraphFrames. {_jar_advice(spark)}") from None


def require_algorithms(spark: SparkSession) -> None:
    """Raise an error if this session cannot run GraphFrames' algorithms."""
    graph = graph_frame(spark.range(1), spark.range(1).selectExpr("id AS src", "id AS dst"))
    if is_connect(spark):  # there a GraphFrame is two DataFrames until the server is asked for something
        from pyspark.errors import PySparkException

        try:
            graph.find("(a)-[]->(b)").count()
        except PySparkException:
            raise HyperACLError(f"This Spark Connect server does not run GraphFrames. {_jar_advice(spark)}") from None


def _jar_advice(spark: SparkSession) -> str:
    """Return a sentence on how to start this version of Spark with GraphFrames' JAR."""
    package = PACKAGES.get(spark.version.partition(".")[0], PACKAGES["4"])
    if is_connect(spark):
        package = package.replace("graphframes-", "graphframes-connect-")
        return f"Its algorithms need a server started with --packages {package} --conf {PLUGIN}."
    return (
        f"Spark must start with its JAR: give spark-submit or pyspark --packages {package}, or before starting Python "
        f"or hyperacl set PYSPARK_SUBMIT_ARGS='--packages {package} pyspark-shell'."
    )
