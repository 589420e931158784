"""One hypergraph in every format, and each format's own rules."""

import gzip
import json
import pickle
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from reading import load, noted, refusal, rows, write

from hyperacl_spark.readers import GRAPH, HYPERGRAPH, read_seeds
from hyperacl_spark.readers.files.text import document
from hyperacl_spark.readers.rows import reads

EDGES = [[3, 1, 2], [2, 4], [5], [2, 4], [6, 5, 4, 1]]
PAIRS = [(edge, vertex) for edge, members in enumerate(EDGES, 1) for vertex in members]
TABLE = pa.table({"edge": [edge for edge, _ in PAIRS], "vertex": [vertex for _, vertex in PAIRS]})
MTX = "%%MatrixMarket matrix coordinate "
AXES = {"columns": "edge=row,vertex=column"}


def lines(groups, delimiter=" "):
    return "".join(delimiter.join(map(str, group)) + "\n" for group in groups)


def as_parquet(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path)
    return path


def as_simplices(folder, edges=EDGES):
    write(folder / "x-nverts.txt.gz", gzip.compress(lines([len(members)] for members in edges).encode()))
    return write(folder / "x-simplices.txt", lines([vertex] for members in edges for vertex in members))


def as_view(spark):
    spark.createDataFrame(PAIRS, "edge int, vertex int").createOrReplaceTempView("every_format")
    return "every_format"


WRITERS = {
    "parquet": lambda spark, at: (as_parquet(at / "a b [1] 5%20.parquet", TABLE), {}),
    "parquet lists": lambda spark, at: (as_parquet(at / "x", pa.table({"members": EDGES})), {}),
    "csv": lambda spark, at: (write(at / "x.csv", "edge,vertex\n" + lines(PAIRS, ",")), {}),
    "jsonl": lambda spark, at: (write(at / "x.jsonl", lines([json.dumps(row)] for row in TABLE.to_pylist())), {}),
    "jsonl lists": lambda spark, at: (write(at / "x.json", lines([members] for members in EDGES)), {}),
    "json": lambda spark, at: (write(at / "x.json", json.dumps(TABLE.to_pylist(), indent=1)), {}),
    "table": lambda spark, at: (as_view(spark), {"format": "table"}),
    "hyperedges": lambda spark, at: (write(at / "hyperedges-x.txt", lines(EDGES, ",")), {}),
    "simplices": lambda spark, at: (as_simplices(at), {}),
    "hif": lambda spark, at: (write(at / "x.json", json.dumps(hif(*({"edge": e, "node": v} for e, v in PAIRS)))), {}),
    "hmetis": lambda spark, at: (write(at / "x.hgr", "5 6\n" + lines(EDGES)), {}),
    "mtx": lambda spark, at: (write(at / "x.mtx", f"{MTX}pattern general\n5 6 12\n" + lines(PAIRS)), AXES),
    "arrow": lambda spark, at: (TABLE, {}),
    "pandas": lambda spark, at: (pd.DataFrame({"members": EDGES}), {}),
    "list": lambda spark, at: (EDGES, {}),
    "dict": lambda spark, at: (dict(zip("abcde", EDGES, strict=True)), {}),
    "scipy": lambda spark, at: (scipy.sparse.csr_array(([1] * 12, tuple(zip(*PAIRS, strict=True)))), AXES),
}


def hif(*incidences, **more):
    return {"incidences": list(incidences), **more}


def hyperedges(records):
    """The members of each hyperedge, in the order of their positions where they have any."""
    found = {}
    order = "position" if records.implied_position else "vertex"
    for _, edge, vertex in sorted(rows(records, order, "edge", "vertex")):
        found.setdefault(edge, []).append(int(vertex))
    return found


@pytest.mark.end_to_end
@pytest.mark.parametrize("form", WRITERS)
def test_one_hypergraph_in_every_format(spark, tmp_path, form):
    source, options = WRITERS[form](spark, tmp_path)
    records = load(source, **options)
    assert records.kind == HYPERGRAPH
    assert sorted(hyperedges(records).values()) == sorted(EDGES if records.implied_position else map(sorted, EDGES))


def test_no_local_format_loads_spark(tmp_path):
    sources = [WRITERS[form](None, tmp_path / form) for form in WRITERS if form != "table"]
    program = """
import pickle, sys
from hyperacl_spark.options import RUN, checked
from hyperacl_spark.readers import demand, read_input, InProcess
for source, given in pickle.load(sys.stdin.buffer):
    options = checked(given, RUN)
    assert demand(source, options).size > 0 and demand(source, options).spark is None
    pieces = pickle.loads(pickle.dumps(read_input(InProcess(), source, options).rows.pieces))
    assert sum(len(batch) for piece in pieces for batch in piece()) == 12
assert "pyspark" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], input=pickle.dumps(sources), check=True)


@pytest.mark.parametrize("form", ["hyperedges", "hmetis", "simplices"])
def test_numbers_run_on_across_pieces(tmp_path, monkeypatch, form):
    monkeypatch.setattr(reads, "FEWEST_TASK_BYTES", 500)
    edges = [list(range(n + 1, n + 2 + n % 3)) for n in range(150)]
    text = "% note\n\n".join([lines(edges[:70]), lines(edges[70:])])
    path = as_simplices(tmp_path, edges) if form == "simplices" else tmp_path / "x"
    write(tmp_path / "x", "150 200\n" + text if form == "hmetis" else text)
    assert hyperedges(load(path, format=form)) == dict(enumerate(edges, 1))


def test_rows_of_members_are_numbered_through_all_parts(each_runner, tmp_path):
    for part in range(2):
        as_parquet(tmp_path / f"{part}.parquet", pa.table({"members": EDGES}))
    assert hyperedges(load(tmp_path)) == dict(enumerate(EDGES * 2, 1))


def test_hmetis_weights(tmp_path):
    records = load(write(tmp_path / "x.hgr", "% c\n2 4 11\n4 1 3\n2 2 1\n5\n6\n7\n8\n"))
    assert rows(records) == [(1, 1, 4, 5, 0), (1, 3, 4, 7, 1), (2, 1, 2, 5, 1), (2, 2, 2, 6, 0)]


def test_a_symmetric_matrix_is_mirrored_once(tmp_path):
    path = write(tmp_path / "x.mtx", f"{MTX}real symmetric\n% c\n3 3 2\n2 1 0.5\n3 3 2\n")
    records = load(path)
    assert (records.kind, rows(records)) == (GRAPH, [(1, 2, 0.5), (2, 1, 0.5), (3, 3, 2.0)])
    assert rows(load(path, undirected=True)) == [(2, 1, 0.5), (3, 3, 2.0)]


@pytest.mark.end_to_end
def test_json_lines_with_nested_members(spark, tmp_path):
    papers = [
        {"n.cited": 3, "by": [{"id": "007", "share": 1, "org": ["x"]}, {"id": 7, "share": 0.5, "org": 1}]},
        {"n.cited": 1.5, "by": [{"id": "NA", "share": 2}], "venue": {}},
    ]
    path = write(tmp_path / "x.json", lines([json.dumps(paper)] for paper in papers))
    records = load(path, columns="vertex=by,vertex_weight=by.share,edge_weight=n.cited")
    assert rows(records) == [(1, "007", 3, 1, 0), (1, "7", 3, 0.5, 1), (2, "NA", 1.5, 2, 0)]


def test_a_weight_beside_a_members_id_is_noted(tmp_path):
    records = load(write(tmp_path / "x.jsonl", '{"members": [{"id": 1, "weight": 3}]}'))
    assert noted(records, "members.weight")


def test_json_keeps_64_bit_ids_and_seed_dicts(tmp_path):
    assert rows(load(write(tmp_path / "x.jsonl", f'{{"src":{2**63 - 1},"dst":1}}'))) == [(2**63 - 1, 1)]
    seeds = write(tmp_path / "seeds.json", '{"a": [1], "b": []}')
    assert rows(load(seeds, read_seeds)) == [("a", 1), ("b", None)]


def test_hif_weights_and_directions(tmp_path):
    content = hif(
        {"edge": "e", "node": 1, "weight": 2, "direction": "tail"},
        {"edge": "e", "node": "b"},
        nodes=[{"node": 1, "weight": 3}, {"node": "idle", "attrs": {"weight": 1}}],
        edges=[{"edge": "e", "weight": 5}],
    )
    records = load(write(tmp_path / "x.hif", json.dumps(content)))
    assert rows(records) == [("e", "1", 5, 6, "tail"), ("e", "b", 5, 1, "head"), ("e", "b", 5, 1, "tail")]
    assert all(noted(records, text) for text in ("1 node without", "within attrs", "both head and tail"))


def test_a_weight_in_hifs_attrs_may_be_written_as_text(tmp_path):
    content = hif({"edge": 1, "node": 2, "attrs": {"weight": "2.5"}})
    assert rows(load(write(tmp_path / "x.hif", json.dumps(content)))) == [(1, 2, 2.5)]


MANY = '{"src":1,"dst":2}\n' * 9000
DEEP = "[" * 20_000 + "]" * 20_000


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.hgr", "3 4\n1 2\n3 4\n", "2 lines of data, where its header declares 3"),
        ("x.hgr", "2 4\n1 2\n0 4\n", "line 3: the vertex '0' is not a number from 1 to 4"),
        ("x.hgr", "99999999999 4\n1 2\n", "cannot hold"),
        ("x.hgr", "1 4 7\n1 2\n", "a mode of 1, 10 or 11"),
        ("x.mtx", f"{MTX}real general\n2 3 1\n1 1 1\n", "Say what its rows are"),
        ("x.mtx", f"{MTX}real general\n2 2 1\n1 1\n", "line 3: it has 2 fields, not 3"),
        ("x.mtx", f"{MTX}real general\n{10**15} {10**15} 1\n1 1 1\n", "the limit is"),
        ("x.mtx", f"{MTX}complex general\n1 1 1\n1 1 1 1\n", "complex"),
        ("x-nverts.txt", "2\n", "needs its partner"),
        ("x.jsonl", '{"src":1,"dst":2}\n{"src":1,', "line 2: not valid JSON"),
        ("x.jsonl", MANY + '{"src":"a","dst":2}', "line 9001: it is not valid JSON, or a value's type"),
        ("x.jsonl", MANY + '{"src":1,"dst":2,"weight":3}', "line 9001: it has a weight"),
        ("x.jsonl", MANY + '{"src":1,"dst":2}{"src":1,"dst":3}', "line 9001: it holds more than one record"),
        ("x.jsonl", MANY + '{"src":1,"dst":2,"x":' + DEEP + "}", "line 9001: it is nested too deeply"),
        ("x.jsonl", '{"src":1,"dst":2,"x":' + DEEP + "}", "line 1: it is nested too deeply"),
        ("x.jsonl", '{"src":1,"dst":' + "[" * 400 + "1" + "]" * 400 + "}", "is nested in over 20"),
        ("x.json", DEEP, "nested too deeply; the limit is about 1,000 levels"),
        ("x.json", "[" * 400 + "1" + "]" * 400, "Ids must be text or integers"),
        ("x.sif", "a pp b\nb c\n", "line 2: it is not a node, a type and at least one node"),
        ("x.sif", "a,pp,b\n", "hold no SIF edge"),
        ("x.sif", "source\ttype\ttarget\na\tpp\tb\n", "has a header"),
        ("x.gmt", "left first a b\n", "line 1: it is not a name, a description and members"),
        ("x.json", '{"a": [1],\n"a": [2]}', "the key 'a' twice"),
        ("x.json", json.dumps(hif({"edge": 1, "node": 1}, {"edge": 1, "node": "1"})), "both the node 1"),
        ("x.parquet", b"PAR1\x15 and no more", "damaged or cut short"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused_with_its_cause(spark, tmp_path, name, content, message):
    assert message in refusal(write(tmp_path / name, content))


def test_a_key_that_only_a_later_part_has_is_not_ignored(tmp_path):
    write(tmp_path / "1.jsonl", '{"src":1,"dst":2}\n')
    write(tmp_path / "2.jsonl", '{"src":2,"dst":1,"Weight":3}\n')
    assert "1.jsonl, line 1: the weight is missing" in refusal(tmp_path)


def test_a_condition_sees_the_types_of_json_and_sifs_interaction(spark, tmp_path):
    arcs = [{"src": n, "dst": 9, "by": {"n": 9 + n, "ok": n < 3}, "key": 2**60 + n} for n in range(4)]
    path = write(tmp_path / "x.jsonl", lines([json.dumps(arc)] for arc in arcs))
    assert rows(load(path, where=f"by.n >= 10 and by.ok and key != {2**60 + 1}")) == [(2, 9)]
    assert rows(load(write(tmp_path / "x.sif", "a pp b\nb pd c\n"), where="interaction = 'pd'")) == [("b", "c")]


def test_sif_with_tabs_repeats_and_a_lone_node(tmp_path):
    path = write(tmp_path / "x.sif", "p 53\tpp\tb\tc\np 53\tpp\tb\nlone\nb\tpd\tc\n")
    records = load(path)
    assert rows(records) == [("b", "c"), ("p 53", "b"), ("p 53", "c")] and noted(records, "several types")
    assert not load(path, columns="src=1,dst=3").undirected


def test_simplices_must_add_up(tmp_path):
    path = as_simplices(tmp_path)
    write(path, path.read_text() + "9\n")
    assert "13 lines of data" in refusal(tmp_path)


def test_a_huge_document_is_refused_unread(tmp_path):
    with open(tmp_path / "x.hif", "wb") as file:
        file.truncate(document.LARGEST_DOCUMENT + 1)
    assert "limit of 128 MiB" in refusal(tmp_path / "x.hif")


@pytest.mark.end_to_end
def test_parquet_types_and_names(spark, tmp_path):
    columns = {
        "a.b": pa.array([2**63 - 1], pa.uint64()),
        "`c` [d]": pa.array(["007"]).dictionary_encode(),
        "when": pa.array([1], pa.timestamp("ns")),
        "Edge Weight": pa.array([200], pa.uint8()),
    }
    path = as_parquet(tmp_path / "x.parquet", pa.table(columns))
    assert rows(load(path, columns={"edge": "a.b", "vertex": "`c` [d]"})) == [(2**63 - 1, "007", 200.0)]


def test_parquet_folders(tmp_path):
    for edge in ("007", "7"):
        as_parquet(tmp_path / f"edge={edge}" / "year=2020" / "part.parquet", pa.table({"vertex": [1]}))
    assert rows(load(tmp_path)) == [("007", 1), ("7", 1)]
    as_parquet(tmp_path / "edge=8" / "year=2020" / "part.parquet", pa.table({"vertex": ["a"]}))
    assert "differ in the column 'vertex'" in refusal(tmp_path)


@pytest.mark.classic
def test_clean_parquet_and_csv_cost_no_job(spark, tmp_path):
    sources = [WRITERS[form](spark, tmp_path)[0] for form in ("parquet", "csv")]
    before = spark.sparkContext.statusTracker().getJobIdsForGroup()
    for source in sources:
        load(source)
    assert set(spark.sparkContext.statusTracker().getJobIdsForGroup()) <= set(before)


@pytest.mark.end_to_end
def test_names_of_tables_and_of_missing_files(spark):
    spark.createDataFrame([(1, 2)], "src int, dst int").createOrReplaceGlobalTempView("arcs")
    assert rows(load("global_temp.arcs")) == [(1, 2)]
    assert "nor such a table" in refusal("nowhere.arcs")
    assert "There is no file or folder" in refusal("arcs.csv")
