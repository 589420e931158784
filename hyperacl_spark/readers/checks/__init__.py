"""The last step: counts the records that are refused or dropped, and finds signs that an input was misread."""

from .digests import digest_of
from .findings import (
    ADVICE,
    NEGATIVE,
    NO_ID,
    NULL_ID,
    UNREADABLE,
    Findings,
    describer,
    is_null,
    note_unreadable,
    note_weights,
    numbers,
    reading,
    refuse_unreadable,
    without,
)

__all__ = [
    "ADVICE",
    "NEGATIVE",
    "NO_ID",
    "NULL_ID",
    "UNREADABLE",
    "Findings",
    "describer",
    "digest_of",
    "is_null",
    "note_unreadable",
    "note_weights",
    "numbers",
    "reading",
    "refuse_unreadable",
    "without",
]
