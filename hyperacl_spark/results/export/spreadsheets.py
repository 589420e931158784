"""Writes CSV files and workbooks so that a spreadsheet does not convert ids and names to numbers, dates or formulas."""

import csv
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import HyperACLError, counted
from ...progress import warn
from ...storage.locations import Location
from .files import MAKER, binary_file, text_file
from .sheets import Sheet

MAX_SHEET_ROWS = 1_048_576
"""Excel's worksheets have so many rows."""
MAX_CELL_LENGTH = 32_767
"""Excel's cells hold so many characters."""
MAX_LITERAL_LENGTH = 120
"""A string literal in a formula holds 255 UTF-16 units, and a character may take two."""
INTEGER_LIMIT = 10**11
"""A spreadsheet shows an integer from here on as 1.23E+11, and saves it so."""
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,10}")
"""This matches the integers that a spreadsheet saves as it read them."""
MONTH = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
AUTO_CONVERTED = re.compile(
    rf"[\s=+\-@'#].*|true|false|(?=.*\d)([\d\s.,:/%$€£¥()+\-]|(?<=[\d.])[et](?=[\d+\-])|[ap]m|{MONTH})+",
    re.IGNORECASE | re.DOTALL,
)
"""This matches text that a spreadsheet would take for a formula, a number, a date, a time or a truth value."""


def _list_as_json(value: Any) -> Any:
    """Return a list as JSON text, an empty list as None, and any other value unchanged."""
    if not isinstance(value, list):
        return value
    return json.dumps(value, ensure_ascii=False) if value else None


def _would_change(value: Any) -> bool:
    """Return whether a spreadsheet would alter this value when it opens a CSV file."""
    if isinstance(value, str):
        return bool(AUTO_CONVERTED.fullmatch(value)) and not PLAIN_INTEGER.fullmatch(value)
    return isinstance(value, int) and abs(value) >= INTEGER_LIMIT


def _as_formula(text: str) -> str:
    """Return a spreadsheet formula that evaluates to exactly this text."""
    pieces = (text[at : at + MAX_LITERAL_LENGTH].replace('"', '""') for at in range(0, len(text), MAX_LITERAL_LENGTH))
    return "=" + "&".join(f'"{piece}"' for piece in pieces)


def write_csv(target: Location, sheet: Sheet) -> None:
    """Write a table as CSV. Cells that a spreadsheet would convert, even if quoted, are written as ="text"."""
    guarded = 0
    example = ""
    with text_file(target, "utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(sheet.header())
        for batch in sheet.batches():
            columns = []
            for values in batch.values():
                if list in map(type, values):
                    values = list(map(_list_as_json, values))
                formulas = {value: _as_formula(str(value)) for value in set(values) if _would_change(value)}
                if formulas:
                    guarded += sum(value in formulas for value in values)
                    example = example or min(formulas.values())
                    values = [formulas.get(value, value) for value in values]
                columns.append(values)
            writer.writerows(zip(*columns, strict=True))
    if guarded:
        warn(
            [
                f"{counted(guarded, 'cell')} of {target.name} would change in a spreadsheet. Such cells are written as "
                f"{example!r:.60}. Export to .xlsx or .json to have them bare."
            ]
        )


def write_workbook(target: Location, sheets: Sequence[Sheet]) -> None:
    """Write an .xlsx file with a worksheet for each table, in constant memory. Refuse a table that is too long."""
    import xlsxwriter

    for sheet in sheets:
        if (count := sheet.count()) >= MAX_SHEET_ROWS:
            raise HyperACLError(
                f"The table {sheet.title} has {count:,} rows, and a workbook's sheet holds {MAX_SHEET_ROWS - 1:,} "
                "below its header. Export to .csv or .json, or choose less with --table or --seed-set."
            )
    with binary_file(target) as file, tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.xlsx")
        try:
            with xlsxwriter.Workbook(draft, {"constant_memory": True, "tmpdir": folder}) as book:
                book.set_properties({"author": MAKER})
                truncated = sum(_add_worksheet(book, sheet) for sheet in sheets)
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(error) from None
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)
    if truncated:
        cells = counted(truncated, "cell")
        warn([f"{cells} of {target.name} cut at {MAX_CELL_LENGTH:,} characters. A .json export has all."])


def _add_worksheet(book: Any, sheet: Sheet) -> int:
    """Write one table to a new worksheet, and return the number of cells that were cut for their length."""
    page = book.add_worksheet(sheet.title)
    header = sheet.header()
    text = book.add_format({"num_format": "@"})  # so that it stays text when it is edited, too
    for column, name in enumerate(header):
        page.set_column(column, column, 28 if name == "name" else 15)
    page.write_row(0, 0, header, book.add_format({"bold": True}))
    page.freeze_panes(1, 0)
    row = truncated = 0
    for batch in sheet.batches():
        for values in zip(*batch.values(), strict=True):
            row += 1
            for column, value in enumerate(map(_list_as_json, values)):
                if isinstance(value, bool):
                    page.write_boolean(row, column, value)
                elif isinstance(value, str) or _would_change(value):
                    if len(str(value)) > MAX_CELL_LENGTH:
                        truncated += 1
                    _write_text(page, row, column, str(value)[:MAX_CELL_LENGTH], text)
                elif value is not None and value == value:  # None and NaN leave the cell empty
                    page.write_number(row, column, value)
    page.autofilter(0, 0, row, max(len(header) - 1, 0))
    return truncated


def _write_text(page: Any, row: int, column: int, value: str, style: Any) -> None:
    """Write a cell as text, even if it looks like XlsxWriter's rich-text markup."""
    if value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would take this for its own markup
        page.write_rich_string(row, column, value[0], value[1], value[2:], style)
    else:
        page.write_string(row, column, value, style)
