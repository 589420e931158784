"""The figures of docs/figures.md: python benchmarks/classes.py [accuracy] [features] [precision] [hundred]

HYPERACL_SETS names some of the data sets, with commas. HYPERACL_INCIDENCES is the size of the part `hundred`, and
HYPERACL_RUNS lists its runs, each as a plan and further flags.
"""

import logging
import os
import tempfile
from unittest import mock

import numpy as np
import pandas
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import log_softmax
from support import measure
from support.datasets import DATA_SETS

import hyperacl_spark as hacl
from hyperacl_spark.plans.classes import lanes
from hyperacl_spark.walk.joined import joined_factor

DRAWS = 10
LABELS_A_CLASS = 20
ONE_LABEL_EACH = ["mag", "cora-coauthors", "pubmed-cocitation", "ntu2012", "high-school", "email-eu-core"]
ONE_LABEL_EACH += ["lfr", "eurosis", "mushroom"]
SETS = os.environ.get("HYPERACL_SETS", ",".join(ONE_LABEL_EACH)).split(",")
PROPAGATION_ROUNDS = (3, 10, 30, 100)
"""Label propagation is scored after the last of these, and after the best for each data set."""
RIDGE = 1.0
"""The model's penalty on its squared weights, which is scikit-learn's default."""
PLANTED_CLASSES = 100
INCIDENCES_A_VERTEX = 8
"""Of the generator."""


def data_sets():
    """Yield each data set's name, walk, and true classes as a Series by vertex, in the walk's order."""
    for name in SETS:
        walk = DATA_SETS[name].walk()
        ids = map(str, walk._local.ids.listed(np.arange(walk.summary["vertices"])))
        label_of = {vertex: label for label, members in DATA_SETS[name].classes().items() for vertex in members}
        yield name, walk, pandas.Series({vertex: label_of.get(vertex) for vertex in ids})


def draws(truth, count=DRAWS):
    """Yield the labels of 20 vertices of each class, or of half of a small one, and all the other labels."""
    for random_state in range(count):
        shuffled = truth.dropna().sample(frac=1, random_state=random_state)
        by_class = shuffled.groupby(shuffled)
        is_given = by_class.cumcount() < np.minimum(LABELS_A_CLASS, (by_class.transform("size") + 1) // 2)
        yield shuffled[is_given], shuffled[~is_given]


def assigned(walk, given, **options):
    """The table `assigned`, by vertex."""
    with tempfile.TemporaryDirectory() as folder:
        rows = walk.assign(given.to_dict(), folder, **options).to_pandas()
    return rows.set_index(rows.vertex.astype(str))


def share_right(found, truth):
    """A vertex without a class is wrong."""
    return float((found.reindex(truth.index) == truth).mean())


def step_of(walk):
    """The factors of the walk's P, as scipy's matrices."""
    layout = walk._stored.layout
    factors = []
    for name in layout.factors:
        start, column, value = joined_factor(walk._stored, name)
        shape = len(start) - 1, int(layout.shape(name).column_cuts[-1])
        factors.append(csr_array((value, column.astype(np.int64), start.astype(np.int64)), shape))
    return factors


def propagated(factors, vertices, given):
    """Zhu and Ghahramani's label propagation: each vertex takes the mean over one step, and labels stay fixed."""
    labels, classes = np.unique(given, return_inverse=True)
    rows = vertices.get_indexer(given.index)
    beliefs = np.zeros((len(vertices), len(labels)))
    for done in range(max(PROPAGATION_ROUNDS) + 1):
        beliefs[rows] = np.eye(len(labels))[classes]
        if done in PROPAGATION_ROUNDS:
            yield pandas.Series(labels[beliefs.argmax(axis=1)], vertices)[beliefs.any(axis=1)]
        for factor in reversed(factors):
            beliefs = factor @ beliefs


def searched(walk, given):
    """One search for each class. A vertex in several clusters goes to the one in which it scores most."""
    rows = []
    for label, seeds in given.groupby(given):
        found = walk.cluster(seeds.index.tolist())
        rows += [(score, str(vertex), label) for vertex, score in zip(found.members, found.scores, strict=True)]
    return pandas.Series({vertex: label for _, vertex, label in sorted(rows)})


def accuracy():
    """the share of the unlabelled vertices that get their true class, in the mean of ten draws"""
    rows = []
    for name, walk, truth in data_sets():
        factors = step_of(walk)
        scores = []
        by_rounds = []
        for given, others in draws(truth):
            found = assigned(walk, given).label
            score = {
                "assign": share_right(found, others),
                "with the labelled": share_right(found, truth.dropna()),
                "reached": others.index.isin(found.index).mean(),
                "searches one by one": share_right(searched(walk, given), others),
            }
            scores.append(score)
            by_rounds.append([share_right(one, others) for one in propagated(factors, truth.index, given)])
        table = pandas.DataFrame(scores)
        propagation = np.mean(by_rounds, axis=0)
        row = {"data": name, "classes": truth.nunique(), "sd of assign": table["assign"].std()} | table.mean().to_dict()
        rows.append(row | {"propagation, 100 rounds": propagation[-1], "its best rounds": propagation.max()})
    return rows


def fitted(table, labels):
    """Fit a multinomial logistic regression to standardised features. Returns its function from rows to labels."""
    names, classes = np.unique(labels, return_inverse=True)
    mean = table.mean(axis=0)
    spread = np.where(table.std(axis=0) > 0, table.std(axis=0), 1)

    def design(rows):
        return np.column_stack([(rows - mean) / spread, np.ones(len(rows))])

    x = design(table)
    y = np.eye(len(names))[classes]

    def loss(flat):
        weights = flat.reshape(-1, len(names))
        logs = log_softmax(x @ weights, axis=1)
        value = RIDGE * (weights**2).sum() / 2 - (y * logs).sum()
        return value, (RIDGE * weights + x.T @ (np.exp(logs) - y)).ravel()

    best = minimize(loss, np.zeros(x.shape[1] * len(names)), jac=True, method="L-BFGS-B").x.reshape(-1, len(names))
    return lambda rows: names[(design(rows) @ best).argmax(axis=1)]


def features():
    """the accuracy of a logistic regression on the features, where it was fitted and elsewhere, in ten draws"""
    rows = []
    for name, walk, truth in data_sets():
        scores = []
        for given, others in draws(truth):
            found = assigned(walk, given, features=True).features
            table = pandas.DataFrame(np.stack(found), found.index).reindex(truth.index, fill_value=0.0)
            model = fitted(table.loc[given.index].to_numpy(), given)
            predicted = pandas.Series(model(table.to_numpy()), truth.index)
            by_class = (predicted[others.index] == others).groupby(others).mean()
            as_labelled = np.average(by_class, weights=given.value_counts()[by_class.index])
            scores.append([share_right(predicted, given), share_right(predicted, others), as_labelled])
        names = ["labelled", "others", "others, with classes weighed as among the labelled"]
        rows.append({"data": name} | dict(zip(names, np.mean(scores, axis=0).tolist(), strict=True)))
    return rows


def precision():
    """the fewer rounds and the pushes of large work, tried on small walks against exact vectors, in one draw"""
    rows = []
    for name, walk, truth in data_sets():
        ((given, _),) = draws(truth, 1)
        exact = assigned(walk, given, exact=True)
        for how, dense_lanes in ("fewer rounds", lanes.MAX_DENSE_LANES), ("pushes", 0):
            with mock.patch.multiple(lanes, MAX_EXACT_STEPS=0, MAX_DENSE_LANES=dense_lanes):
                found = assigned(walk, given)
            row = {"data": name, "by": how, "reached": len(exact), "lost": len(exact) - len(found)}
            row["another class"] = int((found.label != exact.label[found.index]).sum())
            rows.append(row | {"worst error of share": (found.share - exact.share).abs().max()})
    return rows


def hundred():
    """100 planted classes with 20 labels each, by the command"""
    incidences = int(float(os.environ.get("HYPERACL_INCIDENCES", 1e7)))
    folder = measure.OUT / f"classes-{incidences}"
    if not (folder / "walk" / "walk.json").exists():
        size = incidences // INCIDENCES_A_VERTEX // PLANTED_CLASSES
        hacl.generate(folder / "data", incidences=incidences, cluster_size=size, overwrite=True)
        hacl.prepare(folder / "data" / "incidences", folder / "walk", overwrite=True)
    truth = pandas.read_parquet(folder / "data" / "labels")
    truth.groupby("label").sample(LABELS_A_CLASS, random_state=0).to_parquet(folder / "given.parquet", index=False)
    paths = ["--walk", folder / "walk", "--labels", folder / "given.parquet", "--output", folder / "out"]
    rows = []
    for flags in os.environ.get("HYPERACL_RUNS", "replicated,partitioned").split(","):
        with measure.Peaks(folder / "out") as peaks:
            seconds, _ = measure.timed(measure.hyperacl, "assign", *paths, "--overwrite", "--plan", *flags.split())
        right = hacl.evaluate(folder / "out", folder / "data" / "labels").means["accuracy"]
        measure.require(right > 0.9, f"{flags} has an accuracy of {right}")
        rows.append({"plan": flags, "runner": hacl.Result.open(folder / "out").summary["runner"], "s": seconds})
        rows[-1] |= {"accuracy": right} | {f"{role}, MB": mb for role, mb in peaks.mb.items()}
    return rows


if __name__ == "__main__":
    logging.getLogger("hyperacl_spark").setLevel(logging.ERROR)
    measure.main({part.__name__: part for part in (accuracy, features, precision, hundred)})
