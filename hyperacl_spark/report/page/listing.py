"""Writes the report's tables to sort and search. Their rows are HTML; the members that a row opens to are JSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...errors import counted
from ...methods.answers import CHANCE, OK
from ...results.names import Names
from ...results.reader import StoredResult
from .. import markup
from ..summaries import CHANCE_COLUMNS, NEARBY_CAPTION, SHOWN_NEARBY, cluster_warnings
from . import selection
from .selection import Row, Selection
from .terms import STOP_REASONS, term

MAX_MERGED_ROWS = 200
HEADINGS = {"f1": "F1", "merged": "merged into"}
TEXT_COLUMNS = ("seed_set", "status", "verdict", "label")
OPTIONAL_COLUMNS = ("held_out", *CHANCE_COLUMNS, "merged", "label", "precision", "recall", "f1")


class MemberLists:
    """Collects the members of all table rows for the page's script. A vertex's id and name are stored once."""

    def __init__(self, names: Names | None) -> None:
        self.names = names
        self._numbers: dict[Any, int] = {}
        self._rows: dict[str, dict[str, Any]] = {}

    def add(self, key: str, listed: pa.Table | None, size: int, notes: list[str], nearby: pa.Table | None) -> None:
        """Record the listed members, full size, notes and nearest outsiders of the table row whose HTML id is `key`."""
        self._rows[key] = self._encode(listed) | {"size": size, "notes": notes}
        if nearby:
            self._rows[key]["nearby"] = self._encode(nearby)

    def _encode(self, rows: pa.Table | None) -> dict[str, Any]:
        """Return rows of vertices as lists: their numbers in the page, the indices of the seeds, and any ties."""
        columns = rows.to_pydict() if rows else {}
        numbers = [self._numbers.setdefault(vertex, len(self._numbers)) for vertex in columns.get("vertex", ())]
        seeds = [i for i, seed in enumerate(columns.get("is_seed", ())) if seed]
        return {"members": numbers, "seeds": seeds} | ({"ties": columns["ties"]} if "ties" in columns else {})

    def as_html(self) -> str:
        """Return all that was added as a JSON script element, with `<` escaped so that no id can end it."""
        vertices = [markup.id_and_name(vertex, self.names) for vertex in self._numbers]
        data = {"vertices": vertices, "rows": self._rows, "nearbyCaption": NEARBY_CAPTION}
        inert = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
        return f'<script type="application/json" id="members">{inert}</script>'


def seed_set_title(row: Row, result: StoredResult, names: Names | None) -> str:
    """Return a seed set's name as plain text. With `every_vertex`, it has the name of its vertex."""
    return markup.vertex_label(row["seed_set"], names if result.manifest.get("every_vertex") else None)


def verdict_badge(verdict: str) -> str:
    """Return a verdict as a coloured label."""
    return f'<span class="verdict {markup.text(verdict)}">{markup.text(verdict)}</span>'


def seed_sets_section(result: StoredResult, chosen: Selection, members: MemberLists) -> Iterator[str]:
    """Yield the section with the table of seed sets, and add each row's members to `members`."""
    rows, total, names = chosen.rows, result.manifest["seed_sets"], members.names
    for row in rows:
        held = chosen.members.get(row["seed_set"])
        figures = ", ".join(f"{name} {row[name]:.3g}" for name in ("cut", "volume", "alpha") if row[name] is not None)
        notes = cluster_warnings(row, names)
        notes += [f"{figures.capitalize()}.", STOP_REASONS.get(row["stop_reason"], "")] if row["size"] else []
        listed = held.slice(0, chosen.max_listed) if held else None
        members.add(f"s{row['place']}", listed, row["size"], notes, chosen.nearby.get(row["seed_set"]))

    columns = ["seed_set", *(["verdict"] if any(row.get("verdict") for row in rows) else [])]
    columns += ["status"] if any(row["status"] != OK for row in rows) else []
    columns += ["size", "conductance"]
    columns += [name for name in OPTIONAL_COLUMNS if any(row.get(name) is not None for row in rows)]
    titled = {
        f"s{row['place']}": row
        if isinstance(row["seed_set"], int) and not names
        else row | {"seed_set": seed_set_title(row, result, names)}
        for row in rows
    }
    left_out = []
    if total > len(rows):
        troubled = total - result.manifest["statuses"].get(OK, 0)
        not_ok = (
            f"{sum(row['status'] != OK for row in rows):,} of the {troubled:,} that are not ok, " if troubled else ""
        )
        left_out.append(
            f"This table holds {len(rows):,} of {total:,} seed sets: the first {selection.FIRST_ROWS}, {not_ok}and "
            f"{selection.ROWS_PER_CRITERION} at each extreme of size and conductance"
            f"{', of each doubtful verdict' * ('verdict' in columns)}{', of the lowest F1' * ('f1' in columns)}."
        )
    if (result.manifest["options"].get("nearby") or 0) > SHOWN_NEARBY:
        left_out.append(f"Only the first {SHOWN_NEARBY} nearest outsiders of a cluster are listed.")
    yield '<h2 id="seed-sets">Seed sets</h2>'
    yield _sortable_table(columns, titled, left_out + _truncation_note(rows, chosen.max_listed), "seed set")


def merged_section(result: StoredResult, members: MemberLists) -> Iterator[str]:
    """Yield the section with the table of merged clusters, if there are any, and add their members to `members`."""
    about = result.manifest.get("merged")
    if not about or not about["clusters"]:
        return
    rows = selection.most_found_merged(result, MAX_MERGED_ROWS)
    most = selection.members_per_row([row["size"] for row in rows])
    found = selection.rows_by(result, "merged_members", "merged", [row["merged"] for row in rows], most)
    for row in rows:
        members.add(f"m{row['merged']}", found[row["merged"]], row["size"], [], None)
    left_out = [f"Of {about['clusters']:,}, this table holds the {len(rows):,} with most seed sets."] * (
        about["clusters"] > len(rows)
    )
    yield '<h2 id="merged">Merged clusters</h2>'
    yield markup.paragraph(
        f"Clusters that overlap the same centre by {about['overlap']:g} or more are merged. "
        "The members are the vertices that they agree on."
        + " Answers with the verdict chance are left out."
        * bool(result.manifest["verdicts"].get(CHANCE))
    )
    yield _sortable_table(
        ["number", "seed_sets", "size", "mean_conductance"],
        {f"m{row['merged']}": row | {"number": row["merged"]} for row in rows},
        left_out + _truncation_note(rows, most),
        "merged cluster",
    )


def _truncation_note(rows: Sequence[Row], most: int) -> list[str]:
    """Return a sentence on the clusters with more than `most` members, or nothing if there are none."""
    count = sum(row["size"] > most for row in rows)
    return [f"Of {counted(count, 'cluster')}, only the first {most:,} members are listed and searched."] * (count > 0)


def _sortable_table(columns: Sequence[str], rows: Mapping[str, Row], left_out: list[str], noun: str) -> str:
    """Return a table with a search box. `rows` is keyed by HTML id, and `left_out` says what the table omits."""

    def heading(name: str) -> str:
        """Return a column's heading as a button that sorts."""
        style = "" if name in TEXT_COLUMNS or name == columns[0] else " class=number"
        return f"<th{style}><button>{term(HEADINGS.get(name, name.replace('_', ' ')))}</button></th>"

    def line(key: str, row: Row) -> str:
        """Return one table row, with an empty last cell that the script fills with members."""
        first, *rest = (row.get(name) for name in columns)
        cells = "".join(_cell(name, value) for name, value in zip(columns[1:], rest, strict=True))
        return f"<tr id={key}><td>{markup.text(first)}</td>{cells}<td></td></tr>"

    hint = f"Search by {noun}{', verdict' * ('verdict' in columns)} or member"
    note = markup.paragraph(" ".join([*left_out, "hyperacl export writes all."]), "omitted") if left_out else ""
    return (
        f'<div class="listing">{note}<div class="search"><input type="search" placeholder="{hint}" aria-label="{hint}">'
        '<span role="status"></span></div><div class="rows"><table>'
        f"<thead><tr>{''.join(map(heading, columns))}<th>leading members</th></tr></thead>"
        f"<tbody>{''.join(line(key, row) for key, row in rows.items())}</tbody></table></div></div>"
    )


def _cell(name: str, value: Any) -> str:
    """Return a value of the column `name` as a table cell."""
    if name not in TEXT_COLUMNS:
        return f"<td class=number>{markup.number(value, name)}</td>"
    if value is None:
        return "<td>–</td>"
    return f"<td>{verdict_badge(value) if name == 'verdict' else markup.text(value, markup.MAX_ID_LENGTH)}</td>"
