"""The manual's code runs, and its lists are complete."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import hyperacl_spark as hacl
from hyperacl_spark import cli, options
from hyperacl_spark.api import clusters, functions, results, walks
from hyperacl_spark.methods import answers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def test_the_python_tour_runs(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"spark": spark}
    exec("".join(blocks("docs/results.md", "python")), names)
    assert 90 <= names["one"].size <= 110 and names["result"].summary["statuses"] == {"ok": 50}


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


def run_page(page, capsys):
    """Runs a page's Python and its hyperacl commands in order. A text block was printed, but for each "…"."""
    names, printed, commands = {}, "", 0
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE):
        if language == "text":
            assert [part for part in re.split("[\n…]", code) if part.strip() not in printed] == [], printed
            continue
        if language == "python":
            exec(code, names)
        for line in re.findall(r"^hyperacl (.*)", code.replace("\\\n", ""), re.MULTILINE):
            cli.execute(shlex.split(line, comments=True))
            commands += 1
        printed = capsys.readouterr().out
    return commands


@pytest.mark.end_to_end
def test_the_readme_runs_and_prints_what_it_shows(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("papers.csv").write_text("edge,vertex\np,ann\np,bo\np,cy\nq,cy\nq,di\nr,di\nr,eve\nr,fay\n")
    Path("seeds.csv").write_text("seed_set,vertex\nleft,ann\n")
    assert run_page("README.md", capsys) == 4 and Path("report.html").is_file()


def test_the_tutorial_runs_and_prints_what_it_shows(spark, data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for path in (data / "high-school").glob("*.txt"):
        shutil.copy(path, tmp_path)
    assert run_page("docs/tutorial.md", capsys) > 4 and Path("report.html").is_file()


def test_generated_files_are_up_to_date():
    for path, make in runpy.run_path(str(ROOT / "docs/generate.py"))["FILES"].items():
        assert path.read_text() == make(), "Run make docs."


def test_every_command_in_the_manual_parses():
    lines = [
        line
        for page in PAGES
        for line in re.findall(r"^hyperacl (.*)", page.read_text().replace("\\\n", ""), re.MULTILINE)
    ]
    assert len(lines) > 5
    for line in lines:
        assert cli.parser().parse_args(shlex.split(line)).command == line.split()[0]


def test_every_option_status_and_verdict_is_documented():
    listed = re.findall(r"^\| `(--[a-z-]+)`", (ROOT / "docs" / "options.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(map(options.flag, options.DECLARED))
    statuses = [value for name, value in vars(answers).items() if name.isupper() and isinstance(value, str)]
    assert len(statuses) == 7 + 7 and all(f"`{s}`" in (ROOT / "docs" / "results.md").read_text() for s in statuses)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
