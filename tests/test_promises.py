"""What a release promises to keep: its public names, flags and columns, and all that it stored.

Lists here may grow. Nothing may leave them, and the files in format1/ and format2/ are never written again.
"""

import inspect
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import staged
from oracle import Dense
from samples import assert_same_clusters, clusters_of, phi_of, rows_of, stored_of

import hyperacl_spark as hacl
from hyperacl_spark import cli, options

FORMAT_1, FORMAT_2 = (Path(__file__).parent / name for name in ("format1", "format2"))

CALLS = {
    "cluster": "incidences seeds output options",
    "prepare": "incidences output options",
    "generate": "output options",
    "evaluate": "result labels output options",
    "draw_seeds": "labels output options",
    "Walk.open": "path",
    "Walk.cluster_all": "self seeds output options",
    "Walk.assign": "self labels output options",
    "Walk.register": "self name options",
    "Walk.transform": "self frame options",
    "Walk.cluster": "self seeds options",
    "Walk.pagerank": "self seeds alpha options",
    "Walk.sweep": "self scores seeds options",
    "Walk.conductance": "self vertices",
    "Walk.check": "self",
    "Result.open": "path",
    "Result.plot_sizes": "self ax",
    "Result.report": "self path overwrite names labels options",
    "Result.export": "self path overwrite table seed_set names",
    "Result.to_pandas": "self table seed_set names",
    "Result.to_networkx": "self seed_set names",
    "Result.to_graphframe": "self seed_set",
    "Cluster.to_dict": "self",
    "Cluster.plot_sweep": "self ax",
    "Cluster.plot_lovasz_simonovits": "self ax",
    "Cluster.draw": "self ax",
    "Cluster.to_graphframe": "self",
    "Cluster.to_pandas": "self table",
    "Cluster.path": "self vertex",
    "Cluster.to_networkx": "self",
    "Cluster.export": "self path overwrite",
    "Cluster.why": "self vertex top",
}
ATTRIBUTES = {
    "Walk": "path summary warnings vertices",
    "Result": "path summary warnings clusters members alternatives vectors seed_labels"
    " merged merged_members merged_seed_sets assigned classes nearby top",
    "Cluster": "members scores seeds curve alternatives size conductance cut volume alpha residual stop_reason"
    " verdict held_out stray_seeds names near_seeds enrichment p_value nearby nearby_scores nearby_ties ties"
    " doubt question top",
}
ROW = "status size conductance cut volume alpha residual stop_reason missing_seeds"
EVIDENCE = "verdict held_out stray_seeds enrichment p_value doubt"

TEXT, SPARK = "encoding delimiter quotes decimal split lower-ids missing-ids", "master overwrite"
PLAN = f"plan worker-memory work-dir exchange {TEXT} {SPARK}"
WALK = "input format columns undirected vertex-weights position-base negative-weights teleport blocks components"
WALK += " phi-tolerance phi-rounds where drop-ids max-edge-size"
QUERY = "method size-hint alternatives alpha epsilon exact patience min-size max-size max-volume"
QUERY += " keep-seeds no-keep-seeds refine budget nearby top paths"
BATCH = f"seeds seed-columns vectors batch-size output-table every-vertex questions merge names name-columns {QUERY}"
DATA = f"output incidences cluster-size mixing seed-sets random-state {SPARK}"
FLAGS = {
    "run": f"output {WALK} {BATCH} {PLAN}",
    "prepare": f"output {WALK} {PLAN}",
    "cluster": f"output walk {BATCH} {PLAN}",
    "query": f"walk seed json names name-columns encoding why exclude seed-weight answers questions ask {QUERY}",
    "inspect": f"input format columns undirected negative-weights master where drop-ids max-edge-size {TEXT}",
    "export": "results output overwrite table seed-set names name-columns encoding",
    "evaluate": f"results labels output label-columns {TEXT} {SPARK}",
    "report": f"results output names name-columns labels label-columns {TEXT} {SPARK}",
    "draw-seeds": f"labels output label-columns seed-sets seeds-per-set random-state {TEXT} {SPARK}",
    "assign": f"walk labels output label-columns alpha epsilon exact features {PLAN}",
    "check": "walk",
    "generate": DATA,
    "demo": f"{DATA} method size-hint alternatives refine budget nearby top paths",
}
COLUMNS = {
    "clusters": f"seed_set {ROW} {EVIDENCE}",
    "members": "seed_set vertex rank score is_seed",
    "alternatives": "seed_set alternative size conductance cut volume alpha residual members",
    "vectors": "seed_set vertex pagerank",
    "curves": "seed_set size conductance cut volume mass",
    "seed_labels": "seed_set label",
    "walk/vertices": "vertex phi component",
}
LIST_COLUMNS = {
    "members": "vertex rank score is_seed ties path",
    "nearby": "vertex rank score ties path",
    "top": "vertex rank score is_member path",
}


def test_public_names():
    assert set(hacl.__all__) == {name.split(".")[0] for name in CALLS} | {"HyperACLError"}
    for name, parameters in CALLS.items():
        owner, _, method = name.partition(".")
        call = getattr(getattr(hacl, owner), method) if method else getattr(hacl, owner)
        assert list(inspect.signature(call).parameters) == parameters.split()
    for owner, attributes in ATTRIBUTES.items():
        methods = {name.partition(".")[2] for name in CALLS if name.startswith(f"{owner}.")}
        assert {name for name in dir(getattr(hacl, owner)) if name[0] != "_"} == methods | set(attributes.split())


def test_flags():
    (commands,) = [action.choices for action in cli.parser()._actions if action.dest == "command"]
    found = {
        name: {flag for action in sub._actions for flag in action.option_strings} for name, sub in commands.items()
    }
    common = "help config quiet debug"
    assert found == {
        name: {"-h", *(f"--{flag}" for flag in f"{flags} {common}".split())} for name, flags in FLAGS.items()
    }
    assert options.METHODS == ("auto", "paper", "acl", "clique", "star", "diffeq", "dip")
    formats = "parquet csv jsonl table edgelist hyperedges simplices hif hmetis mtx"
    assert (
        " ".join(options.FORMATS) == f"{formats} metis adjlist graphml gexf gml pajek orc arrow sif gmt delta iceberg"
    )


@pytest.mark.end_to_end
def test_output_columns(spark, tmp_path):
    data = FORMAT_1 / "data"
    result = hacl.cluster(data / "incidences", data / "seeds", tmp_path, alternatives=True, vectors=3)
    for table, columns in COLUMNS.items():
        assert pq.read_table(tmp_path / table).column_names == columns.split()
        for stored in FORMAT_1, FORMAT_2:
            before = list(pq.read_table(stored / "result" / table).schema)
            assert list(pq.read_table(tmp_path / table).schema)[: len(before)] == before
    scores = "seed_set status label label_size hits size conductance precision recall f1"
    assert hacl.evaluate(result, data / "labels").scores.columns == scores.split()
    one = hacl.Walk.open(tmp_path).cluster(0)
    assert list(one.to_dict()) == [*ROW.split(), "members", "scores", *EVIDENCE.split()]
    assert {name for name in vars(one) if name[0] != "_"} >= {*ROW.split(), "members", "verdict", "held_out"}


def test_columns_of_lists(tmp_path):
    data = FORMAT_1 / "data"
    result = hacl.cluster(data / "incidences", data / "seeds", tmp_path, nearby=2, top=3, paths=True)
    one = hacl.Walk.open(tmp_path).cluster(0, nearby=2, top=3, paths=True)
    for table, columns in LIST_COLUMNS.items():
        assert pq.read_table(tmp_path / table).column_names == ["seed_set", *columns.split()]
        assert list(one.to_pandas(table)) == columns.split()
    assert {"top", "top_scores", "paths", "nearby_paths", "top_paths"} <= set(one.to_dict())
    assert {"precision_at_n", "average_precision"} <= set(hacl.evaluate(result, data / "labels").means)


@pytest.mark.end_to_end
@pytest.mark.parametrize("stored", [FORMAT_1, FORMAT_2], ids=lambda path: path.name)
def test_a_stored_result_opens_whole(spark, tmp_path, stored):
    result, data = hacl.Result.open(stored / "result"), FORMAT_1 / "data"
    dense, seeds = Dense.of_hypergraph(rows_of(data, "incidences")), rows_of(data, "seeds")
    assert result.summary["statuses"] == {"ok": 4} and result.warnings == []
    assert (result.vectors.count(), result.seed_labels.count()) == (12, 4)
    assert result.alternatives.count() == len(rows_of(result.path, "alternatives")) > 0
    members = result.members.collect()
    for row in result.clusters.collect():
        expected = dense.paper([seed["vertex"] for seed in seeds if seed["seed_set"] == row.seed_set], 1e-6)
        assert ({m.vertex for m in members if m.seed_set == row.seed_set}, pytest.approx(row.conductance)) == expected
    assert "<svg" in Path(result.report(tmp_path / "report.html")).read_text()
    staged.partitioned(spark, hacl.Walk.open(result.path), data / "seeds", tmp_path / "again", method="paper")
    assert_same_clusters(clusters_of(tmp_path / "again"), clusters_of(result.path))


@pytest.mark.parametrize("stored", [FORMAT_1, FORMAT_2], ids=lambda path: path.name)
@pytest.mark.parametrize(("name", "teleport"), [("graph", None), ("graph-teleport", 0.1)])
def test_stored_walks_open_whole(name, teleport, stored):
    walk, dense = hacl.Walk.open(stored / name), Dense.of_graph(rows_of(FORMAT_1, "arcs.parquet"), teleport=teleport)
    assert phi_of(walk) == pytest.approx(dict(zip(dense.vertices, dense.phi, strict=True)))
    assert stored_of(walk).layout.hubs and walk.summary["blocks"] == 2
    for seed in dense.vertices[::9]:
        assert set(walk.cluster(seed, method="paper").members) == dense.paper([seed], 1e-6)[0]
        found = walk.cluster(seed, refine=True)
        assert found.conductance == pytest.approx(dense.conductance(found.members), abs=1e-9)
        assert found.members == hacl.Walk.open(FORMAT_2 / name).cluster(seed, refine=True).members


def test_a_large_walk_of_format_1_is_converted_once_on_a_host(tmp_path, monkeypatch):
    expected = hacl.Walk.open(FORMAT_1 / "result").cluster(0).to_dict()
    monkeypatch.setattr("hyperacl_spark.walk.stored.CONVERTED_IN_MEMORY", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    made = set()
    for _ in range(2):
        assert hacl.Walk.open(FORMAT_1 / "result").cluster(0).to_dict() == expected
        made.add(tuple(path.stat().st_mtime_ns for path in sorted(tmp_path.glob("hyperacl-*/walks/*/block-*/block"))))
    assert len(made) == 1 and all(made)


def test_format_2_takes_at_most_32_bytes_an_incidence(spark, tmp_path):
    hacl.generate(tmp_path / "data", incidences=100_000)
    walk = hacl.prepare(tmp_path / "data/incidences", tmp_path / "walk", blocks=3)
    assert sum(path.stat().st_size for path in (tmp_path / "walk/blocks").iterdir()) <= 32 * walk.summary["incidences"]
