"""What needs no JAR: the check of proposed labels, and the messages for a session that lacks GraphFrames."""

import numpy as np
import pytest
from pyspark.sql.utils import is_remote
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

import hyperacl_spark as hacl
from hyperacl_spark.preparation.build import Build, Kind
from hyperacl_spark.preparation.components import verify
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.storage.locations import Location
from hyperacl_spark.walk.blocks import Entries
from hyperacl_spark.walk.stored import Layout


def fault(folder, tails, heads, label, directed=True, blocks=3, whole=0):
    if not directed:
        tails, heads = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    cuts, work = np.linspace(0, len(label), blocks + 1).astype(int).tolist(), Location.of(folder)
    layout = Layout(cuts, cuts, cuts[1:-1], [], [], True, "long")
    build = Build(layout, Kind(True, directed, None, False), work, work, "", 1000, whole)
    entries, labels = Entries(np.array(tails), np.array(heads), np.ones(len(tails))).merged(), build.exchange()
    build.linked.folder.make()
    for index in range(blocks):
        build.linked.write_factor("leave", index, entries.where(layout.shape("leave").home(entries) == index))
        labels.post(index, [{"label": np.array(label[cuts[index] : cuts[index + 1]])}])
    return verify.fault_of(LocalRunner(), build, labels)


@pytest.mark.parametrize("whole", [0, 1000])
@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ([0, 0, 0, 3, 3, 5, 6], None),
        ([2, 2, 2, 4, 4, 5, 6], None),
        ([0, 0, 0, 0, 0, 5, 6], verify.TOO_COARSE),  # reached from the root, but no way back
        ([3, 3, 3, 3, 3, 5, 6], verify.TOO_COARSE),  # the reverse
        ([0, 0, 0, 3, 3, 5, 5], verify.TOO_COARSE),  # a node without arcs
        ([0, 0, 2, 3, 3, 5, 6], verify.TOO_FINE),
        ([0, 1, 2, 3, 4, 5, 6], verify.TOO_FINE),  # what GraphFrames leaves when maxIter runs out
    ],
)
def test_wrong_labels_are_caught(tmp_path, label, expected, whole):
    assert fault(tmp_path, [0, 1, 2, 2, 3, 4, 4], [1, 2, 0, 3, 4, 3, 5], label, whole=whole) == expected


@pytest.mark.parametrize("directed", [True, False])
def test_labels_pass_exactly_when_they_are_right(tmp_path, directed):
    random, n = np.random.default_rng(0), 30
    for trial in range(15):
        tails, heads = random.integers(n, size=(2, 45 if directed else 22))
        graph = csr_matrix((np.ones(len(tails)), (tails, heads)), (n, n))
        component = connected_components(graph, directed, "strong")[1]
        joined, split = np.where(component == random.integers(1, component.max() + 1), 0, component), component.copy()
        split[random.choice(np.flatnonzero(np.bincount(component)[component] > 1))] = n
        for classes in (component, joined, split):
            _, first, place = np.unique(classes, return_index=True, return_inverse=True)
            found = fault(tmp_path, tails, heads, first[place], directed, 1 + trial % 4, trial % 3 * 10)
            assert (found is None) == (classes is component)


def test_labels_that_take_too_long_to_confirm_are_not_passed(tmp_path):
    order = np.arange(300).reshape(2, -1).T.ravel()  # a path that changes block at each step
    assert fault(tmp_path, order[:-1], order[1:], [0] * 300, directed=False, blocks=2) == verify.TOO_DEEP


def test_a_missing_jar_gets_the_packages_line_before_any_work(spark, tmp_path):
    package = {"3": "graphframes-spark3_2.12", "4": "graphframes-spark4_2.13"}[spark.version[0]]
    never = spark.range(3).selectExpr("id AS src", "CAST(raise_error('evaluated') AS long) AS dst")
    with pytest.raises(hacl.HyperACLError, match=f"--packages io.graphframes:{package}:"):
        hacl.prepare(never, tmp_path / "refused", components="graphframes")
    assert not (tmp_path / "refused").exists()


def test_a_cluster_as_a_graphframe_needs_the_jar_except_on_connect(spark, tmp_path):
    pytest.importorskip("graphframes")
    walk = hacl.prepare([["a", "b"], ["b", "c"], ["d", "e", "f", "g"]], tmp_path / "walk")
    if not is_remote():
        with pytest.raises(hacl.HyperACLError, match="--packages"):
            walk.cluster("a").to_graphframe()
        return
    graph = walk.cluster("a").to_graphframe()
    assert {(row.src, row.dst): row.probability for row in graph.edges.where("src = 'b'").collect()} == {
        ("b", "a"): 0.25,
        ("b", "b"): 0.5,
        ("b", "c"): 0.25,
    }
    assert hacl.prepare(graph, tmp_path / "again", columns="weight=probability").summary["edges"] == 7
