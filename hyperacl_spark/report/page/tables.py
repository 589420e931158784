"""Writes a table to sort and search as HTML, whose figures show without the page's script."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .. import markup
from ..axes import one_line
from .selection import Row
from .terms import term

HEADINGS = {"f1": "F1", "merged": "merged into"}
TEXT_COLUMNS = ("seed_set", "number", "status", "verdict", "label")
MAX_TEXT = 2 * markup.MAX_ID_LENGTH + len(" ()")
"""A cell has room for a name with its id."""
LONG_TEXT = 24
"""A cell with more characters may wrap, so that it does not push the other columns out of sight."""


def searchable_table(
    columns: Sequence[str], rows: Mapping[str, Row], cell_of: Callable[[Row, str], str], hint: str, omitted: str
) -> str:
    """Return a table under a search box with the placeholder `hint`.

    `rows` is keyed by HTML id, and cell_of(row, column) writes a cell. The script fills one more with members.
    `omitted` is HTML that says what the search cannot see, and is empty if the table holds everything.
    """
    headings = "".join(_heading(column, [row.get(column) for row in rows.values()]) for column in columns)
    lines = ""
    for key, row in rows.items():
        cells = "".join(cell_of(row, column) for column in columns)
        lines += f"<tr id={key}>{cells}<td></td></tr>"
    return (
        f'<div class="listing"><div class="search"><input type="search" placeholder="{hint}" aria-label="{hint}">'
        f'<span role="status"></span></div>{omitted}<div class="rows"><table>'
        f"<thead><tr>{headings}<th>leading members</th></tr></thead><tbody>{lines}</tbody></table></div></div>"
    )


def cell(row: Row, column: str) -> str:
    """Return a row's value in a column as a cell."""
    value = row.get(column)
    if column not in TEXT_COLUMNS:
        return f"<td class=number>{markup.number(value, column)}</td>"
    if value is None:
        return "<td>–</td>"
    shown = one_line(value, MAX_TEXT)
    return f"<td{' class=long' if len(shown) > LONG_TEXT else ''}>{markup.prose(shown)}</td>"


def _heading(column: str, values: Sequence[Any]) -> str:
    """Return a column's heading as a button that sorts.

    A column of numbers sorts by `data-ranks`, each row's rank by its exact value, as the cells are rounded.
    """
    attributes = "" if column in TEXT_COLUMNS else " class=number"
    if not any(isinstance(value, str) for value in values):
        ranks = {value: rank for rank, value in enumerate(sorted(set(values) - {None}))}
        listed = json.dumps([ranks.get(value) for value in values], separators=(",", ":"))
        attributes += f' data-ranks="{listed}"'
    return f"<th{attributes}><button>{term(HEADINGS.get(column, column.replace('_', ' ')))}</button></th>"
