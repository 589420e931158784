"""Converts and looks up users' ids. Vertices are numbered in the order of their ids, so look-up is binary search."""

import bisect
import difflib
import functools
import itertools
import math
import numbers
import re
import string
import unicodedata
import uuid
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ..storage.arrays import to_arrow

INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
"""This matches an integer as Python writes it, which is the only text that stands for that integer."""
PADDED_INTEGER = re.compile(r"\+?0*([0-9]{1,19})(?:[.,]0*)?")
"""This also matches 007, +7 and 7.0, and captures the 7."""
SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
"""These are the kinds of space that look alike."""
FEW_IDS = 1000
"""Among so few ids, a mistyped one is compared with all."""
LONGEST_COMPARED = 200
"""Only so many characters of an id are compared, as the time grows with their square."""
MIN_SIMILARITY = 0.75
"""An id is suggested if this share of the characters match, as after one slip in four."""
GUESSED_SLIPS = 12
"""Among many ids, added and swapped characters are tried so far. A later slip leaves the id among the neighbours."""
GUESSED_LETTERS = 4
"""Missing and wrong characters are tried only so far, as each place takes 124 look-ups."""
NEIGHBOURS = 3
"""So many ids on each side of a guess are compared."""
PRINTABLE_UTF8 = (
    r"\A(?:[\x20-\x7e]|[\xc2-\xdf][\x80-\xbf]|(?!\xe0[\x80-\x9f]|\xed[\xa0-\xbf])[\xe0-\xef][\x80-\xbf]{2}"
    r"|(?!\xf0[\x80-\x8f]|\xf4[\x90-\xbf])[\xf0-\xf4][\x80-\xbf]{3})*+(?![\s\S])"
)
"""Matches bytes, read as Latin-1, that are UTF-8 text without ASCII control characters."""


def as_id(value: Any, text: bool) -> Any:
    """Return a value as an id of a walk with text or integer ids, or None if it cannot be one. '007' is not 7."""
    if type(value) is int and not text:
        return value if -(2**63) <= value < 2**63 else None
    if type(value) is not str:
        value = _as_text(value)
    if text or value is None:
        return value
    return int(value) if INTEGER.fullmatch(value) and -(2**63) <= int(value) < 2**63 else None


def _as_text(value: Any) -> str | None:
    """Return the text that a value has as an id, or None for a fraction, a rounded float or any other object."""
    if isinstance(value, str | uuid.UUID):
        return value if isinstance(value, str) else str(value)
    if isinstance(value, bytes):
        return id_of_bytes(value)
    if isinstance(value, tuple):
        pieces = list(map(_as_text, value))
        return joined_id(pieces) if len(pieces) > 1 and None not in pieces else None
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool) and not may_be_rounded(value):
        return str(int(value)) if math.isfinite(value) and value == int(value) else None  # type: ignore[arg-type]
    return None


def may_be_rounded(value: Any) -> bool:
    """Return whether a value is a float so large that several whole numbers round to it."""
    if not isinstance(value, float | np.floating):
        return False
    exact_bits = 24 if type(value) is np.float32 else 53
    return abs(float(value)) >= 2**exact_bits


def id_of_bytes(value: bytes) -> str:
    """Return bytes as the text that they spell, or else as 0x and their hexadecimal digits."""
    return value.decode() if re.match(PRINTABLE_UTF8, value.decode("latin-1")) else "0x" + value.hex()


def joined_id(pieces: Iterable[Any]) -> str:
    """Return the id made of several columns' values: joined by +, with a backslash before each + and backslash."""
    return "+".join(str(piece).replace("\\", "\\\\").replace("+", "\\+") for piece in pieces)


def column_prefix(name: str) -> str:
    """Return what begins the ids from one of several edge columns, such as 'device='."""
    return name.replace("\\", "\\\\").replace("=", "\\=") + "="


class Ids:
    """Looks up sorted distinct ids: a NumPy array of integers, or Arrow large strings."""

    def __init__(self, values: Any) -> None:
        self.values = values
        self.text = isinstance(values, pa.Array)
        if self.text and len(values):
            _, offsets, data = values.buffers()
            self._offsets = memoryview(offsets).cast("B").cast("q")[values.offset :]
            self._data = memoryview(data or b"")

    def __len__(self) -> int:
        return len(self.values)

    @functools.cached_property
    def _numbers(self) -> Sequence[int]:
        """Integer ids in a form that finds and reads a single one far sooner than numpy does."""
        return np.require(self.values, requirements=["C", "A"]).data

    def _bytes(self, index: int) -> bytes:
        """Return the UTF-8 bytes of the text id at a place."""
        return bytes(self._data[self._offsets[index] : self._offsets[index + 1]])

    def rank(self, value: Any) -> int:
        """Return how many ids sort before this one."""
        if self.text:
            return bisect.bisect_left(range(len(self)), value.encode(errors="surrogatepass"), key=self._bytes)
        return bisect.bisect_left(self._numbers, value)

    def find(self, values: Sequence[Any]) -> list[int]:
        """Return the place of each value among the ids, or −1 where it is none of them."""
        return [self.place_of(as_id(value, self.text)) for value in values]

    def place_of(self, wanted: Any) -> int:
        """Return the place of one value that `as_id` has converted, or −1."""
        if wanted is None:
            return -1
        place = self.rank(wanted)
        return place if place < len(self.values) and self._at(place) == wanted else -1

    def match(self, values: Sequence[Any]) -> list[int]:
        """Return places as `find` does, but accept the one id that differs only in Unicode form or kind of space."""
        places = self.find(values)
        if self.text and -1 in places:
            for i, place in enumerate(places):
                if place < 0 and len(found := self.equivalents(values[i])) == 1:
                    places[i] = found[0]
        return places

    def equivalents(self, value: Any) -> list[int]:
        """Return the places of the ids that differ from the value at most in Unicode form or kind of space.

        The value is spelt letter by letter in every way, and a spelling is given up once no id starts with it.
        """
        if not self.text or not isinstance(value, str):
            return [place for place in self.find([value]) if place >= 0]
        starts = [""]
        for letter in _letters(value):
            ways = _spellings(letter)
            starts = [start + way for start in starts for way in ways]
            if len(ways) > 1:
                starts = list(filter(self._begins_an_id, starts))
            if not starts:
                return []
        return sorted({place for place in self.find(starts) if place >= 0})

    def near(self, value: Any, count: int = 3) -> list[Any]:
        """Return the ids that a mistyped value may have meant, best first."""
        text = str(value)[:LONGEST_COMPARED]
        folded = _folded(text)
        if number := PADDED_INTEGER.fullmatch(folded):  # 124 is no slip for 123, but 007 and 7.0 may be for 7
            forms = [number[1], f"{number[1]}.0", *(number[1].zfill(width) for width in range(2, 20))]
            places = self.find([form for form in dict.fromkeys(forms) if form != text])
            return [self._at(place) for place in places if place >= 0][:count]
        if not self.text:
            return []
        others = [self._at(place) for place in self._candidates(text)]
        matcher = difflib.SequenceMatcher(b=folded, autojunk=False)
        scored = []
        for other in others:
            matcher.set_seq1(_folded(other[:LONGEST_COMPARED]))
            # The two quick ratios are upper bounds of the true one.
            may_match = matcher.real_quick_ratio() >= MIN_SIMILARITY and matcher.quick_ratio() >= MIN_SIMILARITY
            if other != value and may_match and (similarity := matcher.ratio()) >= MIN_SIMILARITY:
                scored.append((-similarity, other))
        return [other for _, other in sorted(scored)[:count]]

    def _candidates(self, text: str) -> set[int]:
        """Return the places worth comparing with a text: all of few ids, or those beside its likely corrections."""
        if len(self) <= FEW_IDS:
            return set(range(len(self)))
        text = " ".join(text.split())
        places = set(self.find(_with_one_new_letter(text))) | set(self.equivalents(text))
        for guess in _likely_corrections(text):
            rank = self.rank(guess)
            places.update(range(max(rank - NEIGHBOURS, 0), min(rank + NEIGHBOURS, len(self))))
        return places - {-1}

    def _begins_an_id(self, start: str) -> bool:
        """Return whether any id starts with a text."""
        place = self.rank(start)
        return place < len(self) and self._bytes(place).startswith(start.encode(errors="surrogatepass"))

    def _at(self, place: int) -> Any:
        """Return the id at a place."""
        return self._bytes(place).decode() if self.text else self._numbers[place]

    def take(self, places: np.ndarray) -> Any:
        """Return the ids at some places, in the form that they are kept in."""
        return self.values.take(to_arrow(places)) if self.text else self.values[places]

    def listed(self, places: np.ndarray) -> list[Any]:
        """Return the ids at some places, as Python values."""
        return self.take(places).to_pylist() if self.text else self.values[places].tolist()


def _likely_corrections(text: str) -> set[str]:
    """Return a text in other letter cases, with its words reversed, and with one character dropped or two swapped."""
    guesses = {text, text.lower(), text.upper(), text.title(), text.capitalize(), _folded(text), " " + text}
    guesses.add(" ".join(reversed(text.replace(",", "").split())))
    for at in range(min(len(text), GUESSED_SLIPS)):
        guesses.add(text[:at] + text[at + 1 :])
        guesses.add(text[:at] + text[at : at + 2][::-1] + text[at + 2 :])
    return guesses


def _with_one_new_letter(text: str) -> list[str]:
    """Return all texts that have one letter or digit inserted or replaced near the beginning."""
    found = []
    for at in range(min(len(text), GUESSED_LETTERS)):
        for letter in string.ascii_letters + string.digits:
            found.append(text[:at] + letter + text[at:])
            found.append(text[:at] + letter + text[at + 1 :])
    return found


def _letters(text: str) -> list[str]:
    """Return the composed text, cut before each character that is no accent."""
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", text):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


@functools.lru_cache(4096)
def _spellings(letter: str) -> tuple[str, ...]:
    """Return the ways to write a composed letter, with any of its accents as characters of their own."""
    if letter in SPACES:
        return tuple(SPACES)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    ways = {letter, *_aliases().get(letter, ())}
    orders = itertools.permutations(marks) if len(marks) <= 3 else [tuple(marks)]  # more have too many orders
    for order in orders:
        for joined in range(len(order) + 1):
            composed = unicodedata.normalize("NFC", base + "".join(order[:joined]))
            ways.add(composed + "".join(order[joined:]))
    return tuple(way for way in ways if unicodedata.normalize("NFC", way) == letter)


@functools.cache
def _aliases() -> dict[str, list[str]]:
    """Return the characters that composing replaces, such as the ohm sign, by what they become."""
    found: dict[str, list[str]] = {}
    for character in map(chr, [*range(0x340, 0x1000), *range(0x1F00, 0x2B00), *range(0xF900, 0xFB50)]):
        if (composed := unicodedata.normalize("NFC", character)) != character:
            found.setdefault(composed, []).append(character)
    return found


def _folded(text: str) -> str:
    """Return text without case, accents, invisible characters and surplus spaces."""
    if not text.isascii():
        text = "".join(x for x in unicodedata.normalize("NFKD", text) if unicodedata.category(x) not in ("Mn", "Cf"))
    return " ".join(text.casefold().split())
