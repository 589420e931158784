"""From each format all the way to clusters."""

import pytest
from oracle import Dense
from samples import phi_of
from test_read_formats import PAIRS, WRITERS

import hyperacl_spark as hacl

DENSE = Dense.of_hypergraph([{"edge": edge, "vertex": vertex} for edge, vertex in PAIRS])


# One format for each shape of records. That the others give the same records is tested in test_read_formats.py.
@pytest.mark.parametrize("form", ["parquet lists", "jsonl", "hyperedges", "simplices", "hif", "hmetis", "mtx", "scipy"])
def test_every_format_gives_the_same_clusters(spark, tmp_path, form):
    source, options = WRITERS[form](spark, tmp_path)
    walk = hacl.prepare(source, tmp_path / "walk", **options)
    for seed in DENSE.vertices:
        found, (members, conductance) = walk.cluster(seed, method="paper"), DENSE.paper([seed], 1e-6)
        assert (set(map(int, found.members)), found.conductance) == (members, pytest.approx(conductance))


def test_valid_hif_gives_a_walk_unless_nothing_in_it_is_usable(data, tmp_path):
    refused = {}
    for path in [*(data / "hif" / "HIF-compliant").iterdir(), *(data / "hif" / "examples").iterdir()]:
        try:
            phi = phi_of(hacl.prepare(path, tmp_path / path.name))
        except hacl.HyperACLError as error:
            refused[path.stem] = str(error)
        else:
            assert min(phi.values()) > 0 and sum(phi.values()) == pytest.approx(1)
    assert "negative weight" in refused.pop("single_incidence_with_weights")
    assert len(refused) == 6 and all("has no incidences" in message for message in refused.values())
