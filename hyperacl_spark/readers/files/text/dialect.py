"""Tells from the first lines of a delimited file its delimiter, comments, title, header and decimal mark."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....errors import HyperACLError, counted
from ....options import SPELT, Options
from ...tables.columns import fits
from ...tables.numerals import NUMERAL, marks_shown
from ...tables.request import TableRequest
from ..archives import SheetAsText
from .fields import PADDING, SPACES, STAND_IN, Syntax
from .lines import TextFile
from .quoting import with_quotes

DELIMITERS = ("\t", ";", ",", "|")
"""These are tried in this order, as a comma is the likeliest to occur within a cell."""
TITLE_LINES = 30
"""A header is looked for in so many lines, as exports may begin with a title and notes."""
SAMPLE_LINES = 500
"""So many lines show a file's layout. They are parsed many times, so they are few."""
MAX_TITLE_WITHOUT_HEADER = 5
"""Up to so many lines of words above rows of numbers are skipped. More may be data."""
NEARLY_ALL = 0.9
"""A rule holds for a file if it holds for this share of its first lines, so that a few faulty ones do not matter."""
LONGEST_SPLIT = 65536
"""Only so many characters of a line are cut into names, which stays within the csv module's limit on a field."""
NUMERIC = re.compile(r"[+-]?(\d+([.,]\d+)?|\.\d+)([eE][+-]?\d+)?")
ANY_COMMENT = '"?[#%]'
"""The start of a comment where ids are numbers. A spreadsheet saves some comments in quotes."""
SPACED_COMMENT = r"[#%]+(?:\s|$)"
"""This is the start of a comment where ids are words, of which #name may be one."""
COMMENTED_NAMES = re.compile(r"\s*(\"?)[#%]+(?(1)\s+|\s*)(?=[\w\"])")
"""This matches the mark of a comment that may hold the column names. The group is a quote before it."""
STARTS_WITH_NUMBER = re.compile(r'[",;|]*[+-]?\d+(::|(?![^\s",;|.]))')
"""This matches a line whose first field is a number, whatever the delimiter."""
LOG_HEADER = re.compile(r"#fields(?::[ \t]*|([ \t,;|]))(?=\S)", re.IGNORECASE)
"""Begins the line that names the columns of a Zeek log or of a web server's log in the W3C's format."""
LOG_DIRECTIVES = (
    r"#(?:separator|set_separator|empty_field|unset_field|path|open|close|types)\b"
    r"|#(?:Software|Version|Date|Start-Date|End-Date|Remark):"
)
LABEL_OF_NAMES = re.compile(r"^(fields|columns|format):\s*", re.IGNORECASE)
"""Stands before the names in a comment, and is none of them."""
FEWEST_SHOWING_A_HEADER = 3
"""So many rows must all differ in kind from the first, for that to be a header of unknown names."""
FEWEST_ROW_NUMBERS = 20
"""Among other numbers, a column that counts 1, 2, 3, … up to this is no column of ids."""


@dataclass
class TextLayout:
    """How a delimited file is laid out. The data begin below line `skip`, and `rows` are the first of them."""

    syntax: Syntax
    skip: int
    header: list[str] | None
    rows: list[list[str]]
    notes: list[str]
    is_named: bool = True
    """The columns go by the names in `header`, and not only by their numbers."""

    def column(self, index: int) -> list[str]:
        """Return a column's cells in the first rows, without the empty ones."""
        return [row[index] for row in self.rows if index < len(row) and row[index]]

    def is_numeric(self, index: int) -> bool:
        """Return whether the first rows hold only numbers in a column."""
        return all(map(NUMERIC.fullmatch, self.column(index)))

    def id_saved_as_float(self, indices: list[int]) -> str | None:
        """Return an id in some columns that looks like an integer that pandas or a spreadsheet saved as a float."""
        found = (text for index in indices for text in self.column(index))
        return next((text for text in found if re.fullmatch(r"\d+[.,]0+|\d[.,]\d+[eE]\+\d+", text)), None)

    def decimal(self, indices: list[int]) -> str | None:
        """Return the decimal mark that some columns show. 1,234 shows none; between semicolons, nor does 1.234."""
        marks = marks_shown(text for index in indices for text in self.column(index))
        if len(marks) == 1:
            return "comma" if "," in marks else "point"
        return "either" if not marks and self.syntax.delimiter == ";" else None


class _Line(NamedTuple):
    """Holds a line of a file with its number, from 1."""

    number: int
    text: str


class _Candidate(NamedTuple):
    """Holds a way to read a line as the header, and what speaks for it, the weightiest first."""

    known_names: int
    fits_first_row: bool
    is_uncommented: bool
    layout: TextLayout


def with_header(file: TextFile, wanted: TableRequest, options: Options) -> TextLayout | None:
    """Return the layout below the line that best names the wanted columns, if any line does."""
    if log := _of_log(file, options):
        return log
    given, skip = _given_delimiter(file, options)
    lines = [_Line(number, text) for number, text in enumerate(file.head, 1) if number > skip and text.strip(PADDING)]
    candidates: list[_Candidate] = []
    for place in range(min(len(lines), TITLE_LINES)):
        candidates += _readings_as_header(file, lines, place, given, wanted, options)
    if not candidates:
        return None
    return max(candidates, key=lambda one: (one.known_names, one.fits_first_row, one.is_uncommented)).layout


def _readings_as_header(
    file: TextFile, lines: list[_Line], place: int, given: str | None, wanted: TableRequest, options: Options
) -> Iterator[_Candidate]:
    """Yield a candidate for each delimiter, or for the `given` one, with which lines[place] names wanted columns."""
    number, text = lines[place]
    commented = COMMENTED_NAMES.match(text)
    if commented:
        text = commented[1] + LABEL_OF_NAMES.sub("", text[commented.end() :])
    above = [line.text for line in lines[:place] if not re.match(rf"\s*{ANY_COMMENT}", line.text)]
    has_other_delimiter = False
    for delimiter in [given] if given else [*DELIMITERS, "::", SPACES]:
        if delimiter == SPACES and not given and (has_other_delimiter or _is_delimited(lines[place:])):
            return  # spaces are then part of names and ids
        names = [_without_comment_mark(name, wanted) for name in _split(text, delimiter)]
        known = sum(map(wanted.knows, names))
        if not known or not fits(names, wanted):
            continue
        if any(_is_data(_split(line, delimiter), len(names)) for line in above):
            continue

        syntax = Syntax(delimiter if len(names) > 1 or given else ",", SPACED_COMMENT if commented else None)
        syntax = with_quotes(syntax, file, number, options)
        rows = _first_rows(file, syntax, number)
        notes = _note_on_skipped(file, above, "above the header")
        if not commented and _has_row_names(_trimmed(names), rows, file.head[number:]):
            names = ["", *names]
            notes.append(f"The header of {file.name} is one name short, so each row's first field is skipped.")
        fits_first_row = not rows or len(rows[0]) == len(_trimmed(names))
        may_be_prose = commented or delimiter == SPACES
        if fits_first_row or known == len(names) or not may_be_prose:
            yield _Candidate(known, fits_first_row, not commented, TextLayout(syntax, number, names, rows, notes))
            has_other_delimiter |= _rules_out_spaces(names, rows)


def _without_comment_mark(name: str, wanted: TableRequest) -> str:
    """Return a name without its leading #, if only that makes it a known one."""
    bare = name.lstrip("# ")
    return bare if wanted.knows(bare) and not wanted.knows(name) else name


def _rules_out_spaces(names: list[str], rows: list[list[str]]) -> bool:
    """Return whether a delimiter cuts the header and rows into several fields, which are not just spaced numbers."""
    cells = [cell for row in rows for cell in row]
    if len(names) < 2 or len(cells) <= len(rows):
        return False
    return any(" " in name for name in names) or not all(map(NUMERIC.fullmatch, " ".join(cells).split()))


def of_header_file(file: TextFile, wanted: TableRequest, options: Options) -> TextLayout | None:
    """Return the layout that a file of one line gives, if that line or the file's name shows it to be a header."""
    layout = with_header(file, wanted, options)
    if layout is None and "header" in file.whole.at.name.lower():
        bare = without_header(file, options)
        return TextLayout(bare.syntax, 1, bare.rows[0], [], []) if bare.rows else None
    return layout


def below(header: TextLayout, file: TextFile, options: Options) -> TextLayout:
    """Return the layout of a file that holds only rows, for a header in another file."""
    syntax = with_quotes(header.syntax, file, 0, options)
    return TextLayout(syntax, 0, header.header, _first_rows(file, syntax, 0), [])


def _of_log(file: TextFile, options: Options) -> TextLayout | None:
    """Return the layout of a log that declares its fields among its first comments. These may recur further down."""
    comments = list(itertools.takewhile(lambda line: line.startswith("#"), file.head))
    for number, line in enumerate(comments, 1):
        if marker := LOG_HEADER.match(line):
            between = marker[1] or ("\t" if "\t" in line[marker.end() :] else SPACES)
            has_tabs = any("\t" in text for text in file.head[len(comments) :][:1])  # as CloudFront's rows have
            comment = f"{LOG_DIRECTIVES}|{re.escape(line.rstrip())}\\s*$"
            syntax = with_quotes(Syntax("\t" if has_tabs else between, comment), file, number, options)
            names = _split(line[marker.end() :], between)
            return TextLayout(syntax, number, names, _first_rows(file, syntax, number), [])
    return None


def _is_delimited(lines: list[_Line]) -> bool:
    """Return whether a line and nearly all that follow have the same delimiter, other than spaces, equally often."""
    for delimiter in DELIMITERS:
        counts = [line.strip(PADDING).count(delimiter) for _, line in lines[:TITLE_LINES]]
        if counts[0] and sum(count >= counts[0] for count in counts) >= NEARLY_ALL * len(counts):
            return True
    return False


def _has_row_names(names: list[str], rows: list[list[str]], lines: list[str]) -> bool:
    """Return whether each row begins with a name of its own that the header does not count, as R writes tables.

    An unnamed last column looks the same, so these names must be rising numbers, which are in quotes or count the rows.
    """
    firsts = [row[0] for row in rows]
    if len(rows) < 2 or max(map(len, rows)) != len(names) + 1 or len(set(firsts)) < len(firsts):
        return False
    if sum(len(row) > len(names) for row in rows) < NEARLY_ALL * len(rows):
        return False
    if not all(text.isdecimal() and len(text) < 20 for text in firsts) or sorted(firsts, key=int) != firsts:
        return False
    second_is_text = not any(NUMERAL.match(row[1]) for row in rows if len(row) > 1)
    counts_rows = firsts[0] == "1" and firsts[-1] == str(len(rows))
    return lines[0].startswith('"') or (counts_rows and (second_is_text or len(rows) >= FEWEST_ROW_NUMBERS))


def without_header(
    file: TextFile, options: Options, ragged: bool = False, header: list[str] | None = None
) -> TextLayout:
    """Return the layout of a file that names no known column. Words are a title only above rows of numbers.

    The first row is a header if it differs in kind from those below, or is the `header` of an earlier part.
    """
    given, skip = _given_delimiter(file, options)
    lines = [_Line(n, text.strip(PADDING)) for n, text in enumerate(file.head[:SAMPLE_LINES], 1) if n > skip]
    lines = [line for line in lines if line.text.strip(",;|") and not re.match(SPACED_COMMENT, line.text)]

    # The ids are numbers if only a few lines at the top begin with anything else.
    unmarked = [line for line in lines if not re.match(ANY_COMMENT, line.text)]
    words = [line for line in unmarked if not STARTS_WITH_NUMBER.match(line.text)]
    words_lead = words == unmarked[: len(words)]
    numbered = words_lead and len(words) < len(unmarked) and len(words) <= MAX_TITLE_WITHOUT_HEADER
    title = words if numbered and len(unmarked) >= 2 * len(words) else []
    body = unmarked[len(title) :] if numbered else lines

    delimiter = given or _likely_delimiter([line.text for line in body], ragged)
    syntax = Syntax(delimiter, ANY_COMMENT if numbered else SPACED_COMMENT)
    if title:
        skip = title[-1].number
    syntax = with_quotes(syntax, file, skip, options, ragged)
    rows = _first_rows(file, syntax, skip)
    notes = _note_on_skipped(file, [line.text for line in title], "of words above the data")
    if title:
        names = _split(title[-1].text, syntax.delimiter or ",")
        header = names if rows and len(_trimmed(names)) == len(rows[0]) else None
    elif rows and not ragged and (rows[0] == header or _is_unlike_the_rest(rows)):
        header = rows.pop(0)
        skip, _ = syntax.sample(file.head[: skip + SAMPLE_LINES], skip)[0]
        notes.append(f"The first line of {file.name} is taken for a header: {', '.join(header)[:60]!r}.")
    else:
        header = None
    marked = [line.text for line in lines if re.match(ANY_COMMENT, line.text)]
    if numbered and marked:
        notes.append(f"Lines of {file.name} such as {marked[0][:60]!r} are skipped as comments.")
    return TextLayout(syntax, skip, header, rows, notes, is_named=False)


def _is_unlike_the_rest(rows: list[list[str]]) -> bool:
    """Return whether the first row holds words that occur nowhere else, of which one stands above numbers or prose."""
    first, *rest = rows
    if len(first) < 2 or len(rest) < FEWEST_SHOWING_A_HEADER or any(re.match(r"[+-]?\d", name) for name in first):
        return False
    if set(filter(None, first)) & {cell for row in rest for cell in row}:
        return False
    for index, name in enumerate(first):
        cells = [row[index] for row in rest if index < len(row) and row[index]]
        are_numbers = all(re.match(r"[+-]?\.?\d", cell) for cell in cells)
        are_prose = " " not in name and all(cell.count(" ") > 2 for cell in cells)
        if name and len(cells) >= FEWEST_SHOWING_A_HEADER and (are_numbers or are_prose):
            return True
    return False


def as_list_of_names(file: TextFile, layout: TextLayout) -> TextLayout:
    """Read a bare list such as 'Ann Lee' or 'Lee, Ann' as one field a line. Any other layout stays as it is."""
    lines = replace(layout.syntax, delimiter="\t")
    rows = _first_rows(file, lines, layout.skip)
    widest = max(map(len, layout.rows), default=0)
    if widest < 2 or any(len(row) > 1 for row in rows) or layout.syntax.delimiter not in (SPACES, ","):
        return layout
    if layout.syntax.delimiter == "," and any(re.search(r",\S", row[0]) for row in rows):
        return layout
    firsts = layout.column(0)
    regular = all(len(row) == widest for row in layout.rows)
    proper = all(len(word) > 1 and word[0].isupper() and word.isalpha() for word in firsts)  # Wang Li, Wang Wei
    repeated = 2 * len(set(firsts)) <= len(firsts) and not proper
    if layout.is_numeric(0) or (regular and (layout.is_numeric(widest - 1) or repeated)):
        return layout  # more likely a seed with its weight, or the name of its set
    return TextLayout(lines, layout.skip, None, rows, layout.notes, is_named=False)


def likely_header(layout: TextLayout) -> list[str]:
    """Return the names to list when a column is missing: the header, or the first row of the usual width."""
    if layout.header or not layout.rows:
        return layout.header or []
    width = Counter(map(len, layout.rows)).most_common(1)[0][0]
    return next(row for row in layout.rows if len(row) >= width)


def _given_delimiter(file: TextFile, options: Options) -> tuple[str | None, int]:
    """Return the delimiter that the user or Excel's `sep=` line names, and how many lines that takes."""
    if isinstance(file.whole.at, SheetAsText):
        return "\t", 0
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\s]*', file.head[0] if file.head else "", re.IGNORECASE):
        return hint[1], 1
    if options.delimiter is None:
        return None, 0
    delimiter = SPELT.get(options.delimiter.lower(), options.delimiter)
    if not re.fullmatch(r'[^"\r\n]|[^"\r\n\w]+', delimiter):
        raise HyperACLError(
            f"--delimiter must be one character, signs as in '::', 'tab' or 'space'; got {options.delimiter!r}."
        )
    # The option serves all files of a run, and the seeds need not be saved as the input is.
    return (delimiter if any(delimiter in line for line in file.head) else None), 0


def _likely_delimiter(lines: list[str], ragged: bool) -> str:
    """Guess the delimiter of lines without a header. With `ragged`, one line that holds it is enough."""
    if lines and all(re.match(r"\d+::", line) for line in lines):
        return "::"
    rows = [line.split() for line in lines]
    has_spaces = any(len(row) > 1 for row in rows)
    only_numbers = all(NUMERIC.fullmatch(word) for row in rows for word in row)
    has_empty_cells = any("\t\t" in line for line in lines)
    if has_spaces and only_numbers and not has_empty_cells:
        return SPACES
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = {delimiter: sum(delimiter in line for line in bare) for delimiter in DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    if counts[best] <= (0 if ragged else len(lines) / 2):
        best = SPACES
    widths = {len(_split(line, best)) for line in lines}
    steady = len(widths) == 1 and widths != {1}  # then :: is part of the ids, as in std::map
    colons_are_steady = len({line.count("::") for line in bare}) == 1 and "::" in bare[0]
    return "::" if colons_are_steady and not steady else best


def _split(line: str, delimiter: str) -> list[str]:
    """Cut one line into fields without padding."""
    line = " ".join(line.split()) if delimiter == SPACES else line
    if len(delimiter) > 1:
        line = line.replace(delimiter, STAND_IN)
        delimiter = STAND_IN
    return [
        name.strip(PADDING)
        for name in next(csv.reader([line[:LONGEST_SPLIT]], delimiter=delimiter, skipinitialspace=True))
    ]


def _trimmed(row: list[str]) -> list[str]:
    """Return the row without its last empty fields."""
    return row[: max((index + 1 for index, text in enumerate(row) if text), default=0)]


def _first_rows(file: TextFile, syntax: Syntax, skip: int) -> list[list[str]]:
    """Return the file's first rows below line `skip`."""
    return [_trimmed(row) for _, row in syntax.sample(file.head[: skip + SAMPLE_LINES], skip)]


def _is_data(row: list[str], width: int) -> bool:
    """Return whether a line above a supposed header is more likely a record than a title."""
    return len(row) == width and all(text and " " not in text and not text.endswith(":") for text in row)


def _note_on_skipped(file: TextFile, lines: list[str], where: str) -> list[str]:
    """Return a note on skipped lines, unless all are blank."""
    lines = [line for line in lines if line.strip(PADDING + ",;|")]
    return [f"Skipped {counted(len(lines), 'line')} {where} in {file.name}: {lines[0][:60]!r}."] if lines else []
