"""Runs the command `assign`, and says what it found."""

from typing import Any

import hyperacl_spark as hacl

from ..errors import counted
from . import closing

SHOWN_CLASSES = 5
"""So many of the largest classes are printed, which keeps the summary on one screen."""


def assign(walk: str, labels: str, output: str, **options: Any) -> None:
    """Give every vertex a class, from some labelled vertices of each."""
    from ..results.names import told_apart

    result = hacl.Walk.open(walk).assign(labels, output, **options)
    about = result.summary
    print(f"Assigned: {repr(result).removeprefix('Result(').removesuffix(')')}")
    classes = result._reader().head("classes", about["classes"])
    for row in sorted(classes, key=lambda row: -row["size"])[:SHOWN_CLASSES]:
        size = counted(row["size"], "vertex", "vertices")
        print(f"  Class {told_apart(row['label'])}: {size}, from {row['seeds']:,} labelled.")
    if len(classes) > SHOWN_CLASSES:
        print(f"  The table classes has {len(classes) - SHOWN_CLASSES:,} more.")
    closing.say_runner(about)
    warnings = counted(len(result.warnings), "warning")
    print(f"Output:   {result.path} ({about['plan']} plan, {about['seconds']:.1f} s, {warnings})")
    closing.say_commands("Next", [["export", "--results", output, "--output", f"{output.rstrip('/')}/assigned.csv"]])
