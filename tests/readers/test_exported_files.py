"""Files as other programs export them. Most hold two triangles that one edge joins."""

import csv
import io
import json
import random
from pathlib import Path

import pyarrow as pa
import pytest
from reading import load, noted, refusal, rows, table_of, write

import hyperacl_spark as hacl
from hyperacl_spark.readers import read_seeds
from hyperacl_spark.readers.checks.letter_case import SAMPLED
from hyperacl_spark.readers.formats import jsonl
from hyperacl_spark.readers.rows import reads

CASES = Path(__file__).parents[1] / "cases"
ARCS = [("ann", "bo"), ("bo", "cy"), ("cy", "ann"), ("cy", "di"), ("di", "eve"), ("eve", "fay"), ("fay", "di")]
MANY = [(f"v{n}", f"v{n + 1}") for n in range(20_000)]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def warned(walk, *words):
    return any(all(word in warning for word in words) for warning in walk.warnings)


@pytest.mark.parametrize(
    ("name", "options", "first", "conductance"),
    [
        ("fields-marker.log", {"columns": "src=id.orig_h,dst=id.resp_h"}, "192.0.2.1", 1 / 7),
        ("fields-marker.log", {"columns": "src=3,dst=5"}, "192.0.2.1", 1 / 7),
        ("unquoted-tabs-swallow.tsv", {}, "ann", 1 / 7),
        ("unquoted-tabs.txt", {"columns": "edge=UT,vertex=AU", "split": ";"}, "ann", 1 / 14),
        ("prose-header.csv", {"columns": "src=1,dst=2"}, "ann", 1 / 7),
        ("case-twins.csv", {"lower_ids": True}, "0xa5db700eefd23807c7f7fa15bf36b394b6019325", 1 / 7),
        ("spark-escapes.csv", {}, "ann", 1 / 7),
        ("header-file", {"columns": "weight=amount"}, "0", 1 / 31),
        ("header-file", {"columns": "src=1,dst=2,weight=3"}, "0", 1 / 31),
        ("row-names.tsv", {}, "ann", 1 / 7),
        ("repeated-name.csv", {"columns": "src=2+3,dst=4+5"}, "010+A00", 1 / 7),
    ],
)
def test_the_first_triangle_is_found(tmp_path, name, options, first, conductance):
    walk = hacl.prepare(CASES / name, tmp_path, undirected=True, **options)
    found = walk.cluster(first)
    assert (walk.summary["vertices"], found.size, found.conductance) == (6, 3, pytest.approx(conductance))


def test_a_logs_directives_are_skipped_wherever_they_are(tmp_path):
    zeek = (CASES / "fields-marker.log").read_text() + "#close\t2024-01-01\n"
    columns = "src=id.orig_h,dst=id.resp_h"
    once = rows(load(CASES / "fields-marker.log", columns=columns))
    assert rows(load(write(tmp_path / "x.log", zeek * 2), columns=columns)) == sorted(once * 2, key=repr)
    swapped = zeek + zeek.replace("orig_h", "was").replace("resp_h", "orig_h")
    assert "line 15: it declares other fields" in refusal(write(tmp_path / "x.log", swapped), columns=columns)


@pytest.mark.parametrize("between", [" ", "\t"])
def test_a_web_servers_log(tmp_path, between):
    head = "#Software: IIS\n#Version: 1.0\n#Date: 2024-01-01 00:00:00\n#Fields: date c-ip cs-uri-stem\n"
    path = write(tmp_path / "x.log", (head + lines([("2024-01-01", "ann", "/a")], between)) * 2)
    for columns in ("vertex=c-ip,edge=cs-uri-stem", "vertex=2,edge=3"):
        assert rows(load(path, columns=columns)) == [("/a", "ann")] * 2


def test_a_label_before_commented_names_is_no_column(tmp_path):
    assert rows(load(write(tmp_path / "x.txt", "# columns: src dst weight\n1 2 3\n"))) == [("1", "2", 3)]


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("quotes", ["doubled", "backslash"])
def test_quotes_within_quotes_are_recognised_or_stated(tmp_path, delimiter, quotes):
    draw = random.Random(3)
    ids = ["<" + "".join(draw.choices('a\\"' + delimiter + "\n", k=4)) + ">" for _ in range(200)]
    arcs = [('7" frame, red', 'ends with "'), ("ends with \\", "a\\b"), *zip(ids[::2], ids[1::2], strict=True)]
    text = io.StringIO()
    style = {"doublequote": False, "escapechar": "\\"} if quotes == "backslash" else {}
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL, **style).writerows([("src", "dst"), *arcs])
    path = write(tmp_path / "x.csv", text.getvalue())
    assert rows(load(path)) == rows(load(path, quotes=quotes)) == sorted(arcs, key=repr)


def test_a_backslash_outside_quotes_is_text_and_one_part_shows_the_style_of_all(tmp_path):
    write(tmp_path / "part-0.csv", "src,dst\n" + lines(MANY) + 'a\\b,"c\\"d"\n')
    assert "line 20002: a quoted field" in (message := refusal(tmp_path)) and "--quotes backslash" in message
    write(tmp_path / "part-1.csv", 'src,dst\nx,"y\\"z"\n')
    assert {("a\\b", 'c"d'), ("x", 'y"z')} <= set(rows(load(tmp_path)))


def test_a_folder_that_ends_in_a_backslash_is_no_escape(tmp_path):
    assert rows(load(write(tmp_path / "x.csv", 'src,dst\n"C:\\a\\","b,c"\n'))) == [("C:\\a\\", "b,c")]


def test_real_quotes_between_tabs_are_kept(tmp_path):
    records = load(write(tmp_path / "x.tsv", 'src\tnote\tdst\na\t"two\nlines"\t"b ""c"""\n'))
    assert rows(records) == [("a", 'b "c"')] and not records.notes
    all_quoted = '"src"\t"dst"\n"a"\t"b"\n"b"\t"c\nd\te"\n"c"\t"a"\n'
    assert ("a", "b") in rows(load(write(tmp_path / "y.tsv", all_quoted)))


@pytest.mark.parametrize(("delimiter", "before"), [(",", []), ("\t", MANY)])
def test_rows_that_a_quote_may_have_joined_are_named(tmp_path, delimiter, before):
    notes = ["ok", '"never closed', "ok", 'pipe of 2"', "ok", "ok", "ok"]
    body = [*((*arc, "ok") for arc in before), *((*arc, note) for arc, note in zip(ARCS, notes, strict=True))]
    path = write(tmp_path / "x.csv", lines([("src", "dst", "note"), *body], delimiter))
    walk = hacl.prepare(path, tmp_path / "walk", undirected=True)
    assert warned(walk, f"line {len(before) + 3}: the cell 'never closed⏎cy", "--quotes none")
    assert len(rows(load(path, quotes="none"))) == len(body)
    assert table_of(load(path, quotes="doubled"))["remark"].drop_null().to_pylist() == []
    assert "--quotes none" in refusal(path, read_seeds, seed_columns="seed_set=src,vertex=dst")


def test_prose_over_several_lines_is_no_stray_quote(tmp_path):
    path = write(tmp_path / "x.csv", 'src,dst,note\na,b,"Dear Bo\nred, green, blue"\nb,a,ok\n')
    assert not hacl.prepare(path, tmp_path / "walk").warnings


def test_a_stray_quote_in_a_gene_sets_description(tmp_path):
    path = write(tmp_path / "x.gmt", 'left\t"5 prime\ta\tb\nright\t3"\tc\n')
    assert rows(load(path), "edge", "vertex") == [("left", "a"), ("left", "b"), ("right", "c")]


def test_words_in_a_cell_are_no_header(tmp_path):
    assert "Found: 'payer', 'payee', 'memo'" in refusal(CASES / "prose-header.csv")
    headless = write(tmp_path / "x.csv", (CASES / "prose-header.csv").read_text().partition("\n")[2])
    assert rows(load(headless, columns="src=1,dst=2")) == ARCS


def test_an_unknown_header_is_told_from_a_record_in_every_part(tmp_path):
    write(tmp_path / "1.csv", lines([("payer", "payee", "day"), *((*arc, "2024-01-01") for arc in ARCS[:6])]))
    write(tmp_path / "2.csv", lines([("payer", "payee", "day"), (*ARCS[6], "2024-01-02")]))
    assert rows(load(tmp_path, columns="src=1,dst=2")) == ARCS
    tree = [("root", "top"), ("top", "1a"), ("1a", "2a"), ("1a", "2b")]
    assert rows(load(write(tmp_path / "tree.csv", lines(tree)), columns="src=1,dst=2")) == sorted(tree)


def test_a_header_file_of_unknown_names(tmp_path):
    write(tmp_path / "header.csv", "payer,payee\n")
    write(tmp_path / "part-1.csv", lines(ARCS))
    assert rows(load(tmp_path, columns="src=1,dst=2")) == rows(load(tmp_path, columns="src=payer,dst=payee")) == ARCS


def test_row_names_as_r_writes_them_are_told_from_an_unnamed_column(tmp_path):
    quoted = lines([('"from"', '"to"'), *((f'"{2 * n}"', n, n + 1) for n in range(1, 4))], " ")
    assert rows(load(write(tmp_path / "a.txt", quoted))) == [("1", "2"), ("2", "3"), ("3", "4")]
    assert "row names needs a name" in refusal(write(tmp_path / "b.csv", "src,dst\n1,2,5\n2,3,5\n3,1,5\n"))
    assert "needs quotes" in refusal(write(tmp_path / "c.csv", "edge,vertex\np,Lee, Ann\nq,Wu, Fay\n"))


def test_keys_that_only_later_lines_have(tmp_path, monkeypatch):
    monkeypatch.setattr(reads, "FEWEST_TASK_BYTES", 2**15)
    nodes = [{"type": "node", "id": n, "start": None, "properties": {"bio": "x" * 900}} for n in range(200)]
    links = [{"type": "relationship", "start": {"id": a}, "end": {"id": b}, "properties": {"n": 2}} for a, b in ARCS]
    path = write(tmp_path / "x.jsonl", "\n".join(map(json.dumps, nodes + links)))
    options = {"columns": "src=start.id,dst=end.id,weight=properties.n", "missing_ids": "drop"}
    walk = hacl.prepare(path, tmp_path / "walk", undirected=True, **options)
    assert walk.conductance(["ann", "bo", "cy"]) == pytest.approx(1 / 7) and warned(walk, "200 records dropped")
    assert "has no column 'begin.id'" in refusal(path, columns="src=begin.id,dst=end.id")
    monkeypatch.setattr(jsonl, "MAX_SEARCHED", 1)
    assert "If it is spelt right" in refusal(path, columns="src=begin.id,dst=end.id")


@pytest.mark.parametrize("blocks", [1, 3])
def test_ids_in_two_letter_cases_are_shown_whatever_the_blocks(tmp_path, blocks):
    assert warned(hacl.prepare(CASES / "case-twins.csv", tmp_path / "a", blocks=blocks), "letter case", "'0x2927b4649C")
    ids = [f"{'ab'[n % 2]}{n}" for n in range(5 * SAMPLED)]
    clean = pa.table({"src": ids, "dst": ids[1:] + ids[:1]})
    assert not hacl.prepare(clean, tmp_path / "b", blocks=blocks, undirected=True).warnings
    mixed = clean.set_column(1, "dst", [[x.upper() if n % 50 == 0 else x for n, x in enumerate(ids[1:] + ids[:1])]])
    assert warned(hacl.prepare(mixed, tmp_path / "c", blocks=blocks, undirected=True), "letter case")


def test_names_of_seed_sets_in_two_letter_cases(tmp_path):
    seeds = write(tmp_path / "seeds.csv", "seed_set,vertex\nRing,ann\nring,BO\n")
    source = CASES / "spark-escapes.csv"
    assert warned(hacl.cluster(source, seeds, tmp_path / "a", undirected=True), "'Ring' and 'ring'", "--lower-ids")
    assert rows(load(seeds, read_seeds, lower_ids=True)) == [("ring", "ann"), ("ring", "bo")]
    walk = hacl.prepare({"p": ["Ann", "N/A"], "P": ["bo"]}, tmp_path / "b", lower_ids=True, drop_ids="N/A")
    assert (walk.summary["vertices"], walk.summary["edges"], walk.summary["options"]["lower_ids"]) == (2, 1, True)


def test_an_empty_cell_among_several_edge_columns_is_named(tmp_path):
    walk = hacl.prepare(CASES / "four-payments.csv", tmp_path, columns="vertex=account,edge=device,edge=card")
    assert warned(walk, "1 empty cell in card, for example vertex 'b'") and not warned(walk, "dropped")
    assert not warned(walk, "edge_weight")
    assert not noted(load(pa.table({"src": [1], "dst": [2], "rating": ["good"]})), "--columns")
