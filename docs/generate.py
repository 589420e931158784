"""Writes what follows from hyperacl_spark/options.py: the typed keywords, and the tables of docs/options.md."""

import re
import textwrap
from pathlib import Path

from hyperacl_spark import options
from hyperacl_spark.options import DECLARED, flag, names_in

ROOT = Path(__file__).parents[1]
CALLS = {
    "PageRankOptions": ("`Walk.pagerank`", ("epsilon", "exact")),
    "SweepOptions": ("`Walk.sweep`", ("sweep",)),
    "SearchOptions": ("`Walk.transform`", options.QUERY),
    "QueryOptions": ("`Walk.cluster`", options.ONE_QUERY),
    "_SessionOptions": ("every call that runs on Spark", ("master",)),
    "_OutputOptions": ("every call that writes a folder", ("spark",)),
    "_TextOptions": ("every call that reads a table", ("text", "master")),
    "_PlanOptions": ("every call that runs in stages", ("text", "plan", "spark")),
    "PrepareOptions": ("`prepare`", options.PREPARE),
    "BatchOptions": ("`Walk.cluster_all`", options.CLUSTER),
    "RunOptions": ("`cluster`", options.RUN),
    "_RandomOptions": ("every call that draws seeds", ("seed_sets", "random_state")),
    "GenerateOptions": ("`generate`", options.GENERATE),
    "ReportOptions": ("`Result.report`", options.REPORT_LABELS),
    "EvaluateOptions": ("`evaluate`", options.EVALUATE),
    "DrawOptions": ("`draw_seeds`", options.DRAW),
    "AssignOptions": ("`Walk.assign`", options.ASSIGN),
}
TYPES = {dict: "str | Mapping[str, str | Sequence[str]]", tuple: "str | Iterable[str | int]", object: "Any"}
HEAD = '''"""The keyword options of each public call, for editors and type checkers.

`make docs` writes this file from options.py. Do not edit it.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict
'''


def python_type(name: str) -> str:
    """Return the annotation of the values that an option takes in Python."""
    about = DECLARED[name]
    listed = ", ".join(f'"{choice}"' for choice in about.choices)
    kinds = [f"Literal[{listed}]" if 0 < len(listed) < 80 else TYPES.get(about.kind, about.kind.__name__)]
    kinds += [f'Literal["{word}"]' for option, word in options.WORDS if option == name]
    kinds += ["os.PathLike[str]"] if name == "work_dir" else []
    may_be_none = (about.default is None or name == "patience") and about.kind is not object
    return " | ".join(kinds + ["None"] * may_be_none)


def field(name: str) -> str:
    """Return an option's lines in a TypedDict. Editors show the text below a field."""
    text = textwrap.fill(f'"""{DECLARED[name].text}"""', 120, initial_indent="    ", subsequent_indent="    ")
    return f"    {name}: {python_type(name)}\n{text}\n"


def keywords() -> str:
    """Return the text of api/keywords.py. Each class extends the largest earlier ones that it covers."""
    text, made = HEAD, {}
    for title, (call, groups) in CALLS.items():
        names = set(names_in(groups))
        covered = [base for base in made if made[base] <= names]
        bases = [base for base in covered if not any(made[base] < made[other] for other in covered)]
        text += f"\n\nclass {title}({', '.join(bases) or 'TypedDict'}, total=False):\n"
        text += f'    """The options of {call}."""\n'
        own = [name for name in names_in(groups) if not any(name in made[base] for base in bases)]
        text += "\n" * bool(own) + "".join(map(field, own))
        made[title] = names
    return text


def manual() -> str:
    """Return the text of docs/options.md, in which a comment names the groups of the table below it."""

    def table(match: re.Match[str]) -> str:
        rows = [match[1], "| option | default | meaning |", "|---|---|---|"]
        for name in names_in(match[2].split()):
            about = DECLARED[name]
            default = {"True": "on", "False": "off"}.get(about.shown_default, about.shown_default)
            choices = " One of " + ", ".join(f"`{choice}`" for choice in about.choices) + "." if about.choices else ""
            rows.append(f"| `{flag(name)}` | {default} | {about.text}{choices} |")
        return "\n".join(rows) + "\n"

    page = (ROOT / "docs/options.md").read_text(encoding="utf-8")
    return re.sub(r"(<!-- groups: (.*) -->\n)\n?(?:\|.*\n)*", table, page)


FILES = {ROOT / "hyperacl_spark/api/keywords.py": keywords, ROOT / "docs/options.md": manual}

if __name__ == "__main__":
    for path, make in FILES.items():
        path.write_text(make(), encoding="utf-8")
