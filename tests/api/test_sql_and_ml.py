"""The SQL function and the pipeline's stage give what `Walk.cluster` gives."""

import doctest

import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import Tokenizer

import hyperacl_spark as hacl
from hyperacl_spark import ml
from hyperacl_spark.ml import ClusterTransformer

PAPERS = [["ann", "bo", "cy"], ["ann", "cy"], ["cy", "di"], ["di", "eve", "fay"], ["eve", "fay"]]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return hacl.prepare(PAPERS, tmp_path_factory.mktemp("sql") / "walk", blocks=2)


@pytest.mark.end_to_end
def test_the_function_takes_arrays_maps_single_ids_and_exclusions(spark, walk):
    walk.register("cluster_of", nearby=1)
    calls = {
        "array('ann', 'bo', 'nobody')": walk.cluster(["ann", "bo"]).members,
        "map('eve', 0.5, 'fay', 3.0)": walk.cluster({"eve": 0.5, "fay": 3}).members,
        "'fay'": walk.cluster("fay").members,
        "array('bo'), array('cy')": walk.cluster("bo", exclude="cy").members,
        "NULL": [],
        "map('eve', -1)": [],
    }
    row = spark.sql("SELECT " + ", ".join(f"cluster_of({given})" for given in calls)).first()
    assert [answer.members for answer in row] == list(calls.values())
    assert row[0].missing_seeds == ["nobody"] and row[0].nearby == ["di"] and row[5].status.startswith("bad seeds")
    requests = "(VALUES (1, array('ann')), (2, array('fay'))) AS requests (request, seeds)"
    rows = spark.sql(f"SELECT request, found.* FROM (SELECT request, cluster_of(seeds) AS found FROM {requests})")
    by_transform = walk.transform(spark.sql(f"SELECT * FROM {requests}"), nearby=1).drop("seeds")
    assert rows.dtypes == by_transform.dtypes and sorted(rows.collect()) == sorted(by_transform.collect())


@pytest.mark.end_to_end
def test_a_saved_pipeline_keeps_its_walk_and_options(spark, walk, tmp_path, monkeypatch):
    frame = spark.createDataFrame([("Ann",), ("Fay",)], "text string")
    stages = [Tokenizer(inputCol="text", outputCol="seeds"), ClusterTransformer(walk, max_size=2, nearby=1)]
    Pipeline(stages=stages).fit(frame).save(str(tmp_path / "model"))
    rows = PipelineModel.load(str(tmp_path / "model")).transform(frame).orderBy("text").collect()
    expected = [walk.cluster(seed, max_size=2, nearby=1) for seed in ("ann", "fay")]
    assert [(row.members, row.nearby) for row in rows] == [(one.members, one.nearby) for one in expected]
    monkeypatch.chdir(f"{walk.path}/..")
    assert doctest.testmod(ml, extraglobs={"spark": spark}) == (0, 2)


def test_mistakes_are_refused_before_spark_starts(walk, tmp_path):
    with pytest.raises(hacl.HyperACLError, match="A function's name has letters"):
        walk.register("cluster of")
    with pytest.raises(hacl.HyperACLError, match="For alternatives, use cluster_all"):
        walk.register("cluster_of", alternatives=True)
    with pytest.raises(hacl.HyperACLError, match="max_size must be above 0"):
        ClusterTransformer(walk, max_size=0)
    with pytest.raises(hacl.HyperACLError, match="There is no walk at"):
        ClusterTransformer(tmp_path / "absent")
    with pytest.raises(hacl.HyperACLError, match="has no walk"):
        ClusterTransformer().transform(None)
