"""Questions and answers: the belief against plain sums, what is obeyed, and the same results in batches."""

import pickle

import numpy as np
import pandas as pd
import pytest
from samples import clusters_of, rows_of, seed_sets

import hyperacl_spark as hacl
from hyperacl_spark.methods.local import answering, questions
from hyperacl_spark.methods.local.levels import Order
from hyperacl_spark.methods.seeds import Seeds

TIGHT, GROUP = set(range(240, 270)), set(range(240, 360))
"""A tight group of `groups`, and the larger one that it lies in."""


def asked(walk, seeds, belongs, count, **options):
    """Return the cluster after some questions, and the answers."""
    answers = {}
    found = walk.cluster(seeds, **options)
    while len(answers) < count and found.question is not None:
        assert found.question not in answers and found.question not in found.seeds
        answers[found.question] = belongs(found.question, len(answers))
        found = walk.cluster(seeds, answers=answers, **options)
    return found, answers


def f1(found, wanted):
    return 2 * len(wanted & set(found)) / (len(wanted) + found.size)


@pytest.mark.parametrize("end", [12, 300, 2500])
def test_the_belief_finds_a_sharp_end_on_a_flat_curve(end):
    ranking = questions.Ranking(np.arange(3, 5000), np.full(4997, 0.3), own_size=80, seeds=3)
    known = {}
    for _ in range(15):
        yes, no = (np.array([rank for rank in known if known[rank] == answer], float) for answer in (True, False))
        belief = questions.EndBelief(ranking, yes, no)
        ranks = np.setdiff1d(np.arange(4, 5001), list(known))
        rank = ranks[belief.best_question(ranks)]
        known[rank] = rank <= end
    assert belief.best_cut()[0] == pytest.approx(end, rel=0.15)


def test_tied_vertices_share_a_rank():
    order = Order(np.arange(6), np.ones(6), np.array([4, 7, 7, 7, 2, 2]))
    assert order.ranks().tolist() == [1, 3, 3, 3, 5.5, 5.5]


@pytest.mark.parametrize("wrong", [None, 0, 3])
@pytest.mark.parametrize("wanted", [TIGHT, GROUP], ids=["tight", "group"])
def test_ten_answers_choose_among_nested_groups_even_if_one_is_wrong(groups, wanted, wrong):
    found, _ = asked(groups, [245], lambda vertex, number: (vertex in wanted) != (number == wrong), 10)
    assert f1(found, wanted) > 0.9


def test_answers_that_agree_leave_a_clear_cluster_alone(groups):
    before = groups.cluster([245, 275, 310, 340, 355])
    after, _ = asked(groups, before.seeds, lambda vertex, _: vertex in before, 3)
    assert (set(after), after.verdict) == (set(before), "clear")


@pytest.mark.parametrize("options", [{}, {"refine": True, "nearby": 5}, {"keep_seeds": False, "alternatives": True}])
def test_any_answers_are_obeyed_and_the_figures_are_true(any_kind, options):
    walk, dense = any_kind
    random = np.random.default_rng(0)
    for seeds in seed_sets(dense, 3, count=3).values():
        others = [vertex for vertex in dense.vertices if vertex not in seeds]
        answers = {others[i]: bool(random.random() < 0.4) for i in random.choice(len(others), 9, replace=False)}
        found = walk.cluster(seeds, answers=answers, **options)
        for one in found, *found.alternatives:
            assert {vertex: vertex in one for vertex in answers} == answers and len(set(one)) == one.size
            assert one.conductance == pytest.approx(dense.conductance(one.members), abs=1e-9)
        assert found.question not in [*answers, *seeds] and not set(found.nearby) & set(answers)
        backwards = walk.cluster(seeds, answers=dict(reversed(answers.items())), **options)
        assert backwards.to_dict() == found.to_dict()


def test_bounds_hold_against_answers(groups):
    assert 40 < asked(groups, [245], lambda *_: True, 6, max_size=50)[0].size <= 50
    assert asked(groups, [245], lambda *_: False, 6, min_size=40)[0].size >= 40


def test_a_search_without_answers_looks_for_no_question_until_it_is_read(groups, monkeypatch):
    made = []
    monkeypatch.setattr(answering, "EndBelief", lambda *arguments: made.append(1) or questions.EndBelief(*arguments))
    found = groups.cluster(245, answers={})
    assert "question" not in found.to_dict() and not made
    eager = groups.cluster(245, questions=True)
    assert pickle.loads(pickle.dumps(found)).question == eager.to_dict()["question"] is not None
    assert eager.members == found.members


def test_dont_know_moves_nothing_and_gives_another_question(groups):
    before = groups.cluster(245)
    after = groups.cluster(245, answers={before.question: None})
    assert after.members == before.members and after.question not in (None, before.question)


def test_the_questions_come_to_an_end(tmp_path):
    walk = hacl.prepare([["a", "b"], ["c", "d", "e"], ["e", "f"], ["f", "g", "h"]], tmp_path)
    assert walk.cluster(["a", "b"]).question is None and walk.cluster("nobody").question is None
    found, answers = asked(walk, ["c"], lambda vertex, _: vertex in "de", 100)
    assert sorted(found) == ["c", "d", "e"] and found.question is None and len(answers) <= 5


def test_bad_answers_are_refused_or_named(groups, caplog):
    for options, message in [
        ({"answers": {245: False}}, "contradicts a seed"),
        ({"answers": {7: True}, "exclude": [7]}, "contradicts a seed, an exclusion"),
        ({"answers": {7: "perhaps"}}, "must be yes, no or unsure"),
        ({"answers": [7]}, "must map ids"),
        ({"answers": {7: True}, "method": "paper"}, "leave out method"),
        ({"answers": {7: True}, "exact": True}, "leave out exact"),
    ]:
        with pytest.raises(hacl.HyperACLError, match=message):
            groups.cluster(245, **options)
    assert groups.cluster(245, answers={-5: True}).members == groups.cluster(245).members
    assert "does not have 1 answered vertex, for example -5" in caplog.text
    assert groups.cluster(245, method="paper").question is None


def test_a_search_that_is_left_to_another_method_still_obeys():
    marks = [(9, "yes"), (4, "no"), (5, "unsure")]
    seeds = Seeds.of([2, 11], [2, 11], [3.0, 1.0]).marked(marks, [9, 4, 5]).obeying()
    assert (seeds.vertices.tolist(), seeds.weights.tolist(), seeds.excluded.tolist()) == ([2, 9, 11], [3, 1, 1], [4])


@pytest.mark.parametrize("plan", ["replicated", "partitioned"])
def test_a_batch_takes_answers_from_its_seeds_and_lists_the_next_questions(any_kind, tmp_path, plan):
    walk, dense = any_kind
    random = np.random.default_rng(1)
    sets, rows, answers = seed_sets(dense, 4, count=3), [], {}
    for number, (name, seeds) in enumerate(sets.items()):
        others = [vertex for vertex in dense.vertices if vertex not in seeds]
        words = ["yes", "no", "?", "no", "yes", "yes"][: 3 * number]
        answers[name] = dict(zip((others[i] for i in random.permutation(len(others))), words, strict=False))
        rows += [(name, vertex, None) for vertex in seeds] + [(name, *pair) for pair in answers[name].items()]
    table = pd.DataFrame(rows, columns=["seed_set", "vertex", "answer"])
    walk.cluster_all(table, tmp_path, plan=plan, nearby=4, refine=True)
    for name, row in clusters_of(tmp_path).items():
        expected = walk.cluster(sets[name], answers=answers[name], questions=True, nearby=4, refine=True)
        assert (row["members"], row["question"], row["doubt"]) == (expected.members, expected.question, expected.doubt)
        assert [one["vertex"] for one in rows_of(tmp_path, "nearby") if one["seed_set"] == name] == expected.nearby
        assert walk.cluster(table[table.seed_set == name], nearby=4, refine=True).members == expected.members


@pytest.mark.parametrize("plan", ["replicated", "partitioned"])
def test_a_batch_warns_of_unknown_and_contradictory_marks(groups, tmp_path, plan):
    rows = [(245, False, None), (-7, True, None), (900, False, "yes"), (901, False, "yes"), (901, False, "no")]
    table = pd.DataFrame(rows, columns=["vertex", "exclude", "answer"]).assign(seed_set="one")
    result = groups.cluster_all(table, tmp_path, plan=plan)
    unknown, contradicted = result.warnings
    assert (
        "does not have" in unknown and "-7" in unknown and "both to belong and not to, for example 901" in contradicted
    )
    expected = groups.cluster(245, answers={900: True, 901: None})
    assert clusters_of(tmp_path)["one"]["members"] == expected.members
