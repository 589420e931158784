"""The report in headless Chromium, used as a reader would, with ids that look like markup."""

import csv
import json
import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import samples

import hyperacl_spark as hacl
from hyperacl_spark.report.page import cards, selection
from hyperacl_spark.storage import manifest

TESTS = Path(__file__).parent.parent
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
NAMES = {"v7": "Zoë <img src=x>", "</svg><i>y": "</script><!-- &amp;"}
SEED_SETS = "#seed-sets + .listing"


def spelt(vertex):
    return vertex.replace("\n", "\\n").replace("\v", "\\x0b")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which(os.environ.get("HYPERACL_BROWSER", "chromium"))
    if not path:
        pytest.skip("there is no chromium on PATH, and HYPERACL_BROWSER names no other")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a file. No page may fail, complain, or ask for anything."""
    page, events = browser.new_page(viewport={"width": 1280, "height": 900}), []
    for name in ("pageerror", "console", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request))
    yield lambda path: page.goto(Path(path).as_uri()) and page
    page.close()
    assert not events


@pytest.fixture(scope="module")
def made(browser, spark, tmp_path_factory):
    """The report's path, the clusters with their scores, and the folder. The last seed set alone is called weak."""
    folder = tmp_path_factory.mktemp("odd") / "out"
    hacl.cluster(TESTS / "cases" / "odd-ids.csv", None, folder, every_vertex=True, merge=0.6, method="paper", nearby=3)
    last, clusters = samples.rows_of(folder, "clusters")[-1]["seed_set"], samples.clusters_of(folder)
    for part in (folder / "clusters").glob("*.parquet"):
        rows = [
            row | {"verdict": "weak" if row["seed_set"] == last else "clear"} for row in pq.read_table(part).to_pylist()
        ]
        schema = {field.name: field.type for field in pq.read_schema(part)} | {"verdict": pa.string()}
        pq.write_table(pa.Table.from_pylist(rows, pa.schema(schema)), part)
    about = json.loads((folder / "result.json").read_text()) | {"verdicts": {"clear": len(clusters) - 1, "weak": 1}}
    del about["checksum"]
    (folder / "result.json").write_text(json.dumps(manifest.sealed("result", about)))

    labels = {vertex: "ring" if vertex[0] == "v" else "<u>odd" for vertex in clusters}
    for seed, row in clusters.items():
        truth = {vertex for vertex, label in labels.items() if label == labels[seed]}
        row["f1"] = 2 * len(truth & set(row["members"])) / (len(truth) + row["size"])
    table = pa.table({"vertex": list(labels), "label": list(labels.values())})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cards, "SHOWN_MEMBERS", 5)
        patch.setattr(selection, "CURVES_KEPT", 1)  # fewer pictures to wait for
        path = hacl.Result.open(folder).report(folder.parent / "report.html", names=NAMES, labels=table)
    return path, clusters, folder


def title(vertex):
    return f"{NAMES[vertex]} ({vertex})" if vertex in NAMES else spelt(vertex)


def column(page, heading, table=SEED_SETS):
    place = page.locator(f"{table} th").all_text_contents().index(heading) + 1
    return page.locator(f"{table} tr[id]:visible td:nth-child({place})").all_text_contents()


def ids_in(part):
    return part.locator("code").evaluate_all("chips => chips.map(chip => chip.title || chip.textContent)")


def tip_at(page, mark):
    mark.scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")  # scrolling hides a tooltip
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator("#tip:visible").text_content()


def test_every_id_stays_text_and_can_be_told_apart(made, visit):
    page, clusters = visit(made[0]), made[1]
    with open(TESTS / "cases" / "odd-ids.csv", newline="", encoding="utf-8") as file:
        vertices = {row["vertex"] for row in csv.DictReader(file)}
    assert sorted(column(page, "seed set")) == sorted(map(title, vertices))
    page.locator(f"{SEED_SETS} tr[id]").evaluate_all("rows => rows.forEach(row => row.click())")
    assert ids_in(page.locator(f"{SEED_SETS} .opened .ids:not(.nearby)")) == [
        spelt(v) for row in clusters.values() for v in row["members"]
    ]
    assert ids_in(page.locator(".opened .nearby")) == [
        spelt(row["vertex"]) for row in samples.rows_of(made[2], "nearby")
    ]
    for table, tags in (("members", ".ids:not(.nearby) code"), ("nearby", ".nearby code")):
        ties = page.locator(f".opened {tags}").evaluate_all("tags => tags.map(tag => Number(tag.dataset.ties))")
        assert ties == [row["ties"] for row in samples.rows_of(made[2], table)] and any(ties)
    assert set(NAMES.values()) <= set(page.locator(".opened code").all_text_contents())
    assert page.locator("i, u, img, td b, code b, svg script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_table_sorts_and_has_the_scores(made, visit):
    page, clusters = visit(made[0]), made[1].values()
    assert column(page, "F1") == [f"{row['f1']:.2f}" for row in clusters]
    assert f"{sum(row['f1'] for row in clusters) / len(clusters):.3f}mean F1" in page.text_content("main")
    pairs = set(zip(column(page, "seed set"), column(page, "size"), strict=True))
    for heading in ("size", "conductance"):
        for falling in (False, True):
            page.locator(f"{SEED_SETS} th", has_text=heading).click()
            expected = sorted((row[heading] for row in clusters), reverse=falling)
            assert list(map(float, column(page, heading))) == pytest.approx(expected, 1e-3) and len(set(expected)) > 1
    assert set(zip(column(page, "seed set"), column(page, "size"), strict=True)) == pairs


def test_search_finds_members_by_id_or_name(made, visit):
    page, clusters = visit(made[0]), made[1]
    for query, vertex in (("=1+1", "=1+1"), ("\\frac{", "\\frac{"), ("李", "李明"), ("v1", "v1"), ("ZOE", "v7")):
        page.fill(f"{SEED_SETS} input", query)
        holders = [title(seed) for seed, row in clusters.items() if vertex in row["members"]]
        assert column(page, "seed set") == holders and 0 < len(holders) < len(clusters)
        assert ids_in(page.locator(f"{SEED_SETS} tr[id]:visible")) == [vertex] * len(holders)
    page.fill(f"{SEED_SETS} input", "weak")
    assert column(page, "seed set") == [title(list(clusters)[-1])]
    page.fill(f"{SEED_SETS} input", "nobody")
    assert page.text_content(f"{SEED_SETS} [role=status]") == f"0 of {len(clusters)} rows"


def test_a_weak_cluster_beyond_the_first_is_drawn_and_its_vertices_tell_their_names(made, visit):
    page, (seed, row) = visit(made[0]), list(made[1].items())[-1]
    card = page.locator("details").first
    assert (card.locator("summary bdi").text_content(), card.locator(".verdict").text_content()) == (seed, "weak")
    marks = card.locator("svg g[clip-path] > use").all()
    tips = {tuple(tip_at(page, mark).split(", φ")[0].split("\n")) for mark in marks}
    members = {(title(v), f"{'seed' if v == seed else 'member'}, rank {i}") for i, v in enumerate(row["members"], 1)}
    assert members < tips and {role for _, role in tips - members} == {"outside the cluster"}
    card.locator(".more").click()
    assert ids_in(card.locator(".pictures")) == list(map(spelt, row["members"]))
    assert "Lower is tighter" in tip_at(page, page.locator("th dfn", has_text="conductance"))


def test_a_point_tells_its_cluster_and_leads_to_its_members(made, visit):
    page, clusters = visit(made[0]), {title(seed): row for seed, row in made[1].items()}
    weak, point = (
        list(clusters.values())[-1],
        page.locator("svg [clip-path][style*=c8372d] > use"),
    )
    name, figures = tip_at(page, point.first).removeprefix("Seed set ").split("\n")
    assert figures.startswith(f"{weak['size']} members, Φ {weak['conductance']:.3g}")
    page.mouse.down()
    page.mouse.up()
    assert ids_in(page.locator(".opened .ids").first) == list(map(spelt, clusters[name]["members"]))


def test_merged_clusters_open_to_their_members(made, visit):
    page, members = visit(made[0]), samples.rows_of(made[2], "merged_members")
    page.press("#m2", "Enter")
    assert ids_in(page.locator(".opened")) == [spelt(row["vertex"]) for row in members if row["merged"] == 2]
    numbers = {row["seed_set"]: str(row["merged"]) for row in samples.rows_of(made[2], "merged_seed_sets")}
    assert column(page, "merged into") == [numbers[seed] for seed in made[1]]


def test_a_result_of_format_1_says_what_is_left_out(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_MEMBERS", 12)
    folder = TESTS / "format1" / "result"
    page, clusters = visit(hacl.Result.open(folder).report(tmp_path / "old.html")), samples.clusters_of(folder)
    assert column(page, "seed set") == list(map(str, clusters)) and "verdict" not in page.inner_text("main").lower()
    page.click("#s0")
    first, listed = next(iter(clusters.values())), ids_in(page.locator(".opened"))
    assert listed == list(map(str, first["members"][: len(listed)])) and 0 < len(listed) * len(clusters) <= 12
    assert f"and {first['size'] - len(listed)} more, not listed here" in page.text_content(".opened")
    assert f"only the first {len(listed)} members are listed and searched" in page.text_content(".listing .omitted")
