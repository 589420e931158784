"""Rows that are yet to be read: Arrow batches from files, from memory or from a DataFrame, and what is done to each."""

from .lazy import NUMBER, InProcess, NeedsSpark, Rows, Scanner, collect, numbered
from .reads import Batches, Read, task_bytes

__all__ = [
    "NUMBER",
    "Batches",
    "InProcess",
    "NeedsSpark",
    "Read",
    "Rows",
    "Scanner",
    "collect",
    "numbered",
    "task_bytes",
]
