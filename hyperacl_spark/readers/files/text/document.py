"""Reads the files that only this process can read, and only whole, such as JSON documents."""

import json
import re
from collections.abc import Callable
from typing import Any

from ....errors import HyperACLError
from ...tables.request import MAX_COLUMNS
from .lines import TextFile, readable

LARGEST_DOCUMENT = 2**27
"""A document may have so many bytes, as its parsed form takes many times as much memory."""
LARGEST_NETWORK = 2**26
"""The limit is lower for the formats that become several Python objects for each node and edge."""
DEEPEST_JSON = 1000
"""About the levels of nesting at which Python's parser meets its limit on recursion."""
TOO_DEEP = f"it is nested too deeply; the limit is about {DEEPEST_JSON:,} levels of lists and objects"


def check_size(name: str, size: int, limit: int = LARGEST_DOCUMENT) -> None:
    """Refuse a document that is too large to be read whole."""
    if size > limit:
        raise HyperACLError(
            f"{name} is one document, which must be read whole, and it is over the limit of "
            f"{limit >> 20} MiB. Write its records as Parquet, CSV or JSON Lines, which have no limit."
        )


def text_of(file: TextFile, limit: int = LARGEST_DOCUMENT) -> str:
    """Return the file's text. Unpacking stops at the limit."""
    check_size(file.name, file.size, limit)
    blocks = []
    size = 0
    with readable(file.name):
        for _, block in file.whole.blocks():
            blocks.append(block)
            size += len(block)
            check_size(file.name, size, limit)
    return "".join(blocks).rstrip("\x1a\n")


def load(file: TextFile, lines: bool = False) -> Any:
    """Parse a JSON file. With `lines`, one that has an object on each line gives their list."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Return an object's pairs as a dict, or refuse a repeated key."""
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = [key for key, _ in pairs]  # they agree with the dict's up to the first repeat
            twice = next(key for key, once in zip(keys, [*found, None], strict=False) if key != once)
            raise HyperACLError(f"{file.name} has the key {twice!r} twice in one object. Keep one.")
        return found

    text = text_of(file)
    if lines and re.match(r"\s*\{.*\}\s*\n\s*\{", text):
        text = "[" + re.sub(r"\}(?=\s*\n\s*\{)", "},", text) + "]"
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        is_next_record = error.msg == "Extra data" and error.colno == 1
        advice = " If each line is one record, name the file .jsonl." if is_next_record else ""
        raise HyperACLError(
            f"{file.name}, line {error.lineno}: not valid JSON ({error.msg}, column {error.colno}).{advice}"
        ) from None
    except RecursionError:
        raise HyperACLError(f"{file.name}: {TOO_DEEP}.") from None
    except HyperACLError:
        raise
    except ValueError:  # the only other cause
        raise HyperACLError(f"{file.name} has a number of thousands of digits. Write it as text, in quotes.") from None


def columns_in(value: Any, is_known: Callable[[str], bool]) -> list[tuple[str, list[Any]]]:
    """Return the names and values of a table written by columns or as pandas' `split`, and otherwise nothing."""
    if not isinstance(value, dict) or len(value) > MAX_COLUMNS:
        return []
    if set(value) - {"index"} == {"columns", "data"} and all(isinstance(column, list) for column in value.values()):
        names = list(map(str, value["columns"]))
        rows = value["data"]
        if all(isinstance(row, list) and len(row) == len(names) for row in rows):
            return [(name, [row[index] for row in rows]) for index, name in enumerate(names)]
    if sum(map(is_known, value)) < 2 or not all(isinstance(column, list | dict) for column in value.values()):
        return []
    # All columns must have the same rows: equal keys if they are dicts, and equal lengths if they are lists.
    shapes = [list(column) if isinstance(column, dict) else len(column) for column in value.values()]
    if any(shape != shapes[0] for shape in shapes):
        return []
    return [(name, list(column.values() if isinstance(column, dict) else column)) for name, column in value.items()]
