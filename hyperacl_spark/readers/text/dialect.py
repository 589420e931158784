"""What the first lines of a delimited file tell: its delimiter, comments, title, header and decimal mark."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from ...errors import HyperACLError, counted
from ...options import SPELT, Options
from ..archives import SheetAsText
from ..columns import TableRequest, fits
from ..numerals import marks_shown
from .fields import PADDING, SPACES, STAND_IN, Syntax
from .lines import TextFile

DELIMITERS = ("\t", ";", ",", "|")
TITLE_LINES = 30
SAMPLE_LINES = 500
NUMERIC = re.compile(r"[+-]?(\d+([.,]\d+)?|\.\d+)([eE][+-]?\d+)?")
ANY_COMMENT = '"?[#%]'
"""The start of a comment where ids are numbers. A spreadsheet saves some comments in quotes."""
SPACED_COMMENT = r"[#%]+(?:\s|$)"


@dataclass
class TextLayout:
    """How a delimited file is laid out. The data begin below line `skip`, and `rows` are the first of them."""

    syntax: Syntax
    skip: int
    header: list[str] | None
    rows: list[list[str]]
    notes: list[str]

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


def with_header(file: TextFile, wanted: TableRequest, options: Options) -> TextLayout | None:
    """Return the layout below the line that best names the wanted columns, if any line does."""
    given, skip = _given_delimiter(file, options)
    lines = [(number, line) for number, line in enumerate(file.head, 1) if number > skip and line.strip(PADDING)]
    candidates = []
    for place, (number, line) in enumerate(lines[:TITLE_LINES]):
        commented = re.match(r"\s*(\"?)[#%]+(?(1)\s+|\s*)(?=[\w\"])", line)
        bare = commented[1] + line[commented.end() :] if commented else line
        above = [text for _, text in lines[:place] if not re.match(rf"\s*{ANY_COMMENT}", text)]
        settled = False
        for delimiter in [given] if given else [*DELIMITERS, "::", SPACES]:
            if delimiter == SPACES and settled:  # then spaces are part of names and ids
                break
            names = _split(bare, delimiter)
            names = [x if wanted.knows(x) or not wanted.knows(x.lstrip("# ")) else x.lstrip("# ") for x in names]
            known = sum(map(wanted.knows, names))
            if not known or not fits(names, wanted) or any(_is_data(_split(x, delimiter), len(names)) for x in above):
                continue
            syntax = Syntax(delimiter if len(names) > 1 or given else ",", SPACED_COMMENT if commented else None)
            rows = _first_rows(file, syntax, number)
            agrees = not rows or len(rows[0]) == len(_trimmed(names))
            if agrees or known == len(names) or not (commented or delimiter == SPACES):  # otherwise it is prose
                layout = TextLayout(syntax, number, names, rows, _note_on_skipped(file, above, "above the header"))
                candidates.append(((known, agrees, not commented), layout))
                cells = [x for row in rows for x in row]
                in_words = any(" " in x for x in names) or not all(map(NUMERIC.fullmatch, " ".join(cells).split()))
                settled |= len(cells) > len(rows) and len(names) > 1 and in_words
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def without_header(file: TextFile, options: Options, ragged: bool = False) -> TextLayout:
    """Return the layout of a file that names no known column. Words are a title only above rows of numbers."""
    given, skip = _given_delimiter(file, options)
    lines = [(number, line.strip(PADDING)) for number, line in enumerate(file.head[:SAMPLE_LINES], 1) if number > skip]
    lines = [(number, line) for number, line in lines if line.strip(",;|") and not re.match(SPACED_COMMENT, line)]
    unmarked = [(number, line) for number, line in lines if not re.match(ANY_COMMENT, line)]
    words = [(number, line) for number, line in unmarked if not re.match(r'[",;|]*[+-]?\d+(::|(?![^\s",;|.]))', line)]
    numbered = len(unmarked) > len(words) and words == unmarked[: len(words)] and len(words) <= 5
    title = words if numbered and len(unmarked) >= 2 * len(words) else []
    body = [line for _, line in (unmarked[len(title) :] if numbered else lines)]
    # Where ids are words, #name may be one of them.
    syntax = Syntax(given or _likely_delimiter(body, ragged), ANY_COMMENT if numbered else SPACED_COMMENT)
    skip = title[-1][0] if title else skip
    rows = _first_rows(file, syntax, skip)
    names = _split(title[-1][1], syntax.delimiter or ",") if title else []
    header = names if rows and len(_trimmed(names)) == len(rows[0]) else None
    notes = _note_on_skipped(file, [line for _, line in title], "of words above the data")
    if numbered and (marked := [line for _, line in lines if re.match(ANY_COMMENT, line)]):
        notes.append(f"Lines of {file.name} such as {marked[0][:60]!r} are skipped as comments.")
    return TextLayout(syntax, skip, header, rows, notes)


def as_list_of_names(file: TextFile, layout: TextLayout) -> TextLayout:
    """Read a bare list such as 'Ann Lee' or 'Lee, Ann' as one field a line. Any other layout stays as it is."""
    lines = Syntax("\t", layout.syntax.comment)
    rows, widest = _first_rows(file, lines, layout.skip), max(map(len, layout.rows), default=0)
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
    return TextLayout(lines, layout.skip, None, rows, layout.notes)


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
    tokens = [line.split() for line in lines]
    spaced = sum(len(row) > 1 for row in tokens)
    if spaced and all(NUMERIC.fullmatch(x) for row in tokens for x in row) and not any("\t\t" in x for x in lines):
        return SPACES
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = {delimiter: sum(delimiter in line for line in bare) for delimiter in DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    best = best if counts[best] > (0 if ragged else len(lines) / 2) else SPACES
    widths = {len(_split(line, best)) for line in lines}
    steady = len(widths) == 1 and widths != {1}  # then :: is part of the ids, as in std::map
    return "::" if not steady and len({line.count("::") for line in bare}) == 1 and "::" in bare[0] else best


def _split(line: str, delimiter: str) -> list[str]:
    """Cut one line into fields without padding."""
    line = " ".join(line.split()) if delimiter == SPACES else line
    if len(delimiter) > 1:
        line, delimiter = line.replace(delimiter, STAND_IN), STAND_IN
    return [
        name.strip(PADDING) for name in next(csv.reader([line[:65536]], delimiter=delimiter, skipinitialspace=True))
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
