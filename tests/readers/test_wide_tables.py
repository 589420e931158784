"""Tables as warehouses keep them: several edge columns, ids of several columns, conditions and placeholders."""

import random
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from oracle import Dense
from reading import load, noted, refusal, rows, write
from samples import phi_of

import hyperacl_spark as hacl
from hyperacl_spark.cli import inspection
from hyperacl_spark.options import Options
from hyperacl_spark.readers import check_files, read_seeds
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.ids import id_of_bytes
from hyperacl_spark.walk.seed_edges import seeds_for_edges
from hyperacl_spark.walk.stored import StoredWalk

CASES = Path(__file__).parents[1] / "cases"
OPTIONS = {
    "columns": "vertex=bank+account,edge=device,edge=card,edge=zip+street",
    "where": "amount > fee AND day <> '2024-01-02' AND NOT test",
    "drop_ids": "N/A,0",
    "max_edge_size": 6,
}


def payments():
    """Rows in which each of the options above changes the walk. Device 7 is not card 7, and a+b,c is not a,b+c."""
    draw = random.Random(1)
    accounts = [("a+b", "c"), ("a", "b+c"), ("a", "bc"), ("ab", "c"), *(("n\\", f"x{n}") for n in range(16))]
    return [
        dict(zip(("bank", "account"), draw.choice(accounts), strict=True))
        | {
            "device": draw.choice(["N/A", "", None, "kiosk", "kiosk", "kiosk", *map(str, range(5, 14))]),
            "card": draw.randrange(15),
            "zip": draw.choice(["01", "02", "N/A"]),
            "street": draw.choice("uvwxyz"),
            "amount": draw.choice([9, 10.5, 100, 100]),
            "fee": draw.choice([2, 10]),
            "day": f"2024-01-0{draw.randint(1, 6)}",
            "test": draw.random() < 0.1,
        }
        for _ in range(90)
    ]


def expected_members():
    """The hyperedges of `payments` under OPTIONS, by plain Python."""
    members = defaultdict(set)
    for row in payments():
        if row["amount"] > row["fee"] and row["day"] != "2024-01-02" and not row["test"]:
            for name in ("device", "card", "zip+street"):
                cells = [row[column] for column in name.split("+")]
                if not {None, "", "N/A", 0} & set(cells):
                    members[f"{name}={'+'.join(map(str, cells))}"].add((row["bank"], row["account"]))
    assert max(map(len, members.values())) > 6
    return {edge: some for edge, some in members.items() if len(some) <= 6}


@pytest.mark.end_to_end
@pytest.mark.parametrize("route", ["csv", "parquet", "pandas", "table"])
def test_every_route_gives_the_same_walk(spark, tmp_path, route):
    frame = pd.DataFrame(payments()).astype({"day": "datetime64[ns]"})
    source, options = tmp_path / f"payments.{route}", OPTIONS
    if route == "csv":
        frame.to_csv(source, index=False)
    elif route == "parquet":
        frame.to_parquet(source)
    elif route == "pandas":
        source = frame
    else:
        schema = "bank string, account string, device string, card int, zip string, street string, amount double, "
        values = [tuple((row | {"amount": float(row["amount"])}).values()) for row in payments()]
        spark.createDataFrame(values, schema + "fee int, day string, test boolean").createOrReplaceTempView("payments")
        source, options = "payments", OPTIONS | {"format": "table"}
    walk = hacl.prepare(source, tmp_path / "walk", blocks=2, **options)

    members = expected_members()
    dense = Dense.of_hypergraph([{"edge": edge, "vertex": x} for edge, some in members.items() for x in some])
    assert (walk.summary["edges"], walk.summary["incidences"]) == (len(members), sum(map(len, members.values())))
    assert sorted(phi_of(walk).values()) == pytest.approx(sorted(dense.phi))
    assert {"a\\+b+c", "a+b\\+c", "a+bc", "n\\\\+x0"} <= set(phi_of(walk))
    for count in (1, 2, 5):
        assert walk.conductance(dense.vertices[:count]) == pytest.approx(dense.conductance(dense.vertices[:count]))
    assert walk.summary["options"].items() >= {"where": OPTIONS["where"], "drop_ids": ["N/A", "0"]}.items()
    for cause in ("--drop-ids", "--max-edge-size, for example edge '", "empty cells in device"):
        assert any(cause in warning for warning in walk.warnings)
    stored = StoredWalk.open(Location.of(walk.path))
    hints = seeds_for_edges(stored, range(stored.layout.blocks), [9, "a+bc"])
    assert hints == {9: min({"card=9", "device=9"} & set(members))}


def test_an_identifier_joins_accounts_and_reasons_name_its_column(tmp_path):
    columns = "vertex=account,edge=device,edge=card"
    found = hacl.prepare(CASES / "several-identifiers.csv", tmp_path / "walk", columns=columns).cluster("A")
    assert sorted(found.members) == ["A", "B", "C", "D"]
    assert "device=d1" in str(found.why("B")) and "card=c2" in Path(found.export(tmp_path / "x.hif")).read_text()


def test_ids_of_two_columns():
    path = CASES / "two-part-ids.csv"
    with pytest.raises(hacl.HyperACLError, match=r"src=from_bank\+from_account"):
        load(path, columns="src=from_bank,src=from_account,dst=to_bank,dst=to_account")
    arcs = rows(load(path, columns="src=from_bank+from_account,dst=to_bank+to_account"))
    assert arcs == [("north+1", "north+2"), ("north+2", "north+1"), ("south+1", "south+3"), ("south+3", "south+1")]
    table = pa.table({"a": ["x"], "b": [1.0], "c": ["x+1"], "a+c": ["own"]})
    assert rows(load(table, columns="src=a+b,dst=c")) == [("x+1", "x\\+1")]
    assert rows(load(table, read_seeds, seed_columns="seed_set=a+c,vertex=a+b")) == [("own", "x+1")]
    assert rows(load({"q": [("x", 1)]}, read_seeds)) == [("q", "x+1")]
    assert "only an id" in refusal(table, columns="src=a,dst=c,weight=a+b")


@pytest.mark.end_to_end
def test_conditions_on_text_files(spark, tmp_path):
    path = write(tmp_path / "x.csv", "src;dst;net sum;zip;place\na;b;9;0150;1\nb;c;100,5;0151;2\nc;d;N/A;20;3\n")
    keep = {"where": "`net sum` > 100 AND length(zip) = 4 OR Place LIKE '%1' AND place < 2"}
    assert rows(load(path, **keep)) == [("a", "b"), ("b", "c")]
    assert "line 4: the net sum 'N/A' is not a number" in refusal(path, where="`net sum` > 100")
    assert rows(load(path, where="`net sum` > 100", drop_ids="N/A")) == [("b", "c")]
    assert "Its columns are 'src', 'dst', 'net sum'" in refusal(path, where="amount > 1")
    assert "Cannot apply --where" in refusal(path, where="src >")
    matrix = write(tmp_path / "x.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n2 1 3\n")
    assert rows(load(matrix, where="weight > 1")) == [(2, 1, 3.0)]


def test_an_empty_id_is_missing_even_without_the_option(tmp_path):
    walk = hacl.prepare(CASES / "empty-id.parquet", tmp_path)
    phi = phi_of(walk)
    assert sorted(walk.cluster("a").members) == ["a", "b"]
    assert "2 records dropped for a missing id" in walk.warnings[0]
    from_text = hacl.prepare(CASES / "empty-id.csv", tmp_path, missing_ids="drop", overwrite=True)
    assert phi_of(from_text) == pytest.approx(phi)


def test_a_padded_id_in_json(capsys):
    inspection.show(CASES / "padded-id.jsonl", {})
    assert "'Ann Lee' and 'Ann Lee '" in capsys.readouterr().out


def test_one_query_refuses_the_seeds_that_a_batch_does(tmp_path):
    walk = hacl.prepare(pd.read_csv(CASES / "long-ids.csv"), tmp_path, undirected=True)
    assert sorted(walk.cluster(Decimal(2**53 + 1), min_size=3).members) == [7, 8, 2**53 + 1]
    flagged = pd.read_csv(CASES / "flagged-seeds.csv")
    for seeds, cause in (([float(2**53 + 1)], "no exact whole number"), (flagged, "which rows are seeds")):
        assert cause in refusal(seeds, read_seeds)
        with pytest.raises(hacl.HyperACLError, match=cause):
            walk.cluster(seeds)


@pytest.mark.parametrize("blocks", [1, 4])
def test_warnings_on_ids_do_not_depend_on_blocks(tmp_path, blocks):
    edges = {f"e{n}": [f"v{n}", f"v{n + 1}"] for n in range(200)}
    edges |= {"\\N": ["v1", "v90"], "NULL": ["v7"], "shared": [f"v{n}" for n in range(180)] * 2}
    edges |= {"p": [" v98", "v0"], "q": ["Jose\u0301", "Jos\u00e9"]}
    twins, placeholder, giant = hacl.prepare(edges, tmp_path, blocks=blocks).warnings
    assert r"'Jose\u0301' and 'Jos\xe9'; ' v98' and 'v98'" in twins
    assert placeholder.endswith(r"--drop-ids '\N'.")
    assert "'shared' has 180 members" in giant and "--drop-ids shared or --max-edge-size 2" in giant


def test_collations_are_noted_and_do_not_mix_seed_sets(spark):
    if spark.version.startswith("3."):
        pytest.skip("Spark 3 has no collations")
    frame = spark.sql(
        "SELECT collate(s, 'UTF8_LCASE') AS seed_set, array(collate(v, 'UNICODE_CI')) AS vertex "
        "FROM VALUES ('q', 'a'), ('Q', 'A') AS t(s, v)"
    )
    records = load(frame, read_seeds)
    assert noted(records, "UTF8_LCASE of the column 'seed_set'") and noted(records, "UNICODE_CI")
    assert rows(records) == [("Q", "A"), ("q", "a")]
    assert rows(load(frame, read_seeds, lower_ids=True)) == [("q", "a")] * 2
    arcs = spark.read.csv(str(CASES / "graph.csv"), header=True)
    assert noted(load(arcs.selectExpr("upper(src) AS src", "collate(dst, 'UTF8_LCASE') AS dst")), "--lower-ids")
    assert records.rows.frame(spark).groupBy("seed_set").count().count() == 2


@pytest.mark.end_to_end
def test_types_of_ids(spark):
    wide = pa.array([Decimal(2**64), Decimal(5)], pa.decimal128(38, 2))
    assert rows(load(pa.table({"src": [1, 2], "dst": wide}))) == [("1", str(2**64)), ("2", "5")]
    assert rows(load(pa.table({"edge": wide[1:], "vertex": wide[1:]}))) == [(5, 5)]
    unsigned = pa.array([[2**63, 1]], pa.list_(pa.uint64()))
    assert rows(load(pa.table({"members": unsigned})), "vertex") == [("1",), (str(2**63),)]
    draw = random.Random(2)
    binary = ["é€😀".encode(), b"a\n", b"\xed\xa0\x80", b"\xc0\xaf", *(draw.randbytes(n % 4 + 1) for n in range(300))]
    found = rows(load(pa.table({"edge": range(len(binary)), "vertex": binary})))
    assert [vertex for _, vertex in sorted(found)] == list(map(id_of_bytes, binary))
    assert list(map(id_of_bytes, binary[:4])) == ["é€😀", "0x610a", "0xeda080", "0xc0af"]


def test_an_edge_index():
    index = np.load(CASES / "edge-index.npy")
    assert rows(load(index)) == sorted(map(tuple, index.T.tolist()))
    assert rows(load(index, columns="vertex=1,edge=2"), "vertex", "edge") == sorted(map(tuple, index.T.tolist()))


def test_neo4js_id_spaces():
    assert noted(load(CASES / "neo4j-id-spaces.csv"), "--columns vertex=1,edge=2")
    assert len(rows(load(CASES / "neo4j-id-spaces.csv", columns="vertex=1,edge=2"))) == 10


def test_excluded_rows_of_seeds(tmp_path):
    seeds = load(pa.table({"vertex": [1, 2, 1], "weight": [2, None, 0], "exclude": [0, 1, 1]}), read_seeds)
    assert rows(seeds, "vertex", "weight", "exclude") == [(1, 0, True), (1, 2, False), (2, None, True)]
    path = write(tmp_path / "x.csv", "seed_set,vertex,exclude\nq,a,\nq,b,TRUE\nq,c,0\n")
    assert rows(load(path, read_seeds), "exclude") == [(False,), (False,), (True,)]
    assert "neither true nor false" in refusal(write(path, "vertex,exclude\na,maybe\n"), read_seeds)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("placeholder-id.csv", r"--drop-ids '\N'"), ("nbsp-twin.csv", r"\xa0"), ("nfd-twin.csv", r"\u0301")],
)
def test_inspect_warns_of_ids_and_starts_no_spark(monkeypatch, capsys, name, warning):
    monkeypatch.delattr(inspection, "session")
    inspection.show(CASES / name, {})
    assert warning in capsys.readouterr().out


def test_files_are_refused_before_spark_starts(tmp_path):
    check_files(Options(), CASES / "graph.csv", CASES / "people-seeds.txt")
    check_files(Options(), "catalog.table", ["a"])
    with pytest.raises(hacl.HyperACLError, match="lacks a column"):
        check_files(Options(), CASES / "several-identifiers.csv")
    with pytest.raises(hacl.HyperACLError, match=r"no file or folder .* given as the seeds"):
        check_files(Options(), seeds=tmp_path / "seeds.csv")
