"""The default method on freshly drawn seed sets: python benchmarks/quality.py [PART…] [--seed-sets N]"""

import argparse
import tempfile
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from support.datasets import DATA_SETS, FURTHER, LABELLED, SeedSet
from support.draws import Draws
from support.flow_step import mqi
from support.leiden import leiden_groups
from support.measure import print_table
from support.quality_measures import f1_of
from support.releases import clusters_of_release

import hyperacl_spark as hacl
from hyperacl_spark.results.advice import VERDICTS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*")
parser.add_argument("--seed-sets", type=int, default=150)
parser.add_argument("--random-sets", type=int, default=40, help="how many sets of random seeds, which cost most")
parser.add_argument("--asked-sets", type=int, default=15, help="how many seed sets get 20 questions")
parser.add_argument("--random-state", type=int, default=2032, help="the constants were chosen on other draws")
parser.add_argument("--data", nargs="+", default=LABELLED + FURTHER)
ARGUMENTS = parser.parse_args()
FEW = 50
"""The parts that cost most use only so many seed sets."""
FEWEST_GENES = 20
"""A disease needs so many genes for 30% of them to be worth hiding."""
NO_CLUSTERS = "dblp-ml", "walmart-trips", "mathoverflow", "cora-coauthors"
"""Their classes are no clusters: from five seeds, even the best cut of the ranking has a mean F1 under 0.4."""
KINDS = "one", "neighbours", "five", "5%"
WITHOUT_TEST = "04a167a"
"""The release that never replaced a cut for failing the test against chance."""
WITHOUT_QUESTIONS = "a9118d1"
ASKED_COLUMNS = "no answers", "5", "10", "20", "10, one wrong", "10: clear", "10: clear and under 0.4"


@cache
def draws(name):
    return Draws(DATA_SETS[name], ARGUMENTS.random_state)


@cache
def sets(name, kind):
    """Return the seed sets of a kind; a number is the size of random ones."""
    if isinstance(kind, int):
        return draws(name).at_random(kind, ARGUMENTS.random_sets)
    return draws(name).of(kind, ARGUMENTS.seed_sets)


class Found(NamedTuple):
    """What is kept of one cluster."""

    f1: float
    conductance: float
    verdict: str
    strays: set[str]
    size: int
    held_out: float | None


@cache
def found(name, kind, **options):
    """Return a Found for each seed set."""
    rows = []
    for one in sets(name, kind):
        cluster = draws(name).walk.cluster(one.seeds, **options)
        score = f1_of(cluster, draws(name).classes.get(one.label, set()))
        strays = set(map(str, cluster.stray_seeds))
        rows.append(Found(score, cluster.conductance, cluster.verdict, strays, cluster.size, cluster.held_out))
    return rows


def f1(name, kind, **options):
    return np.mean([row.f1 for row in found(name, kind, **options)])


def share(name, kind, verdict, below=2):
    """Return the share of the answers that have a verdict, and an F1 below a bound."""
    return np.mean([row.verdict == verdict and row.f1 < below for row in found(name, kind)])


def by_data(title, columns):
    """Print a row for each data set, and their mean."""
    values = {name: [column(name) for column in columns.values()] for name in ARGUMENTS.data}
    values["mean"] = np.mean(list(values.values()), axis=0)
    print_table(title, ["data", *columns], [[name, *(f"{x:.3f}" for x in row)] for name, row in values.items()])


def auto():
    groups = cache(lambda name: leiden_groups(draws(name).stored))

    def leiden(name, kind):
        own = draws(name)
        scores = []
        for one in sets(name, kind):
            members = groups(name) == np.bincount(groups(name)[own.ids.find(one.seeds)]).argmax()
            scores.append(2 * members[own.present[one.label]].sum() / (members.sum() + len(own.classes[one.label])))
        return np.mean(scores)

    scorers = {"{}": f1, "{}: Leiden": leiden}
    by_data("F1", {t.format(k): partial(f, kind=k) for k in KINDS for t, f in scorers.items()})


def releases():
    def earlier(name, kind, commit):
        own = sets(name, kind)
        clusters = clusters_of_release(commit, draws(name).walk.path, [one.seeds for one in own])
        classes = (draws(name).classes[one.label] for one in own)
        return np.mean([2 * len(c & set(m)) / (len(c) + len(m)) for m, c in zip(clusters, classes, strict=True)])

    columns = {}
    for kind in KINDS:
        commit = WITHOUT_TEST if kind in ("five", "5%") else WITHOUT_QUESTIONS
        columns[kind] = partial(f1, kind=kind)
        columns[f"{kind}: {commit}"] = partial(earlier, kind=kind, commit=commit)
    by_data("F1 beside earlier releases, on the same draws", columns)


def asked(name, one, answers, count, wrong=None):
    """Go on asking until there are `count` answers, of which number `wrong` is false. Yields each cluster."""
    members = draws(name).classes[one.label]
    for number in range(len(answers), count + 1):
        cluster = draws(name).walk.cluster(one.seeds, answers=answers, questions=True)
        yield cluster
        if number < count and cluster.question is not None:
            answers[cluster.question] = (str(cluster.question) in members) != (number == wrong)


@cache
def answered(name, kind):
    """Return a row for each seed set, with the columns of ASKED_COLUMNS."""
    rows = []
    for i, one in enumerate(sets(name, kind)[: ARGUMENTS.asked_sets]):
        answers = {}
        members = draws(name).classes[one.label]
        scores, verdicts = zip(*((f1_of(c, members), c.verdict) for c in asked(name, one, answers, 20)), strict=True)
        wrong = min(i % 10, len(answers))
        *_, misled = asked(name, one, dict(list(answers.items())[:wrong]), 10, wrong)
        is_clear = verdicts[10] == "clear"
        by_count = [scores[count] for count in (0, 5, 10, 20)]
        rows.append([*by_count, f1_of(misled, members), is_clear, is_clear and scores[10] < 0.4])
    return np.array(rows)


def questions():
    def mean(name, kind, column):
        return answered(name, kind)[:, column].mean()

    for kind in "five", "one":
        columns = {title: partial(mean, kind=kind, column=i) for i, title in enumerate(ASKED_COLUMNS)}
        by_data(f"F1 from {kind}, by the number of answers", columns)


def verdicts():
    columns = {}
    for kind in KINDS:
        columns[f"{kind}: clear"] = partial(share, kind=kind, verdict="clear")
        columns[f"{kind}: clear and under 0.4"] = partial(share, kind=kind, verdict="clear", below=0.4)
    by_data("Shares of all answers", columns)

    def cell(verdict, kind, apart=()):
        rows = [row for name in ARGUMENTS.data if name not in apart for row in found(name, kind)]
        own = np.array([row.f1 for row in rows if row.verdict == verdict])
        return f"{len(own) / len(rows):.1%}, {own.mean():.2f}, {np.mean(own < 0.4):.1%}" if len(own) else ""

    cells = [[verdict, *(cell(verdict, kind) for kind in KINDS)] for verdict in VERDICTS]
    cells.append(["clear, where classes are clusters", *(cell("clear", kind, NO_CLUSTERS) for kind in KINDS)])
    print_table("Verdicts: share, mean F1, and the part of them under 0.4", ["verdict", *KINDS], cells)

    def pooled(kinds, apart=()):
        names = [name for name in ARGUMENTS.data if name not in apart]
        return [row for name, kind in product(names, kinds) for row in found(name, kind)]

    right = [row for row in pooled(["five"]) if row.f1 >= 0.9 and row.verdict != "component"]
    figures = {
        "from five seeds with an F1 of 0.9: clear": [row.verdict == "clear" for row in right],
        "from five or 5%, where classes are clusters: chance": [
            row.verdict == "chance" for row in pooled(["five", "5%"], NO_CLUSTERS)
        ],
        "of over 100 members: no held-out seed inside": [row.held_out == 0 for row in pooled(KINDS) if row.size > 100],
    }
    apart = {"all sets": (), "without circles": ("circles",), "nor those without clusters": ("circles", *NO_CLUSTERS)}
    for title, names in apart.items():
        for kinds in ("five", "5%"), KINDS:
            clear = [row.f1 < 0.4 for row in pooled(kinds, names) if row.verdict == "clear"]
            figures[f"clear from {', '.join(kinds)}; {title}: F1 under 0.4"] = clear
    rows = [[title, len(values), f"{np.mean(values):.1%}"] for title, values in figures.items()]
    print_table("Answers", ["which", "answers", "share"], rows)


def wrong_seeds():
    def named(name, kind, count):
        pairs = zip(sets(name, kind), found(name, kind), strict=True)
        return np.mean([seed in row.strays for one, row in pairs for seed in one.seeds[:count]])

    columns = {"F1 with one wrong": partial(f1, kind="one wrong")}
    columns["a wrong seed is named"] = partial(named, kind="one wrong", count=1)
    columns["a right one is"] = partial(named, kind="five", count=5)
    columns |= {f"{k} random: {v}": partial(share, kind=k, verdict=v) for k in (5, 30) for v in ("clear", "chance")}
    by_data("Wrong and random seeds", columns)


def diseases():
    own = draws("interactome")
    random = np.random.default_rng(ARGUMENTS.random_state)
    rows = []
    large = [genes for genes in own.present.values() if len(genes) >= FEWEST_GENES]
    for i in random.permutation(len(large))[: ARGUMENTS.seed_sets]:
        genes = own.ids.listed(random.permutation(large[i]))
        seeds = genes[: round(0.7 * len(genes))]
        hidden = set(genes[round(0.7 * len(genes)) :])
        added = set(own.walk.cluster(seeds).members) - set(seeds)
        rows.append((len(added), len(added & hidden), len(added) * len(hidden) / (len(own.ids) - len(seeds))))
    added, hits, by_chance = np.array(rows).T
    figures = np.median(added), np.median(hits / np.maximum(by_chance, 1e-9)), hits.sum() / by_chance.sum()
    titles = ["diseases", "genes added, median", "times as rich in the other 30% as chance, median", "pooled"]
    print_table("From 70% of a disease's genes", titles, [[len(rows), *(f"{x:.1f}" for x in figures)]])


def entities():
    cases = Path(__file__).parents[1] / "tests/cases"
    columns = "src=unique_id_l,dst=unique_id_r,weight=match_probability"
    truth = pd.read_csv(cases / "match-scores-truth.csv")
    random = np.random.default_rng(ARGUMENTS.random_state)
    with tempfile.TemporaryDirectory() as folder:
        walk = hacl.prepare(cases / "match-scores.parquet", f"{folder}/walk", undirected=True, columns=columns)
        exact = [
            set(walk.cluster(random.choice(rows.vertex)).members) == set(rows.vertex)
            for _, rows in truth.groupby("label")
        ]
    print_table("Record linkage, from one record", ["entities", "found exactly"], [[len(exact), sum(exact)]])


def invariance():
    def kept(name, change):
        """Count the clusters that keep their members, of those that hold no end of the heavy link."""
        own = draws(name)
        random = np.random.default_rng(ARGUMENTS.random_state)
        data = DATA_SETS[name]
        is_graph = data.input.suffix == ".csv"
        records = (pd.read_csv if is_graph else pd.read_parquet)(data.input)
        ends = own.ids.listed(random.choice(len(own.ids), len(own.ids) // 2 if change == "loops" else 2, replace=False))
        weights = 10 ** random.uniform(-1, 6, len(ends)) if change == "loops" else np.full(2, 1e6)
        if is_graph:
            added = pd.DataFrame({"src": ends, "dst": ends if change == "loops" else ends[::-1], "weight": weights})
            records = pd.concat([records.assign(weight=1.0), added if change == "loops" else added[:1]])
        else:
            edges = -1 - np.arange(len(ends)) if change == "loops" else np.full(2, -1)
            added = pd.DataFrame({"edge": edges, "vertex": ends, "edge_weight": weights})
            records = pd.concat([records.assign(edge=pd.factorize(records.edge)[0], edge_weight=1.0), added])
        changed = data.walk(f"{change}-{ARGUMENTS.random_state}", records)
        same = []
        for one in sets(name, "one")[:FEW] + sets(name, "five")[:FEW]:
            before = set(map(str, own.walk.cluster(one.seeds).members))
            if change == "loops" or not before & set(map(str, ends)):
                same.append(f1_of(changed.cluster(one.seeds), before) >= (0.9 if change == "loops" else 0.8))
        return f"{sum(same)} of {len(same)}"

    rows = [
        [name, kept(name, "loops"), kept(name, "link")]
        for name in ("lfr", "circles", "eurosis", "cora-coauthors", "pubmed-cocitation")
    ]
    print_table("Clusters that stay", ["data", "with loops: F1 ≥ 0.9", "with a link of weight 10⁶: F1 ≥ 0.8"], rows)


def others():
    wanted = ("five", "paper"), ("five", "dip"), ("neighbours", "dip")
    by_data("F1 of other methods", {f"{k}, {m}": partial(f1, kind=k, method=m) for k, m in wanted})


def refine():
    def lowered(before, after):
        pairs = [(a, b) for a, b in zip(before, after, strict=True) if a > 0 and b > 0]
        return np.exp(np.mean([np.log(b / a) for a, b in pairs]))

    rows = []
    for name in ARGUMENTS.data:
        plain = found(name, "five")
        moved = found(name, "five", refine=True)
        own = draws(name)
        flows = [mqi(own.stored, own.walk.cluster(one.seeds)) for one in sets(name, "five")[:FEW]]
        wanted = [own.classes[one.label] for one in sets(name, "five")[:FEW]]
        scores = [2 * len(w & set(map(str, m))) / (len(w) + len(m)) for m, w in zip(flows, wanted, strict=True)]
        rows.append(
            [
                lowered([row.conductance for row in plain], [row.conductance for row in moved]),
                f1(name, "five", refine=True) - f1(name, "five"),
                lowered([row.conductance for row in plain[:FEW]], map(own.walk.conductance, flows)),
                np.mean(scores) - np.mean([row.f1 for row in plain[:FEW]]),
            ]
        )
    values = np.array(rows)
    rows.append(np.where([1, 0, 1, 0], np.exp(np.log(np.abs(values) + 1e-12).mean(axis=0)), values.mean(axis=0)))
    cells = [[name, *(f"{x:.3f}" for x in row)] for name, row in zip([*ARGUMENTS.data, "all"], rows, strict=True)]
    print_table("Refinement", ["data", "moves: Φ after over before", "change of F1", "MQI: Φ", "change of F1"], cells)


def steering():
    def hinted(name):
        own = draws(name)
        errors = 2 ** np.random.default_rng(0).uniform(-1, 1, FEW)
        pairs = zip(sets(name, "five"), errors, strict=False)
        wanted = [(one.seeds, own.classes[one.label], error) for one, error in pairs]
        return np.mean([f1_of(own.walk.cluster(s, size_hint=round(len(w) * error)), w) for s, w, error in wanted])

    def offered(name):
        own = draws(name)
        clusters = (
            (own.walk.cluster(s.seeds, alternatives=True), own.classes[s.label]) for s in sets(name, "five")[:FEW]
        )
        return np.mean([max(f1_of(one, w) for one in (first, *first.alternatives)) for first, w in clusters])

    columns = {"auto": lambda name: np.mean([row.f1 for row in found(name, "five")[:FEW]])}
    by_data("F1 when steered", columns | {"a hint within a factor 2": hinted, "the best alternative": offered})


def given():
    data = DATA_SETS["com-dblp"]
    walk = data.walk()
    classes = data.classes()
    cases = {"com-dblp, FlowSeed's seeds": (walk, classes, data.given_seeds("seeds-flowseed.csv"))}
    with tempfile.TemporaryDirectory() as folder:
        hacl.generate(f"{folder}/data", incidences=1_000_000, seed_sets=ARGUMENTS.seed_sets, random_state=1)
        labels, seeds = (pq.read_table(f"{folder}/data/{name}").to_pandas().astype(str) for name in ("labels", "seeds"))
        planted = [SeedSet(label, rows.vertex.tolist()) for (_, label), rows in seeds.groupby(["seed_set", "label"])]
        classes = {label: set(rows.vertex) for label, rows in labels.groupby("label")}
        cases["planted"] = hacl.prepare(f"{folder}/data/incidences", f"{folder}/walk"), classes, planted
        rows = [
            [name, len(own), f"{np.mean([f1_of(walk.cluster(one.seeds), classes[one.label]) for one in own]):.3f}"]
            for name, (walk, classes, own) in cases.items()
        ]
    print_table("Given seeds", ["data", "seed sets", "F1"], rows)


if __name__ == "__main__":
    OF_ANSWERS = auto, releases, verdicts, wrong_seeds, questions
    OF_CASES = diseases, entities, invariance, given
    PARTS = {part.__name__: part for part in (*OF_ANSWERS, *OF_CASES, others, refine, steering)}
    for part in ARGUMENTS.parts or PARTS:
        PARTS[part]()
