"""The notebooks, run as the Python files that they are."""

import re
import runpy
from pathlib import Path

import pandas
import pytest
from matplotlib import pyplot

from hyperacl_spark.report.page import selection

FOLDER = Path(__file__).parents[1] / "notebooks"
NAMES = ["coauthors", "directed_graph", "few_labels", "quick_start", "size_and_alpha", "suspects"]


@pytest.fixture
def run(spark, tmp_path, monkeypatch):
    def run(name, given=spark, **settings):
        monkeypatch.syspath_prepend(FOLDER)
        for key, value in ({"folder": tmp_path, "input": ""} | settings).items():
            monkeypatch.setenv(f"HYPERACL_{key.upper()}", str(value))
        return runpy.run_path(str(FOLDER / f"{name}.py"), {"spark": given} if given else {})

    pyplot.switch_backend("agg")
    yield run
    pyplot.close("all")


def test_all_are_in_the_source_format_of_databricks_and_use_nothing_that_serverless_lacks():
    assert sorted(path.stem for path in FOLDER.glob("*.py")) == sorted([*NAMES, "environment"])
    for name in NAMES:
        header, text = (FOLDER / f"{name}.py").read_text().split("\n", 1)
        assert header == "# Databricks notebook source"
        for cell in text.split("\n\n# COMMAND ----------\n\n"):
            magic = [line.startswith("# MAGIC") for line in cell.splitlines()]
            assert not any(magic) or (all(magic) and cell.startswith("# MAGIC %md\n"))
        assert not re.search(r"sparkContext|\.rdd|\.cache\(|\.persist\(|[cC]heckpoint|conf\.set|\._[a-z]", text)


@pytest.mark.end_to_end
def test_quick_start(run, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "CURVES_KEPT", 1)  # the report then draws only the first cluster and the outliers
    made = run("quick_start")
    assert made["result"].summary["statuses"] == {"ok": 10}
    assert made["evaluation"].means["f1"] > 0.9
    assert made["one"].size == made["result"].to_pandas("clusters", seed_set=0)["size"][0]
    assert all((tmp_path / "quick_start" / name).stat().st_size > 10_000 for name in ("report.html", "cluster.png"))
    assert len(pandas.read_excel(tmp_path / "quick_start" / "clusters.xlsx", "members")) == len(made["members"])
    assert made["outsiders"].groupby("seed_set").size().tolist() == [5] * 10
    merged = made["everything"].to_pandas("merged")
    assert ((merged["size"] - 100).abs() <= 10).sum() == 10


def test_coauthors_finds_the_institutes(run, capsys):
    rows = run("coauthors")["named"].collect()
    assert re.search(r"Author (\S+) \[a\1\] is a member: rank 25 of 25", capsys.readouterr().out)
    assert len(rows) == 8
    for row in rows:
        assert (row.commonest_org, row["size"]) == (row.seed_set, 25)
        assert all(name.startswith(row.seed_set.replace("Institute", "Author") + "-") for name in row.found)


def test_coauthors_on_dblp(run, data):
    made = run("coauthors", input=data / "dblp-ml" / "dblp_v14_ML.json")
    assert made["result"].summary["statuses"] == {"ok": 8}
    assert made["walk"].summary["vertices"] == made["authors"].count() > 10_000


def test_directed_graph_says_what_it_skips_without_the_jar(run, capsys):
    made = run("directed_graph")
    assert set(made["cluster"].members) == {f"c3-{account}" for account in range(30)}
    assert made["walk"].summary["dropped"] == 50
    assert "Skipped without GraphFrames" in capsys.readouterr().out


@pytest.mark.classic
def test_size_and_alpha_as_a_script_finds_the_team_and_the_department(run):
    made = run("size_and_alpha", given=None)
    assert [made[name].size for name in ("small", "large", "hinted")] == [30, 150, 150]
    assert made["hinted"].alternatives[0].size == 30
    assert made["scattered"].verdict in ("chance", "divided")
    assert made["strayed"].stray_seeds == [1400] and made["refined"].conductance <= made["found"].conductance


def test_few_labels_gives_all_a_label_and_a_model_that_does_as_well_on_new_rows(run):
    made = run("few_labels")
    assert made["result"].summary["assigned"] == 2000 and made["by_share"][True] > made["by_share"][False]
    assert made["accuracy"][False] > made["evaluation"].means["accuracy"] > 0.5
    assert abs(made["accuracy"][True] - made["accuracy"][False]) < 0.1


def test_suspects_are_the_ring_with_true_paths_and_no_payment_is_doubled(run):
    made = run("suspects")
    table = made["table"]
    rows = made["to_review"].collect()
    ring = {f"A{number:04}" for number in range(30)} - set(made["known"])
    assert len(rows) == 40 and len(ring & {row.account for row in rows[:27]}) >= 25
    used = {(row["account"], f"{name}={row[name]}") for row in table.to_dict("records") for name in table}
    for row in rows:
        path = row.path.split(" → ")
        assert path[0] in made["known"] and path[-1] == row.account and row.payments == 6
        assert {*zip(path[:-1:2], path[1::2], strict=True), *zip(path[2::2], path[1::2], strict=True)} <= used
    assert any(row.is_member and row.path.count("→") > 2 for row in rows)
    assert made["marked"].count() == len(table) and set(made["from_device"].top) <= ring | set(made["known"])
