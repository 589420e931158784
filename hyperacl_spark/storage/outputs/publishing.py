"""Turns staged files into a finished output. The plan is stored first, so the next run ends what a kill cuts short.

A plan has the names to `remove`, the new `manifest` and the `work` folder. Where folders cannot be renamed, it also
has the `files` to copy.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .. import manifest
from ..locations import Location
from ..retries import StorageError, pauses

LISTING_PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 30.0, 30.0)
"""A store's listing may lag behind its writes, so it is read again after each of these numbers of seconds."""
COPIES_AT_ONCE = 16
"""So many threads ask the store for copies, as each of them mostly waits."""

Spread = Callable[..., Any]
"""spread(task, count, *arguments) calls task(index, *arguments) for each index, as `Runner.map` does."""


def listed(folder: Location, count: int) -> list[str]:
    """Return the names of a folder's files, once its listing shows the `count` that were written. Drafts do not
    count."""
    for _ in pauses(LISTING_PAUSES):
        names = [child.name for child in folder.children() if not child.name.startswith((".", "_"))]
        if len(names) == count:
            return names
    raise StorageError(
        f"{folder} lists {len(names):,} files where {count:,} were written, also after {sum(LISTING_PAUSES):.0f} s"
    )


def files_of(staged: Location, known: Mapping[str, list[str]]) -> list[str]:
    """Return the staged files. For the folders in `known` those names hold, whatever a listing says now."""
    found = [path for path, is_folder in staged.tree().items() if not is_folder]
    others = [path for path in found if path.rpartition("/")[0] not in known and "/." not in path]
    certain = [f"{folder}/{name}" for folder, names in known.items() for name in names]
    return others + [path for path in certain if path not in known]


def carry_out(plan_path: Location, plan: dict[str, Any], staged: Location, spread: Spread | None = None) -> None:
    """Remove the earlier contents, manifest first; bring in the staged ones; and write the new manifest."""
    folder = plan_path.parent.parent
    if plan["remove"]:
        for name in plan["remove"]:
            (folder / name).remove(strictly=True)
        plan_path.write_json(plan | {"remove": []})
    if "files" not in plan:
        for name in plan["manifest"]["contents"]:
            if (staged / name).exists():
                (staged / name).move(folder / name)
    elif files := plan["files"]:
        parents = {path.rpartition("/")[0] for path in files} - {""}
        for name in sorted(parents.union(plan["manifest"]["contents"])):
            (folder / name).make()
        _copy_all_to_output(files, staged, folder, spread)
    name = manifest.NAMES[plan["manifest"]["hyperacl"]]
    if folder.store.holds_objects:
        (folder / name).write_json(plan["manifest"])
    else:  # a draft that a kill leaves must not lie among the user's files
        (plan_path.parent / name).write_json(plan["manifest"])
        (plan_path.parent / name).move(folder / name)


def _copy_all_to_output(files: list[str], staged: Location, folder: Location, spread: Spread | None) -> None:
    """Have the store copy what it can. The rest passes through the executors, where there are any."""
    with ThreadPoolExecutor(COPIES_AT_ONCE) as threads:
        copied = threads.map(lambda name: (staged / name).copy_in_store(folder / name), files)
        left = [name for name, done in zip(files, copied, strict=True) if not done]
        if left and spread is not None:
            spread(_copy_to_output, len(left), left, staged, folder)
        else:
            list(threads.map(lambda index: _copy_to_output(index, left, staged, folder), range(len(left))))


def _copy_to_output(index: int, files: list[str], staged: Location, folder: Location) -> None:
    """Copy or move one staged file to its place in the output. It is safe to repeat."""
    source = staged / files[index]
    target = folder / files[index]
    if source.store.copies:
        source.copy_by_reading(target)
    elif source.exists() or not target.exists():
        source.move(target)
