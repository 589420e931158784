"""The table of scores, as both engines hold it. `scoring` works it out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

MEASURES = ("size", "conductance", "precision", "recall", "f1")
TOP_MEASURES = ("precision_at_n", "average_precision")
"""The scores of a top list, which only a result with `top` has."""


def measures_among(columns: Sequence[str]) -> list[str]:
    """Return those columns of some scores that are averaged."""
    return [name for name in MEASURES + TOP_MEASURES if name in columns]


class Totals(NamedTuple):
    """Counts and means over a table of scores."""

    seed_sets: int
    scored: int
    labelled: int
    """The seed sets with a label, which perhaps no vertex has."""
    hits: int | None
    means: dict[str, float | None]
    """Of each measure, over the scored seed sets."""


class Scores(Protocol):
    """A row for each seed set, with the columns of `Evaluation.scores`."""

    def totals(self) -> Totals:
        """Count and average the rows."""

    def labels_without_vertices(self) -> list[str]:
        """Return the first few labels of seed sets that no vertex has."""

    def rows_of(self, seed_sets: Sequence[Any]) -> list[dict[str, Any]]:
        """Return the rows of some seed sets."""

    def lowest(self, count: int) -> list[Any]:
        """Return the seed sets of lowest F1 below 1, the worst first."""

    def write(self, folder: Location, probes: tuple[Location, ...]) -> int:
        """Write Parquet files in tasks that see the `probes`, and return the number of files."""

    def stored_in(self, folder: Location) -> "Scores":
        """Return the same scores, which `write` has stored, so that they are not computed again."""

    def frame(self) -> "DataFrame":
        """Return the rows as a Spark DataFrame."""
