"""Builds pieces of HTML. Every value is escaped, so no id or name of a user can become markup."""

import html
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..results.names import Names
from .axes import one_line

MAX_CELL_LENGTH = 60
MAX_ID_LENGTH = 200
MAX_TEXT_LENGTH = 1000
MAX_WARNINGS = 50
FORMATS = dict.fromkeys(("held_out", "precision", "recall", "f1"), ".2f") | {"enrichment": ",.1f", "p_value": ".2g"}
STYLE = """
.hyperacl{font:14px/1.5 system-ui,sans-serif;color:#1f2937;background:#fff;padding:12px 16px;border-radius:8px}
.hyperacl h3{font-size:15px;margin:0 0 8px}
.hyperacl p{margin:8px 0;overflow-wrap:anywhere}
.hyperacl .note{color:#5b6675}
.hyperacl .figures{display:flex;flex-wrap:wrap;gap:8px 36px;margin:8px 0 12px}
.hyperacl .figures b{display:block;font-size:22px;font-weight:600;line-height:1.25}
.hyperacl .figures span{color:#5b6675}
.hyperacl .rows{overflow:auto;max-height:440px;margin:8px 0}
.hyperacl table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:inherit;color:inherit;margin:0}
.hyperacl th,.hyperacl td{padding:4px 20px 4px 0;text-align:left;border-bottom:1px solid #e5e9ef;background:#fff}
.hyperacl th{color:#5b6675;font-weight:500;white-space:nowrap;vertical-align:top}
.hyperacl thead th{position:sticky;top:0}
.hyperacl .rows table{width:100%}
.hyperacl .rows td{white-space:nowrap}
.hyperacl .facts td{overflow-wrap:anywhere}
.hyperacl .number{text-align:right}
.hyperacl .warning{background:#fff6e8;border-left:3px solid #e8710a;padding:6px 12px}
.hyperacl .ids code{display:inline-block;font-size:12px;color:inherit;background:#eef3f9;border-radius:4px;
padding:0 5px;margin:1px 0;white-space:pre-wrap;overflow-wrap:anywhere}
.hyperacl .ids small{color:#5b6675;font-size:10px;font-weight:400;margin-left:6px;display:inline-block}
.hyperacl .ids [data-ties]::after{content:attr(data-ties);color:#414b59;font-size:10px;font-weight:400;margin-left:5px;
padding-left:5px;border-left:1px solid #b4bdc9;display:inline-block;line-height:1.2}
.hyperacl .ids.nearby code{background:#fff;box-shadow:inset 0 0 0 1px #b4bdc9}
.hyperacl .ids .seed{background:#fde3c8;font-weight:600}
"""


def text(value: Any, longest: int = MAX_TEXT_LENGTH) -> str:
    """Return a value as escaped HTML text, on one line of at most `longest` characters."""
    return html.escape(one_line(value, longest))


def number(value: float | None, column: str = "") -> str:
    """Format a value as FORMATS says for its column; else an integer with commas and a float to four digits."""
    if value is not None and column in FORMATS:
        return format(value, FORMATS[column])
    return "–" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:#.4g}" if value else "0"


def paragraph(sentence: str, kind: str = "note") -> str:
    """Return plain text as a paragraph of the CSS class `kind`."""
    return f'<p class="{kind}">{text(sentence)}</p>'


def figures(named: Mapping[str, str]) -> str:
    """Return a row of large figures, each above its caption, from a mapping of caption to figure."""
    cells = (f"<div><b>{text(value)}</b><span>{text(name)}</span></div>" for name, value in named.items())
    return f'<div class="figures">{"".join(cells)}</div>'


def facts(named: Mapping[str, Any]) -> str:
    """Return a table with a row for each name and its value."""
    rows = (f"<tr><th>{text(name)}</th><td>{text(value)}</td></tr>" for name, value in named.items())
    return f'<table class="facts">{"".join(rows)}</table>'


def table(columns: Sequence[str], numeric: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Return a table of some columns of the rows. Those in `numeric` are formatted as numbers and aligned right."""

    def cell(tag: str, name: str, value: Any) -> str:
        """Return one escaped cell of the column `name`."""
        return f"<{tag}{' class=number' if name in numeric else ''}>{text(value, MAX_CELL_LENGTH)}</{tag}>"

    def line(row: Mapping[str, Any]) -> str:
        """Return the cells of one row."""
        return "".join(cell("td", name, number(row[name], name) if name in numeric else row[name]) for name in columns)

    head, body = "".join(cell("th", name, name) for name in columns), "".join(f"<tr>{line(row)}</tr>" for row in rows)
    return f'<div class="rows"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def warnings(sentences: Sequence[str]) -> str:
    """Return the first warnings as highlighted paragraphs, and a count of the rest."""
    more = len(sentences) - MAX_WARNINGS
    listed = "".join(paragraph(sentence, "warning") for sentence in sentences[:MAX_WARNINGS])
    return listed + (paragraph(f"And {more:,} more warnings.") if more > 0 else "")


def id_and_name(vertex: Any, names: Names | None) -> list[str]:
    """Return a vertex's id and, if it has one, its name, as plain text that is not yet escaped."""
    return [
        one_line(part, MAX_ID_LENGTH) for part in (vertex, names.get(vertex) if names else None) if part is not None
    ]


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
        attributes = " class=seed" * bool(row.get("is_seed")) + f' title="{parts[0]}"' * (len(parts) > 1)
        attributes += f" data-ties={row['ties']:d}" if "ties" in row else ""
        beside = f"<small>{parts[0]}</small>" if len(parts) > 1 and uses[parts[1]] > 1 else ""
        return f"<code{attributes}>{parts[-1]}{beside}</code>"

    return " ".join(map(tag, listed, rows))


def notebook_html(title: str, *pieces: str) -> str:
    """Wrap HTML with a title and the style for a notebook's cell. MathJax is told to leave ids like $x$ alone."""
    classes = "hyperacl tex2jax_ignore mathjax_ignore"
    return f'<style>{STYLE}</style><div class="{classes}"><h3>{text(title)}</h3>{"".join(pieces)}</div>'
