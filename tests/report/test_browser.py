"""The report in headless Chromium, used as a reader would: by mouse, keyboard and touch, with ids like markup."""

import csv
import os
import shlex
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pytest
import samples
from editing import rewrite_manifest, rewrite_table

import hyperacl_spark as hacl
from hyperacl_spark.cli import execute
from hyperacl_spark.report import sizes
from hyperacl_spark.report.page import cards, members, selection
from hyperacl_spark.results import advice

TESTS = Path(__file__).parent.parent
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
LONG = "w" * 250
NAMES = {"v7": "Zoë <img src=x>", "</svg><i>y": "</script><!-- &amp;", "f3": "no hyperedge has a name"}
SEED_SETS = "#seed-sets + .listing"
MERGED = "#merged + p + .listing"
PLOT = ".wide svg"
CROSS = "[clip-path][style*=orange] > use"
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
MIDDLE = "mark => (box => [box.x + box.width / 2, box.y + box.height / 2])(mark.getBoundingClientRect())"
STRAYS = [f"v{i}" for i in range(8)]
BY_JUMP = "v9"
EDITS = {
    "v0": {"verdict": "weak", "p_value": 1e-6, "doubt": "size", "question": "v7"},
    "v1": {"verdict": "weak", "p_value": 0.4, "doubt": "chance"},
    "v2": {"verdict": "chance"},
    "v3": {"verdict": "divided", "stray_seeds": STRAYS},
    "v4": {"verdict": "budget"},
    "v5": {"verdict": "component"},
    "v6": {"status": "seeds exceed max_volume"},
    # These three show as 0.5000, and their order is not that of the run.
    "v7": {"conductance": 0.500002},
    "v8": {"conductance": 0.500003},
    "v9": {"conductance": 0.500001},
}


def spelt(vertex):
    return vertex[:199] + "…" if vertex == LONG else vertex.replace("\n", "\\n").replace("\v", "\\x0b")


def title(vertex):
    return f"{NAMES[vertex]} ({vertex})" if vertex in NAMES else spelt(vertex)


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
    pages = []
    events = []

    def opened(path, fragment="", **device):
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | device)
        pages.append(page)
        for name in ("pageerror", "console", "dialog"):
            page.on(name, lambda event: events.append(event))
        page.on("request", lambda request: request.is_navigation_request() or events.append(request))
        page.goto(Path(path).as_uri() + fragment)
        return page

    yield opened
    for page in pages:
        page.close()
    assert not events


@pytest.fixture(scope="module")
def stored(browser, spark, tmp_path_factory):
    """A result with paths from every vertex, edited to have every verdict, a status other than ok, and a jump."""
    with open(TESTS / "cases" / "odd-ids.csv", newline="", encoding="utf-8") as file:
        records = list(csv.DictReader(file))
    records += [{"edge": edge, "vertex": LONG} for edge in ("e0", "e1", "e2")]
    folder = tmp_path_factory.mktemp("odd ids") / "out"
    hacl.cluster(
        samples.table(records), None, folder, every_vertex=True, merge=0.6, method="paper", nearby=3, paths=True
    )

    text = pa.string()
    plain = {"verdict": "clear", "doubt": None, "question": None}
    rewrite_table(folder, "clusters", lambda row: plain | EDITS.get(row["seed_set"], {}), doubt=text, question=text)
    clusters = samples.clusters_of(folder)
    counts = {name: Counter(row[name] for row in clusters.values()) for name in ("verdict", "status")}
    rewrite_manifest(folder, verdicts=counts["verdict"], statuses=counts["status"], doubts={"size": 1, "chance": 1})

    for table in ("members", "nearby"):
        rewrite_table(folder, table, lambda row: {"path": None} if row["vertex"] == BY_JUMP else {})
    return SimpleNamespace(folder=folder, clusters=clusters, vertices={row["vertex"] for row in records})


@pytest.fixture(scope="module")
def whole(stored):
    """The page of all of that result, with names and scores."""
    labels = {vertex: "ring" if vertex[0] == "v" else "<u>odd" for vertex in stored.clusters}
    for seed, row in stored.clusters.items():
        truth = {vertex for vertex, label in labels.items() if label == labels[seed]}
        row["f1"] = 2 * len(truth & set(row["members"])) / (len(truth) + row["size"])
    table = pa.table({"vertex": list(labels), "label": list(labels.values())})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cards, "SHOWN_MEMBERS", 5)
        patch.setattr(selection, "CURVES_KEPT", 1)  # fewer pictures to wait for
        patch.setattr(selection, "DRAWN_PER_VERDICT", {"weak": 1})
        return hacl.Result.open(stored.folder).report(stored.folder.parent / "whole.html", names=NAMES, labels=table)


@pytest.fixture(scope="module")
def partial(stored):
    """A page that holds few rows and members of that result and counts it on a grid, written after its walk is gone."""
    folder = shutil.copytree(stored.folder, stored.folder.parent / "no walk")
    shutil.rmtree(folder / "walk")
    few = {"MAX_ROWS": 1, "FIRST_ROWS": 1, "LARGEST_MERGED": 1, "ROWS_PER_CRITERION": 1, "MAX_MEMBERS": 30}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (few | {"CURVES_KEPT": 1}).items():
            patch.setattr(selection, name, value)
        patch.setattr(sizes, "MAX_POINTS", 5)
        patch.setattr(members, "PATH_ENDS", 1)
        return hacl.Result.open(folder).report(folder.parent / "partial.html", names=NAMES)


def column(page, heading, table=SEED_SETS):
    place = page.locator(f"{table} th").all_text_contents().index(heading) + 1
    return page.locator(f"{table} tr[id]:visible > td:nth-child({place})").all_text_contents()


def ids_in(part):
    return part.locator("code").evaluate_all("boxes => boxes.map(box => box.title || box.firstChild.data)")


def row_of(stored, seed):
    return f"#s{list(stored.clusters).index(seed)}"


def open_all(page):
    page.locator("tr[id]").evaluate_all("rows => rows.forEach(row => row.click())")
    page.locator("details").evaluate_all("cards => cards.forEach(card => card.open = true)")


def middle_of(mark):
    mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
    return mark.evaluate(MIDDLE)


def tip(page):
    return page.evaluate("tip.checkVisibility() ? tip.textContent : ''")


def read_by_keys(page, picture):
    """The tooltips that the arrow keys reach in a picture, in their order."""
    page.keyboard.press("Shift")  # a focus that follows a key is the keyboard's
    picture.evaluate("picture => picture.scrollIntoView({block: 'center'})")
    picture.focus()
    stops = []
    while (stop := (page.evaluate("ring.style.cssText"), tip(page))) not in stops:
        stops.append(stop)
        page.keyboard.press("ArrowRight")
    return [text for _, text in stops]


def test_every_id_stays_text_and_can_be_told_apart(stored, whole, visit):
    page = visit(whole)
    assert sorted(column(page, "seed set")) == sorted(map(title, stored.vertices))
    open_all(page)
    for table, kind in (("members", ".ids:not(.nearby)"), ("nearby", ".nearby")):
        rows = samples.rows_of(stored.folder, table)
        lists = page.locator(f"{SEED_SETS} .opened {kind}")
        assert ids_in(lists) == [spelt(row["vertex"]) for row in rows]
        ties = lists.locator("code").evaluate_all("boxes => boxes.map(box => Number(box.dataset.ties))")
        assert ties == [row["ties"] for row in rows] and any(ties)
    named = set(page.locator(".opened code:has(small)").all_text_contents())
    assert named == {f"{NAMES[vertex]} {vertex}" for vertex in stored.vertices & set(NAMES)}, "no id needs a mouse"
    assert page.locator("i, u, img, td > b, code b, svg script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_table_has_the_scores_and_sorts_by_exact_values_from_its_top(stored, whole, visit):
    page = visit(whole)
    rows = {title(seed): row for seed, row in stored.clusters.items()}
    assert column(page, "F1") == [f"{row['f1']:.2f}" for row in rows.values()]
    assert f"{sum(row['f1'] for row in rows.values()) / len(rows):.3f}mean F1" in page.text_content("main")
    scroller = page.locator(f"{SEED_SETS} .rows")
    for heading in ("size", "conductance", "p value"):
        for falling in (False, True):
            assert scroller.evaluate("rows => (rows.scrollTop = 200, rows.scrollTop)") > 0
            page.locator(f"{SEED_SETS} th", has_text=heading).click()
            values = [rows[seed][heading.replace(" ", "_")] for seed in column(page, "seed set")]
            expected = sorted((value for value in values if value is not None), reverse=falling)
            assert values[: len(expected)] == expected and len(set(expected)) > 1
            assert scroller.evaluate("rows => rows.scrollTop") == 0


def test_search_finds_members_and_outsiders_and_gives_their_ranks(stored, whole, visit):
    page = visit(whole)
    standings = []
    for query, vertex in (
        ("=1+1", "=1+1"),
        ("\\frac{", "\\frac{"),
        ("李", "李明"),
        ("v1", "v1"),
        ("ZOE", "v7"),
        (LONG, LONG),
    ):
        expected = {
            title(row["seed_set"]): f"{kind}rank {row['rank']}"
            for table, kind in (("members", ""), ("nearby", "outsider, "))
            for row in samples.rows_of(stored.folder, table)
            if row["vertex"] == vertex
        }
        page.fill(f"{SEED_SETS} input", query)
        shown = page.locator(f"{SEED_SETS} tr[id]:visible")
        ranks = shown.locator(".standing").all_text_contents()
        assert dict(zip(column(page, "seed set"), ranks, strict=True)) == expected
        assert ids_in(shown) == [spelt(vertex)] * len(expected) and shown.locator("[data-ties]").count() == 0
        standings += ranks
    assert {standing.split()[0] for standing in standings} == {"rank", "outsider,"}
    page.fill(f"{SEED_SETS} input", "v")
    reached = stored.clusters["v0"]["members"] + [
        row["vertex"] for row in samples.rows_of(stored.folder, "nearby") if row["seed_set"] == "v0"
    ]
    hits = sum("v" in title(vertex) for vertex in reached)
    assert page.text_content(f"{row_of(stored, 'v0')} .ids").endswith(f"and {hits - 3} more")


def test_search_finds_verdicts_and_merged_numbers_and_agrees_with_its_box_after_back(stored, whole, partial, visit):
    page = visit(whole)
    page.fill(f"{SEED_SETS} input", "nobody")
    assert page.text_content(f"{SEED_SETS} [role=status]") == f"0 of {len(stored.clusters)} rows."
    page.fill(f"{SEED_SETS} input", "2")
    merged = samples.rows_of(stored.folder, "merged_seed_sets")
    assert set(column(page, "seed set")) == {title(row["seed_set"]) for row in merged if row["merged"] == 2}
    assert "with only a partial match" in page.text_content(f"{SEED_SETS} [role=status]")
    page.fill(f"{SEED_SETS} input", "weak")
    assert column(page, "seed set") == ["v0", "v1"]
    page.goto(Path(partial).as_uri())
    page.go_back()
    page.locator(f"{SEED_SETS} [role=status]", has_text="2 of").wait_for()
    assert page.input_value(f"{SEED_SETS} input") == "weak" and column(page, "seed set") == ["v0", "v1"]


def test_a_miss_in_a_partial_page_gives_a_command_that_finds_the_vertex(stored, partial, visit, tmp_path, monkeypatch):
    page = visit(partial)
    open_all(page)
    absent = min(stored.vertices - {LONG} - set(ids_in(page.locator(f"{SEED_SETS} .opened"))) - set(EDITS), key=len)
    page.fill(f"{SEED_SETS} input", absent)
    assert column(page, "seed set") == []
    assert "holds only part of the result. It may be in the rest" in page.inner_text(f"{SEED_SETS} [role=status]")
    monkeypatch.chdir(tmp_path)
    for command in page.locator(".command:visible").all_text_contents():
        execute(shlex.split(command)[1:])
    assert {file.name for file in tmp_path.iterdir()} == {"members.csv", "nearby.csv", "merged_members.csv"}
    assert absent in (tmp_path / "members.csv").read_text(encoding="utf-8")


def test_an_opened_row_explains_its_verdict_and_status(stored, whole, visit):
    page = visit(whole)
    open_all(page)
    said = {}
    for seed, edit in EDITS.items():
        said[seed] = page.text_content(f"{row_of(stored, seed)} + .opened")
        kind = edit.get("verdict", "clear"), edit.get("doubt")
        assert said[seed].startswith(f"{advice.label(*kind)} {' '.join(advice.explained(*kind)).strip()}")
        assert advice.label(*kind) in page.locator(".verdicts .verdict").all_text_contents()
    assert "size in doubt" in said["v0"] and "random seeds" in said["v1"] and "random seeds" not in said["v0"]
    assert f"whether “{title('v7')}” belongs" in said["v0"]
    assert f"Stray seeds: {', '.join(f'“{title(seed)}”' for seed in STRAYS)}." in said["v3"]
    assert "cut off from the rest" in said["v5"] and "directed" not in page.inner_text("main")
    assert "Status: seeds exceed max_volume." in said["v6"] and "--no-keep-seeds" in said["v6"]


def test_paths_have_names_for_vertices_alone_and_long_ones_keep_their_ends(stored, whole, partial, visit):
    def written(path):
        if path is None or len(path) == 1:
            return "a seed" if path else "only a jump leads here"
        return " → ".join(step if index % 2 else title(step) for index, step in enumerate(path))

    page = visit(whole)
    open_all(page)
    for table, kind in (("members", ".ids:not(.nearby)"), ("nearby", ".nearby")):
        shown = page.locator(f"{SEED_SETS} .opened {kind} .path").all_text_contents()
        assert shown == [written(row["path"]) for row in samples.rows_of(stored.folder, table)]
    assert any("→ f3 →" in path for path in page.locator(".path").all_text_contents())
    page = visit(partial)
    open_all(page)
    shown = page.locator(".path").all_text_contents()
    assert any(" → … 3 more … → " in path for path in shown) and max(path.count("→") for path in shown) == 2


def test_merged_clusters_include_the_largest_and_are_linked_or_said_to_be_absent(stored, whole, partial, visit):
    page = visit(whole)
    numbers = {row["seed_set"]: str(row["merged"]) for row in samples.rows_of(stored.folder, "merged_seed_sets")}
    assert column(page, "merged into") == [numbers[seed] for seed in stored.clusters]
    page.fill(f"{MERGED} input", "nobody")
    page.locator(f"{SEED_SETS} a[href='#m2']").first.click()
    page.wait_for_selector("#m2:focus + .opened")
    expected = [spelt(row["vertex"]) for row in samples.rows_of(stored.folder, "merged_members") if row["merged"] == 2]
    assert ids_in(page.locator(".opened")) == expected and page.input_value(f"{MERGED} input") == ""

    page = visit(partial)
    merged = samples.rows_of(stored.folder, "merged")
    shown = column(page, "number", MERGED)
    assert str(max(row["size"] for row in merged)) in column(page, "size", MERGED) and len(shown) < len(merged)
    cells = column(page, "merged into")
    assert all((cell in shown) != cell.endswith(" not shown") for cell in cells) and set(cells) - set(shown)
    assert page.locator(f"{SEED_SETS} td a").all_text_contents() == [cell for cell in cells if cell in shown]


def test_a_link_to_a_card_opens_it_and_the_card_leads_back(whole, visit):
    key = visit(whole).locator("details[id]:not([open])").first.get_attribute("id").removeprefix("card-")
    page = visit(whole, f"#card-{key}")
    card = page.locator(f"#card-{key}[open]")
    for _ in range(2):
        card.get_by_text("See its row").click()
        page.wait_for_selector(f"#{key}:focus + .opened")
        card.evaluate("card => card.open = false")
        page.get_by_text("See its drawing").click()
        card.locator("summary:focus").wait_for()


def test_a_drawn_vertex_tells_its_name_by_mouse_keyboard_and_touch(stored, whole, visit):
    page = visit(whole, has_touch=True)
    card = page.locator("details[id]").first
    seed = card.locator("summary bdi").text_content()
    assert card.locator(".verdict").text_content().startswith("weak"), "a weak cluster beyond the first is drawn"
    by_keys = set(read_by_keys(page, card.locator("svg").first))
    middles = card.locator("svg").first.locator("g[clip-path] > use").evaluate_all(f"marks => marks.map({MIDDLE})")
    for point_at in (page.mouse.move, page.touchscreen.tap):
        read = set()
        for middle in middles:
            point_at(*middle)
            read.add(tip(page))
        assert read == by_keys
    tips = {tuple(text.split(", φ")[0].split("\n")) for text in by_keys}
    ranked = enumerate(stored.clusters[seed]["members"], 1)
    expected = {(title(v), f"{'seed' if v == seed else 'member'}, rank {rank}") for rank, v in ranked}
    assert expected < tips and {role for _, role in tips - expected} == {"outside the cluster"}


def test_a_term_tells_its_meaning_by_mouse_keyboard_and_touch(whole, visit):
    page = visit(whole, has_touch=True)
    for word in (page.locator("p dfn", has_text="conductance"), page.locator("th button:has(dfn:text('conductance'))")):
        for use in (word.hover, word.focus, word.tap):
            use()
            assert "Lower is tighter" in tip(page)
            page.keyboard.press("Escape")
            assert page.locator("#tip").is_hidden()


def test_a_point_offers_all_its_clusters(stored, whole, partial, visit):
    page = visit(whole)
    plot = page.locator(PLOT)
    leads_to_v6 = f".offer a[href='{row_of(stored, 'v6')}'], {row_of(stored, 'v6')}:focus + .opened"
    page.mouse.click(*middle_of(plot.locator(CROSS)))
    page.wait_for_selector(leads_to_v6)

    phone = visit(whole, **PHONE)
    phone.touchscreen.tap(*middle_of(phone.locator(f".narrow {CROSS}")))
    phone.wait_for_selector(leads_to_v6)

    reached = set()
    plot.press("Home")
    for _ in {(row["size"], row["conductance"]) for row in stored.clusters.values()}:
        plot.focus()
        is_shared = "clusters at this point" in tip(page)
        page.keyboard.press("Enter")
        if is_shared:
            reached |= set(page.locator(".offer:focus a").evaluate_all("links => links.map(link => link.hash)"))
        else:
            reached.add("#" + page.locator("tr[aria-expanded=true]:focus").get_attribute("id"))
        plot.press("ArrowRight")
    assert reached == {row_of(stored, seed) for seed in stored.clusters}

    page = visit(partial)
    plot = page.locator(PLOT)
    counts = Counter(f"{row['size']} members, Φ {row['conductance']:.3g}" for row in stored.clusters.values())
    offered = Counter()
    for mark in plot.locator("g[clip-path] > use").all():
        page.mouse.click(*middle_of(mark))
        for line in page.locator(".offer li").all_text_contents():
            offered[line] = int(line.split()[0]) if "does not hold" in line else 1
    assert any("does not hold" in line for line in offered)
    for figures in {line.split(": ")[-1] for line in offered if "does not hold" in line}:
        assert sum(count for line, count in offered.items() if f": {figures}" in line) == counts[figures]


def test_tab_goes_through_the_whole_page(whole, visit):
    page = visit(whole)
    page.press(f"{SEED_SETS} tr[id]", "Enter")
    # Whatever a mouse can use is numbered in the page's order. Of each table that is one row, with its link.
    count = page.evaluate(
        """() => [...document.querySelectorAll("a, button, input, summary, dfn, svg, tr[id]")]
            .filter((part) => part.checkVisibility() && !part.matches("button dfn"))
            .filter((part) => !part.closest("tr[id]")?.previousElementSibling)
            .map((part, index) => (part.dataset.stop = index)).length"""
    )
    page.focus("nav a")
    page.evaluate("window.stops = []; addEventListener('focusin', (event) => stops.push(event.target.dataset.stop))")
    for _ in range(count - 1):
        page.keyboard.press("Tab")
    assert page.evaluate("stops") == list(map(str, range(1, count))) and count > 30
    for _ in range(count - 1):
        page.keyboard.press("Shift+Tab")
    assert page.evaluate("document.activeElement.dataset.stop") == "0"


def test_a_row_takes_only_its_own_keys(stored, whole, visit):
    page = visit(whole)
    page.click("#s0 td")
    page.evaluate("window.taken = []; addEventListener('keydown', (e) => e.defaultPrevented && taken.push(e.key))")
    for keys in ("Control+c", "Control+f", "Control+End", "x", "PageDown", "ArrowRight", "Tab", "Shift+Tab"):
        page.keyboard.press(keys)
    assert page.evaluate("taken") == []
    last = len(stored.clusters) - 1
    for key, index in (("ArrowDown", 1), ("End", last), ("ArrowUp", last - 1), ("Home", 0)):
        page.keyboard.press(key)
        assert page.evaluate("document.activeElement.id") == f"s{index}"
    for key, opened in (("Space", 0), ("Enter", 1)):
        page.keyboard.press(key)
        assert page.locator(".opened").count() == opened


TEXTS = """const texts = [...document.querySelectorAll("main *")].filter((part) =>
    part.checkVisibility() && [...part.childNodes].some((node) => node.data?.trim()));"""


@pytest.mark.parametrize("width", [390, 700])
def test_all_fits_a_narrow_screen_and_can_be_read(whole, partial, visit, width):
    for path in (whole, partial):
        page = visit(path, **PHONE | {"viewport": {"width": width, "height": 844}})
        page.tap("#s0 td")
        assert page.locator("#s0 + .opened").is_visible()
        page.tap("#s0 td")
        open_all(page)
        assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [width, width]
        # The leading members fade out at the edge, and above a phone's width a table's own cells may scroll.
        exempt = "td.ids *" if width == 390 else "tr[id] *, th, th *"
        outside = "texts.filter((part) => part.getBoundingClientRect().right > innerWidth && !part.matches(exempt))"
        assert page.evaluate(f"exempt => {{{TEXTS} return {outside}.map((part) => part.outerHTML)}}", exempt) == []
        pixels = "parseFloat(getComputedStyle(part).fontSize) * (part.ownerSVGElement?.getScreenCTM().a ?? 1)"
        assert page.evaluate(f"() => {{{TEXTS} return Math.min(...texts.map((part) => {pixels}))}}") >= 9
        lines = page.locator(".flag").evaluate_all("flags => flags.map((flag) => flag.getClientRects().length)")
        assert set(lines) == {1}
        unmarked = "[...part.childNodes].some((node) => /(^| )--[a-z]/.test(node.data ?? '')) && !part.matches('.flag')"
        assert page.evaluate(f"() => {{{TEXTS} return texts.filter((part) => {unmarked}).length}}") == 0
    assert "that needs their walk" in page.inner_text(".warning") and page.locator("svg[aria-label^=Draw]").count() == 0


def luminance(colour):
    channels = [float(part) / 255 for part in colour.removeprefix("rgb(").removesuffix(")").split(",")]
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_has_contrast_in_both_themes(whole, visit, scheme):
    page = visit(whole, color_scheme=scheme)
    open_all(page)
    page.fill(f"{SEED_SETS} input", "v")
    page.hover("p dfn")
    pairs = page.evaluate(
        f"""() => {{{TEXTS}
        const behind = (part) => {{
          const colour = getComputedStyle(part).backgroundColor;
          return colour.startsWith("rgba") ? behind(part.parentElement) : colour;
        }};
        const colours = (part) => [getComputedStyle(part)[part.closest("svg") ? "fill" : "color"], behind(part)];
        return [...new Set(texts.map((part) => colours(part).join("|")))]}}"""
    )
    assert len(pairs) > 12
    for pair in pairs:
        darker, lighter = sorted(map(luminance, pair.split("|")))
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5, pair
    background = page.locator("main").evaluate("main => getComputedStyle(main).backgroundColor")
    assert (luminance(background) < 0.05) == (scheme == "dark")


def test_the_figures_show_without_javascript(stored, whole, visit):
    for device in ({}, PHONE):
        page = visit(whole, java_script_enabled=False, **device)
        assert column(page, "size") == [str(row["size"]) for row in stored.clusters.values()]
        assert page.locator("svg[aria-label^=Size]:visible").count() == 1 and page.locator("input:visible").count() == 0
        assert page.locator("svg[aria-label^=Drawing]").first.is_visible()


def test_a_result_of_format_1_says_what_is_left_out(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_MEMBERS", 12)
    folder = TESTS / "format1" / "result"
    page = visit(hacl.Result.open(folder).report(tmp_path / "old.html"))
    clusters = samples.clusters_of(folder)
    assert column(page, "seed set") == list(map(str, clusters)) and "verdict" not in page.inner_text("main").lower()
    page.click("#s0")
    first = next(iter(clusters.values()))
    listed = ids_in(page.locator(".opened"))
    assert listed == list(map(str, first["members"][: len(listed)])) and 0 < len(listed) * len(clusters) <= 12
    assert f"and {first['size'] - len(listed)} more, not listed here" in page.text_content(".opened")
    assert f"only the first {len(listed)} members are listed and searched" in page.text_content(".listing .omitted")
    assert page.locator(".edges li").count() == 5 and "None" not in page.text_content(".edges")
