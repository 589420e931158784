"""A stream, and a lazy batch, whose walk is replaced."""

import json

import nightly
import pytest

import hyperacl_spark as hacl

SEEDS = [3, 5]


@pytest.mark.end_to_end
def test_a_stream_moves_to_the_new_walk_and_a_batch_refuses_to(spark, tmp_path):
    walk = nightly.prepare(0, tmp_path / "walk")
    batch = walk.transform(spark.createDataFrame([(SEEDS,)], "seeds array<long>"))
    (tmp_path / "in").mkdir()
    requests = spark.readStream.schema("night int, seeds array<long>").json(str(tmp_path / "in"))
    writer = walk.transform(requests).writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    stream = writer.format("parquet").start(str(tmp_path / "out"))

    def ask(night):
        (tmp_path / "draft").write_text(json.dumps({"night": night, "seeds": SEEDS}))
        (tmp_path / "draft").rename(tmp_path / "in" / f"{night}.json")
        stream.processAllAvailable()

    try:
        expected = {0: walk.cluster(SEEDS).members}
        ask(0)
        expected[1] = nightly.prepare(1, tmp_path / "walk").cluster(SEEDS).members
        ask(1)
        assert {row.night: row.members for row in spark.read.parquet(str(tmp_path / "out")).collect()} == expected
        assert expected[0] != expected[1]
        hacl.prepare([["ann", "bo"], ["bo", "cy"]], tmp_path / "walk", overwrite=True)
        with pytest.raises(Exception, match="ids have the type string, not long"):
            ask(2)
    finally:
        stream.stop()
    with pytest.raises(Exception, match="was replaced after it was opened"):
        batch.collect()
