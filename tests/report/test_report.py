"""The HTML page."""

import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import samples
from editing import rewrite_manifest, rewrite_table
from matplotlib.figure import Figure

import hyperacl_spark as hacl
from hyperacl_spark.cli import execute
from hyperacl_spark.report.page import cards, holding, overview

ODD = ["<b>", "$x$", "$\\frac$", '" id="a', "</svg><script>", "&amp;", "漢字"]
RIGHT = ["r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "bell\a"]
EDGES = [ODD, ODD[:3], ODD[2:], ODD[::2], RIGHT, RIGHT[:5], RIGHT[3:], RIGHT[::2], [ODD[-1], RIGHT[-1]]]
SEEDS = {"<i>$a$</i>": ODD[:2], "right": ["r1", "<u>absent"], "unknown": ["<s>"], "too many": ODD + RIGHT[:4]}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], {}
        self.feed(re.sub(r'<span class="flag">(.*?)</span>', r"\1", text))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)

    def values(self, name):
        return [value for key, value in self.attributes if key == name]

    def pictures(self, title):
        return sum(label.startswith(title) for label in self.values("aria-label"))

    def says(self, words):
        return any(words in text for text in self.texts["p"])


def page_of(result, path):
    with open(result.report(path, overwrite=True), encoding="utf-8") as file:
        return Page(file.read())


@pytest.fixture(scope="module")
def result(spark, tmp_path_factory):
    rows = [{"edge": i, "vertex": v, "vertex_weight": 1.0} for i, members in enumerate(EDGES) for v in members]
    rows.append({"edge": 0, "vertex": "<em>", "vertex_weight": 0.0})
    return hacl.cluster(samples.table(rows), SEEDS, tmp_path_factory.mktemp("out"), blocks=2, max_size=10, nearby=2)


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    return Path(result.report(tmp_path_factory.mktemp("report") / "new folder" / "report.html"))


@pytest.fixture
def blank_pictures(monkeypatch):
    """Pictures keep their titles and are not rendered, which is most of a report's time."""
    for module in (cards, overview):
        monkeypatch.setattr(module, "inline_svg", lambda plot, title, *_: f'<svg aria-label="{title}"></svg>')


@pytest.fixture
def copy(result, tmp_path):
    return shutil.copytree(result.path, tmp_path / "copy")


@pytest.mark.end_to_end
def test_the_page_stands_alone_and_keeps_ids_as_text(result, report):
    page = Page(report.read_text(encoding="utf-8"))
    assert [page.pictures(title) for title in ("Size", "Drawing", "Sweep", "Lovász")] == [2, 3, 3, 3]
    assert page.tags.count("script") == 2 and "<" not in page.texts["script"][0], "the data, and the page's own"
    assert not {"i", "u", "s", "em", "img", "image", "link"} & set(page.tags)
    assert {*ODD, "bell\\x07"} <= set(page.texts["code"])
    assert {"<b>", "$x$", "$\\frac$"} <= set(page.texts["text"])
    assert {"<b>", "</svg><script>"} <= {
        tip[2].split("\n")[0] for tips in page.values("data-tips") for tip in json.loads(tips)
    }
    assert any("<em>" in warning for warning in result.warnings) and set(result.warnings) <= set(page.texts["p"])
    for row in samples.rows_of(result.path, "clusters"):
        assert {row["seed_set"], row["status"]} <= set(page.texts["td"])
        label = row["size"] and f"{row['size']} members, Φ = {row['conductance']:.3g}"
        assert not label or any(text.endswith(label) for text in page.texts["text"])

    ids, used = page.values("id"), page.values("href") + [value[4:-1] for value in page.values("clip-path")]
    assert len(ids) == len(set(ids)) and used and set(used) <= {f"#{name}" for name in ids}
    assert not re.search("://|@import|src=", report.read_text(encoding="utf-8"))


def test_cards_and_notebooks_show_ties_and_the_nearest_outsiders(result, report):
    def listed(text):
        found = re.findall(r'<p class="ids nearby">(.*?)</p>', text)
        return [
            list(zip(page.texts["code"], map(int, page.values("data-ties")), strict=True)) for page in map(Page, found)
        ]

    expected = {}
    for row in samples.rows_of(result.path, "nearby"):
        expected.setdefault(row["seed_set"], []).append((row["vertex"].replace("\a", "\\x07"), row["ties"]))
    assert sorted(listed(report.read_text(encoding="utf-8"))) == sorted(expected.values()) and len(expected) > 1
    one = hacl.Walk.open(result.path).cluster(ODD[:2], max_size=10, nearby=2)
    assert listed(one._repr_html_()) == [expected["<i>$a$</i>"]]
    assert Page(one._repr_html_()).values("data-ties")[: one.size] == list(map(str, one.ties))


def test_an_answer_that_does_not_beat_chance_is_called_so(copy, tmp_path, blank_pictures):
    changed = {"verdict": "chance", "doubt": None, "enrichment": 1.25, "p_value": 0.4321}
    rewrite_table(copy, "clusters", lambda row: changed if row["seed_set"] == "right" else {})
    rewrite_manifest(copy, verdicts={"clear": 1, "chance": 1}, doubts={})
    page, cell = page_of(hacl.Result.open(copy), tmp_path / "report.html"), Page(hacl.Result.open(copy)._repr_html_())
    assert page.says("do not read these members as a group") and "chance" in page.texts["span"]
    assert {"enrichment", "p value", "verdict chance"} <= set(page.texts["dt"]) and {"1.2", "0.43"} <= set(
        page.texts["td"]
    )
    assert cell.says("1 clear, 1 chance") and {"chance", "1.2", "0.43"} <= set(cell.texts["td"])


def test_a_result_without_the_column_doubt_still_tells_the_kinds_of_weak_apart(copy, tmp_path, blank_pictures):
    def weak(row):
        return {"verdict": "weak", "p_value": 0.4 if row["seed_set"] == "right" else 1e-6}

    rewrite_table(copy, "clusters", weak, doubt=None)
    rewrite_manifest(copy, verdicts={"weak": 4}, doubts=None)
    text = Path(hacl.Result.open(copy).report(tmp_path / "report.html")).read_text(encoding="utf-8")
    summary = Page(re.search('<table class="verdicts">.*?</table>', text)[0])
    assert summary.texts["span"] == ["weak (size in doubt)", "weak (may be chance)"]
    assert summary.texts["td"][::2] == ["3", "1"]


@pytest.mark.parametrize("one_way", [False, True])
def test_a_component_is_explained_by_arcs_only_if_some_were_dropped(spark, tmp_path, blank_pictures, one_way):
    arcs = [pair for ring in ("ab", "cde") for pair in zip(ring, ring[1:] + ring[0], strict=True)]
    arcs += [("b", "c")] if one_way else []
    result = hacl.cluster(samples.table([{"src": u, "dst": v} for u, v in arcs]), {"one": ["a"]}, tmp_path / "out")
    page = page_of(result, tmp_path / "report.html")
    for place in ("td", "span"):  # the summary, and the opened row after its badge
        said = " ".join(page.texts[place])
        assert ("drops the arcs" in said) == one_way and ("cut off from the rest" in said) != one_way
    assert "".join(page.texts["bdi"][1:]) == "a → bb → a" and page.texts["span"].count("50.0%") == 2


def test_the_edges_that_hold_a_cluster_are_those_of_the_dense_walk(result, monkeypatch):
    def named(members, size):
        note = edges.note(pa.table({"vertex": members}), size)
        return note, re.findall(r"<li><span>(.*?)</span><b>(\d+)</b>", note)

    def expected(members):
        """With unit weights a step takes each incidence equally often, and goes on to any member of its edge."""
        inside = [len(set(edge) & set(members)) for edge in EDGES]
        shares = [count * (count - 1) / len(edge) / sum(inside) for count, edge in zip(inside, EDGES, strict=True)]
        order = sorted(range(len(EDGES)), key=lambda edge: -shares[edge])
        return [(f"{shares[edge]:.1%}", str(edge)) for edge in order[:5] if shares[edge]]

    edges = holding.HoldingEdges(samples.stored_of(hacl.Walk.open(result.path)), None)
    members = ODD[1:] + RIGHT[2:]
    assert named(members, len(members))[1] == expected(members) and len(expected(members)) == 5
    monkeypatch.setattr(holding, "EXPLAINED_MEMBERS", 4)
    note, lines = named(members, len(members))
    assert lines == expected(members[:4]) and "its first 4 members" in note
    assert "No edge joins" in named([ODD[0], RIGHT[0]], 2)[0]
    monkeypatch.setattr(holding, "MAX_INCIDENCES", 10)
    assert "query" in named(members, len(members))[0]


@pytest.mark.parametrize("stored", ["format1", "format2"])
def test_results_of_earlier_releases_are_shown_without_the_columns_that_they_lack(tmp_path, blank_pictures, stored):
    result = hacl.Result.open(Path(__file__).parents[1] / stored / "result")
    page, sizes = (
        page_of(result, tmp_path / "report.html"),
        {str(size) for size in result.to_pandas("clusters")["size"]},
    )
    assert sizes <= set(page.texts["td"]) and sizes <= set(Page(result._repr_html_()).texts["td"])
    assert page.pictures("Drawing") == page.pictures("Sweep") == result.summary["seed_sets"]
    assert not {"enrichment", "p value", "ties", "nearby"} & {*page.texts["dt"], *page.texts["dfn"]}


def test_notebook_displays_keep_ids_as_text(result):
    walk = hacl.Walk.open(result.path)
    of_result, of_walk, of_cluster = (Page(one._repr_html_()) for one in (result, walk, walk.cluster("<b>")))
    assert set(SEEDS) <= set(of_result.texts["td"])
    assert of_walk.texts["b"] == ["16", "9", "46", "1"] and of_walk.says("<em>")
    assert set(of_cluster.texts["code"]) == set(ODD) and of_cluster.pictures("Sweep") == 1


def test_notes_on_the_input_are_folded_and_those_on_the_run_are_not(result, report, copy):
    walk = hacl.Walk.open(result.path)
    of_run = [warning for warning in result.warnings if warning not in walk.warnings]
    assert len(walk.warnings) == 1 and of_run
    fold = re.compile('<details class="folded">.*?</details>')
    for text, shown in (
        (walk._repr_html_(), []),
        (result._repr_html_(), of_run),
        (report.read_text(encoding="utf-8"), of_run),
    ):
        assert Page(fold.search(text)[0]).texts == {"summary": ["1 note on the input"], "p": walk.warnings}
        unfolded = Page(fold.sub("", text)).texts.get("p", [])
        assert [warning for warning in result.warnings if warning in unfolded] == shown

    shutil.rmtree(copy / "walk")
    text = hacl.Result.open(copy)._repr_html_()
    assert not fold.search(text) and set(result.warnings) <= set(Page(text).texts["p"])


def test_a_cluster_in_a_notebook_leads_with_size_verdict_and_members(result):
    page = Page(hacl.Walk.open(result.path).cluster("<b>")._repr_html_())
    assert page.texts["span"][:2] == ["size", "verdict"]
    assert page.tags.index("code") < page.tags.index("svg")


def test_the_scatter_has_a_point_for_each_cluster(result):
    *ok, other = (points.get_offsets().tolist() for points in result.plot_sizes(Figure().add_subplot()).collections)
    rows = [row for row in samples.rows_of(result.path, "clusters") if row["size"]]
    assert sorted(point for points in ok for point in points) == sorted(
        [row["size"], row["conductance"]] for row in rows if row["status"] == "ok"
    )
    assert [size for size, _ in other] == [11]


def test_only_a_report_is_replaced_and_only_when_asked(result, report, tmp_path):
    path, arguments = tmp_path / "page.html", ["report", "--results", result.path, "--output"]
    path.write_text("<!DOCTYPE html>mine")
    with pytest.raises(hacl.HyperACLError, match="not a report of hyperacl"):
        execute([*arguments, str(path), "--overwrite"])
    assert path.read_text() == "<!DOCTYPE html>mine"
    first = report.read_bytes()
    path.write_bytes(first + b"edited")
    with pytest.raises(hacl.HyperACLError, match="Give --overwrite"):
        execute([*arguments, str(path)])
    execute([*arguments, str(path), "--overwrite"])
    assert path.read_bytes() == first
    for wrong, cause in ((tmp_path, "is a folder"), (f"{result.path}/members/a.html", "own files")):
        with pytest.raises(hacl.HyperACLError, match=cause):
            result.report(wrong)


def test_a_damaged_other_or_missing_walk_costs_only_the_drawings_and_edges(copy, tmp_path, blank_pictures):
    def check(cause):
        page = page_of(hacl.Result.open(copy), tmp_path / "report.html")
        assert page.says(cause) and (page.pictures("Drawing"), page.pictures("Sweep")) == (0, 3)
        assert page.says("Its edges are not named") and "li" not in page.tags

    for block in (copy / "walk" / "blocks").iterdir():
        block.write_bytes(block.read_bytes()[:-1] + b"?")
    check("does not match its checksum")
    rewrite_manifest(copy, walk=hacl.Result.open(copy).summary["walk"] | {"checksum": "0"})
    check("is another one")
    shutil.rmtree(copy / "walk")
    check("no such folder")


def test_a_damaged_result_is_refused(copy, tmp_path):
    part = next((copy / "clusters").glob("*.parquet"))
    part.write_bytes(b"PAR1")
    with pytest.raises(hacl.HyperACLError, match="cannot be read"):
        hacl.Result.open(copy).report(tmp_path / "report.html")
    part.unlink()
    with pytest.raises(hacl.HyperACLError, match="0 Parquet files"):
        hacl.Result.open(copy).report(tmp_path / "report.html")
    assert not (tmp_path / "report.html").exists()


def test_a_result_without_any_cluster(result, tmp_path):
    empty = hacl.Walk.open(result.path).cluster_all({"a": ["absent"]}, tmp_path / "out")
    page = page_of(empty, tmp_path / "report.html")
    assert "no seed set has a cluster" in page.texts["text"] and "no known seed" in page.texts["td"]


def test_a_million_seed_sets_give_a_small_page_without_spark(copy, tmp_path):
    about, random, rows = json.loads((copy / "result.json").read_text()), np.random.default_rng(0), 10_000
    template = pq.read_table(copy / "clusters").take([0] * rows)
    for part in range(1, 101):
        changed = {
            "seed_set": [f"set {part}-{i}" for i in range(rows)],
            "status": ["ok"] * (rows - 10) + ["seeds exceed max_volume"] * 10,
            "size": random.lognormal(4, 1.2, rows).astype(np.int64) + 1,
            "conductance": random.beta(2, 7, rows),
        }
        table = pa.table({name: changed.get(name, template[name]) for name in template.column_names}, template.schema)
        pq.write_table(table, copy / "clusters" / f"part-{part * rows:09}.parquet")
    tables = about["tables"] | {"clusters": about["tables"]["clusters"] + 100}
    statuses = about["statuses"] | {"ok": about["statuses"]["ok"] + 999_000, "seeds exceed max_volume": 1000}
    rewrite_manifest(copy, seed_sets=1_000_004, tables=tables, statuses=statuses)

    code = f"""
import sys, pyarrow
from hyperacl_spark.cli import execute
execute(["report", "--results", {str(copy)!r}, "--output", {str(tmp_path / "report.html")!r}])
assert "pyspark" not in sys.modules and pyarrow.default_memory_pool().max_memory() < 16 << 20
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(text)
    assert len(text) < 400_000 and page.says("of 1,000,004 seed sets") and page.says("100 of the 1,002 that are not ok")
    ok = pq.read_table(copy / "clusters", filters=[("status", "=", "ok")], columns=["seed_set", "size", "conductance"])
    for figure, order in (("size", "descending"), ("conductance", "descending"), ("conductance", "ascending")):
        extremes = ok["seed_set"].take(pc.select_k_unstable(ok, 10, [(figure, order)]))
        assert set(extremes.to_pylist()) <= set(page.texts["td"])
    assert "set 1-9999" in page.texts["td"]

    ax = hacl.Result.open(copy).plot_sizes(Figure().add_subplot())
    bounds = [[int(n.replace(",", "")) for n in patch.get_label().split(" to ")] for patch in ax.patches]
    cells = [len(patch.get_path().vertices) // 5 for patch in ax.patches]
    assert np.dot([b[0] for b in bounds], cells) <= 1_000_003 <= np.dot([b[-1] for b in bounds], cells)
    assert ax.patches[-1].get_path().contains_point((55, 0.15))
