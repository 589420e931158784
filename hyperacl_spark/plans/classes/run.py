"""Runs one assignment, from the labels to the published result."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import counted
from ...evaluation.labels import checked_labels
from ...options import Options
from ...progress import log, step, warn
from ...readers import checks, collect
from ...spark.runner import Runner
from ...storage.outputs import Output
from ...storage.parquet_parts import write_table
from ...walk.stored import StoredWalk
from ..choice import choose_plan
from ..run import SAID_OF_WALK
from .labelled import Labelled, look_up
from .lanes import Lanes
from .scoring import Scoring, score_partitioned, score_replicated
from .winners import AssignedWriter, BlockTally


def assign_into(runner: Runner, walk: StoredWalk, source: Any, output: Output, options: Options) -> None:
    """Read the labels from `source`, give each vertex a class, and publish the result in `output`."""
    began = time.monotonic()
    with step("Reading the labels"):
        rows, notes = checked_labels(runner, source, options)
        given = collect(runner, rows)
        labelled, labels, warnings = look_up(runner, walk, given, output.attempt)
    notes += warn(warnings)
    lanes = Lanes.of(labelled, walk, output.attempt / "labelled", options)
    used = lanes.describe() | options.of("classes")
    output.bind({"walk": walk.manifest["checksum"], "labels": checks.digest_of(given), "options": used})
    with_alpha = replace(options, alpha=used["alpha"])  # the plan then counts the joined copy that passes need
    plan, reason = output.once("plan", lambda: choose_plan(walk, with_alpha, runner))
    log.info("Plan: %s, %s", plan, reason)

    scoring = Scoring(walk, lanes, (output.work / "scores").make(), options.worker_memory)
    with step(f"Scoring {counted(labelled.classes, 'class', 'classes')}") as progress:
        score = score_replicated if plan == "replicated" else score_partitioned
        files = score(runner, scoring, output, progress)
    with step("Comparing the classes at each vertex"):
        folder = output.staged / "assigned"
        folder.remove(strictly=True)  # an earlier attempt may have cut its parts otherwise
        writer = AssignedWriter(scoring, files, labels, options.features, folder.make())
        tallies = runner.map(writer.write_block, walk.layout.blocks)

    sizes = np.sum([tally.sizes for tally in tallies], axis=0)
    write_table((output.staged / "classes").make(), 0, _classes_table(labels, labelled, sizes))
    assigned = int(sizes.sum())
    content = {
        "classes": labelled.classes,
        "seeds": len(np.unique(labelled.vertex)),
        "assigned": assigned,
        "unassigned": walk.layout.vertices - assigned,
        "mean_share": sum(tally.shares for tally in tallies) / assigned,
        **runner.describe(),
        "plan": plan,
        "plan_reason": reason,
        "options": used,
        "tables": output.expect({"assigned": sum(tally.files for tally in tallies), "classes": 1}),
        "seconds": round(time.monotonic() - began, 2),
        "walk": {"path": walk.folder.text} | {name: walk.manifest[name] for name in SAID_OF_WALK},
        "warnings": walk.manifest["warnings"] + notes + warn(_on_unreached(tallies, walk, used["exact"])),
    }
    output.publish("result", content)


def _classes_table(labels: pa.Array, labelled: Labelled, sizes: np.ndarray) -> pa.Table:
    """Return a row for each class: its label, its place among the features, its labelled vertices and its size."""
    return pa.table({"label": labels, "feature": np.arange(len(labels)), "seeds": labelled.sizes, "size": sizes})


def _on_unreached(tallies: list[BlockTally], walk: StoredWalk, is_exact: bool) -> list[str]:
    """Return a warning for each cause of vertices that got no class."""
    with_labels = np.concatenate([tally.labelled_components for tally in tallies])
    components = np.concatenate([tally.unreached_components for tally in tallies])
    counts = np.concatenate([tally.unreached_counts for tally in tallies])
    too_far = int(counts[np.isin(components, with_labels)].sum())
    cut_off = int(counts.sum()) - too_far
    warnings = []
    if cut_off:
        advice = "Label a vertex in each."
        if walk.manifest["dropped"]:
            advice = "Label a vertex in each, or prepare with --undirected or --teleport 0.01, which keep all arcs."
        count = counted(cut_off, "vertex", "vertices")
        warnings.append(f"No class reaches {count} in components without a labelled vertex. {advice}")
    if too_far:
        advice = "A smaller --alpha goes further." if is_exact else "Give --exact, which goes further."
        count = counted(too_far, "vertex", "vertices")
        warnings.append(f"No class reaches {count} far from all labelled ones. {advice}")
    return warnings
