"""The last step: counts the records that are refused or dropped, and finds signs that an input was misread."""

from .digests import digest_of
from .findings import ADVICE
from .findings import NEGATIVE
from .findings import NO_ID
from .findings import NULL_ID
from .findings import UNREADABLE
from .findings import Findings
from .findings import describer
from .findings import is_null
from .findings import note_unreadable
from .findings import note_weights
from .findings import numbers
from .findings import reading
from .findings import without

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
    "without",
]
