"""Rows that are yet to be read: Arrow batches from files, from memory or from a DataFrame, and what is done to each."""

from .lazy import InProcess, Read, Rows, Scanner, collect, each_read, numbered

__all__ = ["InProcess", "Read", "Rows", "Scanner", "collect", "each_read", "numbered"]
