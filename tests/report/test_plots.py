"""What the pictures show, against the dense oracle."""

import subprocess
import sys

import numpy as np
import pytest
import samples
import staged
from matplotlib.figure import Figure
from samples import stored_of

from hyperacl_spark.report import sketch as sketches
from hyperacl_spark.report.curves import MAX_POINTS, plot_lovasz_simonovits, plot_sweep
from hyperacl_spark.walk.excerpt import Excerpt
from hyperacl_spark.walk.stored import StoredWalk


def axes():
    return Figure().add_subplot()


def sketch_of(walk, cluster):
    excerpt = Excerpt(stored_of(walk))
    return sketches.sketch(excerpt, cluster._tables["members"]), excerpt


@pytest.fixture(scope="module")
def small(spark, tmp_path_factory):
    rows, _, dense = samples.case("hypergraph", 0)
    return staged.prepare(spark, samples.table(rows), tmp_path_factory.mktemp("walk"), blocks=3), dense


def test_the_curves_hold_the_true_values_and_mark_the_cluster(small):
    walk, dense = small
    seeds = dense.vertices[3:5]
    cluster, ax = walk.cluster(seeds, alpha=0.1, exact=True), axes()
    pagerank = dense.pagerank(seeds, 0.1)
    order = seeds + [dense.vertices[i] for i in np.argsort(-pagerank / dense.phi) if dense.vertices[i] not in seeds]

    assert cluster.plot_sweep(ax) is ax
    line, dot = (part.get_xydata() for part in ax.lines)
    assert len(line) > 10
    assert line[:, 1] == pytest.approx([dense.conductance(order[: int(size)]) for size in line[:, 0]])
    assert dot.tolist() == [[cluster.size, cluster.conductance]]

    _, curve, dot = (part.get_xydata() for part in cluster.plot_lovasz_simonovits(axes()).lines)
    sets = [dense.indicator(order[: int(size)]) for size in (0, *line[:, 0])]
    assert curve == pytest.approx(np.array([[dense.phi[inside].sum(), pagerank[inside].sum()] for inside in sets]))
    assert dot[0] == pytest.approx([cluster.volume, pagerank[dense.indicator(cluster.members)].sum()])


def test_a_long_curve_is_thinned_but_keeps_its_dips():
    size, conductance = np.arange(1, 1_000_001), np.random.default_rng(0).uniform(0.5, 0.6, 1_000_000)
    conductance[[777, 654_321]] = 0.2, 0.1
    row = {"size": 5000, "conductance": conductance[4999], "alpha": None}
    ax = plot_sweep({"size": size, "conductance": conductance}, row, axes())
    drawn = ax.lines[0].get_xdata().tolist()
    assert len(drawn) <= MAX_POINTS + 2 and {1, 778, 5000, 654_322, 1_000_000} <= set(drawn)
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize("size", [2, 9])
def test_a_refined_cluster_is_marked_where_it_is_and_not_on_the_curve(size):
    curve = {"size": np.arange(1, 4)} | dict.fromkeys(("conductance", "volume", "mass"), np.array([0.4, 0.5, 0.6]))
    row = {"size": size, "conductance": 0.25, "volume": 0.45, "alpha": 0.1}
    dot = plot_sweep(curve, row, axes()).lines[1]
    assert (dot.get_xydata().tolist(), dot.get_marker()) == ([[size, 0.25]], "D")
    mark = plot_lovasz_simonovits(curve, row, axes()).lines[2]
    assert list(mark.get_xdata()) == [0.45, 0.45] and "mass" not in mark.get_label()


@pytest.mark.parametrize("kind", ["hypergraph", "directed hypergraph", "graph", "graph with teleport"])
def test_a_drawing_has_the_true_boundary_and_flows(spark, tmp_path, kind):
    rows, options, dense = samples.case(kind, 2)
    walk = staged.prepare(spark, samples.table(rows), tmp_path, **options)
    cluster = walk.cluster(dense.vertices[np.argmax(dense.phi)], alpha=0.2, min_size=8, max_size=25)
    sketch, _ = sketch_of(walk, cluster)
    steps = dense.P
    if options["teleport"]:  # jumps are not drawn
        steps = (steps - steps.min(axis=1, keepdims=True)).round(14)
    flow, inside = dense.phi[:, None] * steps, dense.indicator(cluster.members)
    places = np.array([dense.place[vertex] for vertex in sketch.ids])

    assert sketch.ids[: cluster.size] == cluster.members and sketch.directed == (kind != "hypergraph")
    assert sketch.phi == pytest.approx(dense.phi[places])
    assert sketch.links.value == pytest.approx(flow[places[sketch.links.row], places[sketch.links.column]])
    received = flow[inside].sum(axis=0) * ~inside
    assert not inside[places[cluster.size :]].any()
    assert received[places[cluster.size :]].sum() > 0.9 * np.sort(received)[-sketches.MAX_BOUNDARY :].sum() > 0

    counts = dict.fromkeys(("seed", "member", "boundary"), 0)
    for line in cluster.draw(axes()).lines[2:]:
        counts[line.get_label().lstrip("_")] += np.isfinite(line.get_xydata()).all(axis=1).sum()
    assert counts == {"seed": 1, "member": cluster.size - 1, "boundary": len(places) - cluster.size}


def test_a_huge_cluster_with_a_hub_and_a_large_hyperedge_gives_a_small_drawing(spark, tmp_path, monkeypatch):
    n = 6000
    members = [list(range(n)), *([0, v] for v in range(1, n)), *([v, v + n] for v in range(0, n, 50))]
    members += [list(range(n + first, n + first + 10)) for first in range(2 * n) if first % 3 == 0]
    rows = [{"edge": edge, "vertex": vertex} for edge, vertices in enumerate(members) for vertex in vertices]
    walk = staged.prepare(spark, samples.table(rows), tmp_path, blocks=24)
    assert stored_of(walk).layout.hubs and stored_of(walk).layout.spread_edges
    cluster = walk.sweep(dict.fromkeys(range(n), 1.0), range(n))
    read, mapped = set(), StoredWalk.block
    monkeypatch.setattr(StoredWalk, "block", lambda self, index: read.add(index) or mapped(self, index))
    sketch, _ = sketch_of(walk, cluster)
    assert (sketch.members, sketch.size) == (sketches.MAX_MEMBERS, n)
    assert 0 < len(sketch.ids) - sketch.members <= sketches.MAX_BOUNDARY
    assert min(sketch.ids[sketch.members :]) >= n and len(sketch.links.row) < 700
    assert 0 < len(read) < 24


def test_no_cluster_and_a_lone_vertex_are_drawn_too(small):
    walk, dense = small
    nothing = walk.cluster("<i>absent")
    for plot in (nothing.draw, nothing.plot_sweep, nothing.plot_lovasz_simonovits):
        assert [text.get_text() for text in plot(axes()).texts] == ["no known seed"]
    assert "&lt;i&gt;absent" in nothing._repr_html_()
    name = next(
        v for v, label in zip(dense.vertices, dense.component, strict=True) if sum(dense.component == label) == 1
    )
    lone = walk.cluster(name)
    assert [text.get_text() for text in lone.draw(axes()).texts] == [name]
    assert lone.plot_sweep(axes()).lines[1].get_xydata().tolist() == [[1, 0]]


def test_matplotlib_is_imported_late_and_left_as_it_was(small):
    code = f"""
import sys, hyperacl_spark as hacl
walk = hacl.Walk.open({small[0].path!r})
cluster = walk.cluster({small[1].vertices[3]!r})
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("pdf")
matplotlib.rcParams["font.size"] = 33
before = dict(matplotlib.rcParams)
assert "<svg" in cluster._repr_html_() and "33px" not in cluster._repr_html_() and "hyperedges" in walk._repr_html_()
assert "matplotlib.pyplot" not in sys.modules and "pyspark" not in sys.modules
assert cluster.draw().figure is not cluster.plot_sweep().figure
assert dict(matplotlib.rcParams) == before and matplotlib.get_backend() == "pdf"
"""
    subprocess.run([sys.executable, "-c", code], check=True)
