"""The advice and the next commands that the shell prints, followed to the letter."""

import json
import shlex
from pathlib import Path

from hyperacl_spark.cli import main

CASES = Path(__file__).parents[1] / "cases"


def call(capsys, *words):
    assert not main(list(map(str, words)))
    return capsys.readouterr().out


def test_the_suggested_query_gives_the_cluster_of_weighted_seeds(spark, tmp_path, capsys):
    inputs = "--input", CASES / "two-rings.csv", "--seeds", CASES / "weighted-seeds.csv"
    out = call(capsys, "run", *inputs, "--output", tmp_path / "out.json", "--nearby", 2)
    query = shlex.split(out[out.index("hyperacl query") :])[1:]
    (row,) = json.loads((tmp_path / "out.json").read_text())["clusters"]
    assert "--seed-weight" in query and "Nearest outsiders: " in out
    assert json.loads(call(capsys, *query, "--json"))["conductance"] == row["conductance"]
    out = call(capsys, *query)
    assert f"Size:        {row['size']}\n" in out and "Enrichment: " in out
    assert out.split("Nearest outsiders:\n")[1].split()[:5] == ["rank", "vertex", "score", "ties", str(row["size"] + 1)]


def test_seeds_in_a_citation_graph_are_advised_to_drop_its_direction(spark, tmp_path, capsys):
    call(capsys, "prepare", "--input", CASES / "citations.csv", "--output", tmp_path)
    advice = call(capsys, "query", "--walk", tmp_path, "--seed", "a2", "--seed", "a5").split("Advice:")[1]
    assert advice.index("--undirected") < advice.index("--teleport")
