"""Writes the report's sections that list the seed sets and the merged clusters, and says what they leave out."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from ...errors import counted
from ...methods.answers import CHANCE, OK
from ...results.names import Names
from ...results.reader import StoredResult
from .. import markup, summaries, verdicts
from . import selection, tables
from .holding import HoldingEdges
from .members import RowContents
from .selection import Row, Selection
from .terms import STOP_REASONS

OPTIONAL_COLUMNS = ("held_out", *summaries.CHANCE_COLUMNS, "merged", "label", "precision", "recall", "f1")
SHOWN_SEEDS = 100
"""An opened row names up to this many stray seeds, and as many unknown ones."""


def seed_set_title(row: Row, result: StoredResult, names: Names | None) -> str:
    """Return a seed set's name as plain text. With `every_vertex`, it has the name of its vertex."""
    return markup.vertex_label(row["seed_set"], names if result.manifest.get("every_vertex") else None)


def seed_sets_section(
    result: StoredResult, chosen: Selection, contents: RowContents, edges: HoldingEdges
) -> Iterator[str]:
    """Yield the section with the table of seed sets, and add what each row opens to to `contents`."""
    columns = _seed_set_columns(chosen.rows)
    shown_merged = {row["merged"] for row in chosen.merged}
    lines = {}
    for row in chosen.rows:
        key = f"s{row['place']}"
        is_number = isinstance(row["seed_set"], int) and not (contents.names and result.manifest.get("every_vertex"))
        lines[key] = row if is_number else row | {"seed_set": seed_set_title(row, result, contents.names)}
        members = chosen.members.get(row["seed_set"])
        above = [
            verdicts.explanation(row, result.manifest["walk"]),
            markup.warnings(summaries.cluster_warnings(row, contents.names, SHOWN_SEEDS)),
            summaries.question(row, contents.names),
        ]
        below = [edges.note(members, row["size"]), *_search_notes(row)]
        listed = members.slice(0, chosen.max_listed) if members else None
        contents.add(key, row["size"], listed, chosen.nearby.get(row["seed_set"]), above, below)

    exported = ["members", "nearby"] if chosen.nearby else ["members"]
    omitted = _omitted(_seed_sets_left_out(result, chosen, columns), result, exported)
    hint = "Search by seed set, verdict or vertex" if "verdict" in columns else "Search by seed set or vertex"
    yield '<h2 id="seed-sets">Seed sets</h2>'
    yield tables.searchable_table(columns, lines, partial(_seed_set_cell, shown_merged), hint, omitted)


def merged_section(
    result: StoredResult, rows: Sequence[Row], contents: RowContents, edges: HoldingEdges
) -> Iterator[str]:
    """Yield the section with these rows of the table `merged`, if any, and add what they open to to `contents`."""
    if not rows:
        return
    about = result.manifest["merged"]
    most = selection.members_per_row([row["size"] for row in rows], selection.MAX_MERGED_MEMBERS)
    numbers = [row["merged"] for row in rows]
    found = selection.rows_by(result, "merged_members", "merged", numbers, max(most, selection.EXPLAINED_MEMBERS))
    columns = ["number", "seed_sets", "size", "mean_conductance"]
    lines = {}
    for row in rows:
        key = f"m{row['merged']}"
        lines[key] = row | {"number": row["merged"]}
        members = found[row["merged"]]
        contents.add(key, row["size"], members.slice(0, most), below=[edges.note(members, row["size"])])

    left_out = []
    if about["clusters"] > len(rows):
        left_out.append(
            f"This table holds {len(rows):,} of {about['clusters']:,} merged clusters: the {selection.FIRST_ROWS} with "
            f"most seed sets and the {selection.LARGEST_MERGED} largest."
        )
    left_out += _members_left_out(rows, most)
    rule = (
        f"Clusters that overlap the same centre by {about['overlap']:g} or more are merged. "
        "The members are the vertices that they agree on."
    )
    if result.manifest["verdicts"].get(CHANCE):
        rule += " Answers with the verdict chance are left out."
    yield '<h2 id="merged">Merged clusters</h2>'
    yield markup.paragraph(rule)
    omitted = _omitted(left_out, result, ["merged_members"])
    yield tables.searchable_table(columns, lines, tables.cell, "Search by number or member", omitted)


def _seed_set_columns(rows: Sequence[Row]) -> list[str]:
    """Return the columns of the table of seed sets that say something of these rows."""
    columns = ["seed_set"]
    if any(row.get("verdict") for row in rows):
        columns.append("verdict")
    if any(row["status"] != OK for row in rows):
        columns.append("status")
    columns += ["size", "conductance"]
    return columns + [name for name in OPTIONAL_COLUMNS if any(row.get(name) is not None for row in rows)]


def _seed_set_cell(shown_merged: Collection[int], row: Row, column: str) -> str:
    """Return one cell of a seed set's row."""
    value = row.get(column)
    if column == "verdict" and value is not None:
        return f"<td>{verdicts.badge(verdicts.kind_of(row))}</td>"
    if column == "merged" and value is not None:
        shown = f'<a href="#m{value}">{value}</a>' if value in shown_merged else f"{value} <small>not shown</small>"
        return f"<td class='number merged'>{shown}</td>"
    return tables.cell(row, column)


def _search_notes(row: Row) -> list[str]:
    """Return paragraphs with a cluster's further figures, and on how far its search looked."""
    if not row["size"]:
        return []
    figures = ", ".join(f"{name} {row[name]:.3g}" for name in ("cut", "volume", "alpha") if row[name] is not None)
    notes = [markup.paragraph(f"{figures.capitalize()}.")]
    if row["stop_reason"] in STOP_REASONS:
        notes.append(markup.paragraph(STOP_REASONS[row["stop_reason"]]))
    return notes


def _seed_sets_left_out(result: StoredResult, chosen: Selection, columns: Collection[str]) -> list[str]:
    """Return a sentence each on the seed sets, members and outsiders that the table of seed sets lacks."""
    sentences = []
    total = result.manifest["seed_sets"]
    if total > len(chosen.rows):
        kinds = [f"the first {selection.FIRST_ROWS}"]
        if not_ok := total - result.manifest["statuses"].get(OK, 0):
            kinds.append(f"{sum(row['status'] != OK for row in chosen.rows):,} of the {not_ok:,} that are not ok")
        kinds.append(f"and {selection.ROWS_PER_CRITERION} at each extreme of size and conductance")
        if "verdict" in columns:
            kinds.append("of each doubtful verdict")
        if "f1" in columns:
            kinds.append("of the lowest F1")
        sentences.append(f"This table holds {len(chosen.rows):,} of {total:,} seed sets: {', '.join(kinds)}.")
    if (result.manifest["options"].get("nearby") or 0) > summaries.SHOWN_NEARBY:
        sentences.append(
            f"Only the first {summaries.SHOWN_NEARBY} nearest outsiders of a cluster are listed and searched."
        )
    return sentences + _members_left_out(chosen.rows, chosen.max_listed)


def _members_left_out(rows: Sequence[Row], most: int) -> list[str]:
    """Return a sentence on the clusters with more than `most` members, or nothing if there are none."""
    count = sum(row["size"] > most for row in rows)
    if not count:
        return []
    return [f"Of {counted(count, 'cluster')}, only the first {most:,} members are listed and searched."]


def _omitted(sentences: Sequence[str], result: StoredResult, exported: Sequence[str]) -> str:
    """Return a box with the sentences, if any, and the commands that write the `exported` tables whole."""
    if not sentences:
        return ""
    commands = (
        f"hyperacl export --results {shlex.quote(result.folder.text)} --table {table} --output {table}.csv"
        for table in exported
    )
    advice = markup.paragraph(" ".join([*sentences, "To look in the rest, export it and search the file:"]))
    listed = "".join(f'<p class="command">{markup.prose(command)}</p>' for command in commands)
    return f'<div class="omitted">{advice}{listed}</div>'
