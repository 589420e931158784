"""The readers on public files, as their makers published them."""

import pytest
from reading import load, refusal, rows, table_of

from hyperacl_spark.readers import GRAPH, PROBLEM

INVALID_HIF = {
    "bad_edge_field": "edges[0] has the unknown field 'test'",
    "bad_edge_without_id": "edges[0] lacks the field 'edge'",
    "bad_incidence_field": "incidences[0] has the unknown field 'test'",
    "bad_network_type": "network-type 'badnt'",
    "bad_node_field": "nodes[0] has the unknown field 'test'",
    "bad_node_float": "node 1.23",
    "bad_node_without_id": "nodes[0] lacks the field 'node'",
    "bad_top_level_field": "the document has the unknown field 'test'",
    "empty": "lacks the field 'incidences'",
    "extra_fields_with_direction": "unknown field 'extra_field'",
    "invalid_direction_value": "direction 'invalid_value'",
    "metadata_as_list": "metadata [0, 1, 2]",
    "missing_required_field_incidence": "lacks the field 'node'",
    "missing_required_fields_with_direction": "lacks the field 'edge'",
    "single_incidence_with_direction_not_in_enum": "direction 'side'",
    "single_incidence_with_weight_as_string": "weight 'hello'",
}


@pytest.mark.parametrize(
    ("name", "columns", "vertices", "count"),
    [
        ("ntu2012/NTU2012.edges", "vertex=1,edge=2", 2_012, 10_060),
        ("high-school/hyperedges-contact-high-school-classes.txt", None, 327, 18_192),
        ("mathoverflow/hyperedges-mathoverflow-answers.txt", None, 73_851, 131_714),
        ("threads-math-sx", None, 176_445, 1_610_393),
        ("email-eu-core/email-Eu-core.txt", None, 1_005, 25_571),
        ("bitcoin-alpha/soc-sign-bitcoinalpha.csv", "src=1,dst=2,weight=3", 3_783, 24_186),
        ("wiki-vote/Wiki-Vote.txt", None, 7_115, 103_689),
        ("hmetis/ibm01.hgr", None, 12_752, 50_566),
        ("matrix-market/karate.mtx", None, 34, 156),
    ],
)
def test_published_counts(data, name, columns, vertices, count):
    records = load(data / name, columns=columns)
    ends = ["src", "dst"] if records.kind == GRAPH else ["vertex"]
    table = table_of(records)
    ids = {vertex for end in ends for vertex in table[end].unique().to_pylist()}
    assert (len(ids), len(table), table[PROBLEM].null_count) == (vertices, count, count)


def test_dblp_as_json_equals_its_parquet(data):
    raw = load(data / "dblp-ml/dblp_v14_ML.json", columns="vertex=authors.id,edge_weight=n_citation")
    clean = load(data / "dblp-ml/incidences.parquet")
    shifted = [(e - 1, v, w + 1, p) for e, v, w, p in rows(raw)]
    assert sorted(shifted) == sorted(rows(clean, "edge", "vertex", "edge_weight", "position"))


def test_valid_hif_loads_unless_it_has_no_incidence(data):
    files = sorted((data / "hif/HIF-compliant").iterdir())
    empty = [path for path in files if path.stem.startswith(("empty", "single_edge", "single_node"))]
    assert (len(files), len(empty)) == (15, 6)
    assert all("has no incidences" in refusal(path) for path in empty)
    assert all(rows(load(path)) for path in files if path not in empty)


@pytest.mark.parametrize(("name", "cause"), INVALID_HIF.items())
def test_invalid_hif_is_refused_with_its_cause(data, name, cause):
    assert cause in refusal(data / f"hif/HIF-non-compliant/{name}.json")
