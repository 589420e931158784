"""Seeds, ids and small tables, which are read in this process."""

import json
import subprocess
import sys
import unicodedata
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import workbook, write

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import Options
from hyperacl_spark.readers import read_label_pairs, read_names
from hyperacl_spark.readers.checks.odd_ids import OddIds, outsized_warnings
from hyperacl_spark.readers.files.text.code_pages import guess
from hyperacl_spark.readers.python.seed_values import excluded_in, seed_set
from hyperacl_spark.walk.ids import Ids

KEY = uuid.UUID(int=7)


def ids_of(*texts):
    return Ids(pa.array(sorted({*texts, *(f"v{n}" for n in range(3000))}, key=str.encode), pa.large_string()))


def test_equivalents_are_the_ids_with_the_same_normal_form():
    def normal(text):
        return "".join(" " if unicodedata.category(x) == "Zs" else x for x in unicodedata.normalize("NFC", text))

    texts = [
        "José García",
        "Jose\u0301\u00a0García",
        "Jose Garcia",
        "José  García",
        "Việt",
        "Viê\u0323t",
        "5\u2126",
        "5Ω",
    ]
    texts += ["한글", unicodedata.normalize("NFD", "한글"), "Vie\u0302\u0323t", "x²", "x2", "a\u3000b", ""]
    ids = ids_of(*texts)
    for text in [*texts, unicodedata.normalize("NFD", "José García"), "a b", "a " * 200, "José"]:
        found = ids.listed(np.array(ids.equivalents(text), np.int64))
        assert set(found) == {other for other in texts if normal(other) == normal(text)}
    assert ids.find(["a b"]) == [-1]


@pytest.mark.parametrize("typed", ["ann lee", "Ann Le", "Enn Lee", "nn Lee", " Ann Lee ", "Ann Lée"])
def test_near_matches(typed):
    assert ids_of("Ann Lee", "Bo Birch").near(typed) == ["Ann Lee"]


def test_a_number_is_near_only_to_its_other_spellings():
    numbers = Ids(np.array([7, 12345]))
    assert [numbers.near(x) for x in ("007", "7.0", 12346, "x")] == [[7], [7], [], []]
    assert ids_of("007").near(7) == ["007"]


@pytest.mark.parametrize(
    ("given", "expected", "warns"),
    [
        (4, ([4], None), False),
        (np.int64(4), ([4], None), False),
        (np.array([4, 5]), ([4, 5], None), False),
        (pa.array(["a"]), (["a"], None), False),
        (KEY, ([str(KEY)], None), False),
        ({KEY: 2, "b": 0}, ([str(KEY)], [2.0]), False),
        (pd.Series([4, 5]), ([4, 5], None), False),
        (pd.Series([4.0, 5.0], index=[7, 9], name="author"), ([4, 5], None), False),
        (pd.Series({4: 0.5, 5: 2}), ([4, 5], [0.5, 2]), False),
        (pd.Series({4: 1.0, 5: 2.0}), ([4, 5], [1, 2]), True),
        (pd.Series({"a": 1, "b": 2}), ([1, 2], None), True),
        (pd.Series({"a": 1, "b": 2}, name="weight"), (["a", "b"], [1, 2]), False),
        (pd.DataFrame({"who": ["a"]}), (["a"], None), False),
        (pd.DataFrame({"seed_set": [1, 1], "vertex": [4, 5], "weight": [1, 3]}), ([4, 5], [1, 3]), False),
        (pa.table({"node": [4], "score": [2]}), ([4], None), True),
        (pa.table({"node": [4], "city": ["Oslo"]}), ([4], None), True),
        (pd.DataFrame({"vertex": [4, 5, 6], "exclude": [False, True, None]}), ([4, 6], None), False),
        ([("a+", 1), Decimal("7.00"), b"ab", b"\xff"], (["a\\++1", "7", "ab", "0xff"], None), False),
    ],
)
def test_one_seed_set(given, expected, warns, caplog):
    assert (seed_set(given), bool(caplog.records)) == (expected, warns)


@pytest.mark.parametrize("given", [[["a"]], {"s": ["a"]}, pd.DataFrame({"seed_set": [1, 2], "vertex": [4, 5]})])
def test_many_seed_sets_are_not_one(given):
    with pytest.raises(HyperACLError, match="use cluster_all"):
        seed_set(given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (float(2**53 + 1), "no exact whole number"),
        ({float(2**53 + 1): 2.0}, "no exact whole number"),
        (np.array([2**24 + 1], np.float32), "no exact whole number"),
        (pd.DataFrame({"vertex": [4, 5], "is_fraud": [1, 0]}), r"'is_fraud' .* which rows are seeds"),
        (pd.DataFrame({"vertex": [4, 5], "exclude": ["no", "maybe"]}), "'maybe' is neither true nor false"),
    ],
)
def test_seeds_that_would_be_misread_are_refused(given, message):
    with pytest.raises(HyperACLError, match=message):
        seed_set(given)


def test_excluded_rows_of_a_table():
    table = pa.table({"vertex": [4, 5], "Exclude": ["yes", ""]})
    assert [excluded_in(given) for given in (table, table.to_pandas(), [4, 5])] == [[4], [4], []]
    assert Ids(np.array([7, 2**53])).find([Decimal(7), float(2**53), Decimal("7.5"), Decimal("NaN")]) == [0, -1, -1, -1]


@pytest.mark.parametrize(
    ("ids", "joined", "expected"),
    [
        (
            ["\\N", "NULL", "n/a", "0000000000", " ", "Nanette", "x=none"],
            False,
            [" ", "0000000000", "NULL", "\\N", "n/a"],
        ),
        (["0000", "0001", "0", "9999999", "9999998"], False, []),
        (["card=N/A", "b+\\\\N", "phone=0000", "phone=0001", "name=Nan Li"], True, ["N/A", "\\N"]),
        ([-999, 0, 1], False, ["-999"]),
        ([-2, -1, 0], False, []),
    ],
)
def test_placeholders(ids, joined, expected):
    keys = pa.array(sorted(ids), pa.large_string()) if isinstance(ids[0], str) else np.array(ids)
    assert OddIds.among(keys, joined).placeholders == expected


@pytest.mark.parametrize(
    "twin", ["Zoë Li ", " Zoë Li", "Zoë  Li", "Zoë\u00a0Li", "Zoe\u0308 Li", "Zoë\tLi", "\ufeffZoë Li", "Zoë L\u200bi"]
)
def test_look_alike_ids(twin):
    assert OddIds.among(ids_of(twin, "Zoë Li", "Zoe Li", "zoë li").values, False).twins == {
        "Zoë Li": sorted([twin, "Zoë Li"])
    }
    assert not OddIds.among(ids_of(twin, "Zoe Li").values, False).twins


def test_outsized_hyperedges_are_far_larger_than_all_others():
    (warning,) = outsized_warnings([(900, "x"), (400, "y"), (9, "a"), (8, "b")], 50)
    assert "--drop-ids x,y or --max-edge-size 9" in warning
    assert not outsized_warnings([(900, "x"), (400, "y"), (50, "a"), (8, "b")], 50)
    assert not outsized_warnings([(900, "x"), (9, "a")], 2)


def test_names_in_nested_fields(tmp_path, caplog):
    works = [{"work": 1, "by": [{"author": {"id": "a", "name": "Ann"}}, {"author": None}]}]
    works += [{"work": 2, "by": [{"author": {"id": "b", "name": "Bo"}}]}]
    pq.write_table(pa.Table.from_pylist(works), tmp_path / "works.parquet")
    lines = write(tmp_path / "works.jsonl", "\n".join(map(json.dumps, works)))
    for source in [lines, tmp_path / "works.parquet", pd.read_parquet(tmp_path / "works.parquet")]:
        assert read_names(source) == {"a": "Ann", "b": "Bo"}
    assert read_names(pa.Table.from_pylist([{"id": 7, "profile": {"name": "Cy"}}])) == {"7": "Cy"}
    titled = pa.Table.from_pylist([work | {"id": work["work"], "title": "T"} for work in works])
    assert read_names(titled) == {"1": "T", "2": "T"} and "vertex=by.author.id,name=by.author.name" in caplog.text
    by_field = Options(label_columns={"vertex": "by.author.id", "label": "work"})
    assert read_label_pairs(titled, by_field) == [("a", "1"), ("b", "2")]
    with pytest.raises(HyperACLError, match=r"has no field 'nope'. It has 'by.author.id'"):
        read_label_pairs(titled, Options(label_columns={"vertex": "by.nope", "label": "work"}))
    accounts = write(tmp_path / "x.csv", "bank,account,label\nnorth,1,x\n")
    assert read_label_pairs(accounts, Options(label_columns={"vertex": "bank+account"})) == [("north+1", "x")]


def test_names_whose_ids_were_saved_as_floats(tmp_path, caplog):
    assert read_names(write(tmp_path / "x.csv", "id,name\n1.0,Ann\n")) == {"1.0": "Ann"} and "'1.0'" in caplog.text


def test_names_from_every_kind_of_table(tmp_path):
    rows = [(1, "José García"), (2, "Lee, Ann")]
    pq.write_table(pa.table({"name": [x for _, x in rows], "vertex": [1, 2]}), tmp_path / "names.parquet")
    for source in [
        dict(rows),
        pd.DataFrame(rows, columns=["id", "author"]),
        tmp_path / "names.parquet",
        workbook(tmp_path / "names.xlsx", People=[("Our people",), (), ("Vertex", "Name"), *rows]),
        write(tmp_path / "a.csv", "vertex;name\r\n1;José García\r\n2;Lee, Ann\r\n3;\r\n".encode("cp1252")),
        write(tmp_path / "b.tsv", "1\tJosé García\n2\tLee, Ann\n".encode("utf-16")),
        workbook(tmp_path / "book.xlsx", Arcs=[("src", "dst"), (1, 2)], Names=[("id", "name"), *rows]),
        tmp_path / "book.xlsx" / "Names",
        write(tmp_path / "a.json", json.dumps(dict(rows))),
        write(tmp_path / "b.json", pd.DataFrame(rows, columns=["id", "name"]).to_json()),
        write(tmp_path / "c.jsonl", pd.DataFrame(rows, columns=["id", "name"]).to_json(orient="records", lines=True)),
        write(tmp_path / "node-names-x.txt", "José García\nLee, Ann\n"),
    ]:
        assert read_names(source) == {"1": "José García", "2": "Lee, Ann"}
    assert read_label_pairs(write(tmp_path / "c.csv", "vertex,label\na,x\na,y\n")) == [("a", "x"), ("a", "y")]
    with pytest.raises(HyperACLError, match="line 2: it has 3 fields"):
        read_names(write(tmp_path / "d.csv", "vertex,name\n2,Lee, Ann\n"))


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp1252", "José García;Zoë Müller;O’Neil;5 €;Åsa Øst"),
        ("cp1250", "Michał Wałęsa;Łukasz Dąbrowski"),
        ("mac_roman", "José García;Zoë Müller"),
        ("cp1251", "Иван Петров;Мария Иванова;Сергей Смирнов"),
        ("cp1251", "p;Иван;Пётр;Ольга"),
        ("gb18030", "张伟;王芳;李娜;刘洋;陈静;杨磊;赵敏;黄强;周杰;吴秀英"),
        ("cp949", "김민준;이서연;박지훈"),
        ("cp1254", "Şule Yılmaz;Doğan Öztürk"),
        ("cp1252", "Þóra Guðrún"),
        ("cp932", "山田さくら;すずき太郎;タナカ花子"),
    ],
)
def test_code_pages(page, text):
    assert guess(text.encode(page)) == (page, text)
    assert guess(text.encode()) is None
    assert guess(text.encode() + b"\nx\xe9") is None


def test_none_of_this_loads_spark_or_pandas(tmp_path):
    paths = [str(write(tmp_path / "a.csv", 'vertex,name\n1,"a,b"\n2,\n')), str(write(tmp_path / "b.csv", "1,a\n"))]
    pq.write_table(pa.table({"vertex": [1], "name": ["a"]}), tmp_path / "c.parquet")
    program = f"""
import sys
from hyperacl_spark.readers.python.seed_values import seed_set
from hyperacl_spark.readers import read_names
assert seed_set({{1, 2}}) and all(map(read_names, {[*paths, str(tmp_path / "c.parquet")]!r}))
assert not {{"pyspark", "pandas"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
