"""CSV and edge lists as people save them."""

import bz2
import csv
import gzip

import pytest
from reading import load, noted, refusal, rows, table_of, write

from hyperacl_spark.options import Options
from hyperacl_spark.readers import GRAPH, InProcess, read_input, read_labels, read_seeds, read_vertex_weights
from hyperacl_spark.readers.files.text import fields
from hyperacl_spark.readers.files.text.lines import Unreadable
from hyperacl_spark.readers.rows import reads

CLEAN = "edge,vertex,vertex_weight\np1,José,1.5\np1,007,2\np2,NA,0.25\np2,1e3,1\np2,Ann Lee,3\n"
RECORDS = [("p1", "007", 2.0), ("p1", "José", 1.5), ("p2", "1e3", 1.0), ("p2", "Ann Lee", 3.0), ("p2", "NA", 0.25)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "CR and no last line end": CLEAN.strip().replace("\n", "\r"),
    "UTF-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "tabs, and a name of two words": CLEAN.replace(",", "\t").replace("vertex_weight", "vertex weight"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Excel's hint": "sep=;\n" + SEMICOLONS,
    "title, header case, empty rows": "Papers, 2024,\n\n" + CLEAN.replace("vertex_w", " Vertex W") + ",,\n\n",
    "quoted and padded": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.splitlines()),
    "pandas' index": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_saved_gives_the_clean_records(tmp_path, content):
    path = write(tmp_path / "in.csv", content)
    assert rows(load(path)) == RECORDS
    assert rows(read_input(InProcess(), path, Options(), preview=True)) == RECORDS


@pytest.mark.end_to_end
def test_a_code_page_is_guessed_or_named_and_leaves_unicode_files_alone(spark, tmp_path):
    legacy = write(tmp_path / "a b [1] 100%.csv", SEMICOLONS.encode("cp1252"))
    guessed = load(legacy)
    assert rows(guessed) == RECORDS and noted(guessed, "read as cp1252") and noted(guessed, "--encoding")
    assert "line 2: the byte 0xE9" in refusal(legacy, encoding="utf-8")
    assert rows(load(legacy, encoding="cp1252")) == RECORDS
    assert rows(load(write(tmp_path / "in.csv", CLEAN), encoding="cp1252", delimiter=";")) == RECORDS


def test_quotes_hide_delimiters_and_line_ends(tmp_path):
    text = 'edge,note,vertex\na,"two\nlines","Lee, Ann"\na,5" disk,"say ""hi"""\n'
    assert rows(load(write(tmp_path / "in.csv", text))) == [("a", "Lee, Ann"), ("a", 'say "hi"')]
    assert "line 5: the vertex is missing" in refusal(write(tmp_path / "bad.csv", text + "b,x,\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("paper,author\np,a\n", "Found: 'paper', 'author'"),
        ("edge,vertex,vertex\np,a,b\n", "2 columns called 'vertex'"),
        ("edge,vertex,src,dst\np,a,b,c\n", "both a hypergraph and a graph"),
        ("edge,members\np,a;b\n", "holds single values"),
        ("edge,vertex\np,a\n\np,Lee, Ann\n", "line 4: it has 3 fields, not 2"),
        ("edge,vertex\np,a\nq\n", "line 3: it has 1 of 2 fields"),
        ("edge,vertex\np,a\nedge,vertex\n", "line 3: it repeats the header"),
        ('edge,vertex,note\np,a,"open\np,b,x\n', "line 2: a quoted field does not end"),
        ("src,dst,weight\na,b,1\na,c,heavy\n", "line 3: the weight 'heavy' is not a number"),
        ("src\tdst\tweight\nAnn Lee\t2\t\n", "line 2: the weight is missing"),
        ("src;dst;weight\na;b;1.234\n", "--decimal"),
        ("1,2,3\n2,3,4\n", "has no header"),
        ("0 1\n" * 20 + "1 2 5\n", "line 21: it has 3 fields"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (gzip.compress(b"src,dst\n" + b"".join(b"%d,1\n" % n for n in range(99_999)))[:-999], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    assert message in refusal(write(tmp_path / "in.csv", content))


def test_the_decimal_option_settles_a_doubt(tmp_path):
    path = write(tmp_path / "in.csv", "src;dst;weight\na;b;1,234\n")
    assert rows(load(path, decimal="comma")) == [("a", "b", 1.234)]


def test_assumptions_are_noted(tmp_path):
    records = load(write(tmp_path / "in.csv", "My export\nedge,node,weight\np,7.0,2\n"))
    assert all(noted(records, text) for text in ("'My export'", "read as vertex", "edge_weight=weight", "'7.0'"))


def test_edge_lists(spark, tmp_path):
    snap = load(write(tmp_path / "a.txt", "# Nodes: 3\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n# more\r\n2\t3\r\n"))
    assert (snap.kind, rows(snap)) == (GRAPH, [("1", "2"), ("2", "3")])
    assert rows(load(write(tmp_path / "moved.txt", "ToNodeId\t# FromNodeId\n2\t1\n"))) == [("1", "2")]
    assert rows(load(write(tmp_path / "b.txt", "% x\n1  2 0.5\n2\t3 1\n"))) == [("1", "2", 0.5), ("2", "3", 1.0)]
    tags = write(tmp_path / "c.txt", "# tags\n#spark ann\nann #ml\n")
    assert rows(load(tags, format="edgelist")) == [("#spark", "ann"), ("ann", "#ml")]


@pytest.mark.parametrize(
    "header",
    ['"# FromNodeId"\t"ToNodeId"', '"# FromNodeId\tToNodeId"', '"# one"\t"other"', '"#FromNodeId"\t"ToNodeId"'],
)
def test_a_snap_file_whose_comments_a_spreadsheet_quoted(tmp_path, header):
    text = f'"# Undirected graph: a, b"\t\n"# Nodes: 3 Edges: 2"\t\n{header}\n"1"\t"2"\n"2"\t"3"\n'
    records = load(write(tmp_path / "a.txt", text))
    assert (records.undirected, rows(records)) == (True, [("1", "2"), ("2", "3")])


def test_a_cell_over_the_limit_is_refused_as_such():
    text = f'a,b\na,"x,{"y" * fields.LONGEST_CELL}"\n'
    with pytest.raises(Unreadable, match=r"2, .a cell is over the limit of 16,777,216 characters"):
        list(fields.Syntax(",").rows(iter([(1, text)])))


def test_fields_by_number(tmp_path):
    records = load(write(tmp_path / "a.csv", "7,1,10,99\n4,1,-2,98\n"), columns="vertex=1,edge=2,vertex_weight=3")
    assert rows(records) == [("1", "4", -2.0), ("1", "7", 10.0)]
    assert noted(records, "field 4")
    titled = load(write(tmp_path / "b.csv", "who,what\n7,1\n4,1\n"), columns="vertex=1,edge=2")
    assert rows(titled) == [("1", "4"), ("1", "7")]


def test_a_folder_of_parts_is_one_table(tmp_path):
    for name, text in {"part-0.csv": "src,dst\na,b\n", "part-1.csv": "src,dst\nb,c\n", "_SUCCESS": "x"}.items():
        write(tmp_path / name, text)
    assert rows(load(tmp_path)) == [("a", "b"), ("b", "c")]
    write(tmp_path / "part-2.csv", "dst,src\nc,d\n")
    assert "part-2.csv does not have the header" in refusal(tmp_path)
    write(tmp_path / "part-2.csv", "src,dst,weight\nc,d,2\n")
    assert "part-0.csv: it adds the column 'weight'" in refusal(tmp_path)


@pytest.mark.end_to_end
def test_pieces_lose_no_line_and_know_their_numbers(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(reads, "FEWEST_TASK_BYTES", 2**16)
    arcs = [(str(n), f"v{n % 7}") for n in range(20_000)]
    text = "src,dst\r\n" + "".join(f"{a},{b}\r\n" for a, b in arcs)
    records = load(write(tmp_path / "in.csv", text))
    assert rows(records) == sorted(arcs, key=repr)
    late = write(tmp_path / "late.csv", text.encode() + b"\xe9,x\r\n")
    assert "line 20002: the byte 0xE9" in refusal(late, encoding="utf-8")
    assert ("é", "x") in rows(load(late))


@pytest.mark.parametrize(
    ("reader", "text", "options", "expected"),
    [
        (read_seeds, "Seeds\nSeed Set,Vertex\ns,007\nt,\n", {}, [("s", "007"), ("t", None)]),
        (read_seeds, "q,who\ns,a\n", {"seed_columns": "seed_set=q,vertex=who"}, [("s", "a")]),
        (read_seeds, "ann\nbo\n", {"columns": "src=1,dst=2", "format": "mtx"}, [(0, "ann"), (0, "bo")]),
        (read_seeds, "vertex,label\na,x\nb,y\n", {}, [("x", "a", "x"), ("y", "b", "y")]),
        (read_labels, "0 1\r\n1 21\r\n", {}, [("0", "1"), ("1", "21")]),
        (read_labels, "who;school\na;MIT\n", {"label_columns": "vertex=who,label=school"}, [("a", "MIT")]),
        (read_vertex_weights, "id\tweight\na\t0,5\n", {}, [("a", 0.5)]),
    ],
)
def test_seeds_labels_and_weights(tmp_path, reader, text, options, expected):
    assert rows(load(write(tmp_path / "side.csv", text), reader, **options)) == expected


def test_seeds_with_an_unknown_column_are_not_merged(tmp_path):
    path = write(tmp_path / "seeds.csv", "query,vertex\nq,a\nr,b\n")
    assert "seed_set=query" in refusal(path, read_seeds)
    assert rows(load(path, read_seeds, seed_columns="vertex=vertex")) == [(0, "a"), (0, "b")]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,200.5", "1,200", "1,234,567", "12,34,567"], [1200.5, 1200, 1234567, 1234567]),
        (["1.200,5", "1.200", "0,25"], [1200.5, 1200, 0.25]),
        (["1 200", "1\u202f200.5", "1'200"], [1200, 1200.5, 1200]),
        (["0.125", "1.200"], [0.125, 1.2]),
    ],
)
def test_thousands_where_they_are_unambiguous(spark, tmp_path, cells, numbers):
    records = load(write(tmp_path / "x.tsv", "src\tdst\tweight\n" + "".join(f"a\tb\t{x}\n" for x in cells)))
    assert sorted(rows(records, "weight")) == sorted((x,) for x in numbers) and not records.notes


def test_thousands_that_are_ambiguous(tmp_path):
    assert "--decimal" in refusal(write(tmp_path / "a.csv", 'src,dst,weight\na,b,"1,200"\na,c,950\n'))
    late = load(write(tmp_path / "b.csv", "src,dst,weight\n" + "a,b,950\n" * 600 + "a,c,1.200\n"))
    remarks = list(map(late.locate, table_of(late)["remark"].drop_null().to_pylist()))
    assert remarks == [f"{tmp_path}/b.csv, line 602: the number '1.200'"]


def test_cells_are_split(tmp_path):
    path = write(tmp_path / "x.csv", "edge,members\np,\"['a', 'b c']\"\nq,\"[Anon], a,\"\n")
    assert rows(load(path, split=",")) == [("p", "a", 0), ("p", "b c", 1), ("q", "[Anon]", 0), ("q", "a", 1)]


def test_printed_collections_are_split_and_rows_need_no_id(tmp_path):
    members = ["Lee, A.", "O'Neil", "a \"b\" 'c'"]
    with open(tmp_path / "x.csv", "w", newline="") as file:
        csv.writer(file).writerows([["Authors"], [members], [("x",)], [{7}], [(8, 9)], ["{y,z}"], ["(Anon)"]])
    found = rows(load(tmp_path / "x.csv", split=",", columns="vertex=Authors"), "edge", "vertex")
    rest = [(2, "x"), (3, "7"), (4, "8"), (4, "9"), (5, "y"), (5, "z"), (6, "(Anon)")]
    assert set(found) == {*((1, member) for member in members), *rest}


def test_double_colons_separate_words_unless_they_are_part_of_ids(tmp_path):
    path = write(tmp_path / "a.dat", "ann::Star Wars: A New Hope::5\nbo::Heat, The::3\n")
    assert rows(load(path, columns="edge=1,vertex=2")) == [("ann", "Star Wars: A New Hope"), ("bo", "Heat, The")]
    path = write(tmp_path / "b.edges", "std::map std::set\nfe80::1 fe80::2\n")
    assert rows(load(path)) == [("fe80::1", "fe80::2"), ("std::map", "std::set")]


def test_a_list_of_names_is_told_from_columns(tmp_path):
    assert rows(load(write(tmp_path / "a.txt", "Lee, Ann\nWu, Fay\n"), read_seeds), "vertex") == [
        ("Lee, Ann",),
        ("Wu, Fay",),
    ]
    wangs = load(write(tmp_path / "c.txt", "Wang Li\nWang Wei\n"), read_seeds)
    assert rows(wangs, "vertex") == [("Wang Li",), ("Wang Wei",)]
    for text in ("q ann\nq bo\n", "ann 2\nbo 1\n", "q,ann\nr,bo\n"):
        assert "field numbers" in refusal(write(tmp_path / "b.txt", text), read_seeds)
