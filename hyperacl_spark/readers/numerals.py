"""Recognises numbers as people write them, with a decimal mark and separators of thousands."""

import re
from collections.abc import Iterable

GROUPED = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""A number that reads as thousands in one country and as a fraction in another."""
GAP = "[ '’\u00a0\u2009\u202f]"
TRUE, FALSE = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0", "")


def with_thousands(mark: str, proven: bool = False) -> str:
    """Return a pattern for numbers that have thousands separators and this decimal mark, even if only implied.

    With `proven`, only of those that cannot be read otherwise, which leaves out 1,200.
    """
    other = "," if mark == "." else "."
    groups = rf"(?:(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}|(?:{GAP}\d{{3}})+)"
    return rf"^{f'(?!{GROUPED})' if proven else ''}[+-]?[1-9]\d{{0,2}}{groups}(?:[{mark}]\d+)?$"


def marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some numbers prove."""
    marks = set()
    for text in set(texts):
        fitting = [mark for mark in ".," if re.match(with_thousands(mark, proven=True), text)]
        if len(fitting) == 1:
            marks.add(fitting[0])
        elif not re.match(GROUPED, text) and (plain := re.fullmatch(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?", text)):
            marks.add(plain[1])
    return marks
