"""Finds ids that are probably not what the user means: placeholders, look-alikes, and outsized hyperedges."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import EXAMPLES, for_example
from ...walk.ids import Ids
from .. import arrays
from .letter_case import CaseTwins

PLACEHOLDER = (
    r"(?i:\\{1,2}N|[<(]?(?:null|none|nan|nat|na|nil|n/a|#n/a|n\.a\.|unknown|undefined|missing|blank|empty)[>)]?)"
    r"|-{1,3}|\?{1,3}| +|0{4,}|9{7,}|-1|-9{2,5}|0\.0\.0\.0|0{2,}(?:[-: ]0{2,}){2,}"
)
"""This matches the usual ways to write that a value is missing, such as NULL, n/a, ---, 0000 and 0.0.0.0."""
NUMERIC_PLACEHOLDERS = (-1, -99, -999, -9999, -99999, *(10**digits - 1 for digits in range(7, 19)))
"""Among integer ids, these are the usual ways to write that."""
MAYBE_IRREGULAR = (
    r"^ | $|  | [=+]|[=+] |[^\P{Z} ]"
    r"|[\p{Cc}\p{Cf}\p{M}\x{374}\x{37e}\x{387}\x{1100}-\x{11ff}\x{1f71}-\x{1ffd}\x{2126}-\x{212b}\x{f900}-\x{fb4f}]"
)
"""Matches every id that `plain_form` may change, and few others."""
INVISIBLE = re.compile("[\x00\x1a\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
"""These characters take no room, so ids that differ in them look the same."""
MAX_IRREGULAR = 100_000
"""So many ids of a block that are not in their plain form are compared with the others."""
MAX_SHOWN = 10
"""A warning names so many placeholders, which still makes a flag that can be copied."""
MAX_EXAMINED = 1000
"""So many of a block's possible placeholders are examined, as each takes a look-up."""
OUTSIZED_RATIO = 10
"""A hyperedge stands out if it has so many times the members of the next."""
SMALLEST_OUTSIZED = 30
"""A smaller one does little harm, however much it stands out."""
MAX_OUTSIZED = 5
"""More large hyperedges than this are a kind of their own, and no default values."""
FEWEST_OTHERS = 5
"""So many other hyperedges must show what size is usual."""
NOUNS = {"vertex": "vertices", "edge": "hyperedges"}


@dataclass
class OddIds:
    """What stands out among the ids of some vertices, or of some hyperedges."""

    placeholders: list[str] = field(default_factory=list)
    twins: dict[str, list[str]] = field(default_factory=dict)
    """For a few plain forms, the different ids that have it."""
    strays: list[str] = field(default_factory=list)
    """Ids whose plain form sorts outside these ids, so that a twin may be in another block."""
    cases: CaseTwins = field(default_factory=CaseTwins)

    @classmethod
    def among(cls, ids: Any, joined: bool, others: Sequence[str] = (), shared: np.ndarray | None = None) -> "OddIds":
        """Examine sorted distinct ids, and compare them with the `others`, which are another block's strays.

        `joined` says that ids may be made of several columns or begin with a column's name. Where `shared` is given,
        only the ids that it marks can be placeholders.
        """
        found = cls(_placeholders(ids, joined, shared))
        if not isinstance(ids, pa.Array) or not len(ids):
            return found
        found.cases = CaseTwins.among(ids)
        irregular = _irregular(ids, joined)
        found.twins = _twins(ids, irregular | {text: plain_form(text, joined) for text in others})
        first = ids[0].as_py()
        last = ids[-1].as_py()
        found.strays = [text for text, form in irregular.items() if not first <= form <= last]
        return found

    @classmethod
    def total(cls, parts: "Iterable[OddIds]") -> "OddIds":
        """Return the findings of several blocks together."""
        total = cls()
        for part in parts:
            total.placeholders += part.placeholders
            total.strays += part.strays
            total.cases.ids |= part.cases.ids
            for form, texts in part.twins.items():
                total.twins[form] = sorted({*texts, *total.twins.get(form, ())})
        return total

    def warnings(self, side: str) -> list[str]:
        """Word the findings on the ids of one side, 'vertex' or 'edge'."""
        found = []
        if shown := sorted(set(self.placeholders))[:MAX_SHOWN]:
            named = " and ".join(f"'{text}'" for text in shown)
            found.append(
                f"Among the ids of the {NOUNS[side]}, {named} may stand for a missing value, and so join vertices "
                f"that have nothing in common. If so, give {_drop_ids_flag(shown)}."
            )
        if self.twins:
            pairs = (" and ".join(map(ascii, self.twins[form][:2])) for form in sorted(self.twins))
            found.append(
                f"Some ids of {NOUNS[side]} differ only in Unicode form or in invisible space, and are kept apart, "
                f"{for_example(pairs)}. If they mean the same, trim them and normalise them to NFC first."
            )
        return found + self.cases.warnings(f"ids of {NOUNS[side]}")


def has_joined_ids(columns: Mapping[str, Any] | None) -> bool:
    """Return whether `--columns` gives several edge columns, or an id of several columns."""
    return any(not isinstance(given, str) or "+" in given for given in (columns or {}).values())


def plain_form(text: str, joined: bool) -> str:
    """Return an id in composed form, without invisible characters, and with single plain spaces between its words."""
    text = " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())
    return re.sub(r" ?([=+]) ?", r"\1", text) if joined else text


def outsized_warnings(largest: list[tuple[int, Any]], edges: int) -> list[str]:
    """Warn if the few largest hyperedges, given as pairs of size and id, are far larger than all others."""
    largest = sorted(largest, key=lambda pair: (-pair[0], pair[1]))
    for count in range(min(MAX_OUTSIZED, edges - FEWEST_OTHERS, len(largest) - 1), 0, -1):
        outsized = largest[:count]
        following = largest[count][0]
        if outsized[-1][0] >= max(OUTSIZED_RATIO * following, SMALLEST_OUTSIZED):
            named = " and ".join(f"{edge!r} has {size:,} members" for size, edge in outsized)
            return [
                f"The hyperedge {named}; no other has more than {following:,}. If that stands for a missing or a "
                f"default value, give {_drop_ids_flag(edge for _, edge in outsized)} or --max-edge-size {following}."
            ]
    return []


def _twins(ids: pa.Array, plain_forms: dict[str, str]) -> dict[str, list[str]]:
    """Return a few plain forms that several ids have, with those ids. `plain_forms` is by irregular id."""
    spellings: dict[str, set[str]] = {}
    for text, form in plain_forms.items():
        spellings.setdefault(form, set()).add(text)
    if spellings:
        is_plain_form = pc.is_in(ids, arrays.texts(spellings).cast(ids.type))
        for form in ids.filter(is_plain_form).to_pylist():
            spellings[form].add(form)
    twinned = sorted(form for form, texts in spellings.items() if len(texts) > 1)
    return {form: sorted(spellings[form]) for form in twinned[:EXAMPLES]}


def _drop_ids_flag(ids: Iterable[Any]) -> str:
    """Return the flag that drops some ids, as a shell takes it."""
    value = ",".join(map(str, ids))
    return f"--drop-ids{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def _placeholders(ids: Any, joined: bool, shared: np.ndarray | None) -> list[str]:
    """Return the ids, or pieces of ids, that are common ways to write 'no value'.

    A number such as 0000 or -1 is none if the number beside it is an id too.
    """
    lookup = Ids(ids)
    pattern = rf"(?:^|[=+])({PLACEHOLDER})(?:$|\+)" if joined else rf"^({PLACEHOLDER})$"
    if lookup.text:
        places = np.flatnonzero(arrays.matches(ids, pattern))
    else:
        places = np.array([place for place in lookup.find(NUMERIC_PLACEHOLDERS) if place >= 0], np.int64)
    found = set()
    if shared is not None:
        places = places[shared[places]]
    for text in map(str, lookup.listed(places[:MAX_EXAMINED])):
        match = re.search(pattern, text)
        if match and not _is_in_a_series(match, lookup):
            found.add(match[1].replace("\\\\", "\\") if joined else match[1])  # a joined id doubles its backslashes
    return sorted(found)[:MAX_SHOWN]


def _is_in_a_series(match: re.Match[str], ids: Ids) -> bool:
    """Return whether a matched placeholder is a number, and the same id with the neighbouring number exists."""
    if not re.fullmatch(r"-?\d+", match[1]):
        return False
    text = match.string
    last = match.end(1) - 1
    neighbouring_digit = {"0": "1", "1": "2", "9": "8"}[text[last]]
    return ids.find([text[:last] + neighbouring_digit + text[last + 1 :]]) != [-1]


def _irregular(ids: pa.Array, joined: bool) -> dict[str, str]:
    """Return the plain form of each id that differs from it, for about `MAX_IRREGULAR` ids at most."""
    candidates = ids.filter(pc.match_substring_regex(ids, MAYBE_IRREGULAR))
    found: dict[str, str] = {}
    for first in range(0, len(candidates), MAX_IRREGULAR):
        texts = candidates[first : first + MAX_IRREGULAR].to_pylist()
        for text in texts:
            form = plain_form(text, joined)
            if form != text:
                found[text] = form
        if len(found) >= MAX_IRREGULAR:
            break
    return found
