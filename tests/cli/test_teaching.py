"""What the command line tells its user."""

import json
import logging
import os
import pty
import re
import shlex
import subprocess
import sys
import threading
from itertools import combinations
from pathlib import Path

import pytest
from samples import clusters_of

import hyperacl_spark as hacl
from hyperacl_spark import cli, progress
from hyperacl_spark.cli.flags import COMMANDS

EDGES = 'edge,vertex\np,007\np,"Lee, Ann"\np,[red]é\nq,[red]é\nq,d\nr,d\nr,e\nr,f\n'


def call(capsys, line):
    cli.execute(shlex.split(line))
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("teaching")
    (folder / "in.csv").write_text(EDGES)
    (folder / "seeds.csv").write_text('seed_set,vertex\ns,"Lee, Ann"\n')
    (folder / "my names.csv").write_text("vertex,name\n007,James Bond\nd,Di\n")
    hacl.prepare(folder / "in.csv", folder / "walk")
    return folder


@pytest.fixture
def there(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_opens_with_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        call(capsys, f"{command} --help")
    text = capsys.readouterr().out
    assert cli.parser().parse_args(text.splitlines()[1].split()[1:]).command == (command or "demo")
    assert command != "query" or "Default: 2/3." in " ".join(text.split())


def test_a_run_to_a_file_ends_with_members_and_commands_that_work(there, capsys):
    out = call(capsys, "run --input in.csv --seeds seeds.csv --names 'my names.csv' --output c.csv --max-volume 2/3")
    assert (there / "c.csv").is_file() and "James Bond" in (there / "c.csv").read_text()
    assert "Seed set s: 3 members" in out and "12.5% of their steps" in out and "James Bond [007]" in out
    commands = re.findall(r"^(?:Next:| {5}) {5}hyperacl (.*)", out, re.MULTILINE)
    said = {line.split()[0]: call(capsys, line) for line in commands}
    assert "Size:        3" in said["query"] and "James Bond" in (there / "c.csv.hyperacl" / "report.html").read_text()
    call(capsys, "export --results c.csv --output c.json --table clusters")
    assert json.loads((there / "c.json").read_text())["clusters"][0]["size"] == 3
    with pytest.raises(hacl.HyperACLError, match="not an export"):
        call(capsys, "cluster --walk walk --seeds seeds.csv --output seeds.csv --overwrite")


def test_every_vertex_and_merging(there, capsys):
    out = call(capsys, "cluster --walk walk --every-vertex --merge 0.5 --output all --method paper")
    result = hacl.Result.open("all")
    assert len(clusters_of("all")) == 6 and "Merged:   into 2 clusters" in out and "--method paper --why" in out
    assert out.count("3 members, found by 3 seed sets.") == 2 and "\n    d, e, f\n" in out
    merged = result.to_pandas("merged_members").groupby("merged")["vertex"].apply(sorted)
    assert sorted(merged) == [["007", "Lee, Ann", "[red]é"], ["d", "e", "f"]]
    assert (result.merged.count(), result.merged_members.count(), result.merged_seed_sets.count()) == (2, 6, 6)
    assert list(json.loads((there / result.export("all.json")).read_text()))[2:] == [
        "merged",
        "merged_members",
        "merged_seed_sets",
    ]


def test_python_says_that_its_output_is_a_folder(there, caplog):
    with pytest.raises(hacl.HyperACLError, match="absent"):
        hacl.Walk.open("walk").cluster_all("absent.csv", "python.csv")
    assert "python.csv is a folder" in caplog.text


def test_query_prints_a_table_and_reasons(there, capsys):
    out = call(capsys, "query --walk walk --seed 'Lee, Ann' --seed bond --names 'my names.csv' --why --why d")
    assert "did you mean '007' (James Bond)?" in out
    rows = [re.split(r" {2,}", line.strip()) for line in out.splitlines() if re.match(r" +\d+  ", line)]
    assert [row[1] for row in rows] == ["'Lee, Ann'", "007", "'[red]é'"]
    assert [row[-1] == "seed" for row in rows] == [True, False, False] and rows[1][2] == "James Bond"
    assert "12.5%  q: '[red]é'; outside: Di [d]" in out and "Di [d] is not a member: rank 4" in out
    answer = json.loads(call(capsys, "query --walk walk --seed '[red]e\u0301' --why 007 --json"))
    assert answer["missing_seeds"] == [] and answer["why"][0]["ties"][0]["edge"] == "p"
    with pytest.raises(hacl.HyperACLError, match=r"none of the seeds.*did you mean 'Lee, Ann'"):
        call(capsys, "query --walk walk --seed 'lee, ann'")


def test_a_hyperedge_given_as_a_seed_gets_a_hint(there, capsys):
    with pytest.raises(hacl.HyperACLError, match="'q' is a hyperedge: write 'edge=q'"):
        call(capsys, "query --walk walk --seed q")
    call(capsys, "query --walk walk --seed edge=q")
    walk = hacl.Walk.open("walk")
    assert "hyperedges_given_as_seeds=['q']" in repr(walk.cluster("q"))
    assert "'q' is a hyperedge" in " ".join(walk.cluster_all({"s": ["q"]}, "hinted").warnings)


def test_query_takes_weights_excluded_vertices_and_nested_names(there, capsys):
    (there / "works.jsonl").write_text('{"by": [{"key": "e", "called": "Eve"}, {"key": "f", "called": "Fay"}]}')
    line = "query --walk walk --json --seed e --seed 007 --seed-weight 9 --seed-weight 1 --exclude d --method paper"
    found = json.loads(call(capsys, f"{line} --names works.jsonl --name-columns vertex=by.key,name=by.called"))
    expected = hacl.Walk.open("walk").cluster({"e": 9, "007": 1}, exclude=["d"], method="paper")
    assert (found["members"], found["scores"]) == (expected.members, expected.scores)
    assert "d" not in found["members"] and "Eve" in found["names"]
    with pytest.raises(hacl.HyperACLError, match="one --seed-weight for each --seed"):
        call(capsys, f"{line} --seed f")


def test_a_config_file_can_ask_for_quiet(tmp_path, capsys):
    results = os.path.join(os.path.dirname(__file__), "..", "format1", "result")
    for quiet, lines in (("true", 0), ("false", 1)):
        (tmp_path / "c.toml").write_text(f"quiet = {quiet}\noverwrite = true")
        cli.execute(["export", "--results", results, "--output", f"{tmp_path}/c.csv", "--config", f"{tmp_path}/c.toml"])
        assert len(capsys.readouterr().err.splitlines()) == lines
    (tmp_path / "c.toml").write_text('json = "false"')
    with pytest.raises(hacl.HyperACLError, match="true or false"):
        call(capsys, f"query --walk {results} --seed 0 --config {tmp_path}/c.toml")


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, caplog):
    monkeypatch.setattr(progress, "HEARTBEAT_SECONDS", 0.01)
    polls, enough = iter(range(40, 100)), threading.Event()

    def done():
        if (count := next(polls, 99)) > 42:
            enough.set()
        return count

    with caplog.at_level(logging.INFO, "hyperacl_spark"), progress.step("Counting") as step:
        step.state, step.done, step.total = "sheep", done, 100
        assert enough.wait(60)
    assert re.fullmatch(r"  sheep, \d+ s, about \d+ s left", caplog.messages[-1])


WATCHED = """
import itertools, sys
from hyperacl_spark import progress
from hyperacl_spark.cli import terminal
terminal.PATIENCE_SECONDS = terminal.POLL_SECONDS = 0.05
with terminal.on_standard_error(False, False), progress.step("Counting") as step:
    step.state, step.done, step.total = "[b]sheep", itertools.count().__next__, 10_000
    sys.stdin.readline()
    progress.warn(["[b]wolf"])
"""


def test_a_terminal_gets_a_bar():
    screen, device = pty.openpty()
    variables = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [sys.executable, "-c", WATCHED], stdin=subprocess.PIPE, stderr=device, env=variables
    ) as child:
        os.close(device)
        seen = b""
        for wanted in (b" left", b"Warning: [b]wolf"):
            while wanted not in seen and len(seen) < 50_000:
                seen += os.read(screen, 4096)
            child.stdin.close()
    os.close(screen)
    assert child.returncode == 0 and "━" in seen.decode(errors="replace") and b"[b]sheep, about" in seen


def test_verdicts_show_wherever_a_cluster_does(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cliques = {name: [f"{name}{n}" for n in range(8)] for name in "abcd"}
    edges = [list(pair) for members in cliques.values() for pair in combinations(members, 2)]
    walk = hacl.prepare([*edges, ["a0", "b0"], ["b1", "c0"]], "walk")
    seeds = {"together": ["a1", "a2", "a3"], "stray": ["a1", "a2", "a3", "d1"], "apart": ["a1", "d1"], "all": ["d1"]}
    found = {name: walk.cluster(some) for name, some in seeds.items()}
    assert [found[name].verdict for name in ("together", "apart", "all")] == ["clear", "divided", "component"]
    assert (found["stray"].held_out, found["stray"].stray_seeds) == (0.75, ["d1"])
    assert found["together"].why("c7").rank > 16

    out = call(capsys, "query --walk walk --seed a1 --seed a2 --seed a3 --seed d1")
    assert "Held out:    75%" in out and "Stray seeds: d1" in out
    assert "Advice:      The seeds do not" in call(capsys, "query --walk walk --seed a1 --seed d1")
    (tmp_path / "seeds.json").write_text(json.dumps(seeds))
    out = call(capsys, "cluster --walk walk --seeds seeds.json --output out.json")
    assert "1 divided" in out and "1 component" in out and "Seeds that do not belong: " in out
    assert "--undirected" not in out
    for row in json.loads((tmp_path / "out.json").read_text())["clusters"]:
        one = found[row["seed_set"]]
        assert (row["verdict"], row["held_out"], row["stray_seeds"]) == (one.verdict, one.held_out, one.stray_seeds)
    assert "make seed sets of their own" in Path(hacl.Result.open("out.json").report("out.html")).read_text()
