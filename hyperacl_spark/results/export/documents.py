"""Writes JSON documents one item at a time, so that memory does not grow with the result."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...errors import HyperACLError
from ...storage.locations import Location
from .files import text_file
from .sheets import Sheet, rows

_to_json = json.JSONEncoder(ensure_ascii=False).encode


def write_document(target: Location, head: Mapping[str, Any], lists: Mapping[str, Iterable[Any]]) -> None:
    """Write one JSON object: the keys of `head`, which must not be empty, and then lists with an item on each line."""
    with text_file(target) as file:
        file.write(_to_json(head).removesuffix("}"))  # the object stays open for the lists
        for name, items in lists.items():
            file.write(f",\n{_to_json(name)}: [")
            file.writelines(f"{',' if i else ''}\n{_to_json(item)}" for i, item in enumerate(items))
            file.write("\n]")
        file.write("}\n")


def clusters_with_members(clusters: Sheet, members: Sheet) -> Iterator[dict[str, Any]]:
    """Yield each row of `clusters` with the list of its members. Both tables must be in the same order."""
    listed = rows(members)
    for cluster in rows(clusters):
        own = list(itertools.islice(listed, cluster["size"]))
        if [member.pop("seed_set", None) for member in own] != [cluster.get("seed_set")] * cluster["size"]:
            raise HyperACLError("The result's tables clusters and members do not agree. Make the result again.")
        yield cluster | {"members": own}
