"""Every option, declared once. The flags, the keywords and the keys of a config file are all made from this list."""

import dataclasses
import difflib
import functools
import json
import logging
import math
import numbers
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .errors import HyperACLError

FORMATS: tuple[str, ...] = (
    "parquet",
    "csv",
    "jsonl",
    "table",
    "edgelist",
    "hyperedges",
    "simplices",
    "hif",
    "hmetis",
    "mtx",
)
FORMATS += ("metis", "adjlist", "graphml", "gexf", "gml", "pajek", "orc", "arrow", "sif", "gmt", "delta", "iceberg")
SPELT = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
SPELT |= {"newline": "\n", "\\n": "\n"}
SWITCHES = ("quiet", "debug", "json")
"""The flags that are no options, and that a config file may set."""
BASELINES = ("acl", "clique", "star", "diffeq")
METHODS = ("auto", "paper", *BASELINES, "dip")

Range = tuple[Callable[[Any], bool], str]
POSITIVE: Range = (lambda x: 0 < x < math.inf, "above 0")
BELOW_ONE: Range = (lambda x: 0 < x < 1, "above 0 and below 1")
NATURAL: Range = (lambda x: x >= 0, "at least 0")
CHANCE: Range = (lambda x: 0 <= x <= 1, "from 0 to 1")
UP_TO_ONE: Range = (lambda x: 0 < x <= 1, "above 0 and at most 1")


def option(
    group: str,
    kind: type,
    default: Any,
    text: str,
    *,
    within: Range | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare an option of a group. `kind` is bool, int, float, str, dict, or object for a table or its path."""
    about = {"group": group, "kind": kind, "text": text, "within": within, "choices": choices}
    return dataclasses.field(default=default, metadata=about)


@dataclass(frozen=True)
class Options:
    """Checked values of all options."""

    format: str | None = option("input", str, None, "format of the input (default: recognised)", choices=FORMATS)
    columns: Mapping[str, Any] | None = option(
        "input", dict, None, "your names for the input's columns, as edge=paper,vertex=author"
    )
    where: str | None = option("input", str, None, "Spark SQL condition that the input's rows must meet")
    drop_ids: tuple[str, ...] = option("input", tuple, (), "ids that stand for a missing value, as N/A,NULL")
    max_edge_size: int | None = option("input", int, None, "drop hyperedges with more members", within=POSITIVE)
    encoding: str | None = option("text", str, None, "code page of text that is not Unicode (default: guessed)")
    delimiter: str | None = option("text", str, None, "field separator of text files (default: recognised)")
    decimal: str | None = option("text", str, None, "decimal mark of text files", choices=("point", "comma"))
    split: str | None = option("text", str, None, "separator of the vertices that one cell lists, as ';'")
    missing_ids: str = option("text", str, "error", "what to do with records without an id", choices=("error", "drop"))

    undirected: bool = option("walk", bool, False, "mirror every arc; ignore heads and tails")
    vertex_weights: Any = option("walk", object, None, "table of vertex and weight, for a graph")
    position_base: float | None = option(
        "walk", float, None, "weigh members by position with this base: ends count most", within=POSITIVE
    )
    negative_weights: str = option("walk", str, "error", "what to do with negative weights", choices=("error", "drop"))
    teleport: float | None = option(
        "walk", float, None, "chance of a jump to a random vertex, which keeps all arcs", within=BELOW_ONE
    )
    blocks: int | None = option("walk", int, None, "number of blocks (default: by size and memory)", within=POSITIVE)
    components: str = option("walk", str, "native", "who finds the components", choices=("native", "graphframes"))
    phi_tolerance: float = option("walk", float, 1e-12, "L1 residual at which φ has converged", within=BELOW_ONE)
    phi_rounds: int = option("walk", int, 5000, "most rounds that φ may take", within=POSITIVE)

    seed_columns: Mapping[str, str] | None = option(
        "seeds", dict, None, "your names for the seeds' columns, as seed_set=query,vertex=author"
    )
    label_columns: Mapping[str, str] | None = option(
        "labels", dict, None, "your names for the labels' columns, as vertex=author,label=school"
    )

    method: str = option("method", str, "auto", "how α and the cut are chosen, or a baseline", choices=METHODS)
    size_hint: int | None = option(
        "method", int, None, "rough size of the clusters wanted, for methods auto and dip", within=POSITIVE
    )
    alternatives: bool = option("method", bool, False, "also give the other clear dips of the sweep curve")
    nearby: int | None = option("method", int, None, "also give so many nearest outsiders", within=POSITIVE)
    refine: bool = option("method", bool, False, "add and remove members while that lowers the conductance")
    budget: int = option(
        "method", int, 20_000, "auto looks no further once it has ranked so many vertices", within=POSITIVE
    )
    alpha: float | None = option("pagerank", float, None, "lazy restart; giving it means one pass", within=UP_TO_ONE)
    epsilon: float | None = option(
        "pagerank",
        float,
        None,
        "a vertex is active while r > epsilon·n·φ (default: 1e-06; auto picks its own)",
        within=BELOW_ONE,
    )
    exact: bool = option("pagerank", bool, False, "iterate on all vertices to an L1 residual of 1e-10")

    patience: int | None = option(
        "sweep", int, 50, "stop this many vertices past the best cut; 'none' never stops early", within=POSITIVE
    )
    min_size: int = option("sweep", int, 1, "fewest members of a cluster", within=POSITIVE)
    max_size: int | None = option("sweep", int, None, "most members of a cluster", within=POSITIVE)
    max_volume: float = option("sweep", float, 2 / 3, "largest volume of a cluster", within=UP_TO_ONE)
    keep_seeds: bool = option("sweep", bool, True, "every cluster holds its seeds")

    vectors: int | None = option(
        "batch", int, None, "also write this many leading entries of each PageRank vector, or 'all'", within=POSITIVE
    )
    batch_size: int | None = option(
        "batch", int, None, "most seed sets in a batch (default: by memory)", within=POSITIVE
    )
    every_vertex: bool = option("batch", bool, False, "make each vertex a seed set, in place of a table of seeds")
    merge: float | None = option(
        "batch", float, None, "also merge clusters whose Jaccard overlap is at least this", within=UP_TO_ONE
    )
    output_table: str | None = option("batch", str, None, "also save catalog tables NAME_clusters and NAME_members")

    names: Any = option("names", object, None, "table of vertex and name, to show names for ids")

    incidences: int = option("generator", int, 40_000, "about how many incidences to make", within=POSITIVE)
    cluster_size: int = option("generator", int, 100, "vertices in each planted cluster", within=POSITIVE)
    mixing: float = option("generator", float, 0.05, "chance that a member comes from anywhere", within=CHANCE)
    seed_sets: int = option("generator", int, 50, "how many seed sets to draw", within=POSITIVE)
    random_state: int = option("generator", int, 0, "the same number gives the same data", within=NATURAL)
    seeds_per_set: int = option("draw", int, 5, "how many vertices of a label make a seed set", within=POSITIVE)

    plan: str = option("plan", str, "auto", "how work is spread", choices=("auto", "replicated", "partitioned"))
    exchange: str = option("plan", str, "auto", "how tasks send each other data", choices=("auto", "files", "shuffle"))
    worker_memory: int = option("plan", int, 1024, "MiB that a Python worker may use", within=POSITIVE)
    work_dir: str | None = option("plan", str, None, "folder for work files that all executors can see")
    master: str | None = option("spark", str, None, "Spark master or sc:// address (default: all cores, embedded)")
    overwrite: bool = option("spark", bool, False, "replace an earlier output of hyperacl")

    @property
    def is_local(self) -> bool:
        """Whether the seeds choose the cut, in a neighbourhood. A given α alone asks for the plain sweep."""
        return self.method == "auto" and (self.alpha is None or self.size_hint is not None)

    def of(self, *groups: str) -> dict[str, Any]:
        """The values of some groups' options."""
        return {name: getattr(self, name) for name in names_in(groups)}


DECLARED = {field.name: field for field in dataclasses.fields(Options)}
ALL_ENTRIES = 2**62
WORDS = {("patience", "none"): None, ("vectors", "all"): ALL_ENTRIES}

PREPARE = ("input", "text", "walk", "plan", "spark")
QUERY = ("method", "pagerank", "sweep")
CLUSTER = ("text", "seeds", *QUERY, "batch", "plan", "spark")
RUN = tuple(dict.fromkeys(PREPARE + CLUSTER))
GENERATE = ("generator", "spark")
DEMO = ("generator", "method", "spark")
EVALUATE = ("text", "labels", "spark")
INSPECT = ("input", "text", "undirected", "negative_weights", "master")
REPORT = ("overwrite",)
DRAW = (*EVALUATE, "draw", "seed_sets", "random_state")

UNUSED_BY: dict[str, tuple[str, ...]] = dict.fromkeys(BASELINES, ("epsilon", "alternatives", "vectors", "teleport"))
UNUSED_BY["diffeq"] += ("exact", "patience")


def flag(name: str) -> str:
    """How an option is spelt on the command line."""
    return "--" + name.replace("_", "-")


def names_in(groups: Iterable[str]) -> tuple[str, ...]:
    """The options of some groups, and any that are named among them, in declared order."""
    return _names_in(tuple(groups))


@functools.cache
def _names_in(groups: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name, field in DECLARED.items() if field.metadata["group"] in groups or name in groups)


def unknown(what: str, name: str, known: Iterable[str]) -> HyperACLError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    near = difflib.get_close_matches(name, list(known), n=1)
    advice = f"Did you mean {near[0]!r}?" if near else f"Known: {', '.join(known)}."
    return HyperACLError(f"Unknown {what} {name!r}. {advice}")


def checked(given: Mapping[str, Any], groups: Iterable[str]) -> Options:
    """Turn keywords into Options, refusing bad values and any option outside `groups`."""
    known = names_in(groups)
    for name in given:
        if name not in known:
            if name in DECLARED:
                raise HyperACLError(f"The option {name!r} has no effect on this call. Known: {', '.join(known)}.")
            raise unknown("option", name, known)
    options = Options(**{name: _value(name, value) for name, value in given.items()})
    _check_together(options)
    for name in UNUSED_BY.get(options.method, ()):
        if name in given and getattr(options, name):
            raise HyperACLError(f"The baseline {options.method} has no use for {flag(name)}. Leave it out.")
    if "patience" in given and "method" in known and options.is_local and not options.exact:
        _warn("Method auto looks as far as its seeds ask, so --patience has no effect. Method dip uses it.")
    if "budget" in given and not options.is_local:
        _warn("--budget has no effect here: it bounds method auto, where no --alpha asks for a plain sweep.")
    if options.alpha is not None and options.alpha > 0.5:
        _warn(
            f"α = {options.alpha:g} is the chance of a restart, so the walk hardly leaves its seeds. It is no damping "
            "factor: networkx's damping 0.85 is α = 0.081 here."
        )
    return options


def _warn(text: str) -> None:
    logging.getLogger("hyperacl_spark").warning("%s", text)


def _value(name: str, value: Any) -> Any:
    field = DECLARED[name]
    kind, within, choices = field.metadata["kind"], field.metadata["within"], field.metadata["choices"]
    if isinstance(value, str) and (name, value.lower()) in WORDS:
        return WORDS[name, value.lower()]
    if kind is object or (value is None and (field.default is None or name == "patience")):
        return value
    value = convert(flag(name), kind, value, within)
    if choices and value not in choices:
        raise HyperACLError(f"{flag(name)} must be one of {', '.join(choices)}; got {value!r}.")
    return value


def convert(name: str, kind: type, value: Any, within: Range | None = None) -> Any:
    """A value of `kind` from Python, TOML or the command line's text."""
    result: Any = None
    if type(value) is kind and kind is not dict:
        result = value
    elif kind in (int, float) and isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)  # type: ignore[arg-type]
            result = number if kind is float else int(number) if number.is_integer() else None
        except (ValueError, ZeroDivisionError):
            pass
    elif kind is dict and isinstance(value, str):
        pairs = [pair.partition("=") for pair in value.split(",")]
        if all(pair[1] for pair in pairs):
            result = _by_role(name, [(role.strip(), column.strip()) for role, _, column in pairs])
    elif kind is dict and isinstance(value, Mapping):
        listed = {role: given if isinstance(given, list | tuple) else [given] for role, given in value.items()}
        result = _by_role(name, [(str(role), str(column)) for role, columns in listed.items() for column in columns])
    elif kind is tuple and isinstance(value, str | numbers.Integral | list | set):
        result = tuple(map(str, value)) if isinstance(value, list | set) else tuple(str(value).split(","))
    elif kind is str and isinstance(value, str | os.PathLike):
        result = os.fspath(value)
    if result is None:
        wanted = {int: "a whole number", float: "a number", bool: "true or false", dict: "pairs such as vertex=author"}
        raise HyperACLError(f"{name} must be {wanted.get(kind, 'text')}; got {value!r}.")
    if within and not within[0](result):
        raise HyperACLError(f"{name} must be {within[1]}; got {value}.")
    return result


def _by_role(name: str, pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """Map each role to its column. Only `edge` may have several, which become a tuple."""
    columns = {role: tuple(dict.fromkeys(column for other, column in pairs if other == role)) for role, _ in pairs}
    for role, given in columns.items():
        if len(given) > 1 and role != "edge":
            advice = f"For an id made of several columns, write {role}={'+'.join(given)}."
            advice = "Keep one." if role.endswith(("weight", "position")) else advice
            raise HyperACLError(f"{name} gives {role} more than once, which only edge may be. {advice}")
    return {role: given if len(given) > 1 else given[0] for role, given in columns.items()}


def _check_together(options: Options) -> None:
    if options.split == "":
        raise HyperACLError("--split needs a separator, as in --split ';'.")
    if options.max_size is not None and options.min_size > options.max_size:
        raise HyperACLError(f"--min-size {options.min_size} is above --max-size {options.max_size}.")
    if options.plan == "partitioned" and options.method in BASELINES:
        raise HyperACLError(f"The baseline {options.method} needs the replicated plan. Give --plan replicated.")
    if options.exact and options.epsilon is not None:
        raise HyperACLError("--exact leaves nothing out, so --epsilon has no effect with it. Give one of them.")
    if options.size_hint is not None and not options.min_size <= options.size_hint <= (options.max_size or math.inf):
        raise HyperACLError(f"--size-hint {options.size_hint} must lie between --min-size and --max-size.")
    if options.size_hint is not None and options.method not in ("auto", "dip"):
        raise HyperACLError(f"--size-hint steers method auto, not {options.method}. Use --min-size and --max-size.")


def read_config(path: str, extra_keys: Iterable[str]) -> dict[str, Any]:
    """The keys of a TOML file, spelt as keywords. One file may serve several commands."""
    try:
        with open(path, "rb") as file:
            document = tomllib.loads(re.sub(r"\r\n?", "\n", _decoded(file.read(), path)).rstrip("\x1a"))
    except OSError as error:
        raise HyperACLError(f"Cannot read the config file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeError, LookupError) as error:
        hint = " Put a Windows path in single quotes." if re.search("Unescaped|hex value", str(error)) else ""
        raise HyperACLError(f"The config file {path} is not valid TOML: {error}.{hint}") from None
    known = list(dict.fromkeys([*DECLARED, *extra_keys, *SWITCHES]))
    values = {key.replace("-", "_"): value for key, value in document.items()}
    if len(values) < len(document):
        raise HyperACLError(f"The config file {path} has a key twice, spelt with - and with _. Keep one.")
    for key, value in values.items():
        if key not in known:
            raise unknown(f"key in {path}:", key, known)
        if key in SWITCHES and not isinstance(value, bool):
            raise HyperACLError(f"{key} in {path} must be true or false, without quotes; got {value!r}.")
    return values


def _decoded(data: bytes, path: str) -> str:
    """Unicode in any of its encodings, or else the code page that the file names for the input."""
    try:
        return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError:
        named = re.search(rb"""(?m)^\s*encoding\s*=\s*["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
        page = named[1].decode() if named else "cp1252"
        text = data.decode(page)
    if not named:
        _warn(f"{path} is not Unicode, so it is read as {page}. If that is wrong, set its key encoding.")
    return text
