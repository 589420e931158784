"""Numbers of vertices, edges and entries past 2³¹ and 2³², by offsets: no test holds so many."""

from dataclasses import replace

import numpy as np
import pytest
from samples import case, phi_of, stored_of, table
from without_spark import prepare

from hyperacl_spark.kernels import dense
from hyperacl_spark.kernels.sparse import NO_ROWS, matrix
from hyperacl_spark.options import Options
from hyperacl_spark.preparation import numbering
from hyperacl_spark.preparation.stationary import krylov
from hyperacl_spark.spark import sizing
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.walk import joining
from hyperacl_spark.walk.stored_rows import rows_of


def shifted(layout, offset):
    numbers = "vertex_cuts", "edge_cuts", "hubs", "giants"
    return replace(layout, **{name: [number + offset for number in getattr(layout, name)] for name in numbers})


@pytest.mark.parametrize(("kind", "limit"), [("hypergraph", 2**31), ("hypergraph", 2**32), ("graph", 2**32)])
def test_a_walk_whose_numbers_cross_a_limit_has_the_same_steps_and_phi(tmp_path, monkeypatch, kind, limit):
    """The first block begins just below the limit. The solver builds its coarse correction at once."""

    def prepared(name):
        return prepare(table(rows), tmp_path / name, LocalRunner(exchange="shuffle"), blocks=3, plan="partitioned")

    rows, _, dense_walk = case(kind, 1)
    offset, real = limit - 10, numbering._layout
    monkeypatch.setattr(sizing, "whole_entries", lambda *_: 8)
    monkeypatch.setattr(krylov.Solver, "_needs_coarsening", lambda solver, _: not solver._coarsened)
    plain = stored_of(prepared("plain"))
    monkeypatch.setattr(numbering, "_layout", lambda *arguments: shifted(real(*arguments), offset))
    walk = prepared("wide")
    wide = stored_of(walk)
    assert wide.layout.vertices > limit and walk.summary["phi"]["method"].startswith("distributed")
    for index in range(3):
        for name in plain.layout.factors:
            found, expected = (one.block(index).rows(name).entries() for one in (wide, plain))
            assert (found.row - offset).tolist() == expected.row.tolist()
            assert (found.column - offset).tolist() == expected.column.tolist()
    phi = np.array([phi_of(walk)[vertex] for vertex in dense_walk.vertices])
    np.testing.assert_allclose(phi * wide.layout.vertices / len(phi), dense_walk.phi, rtol=1e-8)


@pytest.mark.parametrize("offset", [2**31 - 2, 2**32 - 2])
def test_entries_whose_places_cross_a_limit_are_joined_and_read(tmp_path, offset):
    """Row 0 only claims so many entries, and the arrays are files with holes."""

    def allocate(name, size, dtype):
        return np.asarray(np.memmap(tmp_path / name, dtype, "w+", shape=size))

    def parts(whole):
        if not whole:
            yield joining.Part(matrix(np.array([0, offset]), [], []), np.array([0]), NO_ROWS.column)
        yield joining.Part(matrix([0, 3, 5], [0, 1, 2, 0, 2], [1, 2, 3, 4, 5]), np.array([1, 2]), NO_ROWS.column)

    whole = joining.joined(parts, 3, allocate)
    assert whole.start[2:].tolist() == [offset + 3, offset + 5]
    rows = matrix(np.array([offset, *whole.start[2:].tolist()]), whole.column, whole.value)
    product = np.zeros((3, 1))
    dense.multiply(rows, np.array([[1.0], [10.0]]), product)
    assert product[:, 0].tolist() == [41, 2, 53]
    assert rows_of(rows, np.array([1])).value.tolist() == [4, 5]


def test_the_blocks_of_many_records_keep_their_numbers_in_32_bits():
    options = Options(worker_memory=8192)
    for records in 2**31 + 1, 2**32 + 1, 10**11:
        blocks = sizing.block_count(records, 64, options)
        assert blocks % 64 == 0 and records / blocks <= sizing.capacity(options) < 2**31
