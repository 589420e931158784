"""Labels every vertex and edge with its component: connected, or strongly connected if the walk is directed."""

from typing import Any

from ..options import Options
from ..progress import Step
from .build import Build
from .runner import Runner
from .strong import strong_labels
from .weak import weak_labels


def write_labels(spark: Any, runner: Runner, build: Build, options: Options, progress: Step) -> str:
    """Fill the store `labels`. Returns who found them."""
    labels = (strong_labels if build.kind.directed else weak_labels)(runner, build, progress)
    store = build.store("labels")
    store.folder.make()
    for index in range(build.blocks):
        (labels.folder / index).move(store.path("labels", index))
    return "native"
