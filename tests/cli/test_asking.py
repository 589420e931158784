"""`query --ask`, questions in a spreadsheet, and the advice on verdicts and statuses, followed to the letter."""

import io
import json
import shlex

import pandas as pd
import pytest
from samples import nested, table

import hyperacl_spark as hacl
from hyperacl_spark.cli import execute


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """Nested groups, whose ids begin with a dash and hold a space and an equals sign."""
    arcs = [{end: f"-v ={vertex}" for end, vertex in arc.items()} for arc in nested()]
    folder = tmp_path_factory.mktemp("asking")
    names = [(f"-v ={vertex}", f"Person {vertex}") for vertex in range(1200)]
    pd.DataFrame(names, columns=["vertex", "name"]).to_csv(folder / "names.csv", index=False)
    return hacl.prepare(table(arcs), folder / "walk", undirected=True), folder / "names.csv"


def call(capsys, *words):
    execute(list(map(str, words)))
    return capsys.readouterr().out


@pytest.mark.parametrize(("typed", "count"), [("y\nwhat\n\n?\nno\nyes\nyes\n", 4), ("n\nq\n", 1), ("y\n", 1)])
def test_ask_ends_with_the_command_that_gives_the_same_cluster(walk, capsys, monkeypatch, typed, count):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    flags = "--seed=-v =245", "--exclude=-v =246", "--max-size", 200, "--names", walk[1]
    out = call(capsys, "query", "--walk", walk[0].path, *flags, "--ask", 4)
    first = walk[0].cluster("-v =245", exclude=["-v =246"], max_size=200).question
    assert f"Person {first[4:]} [" in out.split("Question 1 of 4")[1].splitlines()[1] and "most of them by:" in out
    again = shlex.split(out[out.index("Again:") :])[2:]
    assert sum(word.startswith("--answers") for word in again) == count
    assert call(capsys, *again) == out[out.index("Status:") : out.index("Again:")]


def test_with_json_the_dialogue_stays_off_standard_output(walk, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    found = json.loads(call(capsys, "query", "--walk", walk[0].path, "--seed=-v =245", "--ask", 1, "--json"))
    expected = walk[0].cluster("-v =245", answers={walk[0].cluster("-v =245").question: False})
    assert (found["members"], found["question"]) == (expected.members, expected.question)


def test_reviewers_work_from_a_spreadsheet(walk, capsys, tmp_path):
    seeds = pd.DataFrame({"seed_set": ["a", "b"], "vertex": ["-v =245", "-v =700"]})
    flags = "--walk", walk[0].path, "--seeds", tmp_path / "seeds.csv", "--names", walk[1]
    for turn in range(2):
        seeds.to_csv(tmp_path / "seeds.csv", index=False)
        out = call(capsys, "cluster", *flags, "--questions", "--output", tmp_path / f"round{turn}")
        clusters = hacl.Result.open(tmp_path / f"round{turn}").to_pandas("clusters", names=walk[1])
        assert clusters.question_name.tolist() == [f"Person {vertex[4:]}" for vertex in clusters.question]
        assert not set(clusters.question) & set(seeds.vertex) and "Question: does Person" in out
        seeds = pd.concat([seeds, pd.DataFrame({"seed_set": clusters.seed_set, "vertex": clusters.question})])
        seeds["answer"] = [None, None] + ["yes"] * (len(seeds) - 2)
    query = shlex.split(out[out.index("hyperacl query") :])[1:]
    assert json.loads(call(capsys, *query, "--json"))["conductance"] in clusters.conductance.tolist()


def test_heavy_seeds_are_advised_not_to_be_kept(capsys, tmp_path):
    arcs = pd.DataFrame([*map(list, ["ab", "bc", "ca", "cd", "de", "ef", "fd"])], columns=["src", "dst"])
    hacl.prepare(arcs, tmp_path / "walk", undirected=True)
    pd.DataFrame({"vertex": list("abcdef"), "weight": [5] * 3 + [0.1] * 3}).to_csv(tmp_path / "seeds.csv", index=False)
    batch = "cluster", "--walk", tmp_path / "walk", "--seeds", tmp_path / "seeds.csv", "--output", tmp_path / "out"
    out = call(capsys, *batch)
    (warning,) = (text for text in hacl.Result.open(tmp_path / "out").warnings if "max_volume" in text)
    assert "--no-keep-seeds" in warning and "--undirected" not in out + warning
    assert "1 ok" in call(capsys, *batch, "--no-keep-seeds", "--overwrite")
    out = call(capsys, "query", "--walk", tmp_path / "walk", *(f"--seed={vertex}" for vertex in "abcdef"))
    assert "--no-keep-seeds" in out and "--undirected" not in out


@pytest.mark.parametrize(("arcs", "is_advised"), [(["ab", "ba", "cd", "dc"], False), (["ab", "ba", "bc"], True)])
def test_a_component_is_explained_by_dropped_arcs_only_if_some_were(capsys, tmp_path, arcs, is_advised):
    hacl.prepare(pd.DataFrame([*map(list, arcs), ["x", "y"], ["y", "x"]], columns=["src", "dst"]), tmp_path)
    out = call(capsys, "query", "--walk", tmp_path, "--seed", "a")
    assert "Verdict:     component" in out and ("--undirected" in out) == is_advised
