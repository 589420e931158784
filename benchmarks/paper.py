"""Prints the paper's tables and draws its plots, on public data: python benchmarks/paper.py [--plots DIR]"""

import argparse
from pathlib import Path

import numpy as np
from support.datasets import DATA_SETS
from support.measure import print_table
from support.paper_published import published_row
from support.quality_measures import MEASURES, Runs, measure

METHODS = {"paper": "HyperACL", "clique": "CLIQUE++", "star": "STAR++", "diffeq": "DiffEq", "auto": "auto"}
PRINTED = {
    ("dblp-ml", "paper"): "0.1590, 0.1125",
    ("ntu2012", "paper"): "0.0886, 0.7426",
    ("ntu2012", "clique"): "0.1531, 0.6712",
    ("ntu2012", "star"): "0.2036, 0.4886",
    ("modelnet40", "paper"): "0.1634, 0.4658",
    ("modelnet40", "clique"): "0.2463, 0.4193",
    ("modelnet40", "star"): "0.2215, 0.4487",
    ("bitcoin-alpha", "paper"): "0.151, 0.063",
    ("bitcoin-alpha", "acl"): "0.152, 0.059",
    ("patience", None): "0.0725",
    ("patience", "default"): "0.0731",
    ("patience", 10): "0.2046",
    ("patience", 20): "0.1848",
    ("patience", 50): "0.1586",
    ("base", 2): "0.1590, 0.1125",
    ("base", 3): "0.1773, 0.1012",
    ("base", 4): "0.1689, 0.1077",
}
"""These are the conductance and F1 that the paper prints."""


def run(name: str, method: str = "paper", base: int | None = None, **options: object) -> Runs:
    """Run a method on a data set's given seed sets, with position weights of `base` if one is given."""
    data = DATA_SETS[name]
    walk = data.walk(f"base-{base}", position_base=base) if base else data.walk()
    classes = data.classes() if (data.folder / "labels.csv").exists() else None
    return measure(walk, data.given_seeds(), classes, method=method, **options)


def plot(runs: dict[str, Runs], folder: Path) -> None:
    """Draw the paper's two figures: each seed set's conductance and F1, and the time that a search takes."""
    from matplotlib.figure import Figure

    figure, timings = (Figure(figsize=(width, 3.6), layout="constrained") for width in (10, 4))
    (conductance, f1), times = figure.subplots(1, 2), timings.add_subplot()
    for ax, field, title in (conductance, "conductance", "conductance"), (f1, "f1", "F1"):
        order = np.argsort(getattr(runs["paper"], field))
        for method, found in runs.items():
            ax.plot(getattr(found, field)[order], lw=2.2 if method == "paper" else 1, label=METHODS[method])
        ax.set(xlabel=f"seed sets of DBLP-ML, by HyperACL's {title}", ylabel=title, ylim=(0, None))
    times.boxplot([found.milliseconds for found in runs.values()])
    times.set_xticks(range(1, len(runs) + 1), [METHODS[method] for method in runs], rotation=30)
    times.set(yscale="log", ylabel="CPU ms for a seed set")
    figure.legend(*f1.get_legend_handles_labels(), loc="outside upper center", ncols=len(runs), frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "paper-methods.png", dpi=100)
    timings.savefig(folder / "paper-times.png", dpi=100)


def main() -> None:
    """Print every table, and draw the plots."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, default=Path(__file__).parents[1] / "docs/img", metavar="DIR")
    plots, figures = parser.parse_args().plots, [*MEASURES, "the paper prints"]

    row = [*(f"{mean:.4f}" for mean in published_row()), PRINTED["dblp-ml", "paper"]]
    print_table("The printed DBLP-ML row", ["conductance", "F1", "the paper prints"], [row])

    runs = {name: {method: run(name, method) for method in METHODS} for name in ("dblp-ml", "ntu2012", "modelnet40")}
    rows = [
        [name, METHODS[method], *found.cells(), PRINTED.get((name, method), "")]
        for name in runs
        for method, found in runs[name].items()
    ]
    rows += [[name, "auto, refined", *run(name, "auto", refine=True).cells(), ""] for name in runs]
    print_table("All methods", ["data", "method", *figures], rows)
    plot(runs["dblp-ml"], plots)

    rows = [
        ["on", *runs["ntu2012"]["paper"].cells(), PRINTED["patience", "default"]],
        ["off", *run("ntu2012", patience=None).cells(), PRINTED["patience", None]],
    ]
    print_table("Early stop, on NTU2012", ["early stop", *figures], rows)

    rows = [[value, *run("dblp-ml", patience=value).cells(), PRINTED["patience", value]] for value in (10, 20, 50)]
    print_table("Patience, on DBLP-ML", ["patience", *figures], rows)

    rows = [[base, *run("dblp-ml", base=base).cells(), PRINTED["base", base]] for base in (2, 3, 4)]
    print_table("Weight base, on DBLP-ML", ["base", *figures], rows)

    rows = [
        [name, title, *run(name, method).cells(), PRINTED.get((name, method), "")]
        for name in ("bitcoin-alpha", "email-eu-core")
        for method, title in {"paper": "GeneralACL", "acl": "ACL", "auto": "auto"}.items()
    ]
    print_table("Graphs", ["data", "method", *figures], rows)


if __name__ == "__main__":
    main()
