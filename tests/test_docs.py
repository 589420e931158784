"""The manual's code runs, its links lead somewhere, and its lists are complete."""

import doctest
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import CODE_BLOCK, PAGES, ROOT, blocks, commands, copy_examples, run_page, text_of
from samples import clusters_of
from support.jvm import QUICK_COMPILER

import hyperacl_spark as hacl
from hyperacl_spark import options
from hyperacl_spark.api import clusters, functions, results, walks
from hyperacl_spark.methods import answers

WITH_OWN_TEST = {
    "README.md",
    *(f"docs/{name}.md" for name in ("tutorial", "results", "sql", "deployment", "questions")),
}
WITH_OWN_TEST |= {"docs/graphframes.md"}  # it needs the JAR, so its test is in preparation/test_graphframes.py
RUN_ELSEWHERE = {
    r"hyperacl ": "run_page",
    r"spark-submit ": "test_the_readmes_job_runs_under_spark_submit",
    r"python3 -m venv|.*env/bin/|jobs/submit.sh |pip install \.$": "make test-install",
    r"HYPERACL_.* python notebooks/": "test_notebooks.py",
    r"\.ci/run$": "the CI",
    r"export BUNDLE_VAR|databricks bundle ": "nothing, as deployment.md says: they need a workspace",
}
"""Patterns for the manual's commands, and what runs each kind."""


def has_code_to_run(page):
    return any(language == "python" for language, _ in blocks(page)) or any(
        words[0] == "hyperacl" for words in commands(page)
    )


@pytest.mark.parametrize("page", [page for page in PAGES if has_code_to_run(page) and page not in WITH_OWN_TEST])
def test_a_page_runs_and_prints_what_it_shows(spark, tmp_path, page):
    run_page(page, tmp_path, spark)


@pytest.mark.end_to_end
def test_the_readme_runs_and_prints_what_it_shows(spark, tmp_path):
    run_page("README.md", tmp_path, spark)
    assert clusters_of(tmp_path / "out")["left"]["members"] == ["ann", "bo", "cy"]
    assert (tmp_path / "report.html").is_file()


def test_the_readmes_job_runs_under_spark_submit(tmp_path):
    copy_examples(tmp_path)
    (shown,) = (words for page in PAGES for words in commands(page) if words[0] == "spark-submit")
    here = {"spark-submit": Path(sys.executable).with_name("spark-submit"), "jobs/run.py": ROOT / "jobs/run.py"}
    here |= {"yarn": "local[1]", "hdfs:///papers": "papers.csv", "hdfs:///seeds": "seeds.csv", "hdfs:///out": "out"}
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    variables |= {"PYSPARK_PYTHON": sys.executable, "PYSPARK_DRIVER_PYTHON": sys.executable}
    variables |= {"SPARK_LOCAL_IP": "127.0.0.1", "JAVA_TOOL_OPTIONS": QUICK_COMPILER}
    subprocess.run([here.get(word, word) for word in shown], cwd=tmp_path, env=variables, check=True)
    assert hacl.Result.open(tmp_path / "out").summary["runner_reason"] == "for spark-submit"
    assert clusters_of(tmp_path / "out")["left"]["members"] == ["ann", "bo", "cy"]


def test_the_tutorial_runs_and_prints_what_it_shows(spark, data, tmp_path):
    for path in (data / "high-school").glob("*.txt"):
        shutil.copy(path, tmp_path)
    run_page("docs/tutorial.md", tmp_path, spark)
    assert (tmp_path / "report.html").is_file()


def test_the_python_tour_runs(spark, tmp_path):
    names = run_page("docs/results.md", tmp_path, spark)
    assert 90 <= names["one"].size <= 110
    assert names["result"].summary["statuses"] == {"ok": 50}
    assert (tmp_path / "left.graphml").is_file()


def test_the_questions_can_be_answered(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n" * 20))
    names = run_page("docs/questions.md", tmp_path, spark)
    assert names["answers"]
    assert not set(names["answers"]) & set(names["cluster"].members)


@pytest.mark.end_to_end
def test_sql_and_the_pipeline_give_the_same_members(spark, tmp_path):
    absolute = {'"model"': repr(str(tmp_path / "model"))}  # the JVM keeps its own working folder
    names = run_page("docs/sql.md", tmp_path, spark, absolute)
    found = sorted(names["found"].select("request", "members").collect())
    assert found == sorted(names["answered"].select("request", "members").collect())
    assert found[1].members == ["fay", "eve", "di"]


def test_the_databricks_call_runs_on_sparks_own_catalog(spark, tmp_path):
    for view, file in {"authors": "papers.csv", "seeds": "seeds.csv"}.items():
        spark.read.csv(str(ROOT / "docs/examples" / file), header=True).createOrReplaceGlobalTempView(view)
    here = {"/Volumes/main/papers": str(tmp_path), "main.papers.first": "manual", "main.papers.": "global_temp."}
    run_page("docs/deployment.md", tmp_path, spark, here)
    assert spark.table("manual_members").count() == 6


@pytest.mark.parametrize("page", PAGES)
def test_every_other_command_is_accounted_for(page):
    assert {language for language, _ in blocks(page)} <= {"sh", "python", "text", ""}
    assert not any(re.search("^(hyperacl|python|make) ", code, re.M) for kind, code in blocks(page) if kind == "")
    for words in commands(page):
        if words[0] == "make":
            subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
        elif words[0] == "python":
            assert_the_benchmark_takes(*words[1:])
        else:
            assert re.match("|".join(RUN_ELSEWHERE), " ".join(words)), f"No test runs {words}."


def assert_the_benchmark_takes(script, *arguments):
    """Benchmarks are too long to run here, so their source must name each part and flag."""
    source = (ROOT / script).read_text(encoding="utf-8")
    parts = " ".join(arguments).partition("--")[0].split()
    flags = [word for word in arguments if word.startswith("--")]
    assert [word for word in parts + flags if not re.search(rf"(?<![\w-]){word}(?![\w-])", source)] == []


def test_the_docstrings_examples(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, runner = {"hacl": hacl, "spark": spark}, doctest.DocTestRunner()
    for module in functions, walks, clusters, results:
        found = [one for one in doctest.DocTestFinder().find(module) if one.examples]
        first = ("functions.cluster", "functions.prepare", "Walk.open", "Result.open")
        for example in sorted(found, key=lambda one: not one.name.endswith(first)):
            example.globs = names
            runner.run(example, clear_globs=False)
    assert runner.failures == 0 and runner.tries > 25


def test_generated_files_are_up_to_date():
    for path, make in runpy.run_path(str(ROOT / "docs/generate.py"))["FILES"].items():
        assert path.read_text() == make(), "Run make docs."


def test_every_option_status_and_verdict_is_documented():
    listed = re.findall(r"^\| `(--[a-z-]+)`", (ROOT / "docs" / "options.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(map(options.flag, options.DECLARED))
    statuses = [value for name, value in vars(answers).items() if name.isupper() and isinstance(value, str)]
    assert len(statuses) == 7 + 7 and all(f"`{s}`" in (ROOT / "docs" / "results.md").read_text() for s in statuses)


def prose(page):
    return CODE_BLOCK.sub("", text_of(page))


def anchors(page):
    """Return the anchors that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = (ROOT / page).parent / file if file else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES[1:] if f"]({page})" not in text_of("README.md")] == []


def test_the_pages_that_source_files_name_exist():
    patterns = "hyperacl_spark/**/*.py", "benchmarks/**/*.py", "notebooks/*.py", "conf/*"
    text = "".join(path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))
    named = set(re.findall(r"docs/\w+\.md", text))
    assert named
    assert named - set(PAGES) == set()
