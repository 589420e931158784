"""Shows a verdict: its label and colour, and what it means for one cluster. results/advice.py has the words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..methods.answers import BUDGET, CHANCE, CLEAR, COMPONENT, DIVIDED, OK, SIZE, WEAK, doubt_of
from ..results import advice
from . import markup

COLOUR_NAMES = {CLEAR: "blue", COMPONENT: "teal", DIVIDED: "purple", BUDGET: "pink", WEAK: "red", CHANCE: "slate"}


class Kind(NamedTuple):
    """Holds a verdict and, if it is `weak`, what is in doubt."""

    verdict: str
    doubt: str | None

    @property
    def label(self) -> str:
        """Return the verdict as it is shown, such as 'weak (size in doubt)'."""
        return advice.label(self.verdict, self.doubt)

    @property
    def colour(self) -> str:
        """Return the name of its colour in the theme. A doubt of the size alone is milder than red."""
        return "amber" if self.doubt == SIZE else COLOUR_NAMES.get(self.verdict, "slate")


def kind_of(row: Mapping[str, Any]) -> Kind:
    """Return the kind of a row of `clusters` that has a verdict. Older results lack the column `doubt`."""
    return Kind(row["verdict"], row.get("doubt") or doubt_of(row["verdict"], row.get("p_value")))


def counts(about: Mapping[str, Any]) -> dict[Kind, int]:
    """Return how often each kind occurs in a result, from its manifest."""
    pairs = advice.counts(about.get("verdicts") or {}, about.get("doubts") or {})
    return {Kind(*pair): count for pair, count in pairs.items()}


def badge(kind: Kind) -> str:
    """Return a verdict as a coloured label."""
    return f'<span class="verdict {kind.colour}">{markup.text(kind.label)}</span>'


def explanation(row: Mapping[str, Any], walk: Mapping[str, Any]) -> str:
    """Return a paragraph on what a row's verdict means and what to try. A status other than ok has its own advice."""
    if not row.get("verdict"):
        return ""
    kind = kind_of(row)
    meaning, what_to_try = advice.explained(*kind, advice.dropped_arcs(walk))
    sentences = f"{meaning} {what_to_try}" if row["status"] == OK else meaning
    return f"<p>{badge(kind)} {markup.prose(sentences.strip())}</p>"
