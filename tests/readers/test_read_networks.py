"""Graphs and hypergraphs as other libraries hold and write them."""

import gzip
import json
from collections import Counter
from dataclasses import replace

import networkx as nx
import pandas as pd
import pytest
from reading import load, noted, refusal, rows, write

import hyperacl_spark as hacl
from hyperacl_spark.readers import HYPERGRAPH

KARATE = nx.relabel_nodes(nx.karate_club_graph(), "v{}".format)
KARATE.add_edge("v0", "v0", weight=2.5)


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


WRITERS = {
    "x.graphml": nx.write_graphml,
    "x.gexf": nx.write_gexf,
    "x.gml.gz": nx.write_gml,
    "x.net": nx.write_pajek,
    "links.json": as_json(nx.node_link_data),
    "adjacency.json": as_json(nx.adjacency_data),
    "cytoscape.json": as_json(nx.cytoscape_data),
    "dicts.txt": nx.write_edgelist,
    "commas.edgelist": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "weighted.edgelist": nx.write_weighted_edgelist,
}


def arcs(records):
    """The weight of each arc, once undirected edges are mirrored."""
    found = Counter()
    for src, dst, *weight in rows(records):
        for arc in {(src, dst), (dst, src)} if records.undirected else [(src, dst)]:
            found[arc] += weight[0] if weight else 1
    return found


def arcs_of(graph):
    found = Counter()
    for src, dst, weight in graph.to_directed().edges(data="weight", default=1):
        found[src, dst] += weight
    return found


def test_conductance_is_that_of_networkx(tmp_path):
    walk = hacl.prepare(KARATE, tmp_path)
    mirrored = KARATE.to_directed()
    for found in (walk.cluster(seed, method="paper") for seed in ("v5", "v16", "v26", "v33")):
        cut = nx.cut_size(KARATE, found.members, weight="weight")
        volumes = [nx.volume(mirrored, side, "weight") for side in (found.members, set(KARATE) - set(found.members))]
        assert found.conductance == pytest.approx(cut / min(volumes))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_one_graph_in_each_format_gives_the_same_arcs(tmp_path, name):
    WRITERS[name](KARATE, tmp_path / name)
    records = load(tmp_path / name)
    assert records.undirected != name.endswith(("txt", "edgelist"))  # only these do not declare it
    assert arcs(replace(records, undirected=True)) == arcs_of(KARATE)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "weighted.edgelist"])
def test_directions_parallel_arcs_and_absent_weights(tmp_path, name):
    graph = nx.MultiDiGraph([("é", "b", {"weight": 0.5}), ("é", "b", {"weight": 2.0}), ("b", "c"), ("c", "é")])
    WRITERS[name](graph, tmp_path / name)
    assert arcs(load(tmp_path / name)) == arcs_of(graph)


def test_adjacency_lists(tmp_path):
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("b", "a")])
    for name in ("x.adjlist", "x.txt"):
        nx.write_adjlist(graph, tmp_path / name)
        assert arcs(load(tmp_path / name)) == arcs_of(graph)


def test_attributes_are_chosen_by_columns():
    graph = nx.Graph([(0, 1, {"value": 3})])
    nx.set_node_attributes(graph, {0: "a", 1: "b"}, "name")
    assert noted(records := load(graph), "weight=value") and noted(records, "src=name,dst=name")
    assert rows(load(graph, columns="src=name,dst=name,weight=value")) == [("a", "b", 3)]
    assert "no attribute 'size'" in refusal(graph, columns="weight=size")
    assert "relabel" in refusal(nx.grid_2d_graph(2, 2))


def test_igraph_and_its_files(tmp_path):
    graph = pytest.importorskip("igraph").Graph.TupleList([("a", "b", 2.0), ("b", "c", 0.5)], weights=True)
    graph.write_graphml(str(tmp_path / "x.graphml"))
    graph.write_gml(str(tmp_path / "x.gml"))
    for source in (graph, tmp_path / "x.graphml", tmp_path / "x.gml"):
        assert arcs(load(source)) == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 0.5, ("c", "b"): 0.5}


def test_xgi():
    xgi = pytest.importorskip("xgi")
    weighted = xgi.Hypergraph()
    weighted.add_edges_from([([1, 2], {"weight": 4}), ([2], {})])
    assert rows(load(weighted)) == [(0, 1, 4), (0, 2, 4), (1, 2, 1)]
    assert rows(load(xgi.DiHypergraph([([1], [2])]))) == [(0, 1, "tail"), (0, 2, "head")]


@pytest.mark.end_to_end
def test_hypernetx():
    """HyperNetX needs pandas below 3, so `make test-floor` installs it and runs this test."""
    hypergraph = pytest.importorskip("hypernetx").Hypergraph(
        {"e": {"a": {"weight": 2}, "b": {"weight": 1}}, "f": {"b": {"weight": 3}}}, edge_properties={"e": {"weight": 5}}
    )
    assert rows(load(hypergraph)) == [("e", "a", 5, 2), ("e", "b", 5, 1), ("f", "b", 1, 3)]


def test_files_that_mix_edges_and_arcs(spark, tmp_path):
    gephi = write(
        tmp_path / "x.csv", "Source,Target,Type,Weight\na b,c,Directed,2\nc,d,Undirected,1\nd,d,Undirected,1\n"
    )
    pajek = write(tmp_path / "x.net", '*Vertices 3\n1 "a b"\n2 c\n3 d\n*Arcs\n1 2 2 c Red\n*Edgeslist\n3 2 3\n')
    graphml = write(
        tmp_path / "x.graphml",
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="int"/><graph edgedefault="undirected">'
        '<edge source="a b" target="c" directed="true"><data key="w">2</data></edge>'
        '<edge id="e" source="c" target="d"/><edge source="d" target="d"/></graph></graphml>',
    )
    gexf = write(
        tmp_path / "x.gexf",
        '<gexf><graph defaultedgetype="directed"><edges><edge source="a b" target="c" weight="2"/>'
        '<edge id="0" source="c" target="d" type="undirected"/><edge source="d" target="d" type="mutual"/>'
        "</edges></graph></gexf>",
    )
    table = pd.read_csv(gephi)
    table.to_parquet(parquet := tmp_path / "x.parquet")
    table.to_json(lines := tmp_path / "x.jsonl", orient="records", lines=True)
    for path in (gephi, pajek, graphml, gexf, parquet, lines, spark.read.parquet(str(parquet))):
        assert arcs(load(path)) == {("a b", "c"): 2, ("c", "d"): 1, ("d", "c"): 1, ("d", "d"): 1}
        assert len(rows(load(path, undirected=True))) == 3


def test_a_type_that_is_not_gephis_is_noted(tmp_path):
    records = load(write(tmp_path / "x.csv", "src,dst,type\na,b,undirected\nb,c,both\n"))
    assert rows(records) == [("a", "b"), ("b", "a"), ("b", "c")] and noted(records, "'both'")


def test_numbers_and_labels_that_a_parser_could_cut_short(tmp_path):
    gml = 'graph [ node [ id 1 label "x 1e5" ] node [ id 2 label "y" ] edge [ source 1 target 2 weight 1e-05 ] ]'
    assert rows(load(write(tmp_path / "x.gml", gml))) == [("x 1e5", "y", 1e-5)]
    graph = nx.DiGraph([('Ann "A" Lee', "Bo Wu")])
    graph.nodes["Bo Wu"]["city"] = "New York"
    nx.write_pajek(graph, tmp_path / "x.net")
    assert arcs(load(tmp_path / "x.net")) == arcs_of(graph)


@pytest.mark.parametrize(
    ("first", "kind", "undirected"),
    [
        ("% sym", "graph", True),
        ("% bip rating", HYPERGRAPH, False),
        ("% symbols and their links", "graph", False),
        ("# Undirected graph: x.txt\n# FromNodeId\tToNodeId", "graph", True),
        ("# Directed graph (each unordered pair of nodes is saved once)", "graph", False),
    ],
)
def test_what_a_first_line_declares(tmp_path, first, kind, undirected):
    records = load(write(tmp_path / "x.txt", f"{first}\n1\t2\n2\t3\n"))
    assert (records.kind, records.undirected) == (kind, undirected)


@pytest.mark.parametrize("orient", ["columns", "split", "records"])
def test_a_table_as_pandas_writes_json(tmp_path, orient):
    nx.to_pandas_edgelist(KARATE).to_json(tmp_path / "x.json", orient=orient)
    assert rows(load(tmp_path / "x.json")) == sorted(
        ((a, b, float(weight)) for a, b, weight in KARATE.edges(data="weight")), key=repr
    )


def test_networkx_in_other_shapes_is_not_misread_in_silence(tmp_path):
    numbered = nx.karate_club_graph()
    assert all(noted(load(nx.to_dict_of_lists(graph)), "its neighbours") for graph in (KARATE, numbered))
    assert not load({0: [1, 2, 3], 1: [2], 2: [3], 3: [0]}).notes
    assert rows(load(nx.DiGraph([(1, 2)]).edges, columns="src=1,dst=2")) == [(1, 2)]
    assert "pass the graph itself" in refusal(nx.to_dict_of_dicts(KARATE))
    assert "If they are arcs" in refusal(nx.get_edge_attributes(KARATE, "weight"))
    for graph in (KARATE, numbered):
        (matrix := nx.to_pandas_adjacency(graph)).to_csv(tmp_path / "x.csv")
        assert all("adjacency matrix" in refusal(source) for source in (matrix, tmp_path / "x.csv"))


def test_pajeks_two_modes_are_a_hypergraph(tmp_path):
    records = load(write(tmp_path / "x.net", "*Vertices 4 2\n1 ann\n2 bo\n*Matrix\n1 0\n2 1\n"))
    assert (records.kind, rows(records)) == (HYPERGRAPH, [(3, "ann", 1), (3, "bo", 2), (4, "bo", 1)])


def test_metis_with_weights_and_a_lone_vertex(tmp_path):
    assert rows(load(write(tmp_path / "a.graph", "% c\n4 2\n3\n\n1 4\n% c\n3\n\n"))) == [(1, 3), (3, 4)]
    records = load(write(tmp_path / "b.graph", "3 1 011 2\n7 7 3 5\n7 7\n7 7 1 5\n"))
    assert rows(records) == [(1, 3, 5)] and noted(records, "vertex weights")
    assert rows(load(write(tmp_path / "c.graph", "1 2\n2 3\n"))) == [("1", "2"), ("2", "3")]


GRAPHML = '<graphml><graph edgedefault="directed">{}</graph></graphml>'


def test_graphml_declares_its_encoding_and_default_weight(tmp_path):
    key = '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>4</default></key><graph '
    text = '<?xml version="1.0" encoding="koi8-r"?>' + GRAPHML.format('<edge source="ж" target="b"/>')
    assert rows(load(write(tmp_path / "x.xml", text.replace("<graph ", key).encode("koi8-r")))) == [("ж", "b", 4)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.graphml", GRAPHML.format("<edge"), "as GraphML: not well-formed"),
        ("x.graphml", GRAPHML.format("<hyperedge/>"), "hyperedges"),
        ("x.graphml", '<!DOCTYPE x [<!ENTITY a "b">]>' + GRAPHML, "XML entities"),
        ("x.gml", "graph [ edge [ source 1 target 2 ] ]", "undefined source"),
        ("x.json", '{"nodes": [{"id": "a"}], "links": [{"source": 0, "target": 1}]}', "no node's id"),
        ("x.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: the vertex 3 is not a number from 1 to 2"),
        ("x.graph", "3 2\n2 3\n1\n2\n", "do not pair up"),
        ("x.edgelist", "a b {}\nAnn Lee b {}\n", "line 2: it is not two ids and a dict"),
        ("x.dot", "digraph G {\n a -> b;\n}\n", "format DOT"),
        ("x.gr", "c roads\np sp 2 1\na 1 2 4\n", "DIMACS"),
        ("x.txt", "4 2\n7 8 9\n1 2\n3\n4 5\n", "Its lines differ in length"),
        ("out.x", "% asym dynamic\n1 2 -1 9\n", "add and remove"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, name, content, message):
    assert message in refusal(write(tmp_path / name, content))


def test_unpacking_stops_at_the_limit(tmp_path):
    comments = gzip.compress((b"#" * 1023 + b"\n") * 1024)  # one MiB; gzip files may be laid end to end
    path = write(tmp_path / "x.gml.gz", gzip.compress(b"graph [\n") + comments * 70)
    assert "limit of 64 MiB" in refusal(path)
