"""Exports, read back by other libraries."""

import csv
import json
import re
from pathlib import Path

import networkx
import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from samples import clusters_of, rows_of

import hyperacl_spark as hacl
from hyperacl_spark.results.export import spreadsheets
from hyperacl_spark.results.export.contents import export_result
from hyperacl_spark.results.export.sheets import MemorySheet
from hyperacl_spark.results.names import Names, told_apart
from hyperacl_spark.results.reader import StoredResult
from hyperacl_spark.storage.locations import Location

TESTS = Path(__file__).parents[1]
CONVERTED = ["=1+1", "007", "1e5", "1.50", "-x", "+49 30", "@a", "3/4", "MARCH1", "2024-01-02", "12:30", "true", "5%"]
CONVERTED += ["123456789012345678", "\t=A1", '=HYPERLINK("x")', "'q", "=" + "x" * 400]
UNTOUCHED = ["7", "-3", "e1", "May", "NA", "Lee, Ann", "two\nlines", "a\vb", "李明", "<r>x</r>", "<b>&", 'a"b']
IDS = CONVERTED + UNTOUCHED
NAMES = {"007": "=Bond", "7": "Seven & <co>"}


@pytest.fixture(scope="module")
def result(spark, tmp_path_factory):
    """One cluster of all the odd ids, another of plain ones, and a seed set that finds nothing."""
    plain = [f"v{i}" for i in range(40)]
    edges = [IDS, IDS[::2], IDS[1::2], plain, plain[::2], plain[1::2], ["7", "v0"]]
    seeds = {"01": ["007", "x, y"], "none": ["nobody"], "plain": ["v3"]}
    return hacl.cluster(edges, seeds, tmp_path_factory.mktemp("export"), method="paper", batch_size=1, nearby=2)


def as_a_spreadsheet_shows(cell):
    if not cell.startswith("="):
        return cell
    literal = r'"((?:[^"]|""){1,255})"'
    assert re.fullmatch(rf"={literal}(&{literal})*", cell)
    return "".join(piece.replace('""', '"') for piece in re.findall(literal, cell))


def test_csv_keeps_ids_as_text(result, tmp_path, caplog):
    with open(result.export(tmp_path / "c.csv", names=NAMES), encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    stored = rows_of(result.path, "members")
    assert [(*map(as_a_spreadsheet_shows, list(row.values())[:3]), float(row["score"])) for row in rows] == [
        (row["seed_set"], row["vertex"], NAMES.get(row["vertex"], ""), row["score"]) for row in stored
    ]
    assert {row["vertex"] for row in rows} & set(IDS) == set(UNTOUCHED) and {row["vertex"] for row in stored} >= set(
        IDS
    )
    assert "would change in a spreadsheet" in caplog.text and "lacks 1 seed set without members" in caplog.text
    assert [int(row["ties"]) for row in rows] == [row["ties"] for row in stored] and "--table nearby" in caplog.text


def test_a_csv_of_members_warns_of_answers_that_do_not_beat_chance(result, tmp_path, caplog):
    def export(verdicts):
        stored = StoredResult(Location.of(result.path), result._manifest | {"verdicts": verdicts})
        export_result(stored, tmp_path / "c.csv", True, Names({}), None, None)
        return caplog.text

    assert "chance" not in export({"clear": 2})
    assert "1 seed set for which no cluster beats chance" in export({"clear": 1, "chance": 1})


def test_the_nearest_outsiders_are_exported(result, tmp_path):
    stored = rows_of(result.path, "nearby")
    assert [(row["vertex"], row["rank"], row["ties"]) for row in stored][::2] == [("v0", len(IDS) + 1, 1), ("7", 41, 1)]
    assert json.loads(Path(result.export(tmp_path / "c.json")).read_text())["nearby"] == stored
    for _ in range(2):  # the second time, the file must be recognised as an export
        path = result.export(tmp_path / "c.csv", overwrite=True, table="nearby", seed_set="plain", names=NAMES)
    assert Path(path).read_text().splitlines()[1].startswith(f"plain,7,{NAMES['7']},41,")
    one = hacl.Walk.open(result.path).cluster("v3", method="paper", nearby=2)
    written = json.loads(Path(one.export(tmp_path / "one.json")).read_text())["nearby"]
    assert [{"seed_set": "plain"} | row for row in written] == [pytest.approx(row) for row in stored[2:]]


def test_a_workbook_keeps_ids_as_text(result, tmp_path):
    book = openpyxl.load_workbook(result.export(tmp_path / "c.xlsx", names=NAMES))
    assert book.sheetnames == ["clusters", "members", "nearby"]
    header, *rows = book["members"].rows
    assert [cell.value for cell in header] == ["seed_set", "vertex", "name", "rank", "score", "is_seed", "ties"]
    for cells, row in zip(rows, rows_of(result.path, "members"), strict=True):
        values = [unescape(cell.value) if cell.data_type == "s" else cell.value for cell in cells]
        assert values[:4] == [row["seed_set"], row["vertex"], NAMES.get(row["vertex"]), row["rank"]]
        assert values[4:] == [pytest.approx(row["score"]), row["is_seed"], row["ties"]]
        assert "f" not in {cell.data_type for cell in cells}
    header, *rows = book["clusters"].values
    assert [json.loads(row[header.index("missing_seeds")] or "[]") for row in rows] == [["x, y"], ["nobody"], []]


def test_long_integers_keep_their_digits(tmp_path):
    sheet = MemorySheet("members", {"vertex": [12, 2**62 + 1]})
    spreadsheets.write_workbook(Location.of(tmp_path / "c.xlsx"), [sheet])
    spreadsheets.write_csv(Location.of(tmp_path / "c.csv"), sheet)
    assert list(openpyxl.load_workbook(tmp_path / "c.xlsx")["members"].values)[1:] == [(12,), (str(2**62 + 1),)]
    assert (tmp_path / "c.csv").read_text().split()[1:] == ["12", f'"=""{2**62 + 1}"""']


def test_a_workbook_says_what_it_cannot_hold(tmp_path, caplog):
    target = Location.of(tmp_path / "c.xlsx")
    with pytest.raises(hacl.HyperACLError, match=r"has 1,048,576 rows.*holds 1,048,575.*\.csv"):
        spreadsheets.write_workbook(target, [MemorySheet("members", {"vertex": range(2**20)})])
    assert not list(tmp_path.iterdir())
    spreadsheets.write_workbook(target, [MemorySheet("members", {"vertex": ["x" * 40_000]})])
    assert "1 cell of c.xlsx cut at 32,767" in caplog.text


def test_json_nests_the_members(result, tmp_path):
    found = json.loads(Path(result.export(tmp_path / "c.json")).read_text())["clusters"]
    assert {
        row["seed_set"]: row | {"members": [member["vertex"] for member in row["members"]]} for row in found
    } == clusters_of(result.path)
    (one,) = json.loads(Path(result.export(tmp_path / "1.json", seed_set="plain")).read_text())["clusters"]
    assert one == found[2]


def test_subgraphs_keep_odd_ids(result, tmp_path, caplog):
    graph = networkx.read_graphml(result.export(tmp_path / "c.graphml", seed_set="01", names=NAMES))
    assert set(graph) == set(IDS) - {"a\vb"} | {r"'a\x0bb'"} and "control characters" in caplog.text
    assert (graph.nodes["7"]["label"], graph.nodes["007"]["is_seed"]) == (NAMES["7"], True)
    ties = {row["vertex"]: row["ties"] for row in rows_of(result.path, "members") if row["seed_set"] == "01"}
    assert dict(result.to_networkx("01").nodes("ties")) == ties and set(ties) == set(IDS)
    assert graph.nodes["7"]["ties"] == ties["7"] == 2
    read = pytest.importorskip("xgi").read_hif(result.export(tmp_path / "c.hif.json", seed_set="01"))
    assert sorted(map(sorted, read.edges.members())) == sorted(map(sorted, (IDS, IDS[::2], IDS[1::2])))


def test_pandas_and_a_single_cluster(result, tmp_path):
    assert result.to_pandas().to_dict("records") == rows_of(result.path, "members")
    assert result.to_pandas("clusters")["size"].tolist() == [len(IDS), 0, 40]
    assert result.to_pandas(seed_set="none").shape == (0, 6)
    one = hacl.Walk.open(result.path).cluster("007", method="paper", names=NAMES, nearby=2)
    stored = result.to_pandas(seed_set="01", names=NAMES)
    assert list(stored.columns[1:]) == list(one.to_pandas().columns)
    assert (
        stored[["vertex", "name"]].fillna("").values.tolist() == one.to_pandas().iloc[:, :2].fillna("").values.tolist()
    )
    (written,) = json.loads(Path(one.export(tmp_path / "one.json")).read_text())["clusters"]
    assert [member["name"] for member in written["members"]] == one.names == one.to_dict()["names"]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json", "graphml", "hif"])
def test_only_an_earlier_export_is_replaced_and_only_on_request(result, tmp_path, ending):
    path, one = tmp_path / f"c.{ending}", hacl.Walk.open(result.path).cluster("v1")
    one.export(path)
    with pytest.raises(hacl.HyperACLError, match=r"Give .*overwrite"):
        result.export(path, seed_set="plain")
    result.export(path, overwrite=True, seed_set="plain")
    one.export(path, overwrite=True)
    path.write_text("seed_set,vertex\r\nmine,v1\r\n", "utf-8-sig")
    with pytest.raises(hacl.HyperACLError, match="not an export"):
        result.export(path, overwrite=True, seed_set="plain")
    assert "mine" in path.read_text() and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("c.txt", {}, "does not tell the format"),
        ("c.hif", {}, "Choose one with .*seed.set, for example '01'"),
        ("c.hif", {"seed_set": "none"}, "no members.*no known seed"),
        ("c.csv", {"seed_set": 1}, "no seed set 1"),
        ("c.csv", {"table": "merged"}, "Run again with .*merge"),
        ("c.csv", {"table": "../walk"}, "It has clusters, members"),
        ("{}/members/c.csv", {}, "own files"),
        ("{}/result.json", {"overwrite": True}, "own files"),
    ],
)
def test_refusals(result, tmp_path, name, keywords, message):
    with pytest.raises(hacl.HyperACLError, match=message):
        result.export(tmp_path / name.format(result.path), **keywords)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stored", ["format1", "format2"])
def test_results_of_earlier_releases_export(tmp_path, caplog, stored):
    result = hacl.Result.open(TESTS / stored / "result")
    book = openpyxl.load_workbook(result.export(tmp_path / "c.xlsx", names={"ann": "Ann"}))
    assert book.sheetnames == ["clusters", "members", "alternatives"] and result.summary["verdicts"] == {}
    assert caplog.text.count("No member has a name") == 1
    for table in ("clusters", "members", "alternatives", "vectors", "curves"):
        lines = Path(result.export(tmp_path / "c.csv", overwrite=True, table=table)).read_text().splitlines()
        assert len(lines) == 1 + len(rows_of(result.path, table))
    assert set(pytest.importorskip("xgi").read_hif(result.export(tmp_path / "c.hif", seed_set="0")).nodes) == set(
        clusters_of(result.path)[0]["members"]
    )


def test_a_terminal_tells_ids_apart():
    ids = [*IDS, "a b", "a  b", "a\u00a0b", " a", "", "é", "e\u0301", r"a\x0bb", "'7'", "\x1b[31m"]
    shown = [told_apart(value) for value in ids]
    assert len(set(shown)) == len(ids) and all(text.isprintable() and text == text.strip() for text in shown)
    assert [told_apart(value) for value in ("Ann Lee", "Lee, Ann", "e\u0301")] == [
        "Ann Lee",
        "'Lee, Ann'",
        r"'e\u0301'",
    ]
