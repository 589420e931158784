"""Recognises numbers as people write them, with a decimal mark and separators of thousands."""

import re
from collections.abc import Iterable

GROUPED = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""A number that reads as thousands in one country and as a fraction in another."""
GAP = "[ '’\u00a0\u2009\u202f]"
"""These characters separate thousands in some countries, and are never a decimal mark."""


def with_thousands(mark: str) -> str:
    """Return a pattern for numbers that have thousands separators and this decimal mark, even if only implied."""
    other = "," if mark == "." else "."
    # In India, all groups but the last have two digits.
    groups = rf"(?:(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}|(?:{GAP}\d{{3}})+)"
    return rf"^[+-]?[1-9]\d{{0,2}}{groups}(?:[{mark}]\d+)?$"


NUMERAL = re.compile(rf"[+-]?(\d+([.,]\d+)?|[.,]\d+)([eE][+-]?\d+)?$|{with_thousands('.')}|{with_thousands(',')}")
"""A number in any of these spellings."""


def marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some numbers prove."""
    marks = set()
    for text in set(texts):
        if re.match(GROUPED, text):
            continue
        fitting = [mark for mark in ".," if re.match(with_thousands(mark), text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
        elif plain := re.fullmatch(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?", text):
            marks.add(plain[1])
    return marks
