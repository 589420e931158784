"""Reads the Hypergraph Interchange Format, and checks it against the rules of its schema 0.1.0."""

import contextlib
from numbers import Real
from typing import Any

from ...errors import HyperACLError, counted
from ..python import arrow
from ..records import HYPERGRAPH, Records
from ..tables.request import TableRequest, is_weight_like, spelt_in

KEYS = ("network-type", "metadata", "incidences", "nodes", "edges")
FIELDS = {
    "incidences": ("edge", "node", "weight", "direction", "attrs"),
    "nodes": ("node", "weight", "attrs"),
    "edges": ("edge", "weight", "attrs"),
}
LARGEST_WEIGHT = 10**308
"""A larger integer is beyond a double."""

# A rule is a test of a value, and the words for what passes it.
ID = (lambda x: type(x) in (str, int) or (type(x) is float and x.is_integer()), "text or an integer")
OBJECT = (lambda x: isinstance(x, dict), "an object")
LIST = (lambda x: isinstance(x, list), "a list")
RULES = {
    "network-type": (lambda x: x in ("undirected", "directed", "asc"), "undirected, directed or asc"),
    "direction": (lambda x: x in ("head", "tail"), "head or tail"),
    "weight": (lambda x: type(x) is float or (type(x) is int and abs(x) < LARGEST_WEIGHT), "a number"),
    **{"edge": ID, "node": ID, "metadata": OBJECT, "attrs": OBJECT},
    **dict.fromkeys(FIELDS, LIST),
}


def check(document: Any, source: str) -> None:
    """Refuse a document that breaks a rule of the HIF schema."""
    _check_object(document, KEYS, ("incidences",), "the document", source)
    for section, fields in FIELDS.items():
        required = tuple(name for name in fields if name in ("edge", "node"))
        for index, item in enumerate(document.get(section, [])):
            _check_object(item, fields, required, f"{section}[{index}]", source)


def read(document: Any, wanted: TableRequest, source: str) -> Records:
    """Read a checked document. An incidence's weight times its node's is the vertex weight; absent ones are 1."""
    wanted.refuse_mapping(source, but=("edge_weight", "vertex_weight"))
    if not document["incidences"]:
        raise HyperACLError(f"{source} has no incidences, so there is nothing to cluster.")

    notes = _notes_on_unused(document, source)
    document = _with_attrs(document, wanted, source, notes)
    incidences = _directed(document, source, wanted.undirected, notes)
    columns = {"edge": _ids(incidences, "edge", source), "vertex": _ids(incidences, "node", source)}
    if of_edge := _weights(document, "edge", source):
        columns["edge_weight"] = [of_edge.get(item["edge"], 1.0) for item in incidences]
    of_node = _weights(document, "node", source)
    if of_node or any("weight" in item for item in incidences):
        factors = ((float(item.get("weight", 1)), of_node.get(item["node"], 1.0)) for item in incidences)
        # Two negative weights stay negative, so that they are refused or dropped.
        columns["vertex_weight"] = [-a * b if a < 0 and b < 0 else a * b for a, b in factors]
    if of_node and "vertex_weight" not in wanted.unused:
        notes.append(f"The node weights of {source} weigh each vertex within all its hyperedges.")
    if "direction" in incidences[0]:
        columns["direction"] = [item["direction"] for item in incidences]
    result = arrow.read(columns.items(), wanted.standard(HYPERGRAPH), source)
    result.notes += notes
    return result


def _check_object(item: Any, allowed: tuple[str, ...], required: tuple[str, ...], where: str, source: str) -> None:
    """Refuse an object that lacks a required field, has an unknown one, or holds a value of the wrong type."""

    def invalid(cause: str) -> HyperACLError:
        return HyperACLError(f"{source} is not valid HIF: {where} {cause}.")

    if not isinstance(item, dict):
        raise invalid("must be an object")
    for key in required:
        if key not in item:
            raise invalid(f"lacks the field {key!r}")
    for key, value in item.items():
        if key not in allowed:
            raise invalid(f"has the unknown field {key!r}; allowed are {', '.join(allowed)}")
        is_valid, expected = RULES[key]
        if not is_valid(value):
            raise invalid(f"has the {key} {value!r:.60}, which must be {expected}")


def _with_attrs(document: dict[str, Any], wanted: TableRequest, source: str, notes: list[str]) -> dict[str, Any]:
    """Return the document with the weights in `attrs`: those that the user names, or else `weight`."""
    changed = dict(document)
    unmet = dict(wanted.given)
    for section in FIELDS:
        part = "edge_weight" if section == "edges" else "vertex_weight"
        items = document.get(section, [])
        if part in wanted.unused:
            continue
        keys = list(dict.fromkeys(key for item in items for key in item.get("attrs", ()) if isinstance(key, str)))
        key = None
        if part in wanted.given or not any("weight" in item for item in items):
            key = spelt_in(keys, wanted.given.get(part, "weight").removeprefix("attrs."))
        weights = [_as_number(item.get("attrs", {}).get(key)) for item in items] if key else []
        if odd := [weight for weight in weights if weight is not None and not _is_weight(weight)]:
            if part in wanted.given:
                raise HyperACLError(
                    f"The attribute {key!r} of the {section} of {source} holds {odd[0]!r:.60}, no number."
                )
            key = None
        if key:
            unmet.pop(part, None)
            changed[section] = [
                item if weight is None else {**item, "weight": weight}
                for item, weight in zip(items, weights, strict=True)
            ]
            notes.append(
                f"The attribute {key!r} of the {section} of {source} is read as {part}, with 1 where it is absent. "
                f"To leave it out, give {wanted.flag_with(**{part: 'none'})}."
            )
        for other in [name for name in keys if name != key and is_weight_like(name)]:
            notes.append(
                f"{other!r} within attrs of the {section} of {source} is not used as a weight. "
                f"To use it, give {wanted.flag_with(**{part: other})}."
            )
    for part, name in unmet.items():
        raise HyperACLError(f"{source} has no attribute {name!r}, which --columns names for {part}.")
    return changed


def _is_weight(value: Any) -> bool:
    """Return whether a value is a number that a double holds."""
    return isinstance(value, Real) and abs(value) < LARGEST_WEIGHT  # type: ignore[operator]


def _as_number(value: Any) -> Any:
    """Return a number that is written as text as a float, and any other value as it is."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _ids(incidences: list[dict[str, Any]], key: str, source: str) -> list[Any]:
    """Return each incidence's edge or node. Ids that differ only in type, as 1 and "1" do, are refused."""
    ids = [int(item[key]) if isinstance(item[key], float) else item[key] for item in incidences]
    distinct = set(ids)
    for one in distinct:
        if not isinstance(one, str) and str(one) in distinct:
            raise HyperACLError(
                f'{source} has both the {key} {one} and the {key} "{one}". Spell them alike, or rename one.'
            )
    return ids


def _weights(document: dict[str, Any], key: str, source: str) -> dict[Any, float]:
    """Return the weights that the section of edges or of nodes gives, by id."""
    weights: dict[Any, float] = {}
    for item in document.get(f"{key}s", []):
        if "weight" in item:
            if item[key] in weights and weights[item[key]] != float(item["weight"]):
                raise HyperACLError(f"{source} gives the {key} {item[key]!r} two different weights. Keep one.")
            weights[item[key]] = float(item["weight"])
    return weights


def _directed(document: dict[str, Any], source: str, undirected: bool, notes: list[str]) -> list[dict[str, Any]]:
    """Return the incidences so that either all have a direction or none has."""
    incidences = document["incidences"]
    network = document.get("network-type")
    lacking = [item for item in incidences if "direction" not in item]
    if len(lacking) == len(incidences):
        if network == "directed":
            notes.append(f"{source} is called directed but gives no direction, so it is read as undirected.")
    elif network in ("undirected", "asc") or (undirected and lacking):
        if not undirected:
            notes.append(f"The directions in {source} are not used, because its network-type is {network}.")
        return [{key: value for key, value in item.items() if key != "direction"} for item in incidences]
    elif lacking:
        notes.append(f"Read as both head and tail: {counted(len(lacking), 'incidence')} of {source} without direction.")
        both = [item | {"direction": end} for item in lacking for end in ("tail", "head")]
        return [item for item in incidences if "direction" in item] + both
    return list(incidences)


def _notes_on_unused(document: dict[str, Any], source: str) -> list[str]:
    """Return notes on the nodes, edges and faces that do not become part of the hypergraph."""
    notes = []
    for key in ("node", "edge"):
        declared = {item[key] for item in document.get(f"{key}s", [])}
        if idle := len(declared - {item[key] for item in document["incidences"]}):
            notes.append(f"Left out of {source}: {counted(idle, key)} without an incidence.")
    if document.get("network-type") == "asc":
        notes.append(f"{source} is a simplicial complex; only the faces that it lists become hyperedges.")
    return notes
