"""Looks up labelled vertices. The driver holds the labels, and each block searches its own ids."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import EXAMPLES, HyperACLError, counted, for_example
from ...results.names import Names, did_you_mean
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from ...walk.ids import Ids
from ...walk.stored import StoredWalk
from ..near_matches import near_matches

UNKNOWN = -1
"""Stands for the vertex of an id that the walk lacks."""


class Labelled(NamedTuple):
    """The labelled vertices that the walk has. Classes are numbered in the order of their labels."""

    vertex: np.ndarray
    """Sorted by class, then by vertex. A vertex with several labels stands once for each."""
    cuts: np.ndarray
    """Class i has vertex[cuts[i] : cuts[i+1]]."""

    @property
    def classes(self) -> int:
        """The number of classes."""
        return len(self.cuts) - 1

    @property
    def sizes(self) -> np.ndarray:
        """The number of labelled vertices of each class."""
        return np.diff(self.cuts)

    def class_at(self, places: np.ndarray) -> np.ndarray:
        """Return the class at some places of `vertex`."""
        return np.searchsorted(self.cuts, places, side="right") - 1


def look_up(runner: Runner, walk: StoredWalk, given: pa.Table, work: Location) -> tuple[Labelled, pa.Array, list[str]]:
    """From rows of `vertex` and `label`, return the labelled vertices, the classes' labels, and warnings."""
    ids = given["vertex"].unique().sort()
    values = ids.to_pylist()
    vertex_of_id = _vertices_of(runner, walk, values, work)
    unknown = [values[place] for place in np.flatnonzero(vertex_of_id == UNKNOWN)]
    if len(unknown) == len(values):
        raise HyperACLError(
            f"The walk has none of the labelled vertices, {_examples(runner, walk, unknown)} "
            "Check that they are spelt as the input's vertices are; 'hyperacl inspect' shows those."
        )
    vertex = vertex_of_id[pc.index_in(given["vertex"], ids).to_numpy()]
    is_known = vertex != UNKNOWN
    label = given["label"].filter(pa.array(is_known))
    labels = label.unique().sort()
    pairs = np.unique(np.column_stack([pc.index_in(label, labels).to_numpy(), vertex[is_known]]), axis=0)
    labelled = Labelled(np.ascontiguousarray(pairs[:, 1]), starts(np.bincount(pairs[:, 0])))

    warnings = []
    if unknown:
        count = counted(len(unknown), "labelled vertex", "labelled vertices")
        warnings.append(f"Left out {count} that the walk does not have, {_examples(runner, walk, unknown)}")
    if lost := sorted(set(given["label"].unique().to_pylist()).difference(labels.to_pylist())):
        count = counted(len(lost), "class", "classes")
        warnings.append(f"Left out {count} with no labelled vertex in the walk, {for_example(map(repr, lost))}.")
    if len(labels) == 1:
        warnings.append(
            f"There is only the class {labels[0].as_py()!r}, so it gets every vertex that it reaches. To find where "
            "one class ends, give its vertices as the seeds of a cluster."
        )
    return labelled, labels, warnings


def _examples(runner: Runner, walk: StoredWalk, unknown: list[Any]) -> str:
    """End a sentence with the first unknown ids, and suggest what they may have meant."""
    near = near_matches(runner, walk, unknown[:EXAMPLES])
    return f"{for_example(map(repr, unknown))}.{did_you_mean(near, Names({}))}"


def _vertices_of(runner: Runner, walk: StoredWalk, ids: list[Any], work: Location) -> np.ndarray:
    """Return the vertex of each id, or `UNKNOWN`. As for seeds, a text may differ in Unicode form or kind of space."""
    layout = walk.layout
    is_text = layout.id_type == "string"
    homes = [layout.block_of(value) for value in ids]
    block = np.array([index for index, _ in homes])
    asked = np.argsort(block, kind="stable")[np.count_nonzero(block < 0) :]
    wanted = pa.array([homes[place][1] for place in asked], pa.large_string() if is_text else pa.int64())
    cuts = starts(np.bincount(block[asked], minlength=layout.blocks))
    write_arrays(work / "ids", {"id": wanted, "cuts": cuts}, "")
    vertices = np.full(len(ids), UNKNOWN)
    vertices[asked] = np.concatenate(runner.map(_find_in_block, layout.blocks, walk, work / "ids"))

    if is_text and (unknown := {place: homes[place][1] for place in np.flatnonzero(vertices == UNKNOWN).tolist()}):
        matches = [pair for pairs in runner.map(_equivalents_in_block, layout.blocks, walk, unknown) for pair in pairs]
        counts = Counter(place for place, _ in matches)
        for place, vertex in matches:
            if counts[place] == 1:
                vertices[place] = vertex
    return vertices


def _find_in_block(index: int, walk: StoredWalk, file: Location) -> np.ndarray:
    """Return the vertex of each id that a file has for this block, or `UNKNOWN`."""
    asked = read_arrays(file, "")
    first, end = asked["cuts"][index : index + 2]
    places = np.array(Ids(walk.block(index).ids).find(asked["id"][first:end].tolist()), np.int64)
    return np.where(places < 0, UNKNOWN, places + walk.layout.vertex_cuts[index])


def _equivalents_in_block(index: int, walk: StoredWalk, texts: dict[int, str]) -> list[tuple[int, int]]:
    """Pair the key of each text with each vertex of this block whose id is equivalent to it."""
    ids = Ids(walk.block(index).ids)
    first = walk.layout.vertex_cuts[index]
    return [(key, first + place) for key, text in texts.items() for place in ids.equivalents(text)]
