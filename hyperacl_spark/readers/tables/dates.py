"""Refuses a condition that would compare dates as text, where their spelling does not sort as time does."""

import datetime
import itertools
import re
from collections.abc import Sequence

from ...errors import HyperACLError
from .columns import SQL_TOKEN, name_in

DAYS = {
    "%m/%d/%Y": "M/d/yyyy",
    "%d/%m/%Y": "d/M/yyyy",
    "%d.%m.%Y": "d.M.yyyy",
    "%m-%d-%Y": "M-d-yyyy",
    "%d-%m-%Y": "d-M-yyyy",
    "%m/%d/%y": "M/d/yy",
    "%d/%m/%y": "d/M/yy",
    "%d.%m.%y": "d.M.yy",
    "%Y/%m/%d": "yyyy/M/d",
    "%Y.%m.%d": "yyyy.M.d",
    "%Y-%m-%d": "yyyy-M-d",
    "%Y%m%d": "yyyyMMdd",
    "%d-%b-%Y": "d-MMM-yyyy",
    "%d-%b-%y": "d-MMM-yy",
    "%d %b %Y": "d MMM yyyy",
    "%d %B %Y": "d MMMM yyyy",
    "%b %d, %Y": "MMM d, yyyy",
    "%B %d, %Y": "MMMM d, yyyy",
}
"""Spark's pattern for each of Python's."""
TIMES = {"": "", " %H:%M": " H:mm", " %H:%M:%S": " H:mm:ss", " %I:%M %p": " h:mm a", " %I:%M:%S %p": " h:mm:ss a"}
"""These are the same for the time that may follow a day."""
DATE_LIKE = re.compile(r"(\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?, \d{4}|\d{8})(?=$|[ T])")
"""Matches what may be a day, at the start of a cell."""
ISO = re.compile(r"\d{4}-\d\d(-\d\d|$)")
"""This matches a date as SQL writes it."""
YEAR_FIRST = re.compile(r"\d{4}([/.]?)\d\d\1\d\d\b")
"""Such dates sort as text does, so they may be compared with one another."""
OPERATOR = r"(?P<operator>[<>=!]+|(?:not\s+)?(?:between\b|in\s*\())"
LITERAL = r"""(?P<typed>(?:date|timestamp)\s*)?(?P<quote>['"])(?P<text>[^'"]*)(?P=quote)"""
COMPARED_AFTER = re.compile(rf"\s*{OPERATOR}\s*(?:{LITERAL})?", re.IGNORECASE)
COMPARED_BEFORE = re.compile(rf"(?:{LITERAL})?\s*{OPERATOR}\s*$", re.IGNORECASE)
SAMPLED = 200
"""So many of the dates must fit a pattern, since trying each is slow."""


def comparisons(condition: str, name: str) -> list[tuple[re.Match[str], re.Match[str]]]:
    """Return each mention of a column that is put in order or compared with a date, and that comparison."""
    found = []
    for token in SQL_TOKEN.finditer(condition):
        if name_in(token) == name.lower():
            after = COMPARED_AFTER.match(condition, token.end())
            compared = after or COMPARED_BEFORE.search(condition[: token.start()])
            if compared and (_is_order(compared) or _is_with_a_date(compared)):
                found.append((token, compared))
    return found


def check_dates(condition: str, name: str, sample: Sequence[str], source: str) -> None:
    """Refuse a condition that compares a column of text, if the sample shows dates for which that goes wrong."""
    dates = [text for text in dict.fromkeys(sample) if DATE_LIKE.match(text)]
    are_mostly_dates = 2 * len(dates) > len(set(sample))
    if not are_mostly_dates or all(map(ISO.match, dates)):
        return
    are_in_order = all(map(YEAR_FIRST.match, dates))
    wrong = [token for token, how in comparisons(condition, name) if _is_with_a_date(how) or not are_in_order]
    days = [day[0] for day in map(DATE_LIKE.match, dates) if day]
    if not wrong or not _patterns(days):
        return
    cures = [f'--where "{_converted(condition, wrong, *pattern)}"' for pattern in _patterns(dates)[:2]]
    advice = f"Give {' or, if the day comes first, '.join(cures)}" if cures else "Convert it with to_timestamp"
    example = next(text for text in dates if not ISO.match(text))
    raise HyperACLError(
        f"The column {name!r} of {source} holds dates such as {example!r} as text, and --where would compare them "
        f"letter by letter. {advice}."
    )


def _is_order(compared: re.Match[str]) -> bool:
    """Return whether a comparison asks which side comes first."""
    return bool(re.search(r"^[<>]=?$|between", compared["operator"].lower()))


def _is_with_a_date(compared: re.Match[str]) -> bool:
    """Return whether the other side of a comparison is a date as SQL writes it."""
    return bool(compared["typed"] or ISO.match(compared["text"] or ""))


def _patterns(dates: list[str]) -> list[tuple[str, str]]:
    """Return Python's and Spark's pattern for each spelling that fits all the dates."""
    spread = dates[:: len(dates) // SAMPLED + 1]
    spellings = ((day + time, DAYS[day] + TIMES[time]) for day, time in itertools.product(DAYS, TIMES))
    return [spelling for spelling in spellings if all(_moment(text, spelling[0]) for text in spread)]


def _moment(text: str, pattern: str) -> datetime.datetime | None:
    """Return the time that a text gives under one of Python's patterns, or None if it does not fit."""
    try:
        return datetime.datetime.strptime(text, pattern)
    except ValueError:
        return None


def _converted(condition: str, tokens: list[re.Match[str]], python_pattern: str, spark_pattern: str) -> str:
    """Return the condition with the column converted at some mentions, and with its own dates in ISO's form."""
    places = {token.start() for token in tokens}
    function = "to_timestamp" if "%M" in python_pattern else "to_date"
    day = re.split(r" %[HI]", python_pattern)[0]

    def rewritten(token: re.Match[str]) -> str:
        """Return a token of the condition: the column converted, a date in ISO's form, or any other as it is."""
        if token.start() in places:
            return f"{function}({token[0]}, '{spark_pattern}')"
        if token[0].startswith(("'", '"')):
            quoted = token[0][1:-1]
            if moment := _moment(quoted, python_pattern) or _moment(quoted, day):
                return f"'{moment.isoformat(' ').removesuffix(' 00:00:00')}'"
        return token[0]

    converted = SQL_TOKEN.sub(rewritten, condition)
    return re.sub(r'([`"$\\])', r"\\\1", converted)  # it is shown within a shell's double quotes
