"""Writes the report, one HTML file in which to explore a result."""

from .document import write_report

__all__ = ["write_report"]
