"""Gives ids their display names, and writes ids so that a terminal shows them without ambiguity."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import counted, for_example
from ..progress import warn

MISLEADING = re.compile(r"""^$|^[ '"]| $|  |[,;\[\]\\]""")
"""This finds what would be misread in a list of bare ids: no text, odd spaces, a quote, or a separator."""
NEAR = 0.85
"""The least similarity, as difflib measures it, of two spellings of one name."""


class Suggestions(NamedTuple):
    """What the user may have meant by some values that are no vertices."""

    vertices: dict[Any, list[Any]]
    """For each value, the vertices that look like it."""
    hyperedges: dict[Any, str]
    """For each value that is the id of a hyperedge, the seed that stands for that hyperedge."""


class Names:
    """Ids and their names. The integer 7 and the text '7' are one id here, and '007' is another."""

    def __init__(self, by_id: dict[str, str], source: str = "the names") -> None:
        self.by_id = by_id
        self.source = source
        self._noted = False

    def __len__(self) -> int:
        return len(self.by_id)

    def get(self, vertex: Any) -> str | None:
        """Return a vertex's name, or None."""
        return self.by_id.get(str(vertex))

    def label(self, vertex: Any) -> str:
        """Return a vertex's name or, failing that, its id."""
        return self.by_id.get(str(vertex), str(vertex))

    def shown(self, vertex: Any) -> str:
        """Write a vertex for a terminal: its name with its id in brackets, or its id alone."""
        name = self.get(vertex)
        return told_apart(vertex) if name is None else f"{told_apart(name)} [{told_apart(vertex)}]"

    def ids_called(self, text: str) -> list[str]:
        """List the ids that have this name or, failing any, a name that holds it or is spelt nearly like it.

        Case does not matter, and for a near spelling neither do accents, punctuation and the order of the words.
        """
        wanted = text.casefold().strip()
        holding = [(vertex, name) for vertex, name in self.by_id.items() if wanted and wanted in name.casefold()]
        if holding or not wanted:
            exact = [vertex for vertex, name in holding if name.casefold() == wanted]
            return exact or [vertex for vertex, _ in holding]
        return self._ids_spelt_like(text)

    def _ids_spelt_like(self, text: str) -> list[str]:
        """List the ids whose names are spelt nearly like a text, the likest first."""
        # Comparing is slow, so only the names that share the start of a word are compared.
        words = _words(text)
        starts = re.compile("|".join(re.escape(word[:3]) for word in words if len(word) > 1) or "$^")
        matcher = difflib.SequenceMatcher(b=" ".join(words), autojunk=False)
        scored = []
        for vertex, name in self.by_id.items():
            if starts.search(name.casefold()) or not name.isascii():
                matcher.set_seq1(" ".join(_words(name)))
                # The two quick ratios are upper bounds of the true one.
                if matcher.real_quick_ratio() >= NEAR and matcher.quick_ratio() >= NEAR and matcher.ratio() >= NEAR:
                    scored.append((-matcher.ratio(), vertex))
        return [vertex for _, vertex in sorted(scored)]

    def note_strangers(self, vertices: Sequence[Any]) -> None:
        """Warn, once, if not one of these vertices has a name: the table is then likely one of other ids."""
        if self.by_id and len(vertices) and not self._noted and not any(map(self.get, vertices)):
            self._noted = True
            theirs = next(iter(self.by_id))
            ours = vertices[0]
            warn([f"No member has a name in {self.source}, whose ids look like {theirs!r}. A member's is {ours!r}."])


class SeedPath(list[str | None]):
    """The ids along a path from a seed, as text. It prints with arrows between them, and with the vertices' names.

    In a hypergraph every second id is a hyperedge's, which has no name, and is None in a walk of format 1.
    """

    def __init__(self, ids: Sequence[str | None], names: Names, is_hypergraph: bool) -> None:
        super().__init__(ids)
        self._names = names
        self._vertices = slice(None, None, 2 if is_hypergraph else 1)

    def labels(self) -> list[str | None]:
        """Return the ids, with its name in the place of each vertex that has one."""
        labels = list(self)
        labels[self._vertices] = map(self._names.label, self[self._vertices])
        return labels

    def __str__(self) -> str:
        steps = ["a hyperedge" if step is None else told_apart(step) for step in self]
        steps[self._vertices] = map(self._names.shown, self[self._vertices])
        return " → ".join(steps)


def _words(name: str) -> list[str]:
    """Return a name's words in alphabetical order, without case and accents."""
    decomposed = unicodedata.normalize("NFKD", name.casefold())
    without_accents = re.sub("[\u0300-\u036f]", "", decomposed)
    return sorted(re.findall(r"\w+", without_accents))


def told_apart(value: Any) -> str:
    """Write an id or name for a terminal: bare if nothing in it could mislead, else as Python would."""
    text = str(value)
    if not unicodedata.is_normalized("NFC", text):
        return ascii(text)
    return text if text.isprintable() and not MISLEADING.search(text) else repr(text)


def did_you_mean(near: Suggestions, names: Names) -> str:
    """Write a sentence that suggests ids for each unknown value that has near matches."""

    def choice(vertex: Any) -> str:
        """Write a vertex as it is typed, with its name if it has one."""
        name = names.get(vertex)
        return repr(vertex) if name is None else f"{vertex!r} ({told_apart(name)})"

    alike = near.vertices.items()
    hints = [f" For {given!r}, did you mean {' or '.join(map(choice, ids))}?" for given, ids in alike if ids]
    for given, seed in list(near.hyperedges.items())[:1]:
        hints.append(f" {given!r} is a hyperedge: write {seed!r} to start from its members, or swap the two columns.")
    return "".join(hints)


def of_missing_seeds(near: Suggestions, sets: int, none_known: bool) -> str:
    """Write the warning for a run in which `sets` seed sets have unknown seeds, such as those in `near`."""
    examples = for_example(map(repr, near.vertices))
    hints = did_you_mean(near, Names({}))
    if none_known:
        return (
            f"NO SEED WAS FOUND, so there is no cluster. The input has none of their ids, {examples}.{hints} "
            "Check that the seeds are spelt as the input's vertices are; 'hyperacl inspect' shows those."
        )
    return f"{counted(sets, 'seed set')} with unknown seeds, {examples}.{hints} The column missing_seeds has all."
