"""Tells from a file's first lines how it uses quotes, and finds the rows that a stray quote has joined."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ....options import Options
from ..archives import SheetAsText
from .fields import BACKSLASH, DOUBLED, NO_QUOTES, SPACES, Syntax
from .lines import TextFile, Unreadable


def with_quotes(syntax: Syntax, file: TextFile, skip: int, options: Options, ragged: bool = False) -> Syntax:
    """Return the syntax with the quotes that the user states, or else with those that fit the lines below `skip`.

    RFC 4180 holds unless it misreads them. Quotes are taken for text only between tabs, where many programs never
    quote; between commas a stray one is more likely a fault. `ragged` rows differ in length, and have one line.
    """
    if isinstance(file.whole.at, SheetAsText):
        return syntax
    if options.quotes:
        return replace(syntax, quotes=options.quotes)
    lines = file.head[skip:]
    if not any('"' in line for line in lines):
        return syntax
    bare = replace(syntax, quotes=NO_QUOTES)
    rows = [row for _, row in bare.sample(file.head, skip)]
    widths = Counter(map(len, rows))
    if not rows:
        return syntax
    usual_width, _ = widths.most_common(1)[0]
    if _fits(syntax, file, skip, None if ragged else usual_width):
        return syntax
    escaped = replace(syntax, quotes=BACKSLASH)
    if any('\\"' in line for line in lines) and _fits(escaped, file, skip, None if ragged else min(widths)):
        return escaped
    if syntax.delimiter != "\t" or (len(widths) > 1 and not ragged):
        return syntax
    columns = zip(*rows, strict=False)
    return syntax if any(map(_is_mostly_quoted, columns)) else bare


def _is_mostly_quoted(column: Sequence[str]) -> bool:
    """Return whether more than half of a column's cells begin and end with a quote."""
    quoted = sum(len(cell) > 1 and cell[0] == cell[-1] == '"' for cell in column)
    return 2 * quoted > len(column)


def note_on_quotes(syntax: Syntax, source: str, options: Options) -> list[str]:
    """Return a note if quotes were found to be only text."""
    if syntax.quotes != NO_QUOTES or options.quotes:
        return []
    return [f"The quotes in {source} do not enclose fields, so they are read as text. --quotes none confirms this."]


def common_quotes(syntaxes: Sequence[Syntax]) -> Syntax:
    """Return the syntax for all parts of a table. A part shows how its writer quotes only if it needs to."""
    shown = (syntax.quotes for syntax in syntaxes if syntax.quotes != DOUBLED)
    return replace(syntaxes[0], quotes=next(shown, DOUBLED))


def joins_rows(row: Sequence[str], delimiter: str, width: int) -> bool:
    """Return whether a row spans lines which would each be a row of `width` fields if its quotes were only text."""
    spanning = [cell for cell in row if "\n" in cell]
    if not spanning or width < max(len(row), 2):
        return False
    if delimiter not in ("\t", SPACES) and any(f"{delimiter} " in cell for cell in spanning):  # as in prose
        return False
    return all(line.count(delimiter) == width - 1 for line in delimiter.join(row).split("\n") if line)


def _fits(syntax: Syntax, file: TextFile, skip: int, width: int | None) -> bool:
    """Return whether a syntax reads the file's first lines with no fault, and joins no rows of `width` fields."""
    text = "\n".join(file.head) + "\n"
    for closing in ("",) if file.complete else ("", '"\n'):  # the head may end within quotes
        try:
            rows = [row for _, row in syntax.records([(1, text + closing)], skip)]
        except Unreadable:
            continue
        if width is None:
            return not any("\n" in cell for row in rows for cell in row)
        return not any(joins_rows(row, syntax.delimiter or ",", width) for row in rows)
    return False
