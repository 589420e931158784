"""Builds pieces of HTML. Every value is escaped, so no id or name of a user can become markup."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import counted
from ..results.names import Names
from .axes import one_line
from .theme import LIGHT_VARIABLES

MAX_CELL_LENGTH = 60
"""A notebook's cell is cut to this many characters, so that one long id does not widen the table."""
MAX_ID_LENGTH = 200
"""An id or a name is cut to this many characters, which leaves titles and addresses whole."""
MAX_TEXT_LENGTH = 5000
"""Any other text is cut to this many characters, which bounds the page whatever a manifest holds."""
MAX_WARNINGS = 50
"""Further warnings are only counted, which bounds the page too."""
FORMATS = dict.fromkeys(("held_out", "precision", "recall", "f1"), ".2f") | {"enrichment": ",.1f", "p_value": ".2g"}
"""These columns are not shown to four digits, as fewer say all that they can."""
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]{1,24}(?![\w-])")
"""This matches a flag such as --size-hint. A longer word is no flag, and may need to break on a narrow screen."""
STYLE = """
.hyperacl{font:14px/1.5 system-ui,sans-serif;color:var(--ink);background:var(--paper);padding:12px 16px;
border-radius:8px}
.hyperacl h3{font-size:15px;margin:0 0 8px}
.hyperacl p{margin:8px 0;overflow-wrap:anywhere}
.hyperacl .note{color:var(--muted)}
.hyperacl .flag{white-space:nowrap}
.hyperacl .figures{display:flex;flex-wrap:wrap;gap:8px 36px;margin:8px 0 12px}
.hyperacl .figures b{display:block;font-size:22px;font-weight:600;line-height:1.25}
.hyperacl .figures span{color:var(--muted)}
.hyperacl .rows{overflow:auto;max-height:440px;margin:8px 0}
.hyperacl table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:inherit;color:inherit;margin:0}
.hyperacl th,.hyperacl td{padding:4px 20px 4px 0;text-align:left;border-bottom:1px solid var(--line);
background:var(--paper)}
.hyperacl th{color:var(--muted);font-weight:500;white-space:nowrap;vertical-align:top}
.hyperacl thead th{position:sticky;top:0}
.hyperacl .rows table{width:100%}
.hyperacl .rows td{white-space:nowrap}
.hyperacl .facts td{overflow-wrap:anywhere}
.hyperacl .number{text-align:right}
.hyperacl .warning{background:var(--warning);border-left:3px solid var(--orange);padding:6px 12px}
.hyperacl .folded{border:0;margin:8px 0;padding:0}
.hyperacl .folded summary{display:list-item;color:var(--muted);cursor:pointer}
.hyperacl .ids code{display:inline-block;font-size:12px;color:inherit;background:var(--member);border-radius:4px;
padding:0 5px;margin:1px 0;white-space:pre-wrap;overflow-wrap:anywhere}
.hyperacl .ids small,.hyperacl .ids [data-ties]::after{color:var(--muted);font:11px system-ui,sans-serif;
display:inline-block}
.hyperacl .ids [data-ties]::after{content:attr(data-ties) " ties";margin-left:6px}
.hyperacl .ids [data-ties="1"]::after{content:"1 tie"}
.hyperacl .ids.nearby code{background:var(--paper);box-shadow:inset 0 0 0 1px var(--grey)}
.hyperacl .ids .seed{background:var(--seed);font-weight:600}
"""


def text(value: Any, longest: int = MAX_TEXT_LENGTH) -> str:
    """Return a value as escaped HTML text, on one line of at most `longest` characters."""
    return html.escape(one_line(value, longest))


def prose(sentence: Any) -> str:
    """Return a sentence as escaped HTML text in which no flag breaks across lines."""
    return FLAG.sub(r'<span class="flag">\g<0></span>', text(sentence))


def number(value: float | None, column: str = "") -> str:
    """Format a value as FORMATS says for its column; else an integer with commas and a float to four digits."""
    if value is None:
        return "–"
    if column in FORMATS:
        return format(value, FORMATS[column])
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:#.4g}" if value else "0"


def paragraph(sentence: str, kind: str = "note") -> str:
    """Return plain text as a paragraph of the CSS class `kind`."""
    return f'<p class="{kind}">{prose(sentence)}</p>'


def figures(named: Mapping[str, str]) -> str:
    """Return a row of large figures, each above its caption, from a mapping of caption to figure."""
    cells = (f"<div><b>{text(value)}</b><span>{text(name)}</span></div>" for name, value in named.items())
    return f'<div class="figures">{"".join(cells)}</div>'


def facts(named: Mapping[str, Any]) -> str:
    """Return a table with a row for each name and its value."""
    rows = (f"<tr><th>{text(name)}</th><td>{prose(value)}</td></tr>" for name, value in named.items())
    return f'<table class="facts">{"".join(rows)}</table>'


def table(columns: Sequence[str], numeric: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return a table of some columns of the rows. Those in `numeric` are formatted as numbers and aligned right."""

    def cell(tag: str, name: str, value: Any) -> str:
        """Return one escaped cell of the column `name`."""
        return f"<{tag}{' class=number' if name in numeric else ''}>{text(value, MAX_CELL_LENGTH)}</{tag}>"

    def line(row: Mapping[str, Any]) -> str:
        """Return the cells of one row."""
        cells = []
        for name in columns:
            value = number(row[name], name) if name in numeric else row[name]
            cells.append(cell("td", name, value))
        return "".join(cells)

    head = "".join(cell("th", name, name) for name in columns)
    body = "".join(f"<tr>{line(row)}</tr>" for row in rows)
    return f'<div class="rows"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def warnings(sentences: Sequence[str]) -> str:
    """Return the first warnings as highlighted paragraphs, and a count of the rest."""
    more = len(sentences) - MAX_WARNINGS
    listed = "".join(paragraph(sentence, "warning") for sentence in sentences[:MAX_WARNINGS])
    return listed + (paragraph(f"And {more:,} more warnings.") if more > 0 else "")


def input_notes(sentences: Sequence[str]) -> str:
    """Return the warnings of a walk's preparation, folded into one line, as they were shown when they arose."""
    if not sentences:
        return ""
    summary = f"{counted(len(sentences), 'note')} on the input"
    return f'<details class="folded"><summary>{summary}</summary>{warnings(sentences)}</details>'


def id_and_name(vertex: Any, names: Names | None) -> list[str]:
    """Return a vertex's id and, if it has one, its name, as plain text that is not yet escaped."""
    name = names.get(vertex) if names else None
    return [one_line(part, MAX_ID_LENGTH) for part in (vertex, name) if part is not None]


def vertex_label(vertex: Any, names: Names | None) -> str:
    """Return a vertex as plain text that is not yet escaped: 'Ann Lee (17)', or the id alone."""
    written, *name = id_and_name(vertex, names)
    return f"{name[0]} ({written})" if name else written


def vertex_tags(rows: Sequence[Mapping[str, Any]], names: Names | None) -> str:
    """Return rows of `members` or `nearby` as small boxes that mark seeds, and show ties and ids of repeated names."""
    listed = [list(map(html.escape, id_and_name(row["vertex"], names))) for row in rows]
    uses = Counter(parts[-1] for parts in listed)

    def tag(parts: list[str], row: Mapping[str, Any]) -> str:
        """Return the box of one vertex, given its escaped id and name."""
        is_named = len(parts) > 1
        attributes = ""
        if row.get("is_seed"):
            attributes += " class=seed"
        if is_named:
            attributes += f' title="{parts[0]}"'
        if "ties" in row:
            attributes += f" data-ties={row['ties']:d}"
        beside = f" <small>{parts[0]}</small>" if is_named and uses[parts[1]] > 1 else ""
        return f"<code{attributes}>{parts[-1]}{beside}</code>"

    return " ".join(map(tag, listed, rows))


def notebook_html(title: str, *pieces: str) -> str:
    """Wrap HTML with a title and the style for a notebook's cell. MathJax is told to leave ids like $x$ alone."""
    classes = "hyperacl tex2jax_ignore mathjax_ignore"
    style = f".hyperacl{{{LIGHT_VARIABLES}}}{STYLE}"  # always light, as a notebook's theme need not be the system's
    return f'<style>{style}</style><div class="{classes}"><h3>{text(title)}</h3>{"".join(pieces)}</div>'
