"""Defines the terms that the report uses, for its tooltips and its glossary."""

from collections.abc import Collection

from ...results.advice import VERDICTS
from .. import markup

TERMS = {
    "seed set": "The vertices that a search starts from. Each seed set gets one cluster.",
    "size": "The number of members.",
    "conductance": "Φ, the chance that one step of the random walk leaves the cluster. Lower is tighter: at 0.1, nine "
    "steps in ten stay inside. Of a cluster above half the volume, it is that of the rest.",
    "φ": "The share of its time that the walk spends at a vertex.",
    "volume": "The sum of φ over a cluster.",
    "cut": "The share of all steps that leave the cluster.",
    "alpha": "α, the chance that PageRank returns to the seeds at each step. A smaller one reaches further.",
    "rank": "A member's place in the cluster: the seeds, then by PageRank over φ.",
    "boundary": "The outsiders that most of the walk goes to when it leaves.",
    "sweep curve": "The conductance of the first 1, 2, 3, … vertices by rank. A deep dip is a natural place to cut. "
    "A refined cluster lies off the curve, and is marked by a diamond.",
    "Lovász-Simonovits curve": "The PageRank that those first vertices hold, against their volume. The further above "
    "the dashed line, the more the walk is held back.",
    "status": "ok, or why the seed set has no cluster within the limits given.",
    "verdict": "How far to trust a cluster.",
    "held out": "Of several seeds, the share that the cluster would have held if each were left out.",
    "enrichment": "How many times as many held-out seeds the cluster holds as it would of random vertices of the "
    "same degrees. At 1 it is no better than chance.",
    "p value": "The probability that random vertices of the seeds' degrees would fall into the cluster as often as "
    "the held-out seeds do. It takes the cluster's size as given, so it errs low.",
    "stray seeds": "Seeds that lie far from a cluster that the other seeds agree on.",
    "ties": "The number of hyperedges or arcs that join a vertex to another member.",
    "nearby": "The outsiders that rank next after the members.",
    "path": "The likeliest way of the walk from a seed to a vertex. In a hypergraph, the hyperedges stand between the "
    "vertices.",
    "overlap": "Of two clusters: the members that both have, over those that either has (Jaccard).",
    "label": "The true class that a cluster is scored against: its seed set's label, or that of most of its seeds.",
    "precision": "The share of the members that are in the class.",
    "recall": "The share of the class that is in the cluster.",
    "F1": "The harmonic mean of precision and recall. At 1 the cluster is the class.",
}
STOP_REASONS = {
    "patience": "The search had looked far enough.",
    "max_volume": "The search looked at every size that max_volume allows, and the cluster was chosen among them.",
    "max_size": "The search looked at every size that max_size allows, and the cluster was chosen among them.",
    "exhausted": "The search looked at every vertex that the seeds led to.",
}
"""How far a search looked, which is usually well past the cluster."""


def term(word: str) -> str:
    """Return a word as HTML, with its meaning as a tooltip if it has one."""
    return f'<dfn data-tip="{markup.text(TERMS[word])}">{word}</dfn>' if word in TERMS else markup.text(word)


def glossary(unused: Collection[str]) -> str:
    """Return the page's list of terms without the `unused` ones. Without "verdict" it lists no verdicts either."""
    meanings = {word: meaning for word, meaning in TERMS.items() if word not in unused}
    meanings |= {f"verdict {word}": meaning for word, meaning in VERDICTS.items() if "verdict" not in unused}
    entries = (f"<div><dt>{word}</dt><dd>{markup.text(meaning)}</dd></div>" for word, meaning in meanings.items())
    return f'<h2 id="terms">Terms</h2><dl>{"".join(entries)}</dl>'
