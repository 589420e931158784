"""Weights by position, sizes of hyperedges and vertex weights, over several parts, against plain Python."""

import random
from collections import defaultdict

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import Dense
from samples import phi_of

import hyperacl_spark as hacl
from hyperacl_spark.preparation import intake
from hyperacl_spark.readers.checks import digest_of
from hyperacl_spark.readers.rows import reads


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(reads, "FEWEST_TASK_BYTES", 1)
    monkeypatch.setattr(intake, "_chunk_rows", lambda records, options: 50)


def as_parts(folder, rows, count=3):
    folder.mkdir()
    random.Random(0).shuffle(rows)
    schema = pa.Table.from_pylist(rows).schema
    for part in range(count):
        pq.write_table(pa.Table.from_pylist(rows[part::count], schema), folder / f"{part}.parquet")
    return folder


@pytest.mark.parametrize(("base", "exchange"), [(2.0, "files"), (0.5, "shuffle")])
def test_positions_and_sizes(each_runner, tmp_path, base, exchange):
    exchange = exchange if each_runner == "Spark" else "auto"  # asking for the shuffle asks for Spark
    draw = random.Random(4)
    rows = [
        {"edge": f"e{edge}", "vertex": draw.choice([*range(30), None, 99]), "position": draw.randrange(12) / 2}
        for edge in range(40)
        for _ in range(draw.randint(2, 9))
    ]
    by_edge = defaultdict(list)
    for row in rows:
        by_edge[row["edge"]].append(row)
    weights = defaultdict(float)
    too_large = 0
    for edge, some in by_edge.items():
        members = [row for row in some if row["vertex"] not in (None, 99)]
        if len({row["vertex"] for row in members}) > 6:
            too_large += len(members)
            continue
        places = sorted({row["position"] for row in some})
        for row in members:
            weight = base ** int(abs(places.index(row["position"]) - (len(places) - 1) / 2))
            weights[edge, row["vertex"]] = max(weights[edge, row["vertex"]], weight)
    dense = Dense.of_hypergraph([{"edge": e, "vertex": v, "vertex_weight": w} for (e, v), w in weights.items()])

    options = {"position_base": base, "max_edge_size": 6, "drop_ids": "99", "missing_ids": "drop", "exchange": exchange}
    walk = hacl.prepare(as_parts(tmp_path / "in", rows), tmp_path / "walk", **options)
    assert phi_of(walk) == pytest.approx(dict(zip(dense.vertices, dense.phi, strict=True)))
    assert any(f"{too_large} records dropped for a hyperedge above" in warning for warning in walk.warnings)


def test_vertex_weights(each_runner, tmp_path):
    draw = random.Random(5)
    arcs = [{"src": n % 40, "dst": (n + 1 + n // 40) % 40, "weight": draw.uniform(1, 9)} for n in range(160)]
    weights = {vertex: draw.uniform(1, 9) for vertex in range(3, 45)}
    given = [{"vertex": str(vertex), "weight": weight} for vertex, weight in weights.items()] * 2
    dense = Dense.of_graph(arcs, vertex_weights=weights)
    source = as_parts(tmp_path / "in", arcs)
    walk = hacl.prepare(source, tmp_path / "walk", vertex_weights=as_parts(tmp_path / "weights", given))
    assert phi_of(walk) == pytest.approx(dict(zip(dense.vertices, dense.phi, strict=True)))
    assert any("no weight for 3 vertices" in warning for warning in walk.warnings)
    assert any("weight of 5 ids that no arc has, for example '4" in warning for warning in walk.warnings)
    if each_runner == "local":
        given += [{"vertex": "7", "weight": 0.5}, {"vertex": None, "weight": 1.0}]
        with pytest.raises(hacl.HyperACLError, match=r"2 vertices with .*vertex '7', weights \[0.5, .*missing_ids"):
            hacl.prepare(source, tmp_path / "other", vertex_weights=as_parts(tmp_path / "twice", given))


def test_a_digest_depends_on_every_cell_and_on_no_order():
    texts = ["", None, "a", "a\0", "12345678", "123456789", "123456780", "é" * 200, "é" * 199 + "e"]
    table = pa.table({"text": texts, "number": [None, *range(8)]})
    whole = digest_of(table)
    assert (digest_of(table[:4]) + digest_of(table[4:].take([4, 3, 2, 1, 0]))) % 2**64 == whole
    assert len({digest_of(table.select(["text"])[row : row + 1]) for row in range(len(texts))}) == len(texts)
    assert digest_of(table.set_column(0, "text", [texts[::-1]])) != whole
