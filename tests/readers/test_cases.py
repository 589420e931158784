"""The files of tests/cases, each of which stands for a kind of input that is easily misread."""

import csv
import json
from pathlib import Path

import pytest
from reading import load, noted, refusal, rows, write

import hyperacl_spark as hacl
from hyperacl_spark.cli import inspection
from hyperacl_spark.readers import GRAPH, HYPERGRAPH, read_input, read_labels, read_seeds

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def prepared(tmp_path):
    return lambda name, **options: hacl.prepare(CASES / name, tmp_path / "walk", overwrite=True, **options)


@pytest.fixture
def inspected(capsys):
    def inspect(path, **options):
        inspection.show(CASES / path, options)
        return capsys.readouterr().out

    return inspect


def warned(walk, *words):
    return any(all(word in warning for word in words) for warning in walk.warnings)


def test_a_data_sets_folder_gives_its_data_file():
    records = load(CASES / "club")
    edges, vertices = zip(*rows(records, "edge", "vertex"), strict=True)
    assert (len(set(vertices)), len(set(edges))) == (6, 5)
    assert noted(records, "node-names-club.txt")


def test_konects_first_line(prepared):
    about = prepared("out.people_events").summary
    assert (about["kind"], about["vertices"], about["components"]) == (HYPERGRAPH, 4, 2)
    friends = prepared("out.friends")
    assert (friends.summary["dropped"], friends.conductance([1, 2, 3])) == (0, pytest.approx(1 / 7))
    ratings = load(CASES / "out.ratings")
    assert (rows(ratings), ratings.undirected) == ([("1", "2", 3), ("2", "3", 1), ("3", "1", 2)], False)
    assert noted(load(CASES / "out.people_events", columns="src=1,dst=2"), "merges nodes")


@pytest.mark.parametrize(
    ("name", "members", "conductance"),
    [
        ("gephi-edges.csv", ["a", "b"], 1 / 7),
        ("ring.net", [1, 2], 2 / 4),
        ("two-triangles.graph", [1, 2, 3], 1 / 7),
    ],
)
def test_edges_that_are_declared_undirected(prepared, name, members, conductance):
    walk = prepared(name)
    assert (walk.summary["directed"], walk.conductance(members)) == (False, pytest.approx(conductance))
    assert not walk.cluster(members).to_networkx().is_directed()


@pytest.mark.parametrize("name", ["network.sif", "network-multi.sif"])
def test_sif_is_undirected_and_keeps_every_target(name):
    records = load(CASES / name)
    assert records.undirected and sorted(map("".join, rows(records))) == ["ab", "ac", "bc", "cd", "de", "df", "ef"]
    assert "second field is the type" in refusal(CASES / name, columns="src=1,dst=2")


def test_gmt_as_seed_sets_hyperedges_and_labels():
    sets = [("left", "a"), ("left", "b"), ("left", "c"), ("right", "e"), ("right", "f")]
    for reader, column in ((read_seeds, "seed_set"), (read_input, "edge"), (read_labels, "label")):
        assert rows(load(CASES / "gene-sets.gmt", reader), column, "vertex") == sets


def test_baskets_and_nested_members_are_refused_with_the_cure():
    assert "vertex=authors.id" in refusal(CASES / "nested.jsonl")
    assert "--format hyperedges" in refusal(CASES / "baskets.csv")
    assert len(rows(load(CASES / "baskets.csv", format="hyperedges"))) == 6


def test_a_code_page_from_few_words_is_right_or_asked_for(tmp_path):
    assert ("Самара", "Lyon", 2.5) in rows(load(CASES / "cp1251.tsv"))
    write(tmp_path / "1.csv", "src,dst\n北京,a\n".encode("gb18030"))
    assert "--encoding gb18030 gives '北京,a'" in refusal(tmp_path)
    write(tmp_path / "2.csv", "src,dst\n张伟,王小明\n".encode("gb18030"))
    assert rows(load(tmp_path)) == [("北京", "a"), ("张伟", "王小明")]


def test_metis_is_not_taken_for_hmetis(tmp_path):
    renamed = write(tmp_path / "x.txt", (CASES / "two-triangles.graph").read_text())
    assert load(renamed).format == "metis"
    assert noted(load(renamed, format="hmetis"), "--format metis")


def test_cells_that_list_members(prepared):
    columns = "edge=Title,vertex=Authors"
    assert warned(prepared("papers.csv", columns=columns), "one member", "--split")
    found = rows(load(CASES / "papers.csv", columns=columns, split=";"), "vertex")
    assert set(found) == {("Ash A.",), ("Birch B.",), ("Cedar C.",), ("Dell D.",), ("Elm E.",)}


@pytest.mark.parametrize(
    ("name", "options", "kind", "expected"),
    [
        ("networkx.edgelist", {}, GRAPH, [("a", "b", 3), ("b", "c", 1), ("c", "a", 2)]),
        ("g.gml", {}, GRAPH, [("0", "1"), ("1", "2")]),
        ("g.graphml", {}, GRAPH, [("0", "1"), ("1", "2")]),
        ("xgi.json", {}, HYPERGRAPH, [("0", "1"), ("0", "2"), ("1", "2"), ("1", "3")]),
        ("ratings.dat", {"columns": "edge=1,vertex=2"}, HYPERGRAPH, [("1", "10"), ("1", "11"), ("2", "10")]),
        ("ratings.dat", {"columns": "src=1,dst=2", "delimiter": "::"}, GRAPH, [("1", "10"), ("1", "11"), ("2", "10")]),
    ],
)
def test_formats(name, options, kind, expected):
    records = load(CASES / name, **options)
    assert (records.kind, rows(records), records.undirected) == (kind, expected, name.startswith("g."))


def test_weights_in_hifs_attrs(prepared):
    assert prepared("weighted.hif.json").conductance([1, 2, 3]) == pytest.approx(0.005 / 30.01)
    assert "edge_weight" not in load(CASES / "weighted.hif.json", columns="edge_weight=none").rows.schema.names


@pytest.mark.end_to_end
def test_members_without_an_id(prepared):
    columns = "edge=id,vertex=authorships.author.id"
    with pytest.raises(hacl.HyperACLError, match=r"line \d: the vertex is missing.*missing.ids.*drop"):
        prepared("works.jsonl", columns=columns)
    works = map(json.loads, (CASES / "works.jsonl").read_text().splitlines())
    ids = [each["author"].get("id") for work in works for each in work["authorships"]]
    walk = prepared("works.jsonl", columns=columns, missing_ids="drop")
    assert walk.summary["incidences"] == len(ids) - 1 and warned(walk, "1 record dropped for a missing id")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return hacl.prepare(CASES / "people.csv", tmp_path_factory.mktemp("people"))


def test_seeds_as_a_bare_list_of_full_names(people):
    seeds = rows(load(CASES / "people-seeds.txt", read_seeds))
    assert seeds == [(0, "Ann Lee"), (0, "Fay Wu"), (0, "Mary Jane Watson")]
    assert people.cluster([name for _, name in seeds]).missing_seeds == ["Mary Jane Watson"]


def test_seeds_and_labels_without_an_id(spark, people, tmp_path):
    seeds = write(tmp_path / "seeds.csv", "seed_set,vertex\ns,Ann Lee\ns,\n,Fay Wu\n")
    result = people.cluster_all(seeds, tmp_path / "out", missing_ids="drop")
    assert result.clusters.count() == 1 and warned(result, "2 records dropped for a missing id")
    labels = write(tmp_path / "labels.csv", "vertex,label\na,x\n,y\n")
    assert "the vertex is missing" in refusal(labels, read_labels)
    assert hacl.draw_seeds(labels, missing_ids="drop", seeds_per_set=1, seed_sets=1).first().vertex == "a"


def test_a_seed_in_another_unicode_form(people, tmp_path):
    result = people.cluster_all(CASES / "people-seeds-decomposed.csv", tmp_path)
    assert [row.vertex for row in result.members.where("is_seed").collect()] == ["Jos\u00e9 Garc\u00eda"]


def test_a_stray_quote(prepared):
    assert warned(prepared("stray-quotes.csv"), "stray-quotes.csv, line 2", "Big Joe", "stray quote")


def test_a_point_that_may_separate_thousands():
    assert noted(load(CASES / "thousands.tsv"), "--decimal comma")
    assert rows(load(CASES / "thousands.tsv", decimal="comma"), "weight") == [(1200,), (12500,), (80,), (950,)]


def test_times_and_unused_scores(inspected):
    assert "looks like a time" in (text := inspected("messages.edges")) and "--columns weight=none" in text
    assert rows(load(CASES / "messages.edges", columns="weight=none")) == [("1", "2"), ("2", "3"), ("3", "1")]
    assert noted(load(CASES / "scored-links.txt", columns="src=protein1,dst=protein2"), "weight=combined_score")


def test_odd_ids_stay_apart(inspected, prepared):
    with open(CASES / "odd-ids.csv", newline="", encoding="utf-8") as file:
        ids = {row["vertex"] for row in csv.DictReader(file)}
    assert {row.vertex for row in prepared("odd-ids.csv").vertices.collect()} == ids
    assert r"'two\nlines'" in inspected("odd-ids.csv")


def test_arcs_without_a_reverse(tmp_path, inspected):
    path = write(tmp_path / "x.txt", "1 2\n1 3\n2 3\n")
    walk = hacl.prepare(path, tmp_path / "walk")
    assert warned(walk, "no arc has its reverse", "--undirected") and not warned(walk, "--teleport")
    assert "no arc has its reverse" in inspected(path)


def test_inspect_shows_the_reading(inspected):
    lines = [" ".join(line.split()) for line in inspected("gephi-edges.csv").splitlines()]
    assert lines[:4] == [
        "Format: csv",
        "Read as: an undirected graph, with text ids",
        "Columns: src from 'Source', dst from 'Target', weight from 'Weight'",
        "Checked: the first 8 records",
    ]
    assert "'a' 'b' 9.0" in lines


@pytest.mark.parametrize(
    ("name", "header", "line"),
    [("x.csv", "edge,vertex\n", '1,"a\nb"\n'), ("x.hgr", "90000 2 10\n", "1 2\n"), ("x.hyperedges", "", "1 2 3\n")],
)
def test_inspect_reads_only_the_start(tmp_path, inspected, name, header, line):
    path = write(tmp_path / name, header + line * 60_000 + '\0"damaged')
    assert "the first 5,000 records" in inspected(path)


@pytest.mark.parametrize(
    "bad", ['"members": [1, 2, 3], "weight": "x"}', '"members": [1.5, 2.5, 3.5]}', '"members": [1, 2']
)
def test_a_bad_json_line_counts_once_for_inspect_and_for_a_run(tmp_path, inspected, bad):
    path = write(tmp_path / "x.jsonl", '{"members": [1.0, 2, 3], "weight": 1}\n' * 20_000 + "{" + bad + "\n")
    with pytest.raises(hacl.HyperACLError, match=r" 1 record could not be read.*line 20001"):
        hacl.prepare(path, tmp_path / "walk", position_base=2)
    path = write(tmp_path / "x.jsonl", '{"members": [1.0, 2, 3], "weight": 1}\n{' + bad + "\n")
    with pytest.raises(hacl.HyperACLError, match=r": 1 record could not be read.*line 2|line 2: not valid JSON"):
        inspected(path)
