"""Every option, declared once. Flags, Python keywords, keys of a config file and the manual all come from this list.

After a change, `make docs` renews `api/keywords.py` and `docs/options.md`.
"""

import dataclasses
import difflib
import functools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from .errors import HyperACLError
from .progress import log

FORMATS: tuple[str, ...] = ("parquet", "csv", "jsonl", "table", "edgelist", "hyperedges", "simplices", "hif", "hmetis")
FORMATS += ("mtx", "metis", "adjlist", "graphml", "gexf", "gml", "pajek", "orc", "arrow", "sif", "gmt")
FORMATS += ("delta", "iceberg")
SPELT = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
SPELT |= {"newline": "\n", "\\n": "\n"}
BASELINES = ("acl", "clique", "star", "diffeq")
METHODS = ("auto", "paper", *BASELINES, "dip")
ERROR_OR_DROP = ("error", "drop")

Range = tuple[Callable[[Any], bool], str]
"""A test of a number, and the words for the numbers that pass it."""
POSITIVE: Range = (lambda x: 0 < x < math.inf, "above 0")
BELOW_ONE: Range = (lambda x: 0 < x < 1, "above 0 and below 1")
NATURAL: Range = (lambda x: x >= 0, "at least 0")
PROBABILITY: Range = (lambda x: 0 <= x <= 1, "from 0 to 1")
UP_TO_ONE: Range = (lambda x: 0 < x <= 1, "above 0 and at most 1")


class Declaration(NamedTuple):
    """All that is known of one option."""

    group: str
    kind: type
    """bool, int, float, str, dict for column names, tuple for a list of ids, or object for a table or Python value."""
    default: Any
    text: str
    within: Range | None
    choices: tuple[str, ...]

    @property
    def shown_default(self) -> str:
        """The default as one would type it to get the very same value, or '' if the option is unset."""
        if self.default in (None, ()):
            return ""
        if not isinstance(self.default, float):
            return str(self.default)
        short = f"{self.default:g}"
        return short if float(short) == self.default else str(Fraction(self.default).limit_denominator(1000))


def option(
    group: str, kind: type, default: Any, text: str, within: Range | None = None, choices: tuple[str, ...] = ()
) -> Any:
    """Make the field of `Options` that declares an option."""
    about = Declaration(group, kind, default, text, within, choices)
    return dataclasses.field(default=default, metadata={"about": about})


@dataclass(frozen=True)
class Options:
    """The checked values of all options."""

    format: str | None = option("input", str, None, "Format of the input. It is usually recognised.", choices=FORMATS)
    columns: Mapping[str, Any] | None = option(
        "input",
        dict,
        None,
        "The input's column for each role, as edge=paper,vertex=author. Edge may be repeated, and bank+account is an "
        "id of two columns.",
    )
    where: str | None = option("input", str, None, "Read only the rows that meet this Spark SQL condition.")
    drop_ids: tuple[str, ...] = option("input", tuple, (), "Drop the records that have one of these ids, as N/A,NULL.")
    max_edge_size: int | None = option("input", int, None, "Drop the hyperedges that have more members.", POSITIVE)
    encoding: str | None = option("text", str, None, "Code page of text that is not Unicode. It is otherwise guessed.")
    delimiter: str | None = option("text", str, None, "Field separator of text files. It is usually recognised.")
    quotes: str | None = option(
        "text",
        str,
        None,
        "How text files write a quote within quotes, or none if quotes are only text. It is usually recognised.",
        choices=("doubled", "backslash", "none"),
    )
    decimal: str | None = option("text", str, None, "Decimal mark of text files.", choices=("point", "comma"))
    split: str | None = option("text", str, None, "Separator of the vertices that one cell lists, as ';'.")
    lower_ids: bool = option("text", bool, False, "Read all text ids in lower case, so that Ann and ANN are one.")
    missing_ids: str = option("text", str, "error", "What to do with records without an id.", choices=ERROR_OR_DROP)

    undirected: bool = option("walk", bool, False, "Add the reverse of every arc, and ignore heads and tails.")
    vertex_weights: Any = option("walk", object, None, "Table of vertex and weight, for a graph.")
    position_base: float | None = option(
        "walk", float, None, "Weigh a hyperedge's members by powers of this number, the first and last most.", POSITIVE
    )
    negative_weights: str = option("walk", str, "error", "What to do with negative weights.", choices=ERROR_OR_DROP)
    teleport: float | None = option(
        "walk", float, None, "Probability of a jump to a random vertex. It keeps all of a graph's arcs.", BELOW_ONE
    )
    blocks: int | None = option(
        "walk", int, None, "Number of parts that the walk is stored in. It otherwise follows from size.", POSITIVE
    )
    components: str = option(
        "walk", str, "native", "The code that finds connected components.", choices=("native", "graphframes")
    )
    phi_tolerance: float = option(
        "walk", float, 1e-12, "L1 residual at which the stationary distribution φ has converged.", BELOW_ONE
    )
    phi_rounds: int = option("walk", int, 5000, "Most rounds that solving for φ may take.", POSITIVE)

    seed_columns: Mapping[str, str] | None = option(
        "seeds", dict, None, "The seeds' column for each role, as seed_set=query,vertex=author."
    )
    label_columns: Mapping[str, str] | None = option(
        "labels", dict, None, "The labels' column for each role, as vertex=author,label=school."
    )

    method: str = option(
        "method", str, "auto", "The rule that chooses the restart and the cut, or a baseline.", choices=METHODS
    )
    size_hint: int | None = option(
        "method", int, None, "Rough size of the clusters wanted, for methods auto and dip.", POSITIVE
    )
    alternatives: bool = option("method", bool, False, "Also give the clusters at other clear dips of the sweep curve.")
    nearby: int | None = option(
        "method", int, None, "Also list so many nearest outsiders, and count each vertex's ties to members.", POSITIVE
    )
    top: int | None = option(
        "method", int, None, "Also list so many best vertices that are no seeds, whatever the cut.", POSITIVE
    )
    paths: bool = option("method", bool, False, "Also give each listed vertex's likeliest path from a seed.")
    refine: bool = option("method", bool, False, "Add and remove members while that lowers the conductance.")
    budget: int = option("method", int, 20_000, "Method auto stops once it has ranked so many vertices.", POSITIVE)
    alpha: float | None = option(
        "pagerank",
        float,
        None,
        "Restart probability of the lazy walk. Without a size hint it turns automatic sizing off. networkx's damping "
        "0.85 is 0.081 here, and assign takes 0.06.",
        UP_TO_ONE,
    )
    epsilon: float | None = option(
        "pagerank",
        float,
        None,
        "Precision of PageRank: a vertex passes on its residual while that exceeds epsilon·n·φ. Method auto and assign "
        "pick their own, and paper takes 1e-06.",
        BELOW_ONE,
    )
    exact: bool = option("pagerank", bool, False, "Compute PageRank on all vertices, to an L1 residual of 1e-10.")

    patience: int | None = option(
        "sweep", int, 50, "Stop so many vertices past the best cut, or never with 'none'. Not for auto.", POSITIVE
    )
    min_size: int = option("sweep", int, 1, "Fewest members of a cluster.", POSITIVE)
    max_size: int | None = option("sweep", int, None, "Most members of a cluster.", POSITIVE)
    max_volume: float = option("sweep", float, 2 / 3, "Largest share of φ that a cluster may hold.", UP_TO_ONE)
    keep_seeds: bool = option("sweep", bool, True, "Every cluster holds its seeds.")

    exclude: Any = option("query", object, None, "Ids of vertices that are known not to belong to the cluster.")
    answers: Any = option(
        "query", object, None, "For some ids, whether they belong: yes, no or unsure. The answers move the cut."
    )
    questions: bool = option(
        "questions", bool, False, "Also give each cluster's question: the vertex whose membership would tell most."
    )
    names: Any = option("names", object, None, "Table of vertex and name, to show names for ids.")
    name_columns: Mapping[str, str] | None = option(
        "names", dict, None, "The names' column or nested field for each role, as vertex=authors.id,name=authors.name."
    )

    vectors: int | None = option(
        "batch", int, None, "Also write so many leading entries of each PageRank vector, or 'all'.", POSITIVE
    )
    batch_size: int | None = option(
        "batch", int, None, "Most seed sets in a batch. It otherwise follows from memory.", POSITIVE
    )
    every_vertex: bool = option("batch", bool, False, "Make each vertex a seed set, in place of a table of seeds.")
    merge: float | None = option(
        "batch", float, None, "Also merge the clusters whose Jaccard overlap is at least this.", UP_TO_ONE
    )
    output_table: str | None = option("batch", str, None, "Also save catalog tables NAME_clusters and NAME_members.")

    features: bool = option(
        "classes", bool, False, "Also give each class's share at each vertex, without that vertex's own label."
    )

    incidences: int = option("generator", int, 40_000, "About how many incidences to generate.", POSITIVE)
    cluster_size: int = option("generator", int, 100, "Number of vertices in each planted cluster.", POSITIVE)
    mixing: float = option(
        "generator", float, 0.05, "Probability that a hyperedge's member comes from any cluster.", PROBABILITY
    )
    seed_sets: int = option("generator", int, 50, "Number of seed sets to draw.", POSITIVE)
    random_state: int = option("generator", int, 0, "The same number gives the same random data.", NATURAL)
    seeds_per_set: int = option("draw", int, 5, "Number of a label's vertices that make a seed set.", POSITIVE)

    plan: str = option(
        "plan",
        str,
        "auto",
        "Whether each host maps the whole walk, or each task holds one block.",
        choices=("auto", "replicated", "partitioned"),
    )
    exchange: str = option("plan", str, "auto", "How tasks send each other data.", choices=("auto", "files", "shuffle"))
    worker_memory: int = option("plan", int, 1024, "MiB that a Python worker may use.", POSITIVE)
    work_dir: str | None = option("plan", str, None, "Folder for work files, which all executors must see.")
    master: str | None = option(
        "spark",
        str,
        None,
        "Spark master or sc:// address. Without it, small local inputs need no Spark, and others start it on all "
        "cores.",
    )
    overwrite: bool = option("spark", bool, False, "Replace an earlier output of hyperacl.")

    @property
    def is_local(self) -> bool:
        """Whether method auto sizes the cluster from the seeds. `alpha` without `size_hint` turns that off."""
        return self.method == "auto" and (self.alpha is None or self.size_hint is not None)

    @property
    def takes_answers(self) -> bool:
        """Whether the cluster is a cut of method auto's own ranking, which questions and answers are about."""
        return self.is_local and not self.exact

    @property
    def has_lists(self) -> bool:
        """Whether outsiders, top vertices or paths are asked for, all of which need the ranking behind the cluster."""
        return bool(self.nearby or self.top or self.paths)

    def with_answers(self) -> "Options":
        """Return the options for seeds that come with answers, which also get their next question."""
        _require_own_ranking(self)
        return dataclasses.replace(self, questions=True)

    def on_walk(self, manifest: Mapping[str, Any]) -> "Options":
        """Return the options with a stored walk's teleport, where a search depends on that."""
        if self.nearby or self.top:
            return dataclasses.replace(self, teleport=manifest["options"]["teleport"])
        return self

    def outsiders_wanted(self, seeds: int, size: int) -> int:
        """Return how many outsiders `nearby` and `top` may list behind a cluster of some size, from so many seeds."""
        for_top = 0
        if self.top and size < self.top + seeds:
            for_top = self.top if self.keep_seeds else self.top + seeds
        return max(self.nearby or 0, for_top)

    def of(self, *groups: str) -> dict[str, Any]:
        """Return the values of some groups' options, by name."""
        return {name: getattr(self, name) for name in names_in(groups)}


DECLARED: dict[str, Declaration] = {field.name: field.metadata["about"] for field in dataclasses.fields(Options)}
ALL_ENTRIES = 2**62
"""More entries than any vector has, and still a 64-bit integer."""
WORDS = {("patience", "none"): None, ("vectors", "all"): ALL_ENTRIES}
"""The words that an option takes in place of a number, and their values."""

PREPARE = ("input", "text", "walk", "plan", "spark")
QUERY = ("method", "pagerank", "sweep")
CLUSTER = ("text", "seeds", *QUERY, "questions", "batch", "plan", "spark")
RUN = tuple(dict.fromkeys(PREPARE + CLUSTER))
GENERATE = ("generator", "spark")
DEMO = ("generator", "method", "spark")
EVALUATE = ("text", "labels", "spark")
INSPECT = ("input", "text", "undirected", "negative_weights", "master")
REPORT = ("overwrite",)
REPORT_LABELS = ("text", "labels", "master")
ONE_QUERY = (*QUERY, "query", "questions", "names")
DRAW = (*EVALUATE, "draw", "seed_sets", "random_state")
ASSIGN = ("text", "labels", "pagerank", "classes", "plan", "spark")

UNUSED_BY: dict[str, tuple[str, ...]] = dict.fromkeys(
    BASELINES, ("epsilon", "alternatives", "vectors", "teleport", "nearby")
)
UNUSED_BY["diffeq"] += ("exact", "patience")


def flag(name: str) -> str:
    """Spell an option as the command line does."""
    return "--" + name.replace("_", "-")


def names_in(groups: Iterable[str]) -> tuple[str, ...]:
    """List the options of some groups, and any option that is named among the groups, in declared order."""
    return _names_in(tuple(groups))


@functools.cache
def _names_in(groups: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names of the options that belong to one of `groups` or are themselves listed there."""
    return tuple(name for name, about in DECLARED.items() if about.group in groups or name in groups)


def unknown(what: str, name: str, known: Iterable[str]) -> HyperACLError:
    """Make the error for a name that is not among `known`, which suggests the nearest one that is."""
    near = difflib.get_close_matches(name, list(known), n=1)
    advice = f"Did you mean {near[0]!r}?" if near else f"Known: {', '.join(known)}."
    return HyperACLError(f"Unknown {what} {name!r}. {advice}")


def checked(given: Mapping[str, Any], groups: Iterable[str]) -> Options:
    """Turn keywords into Options, refusing bad values and any option outside `groups`."""
    known = names_in(groups)
    for name in given:
        if name not in known:
            if name == "exclude" and "seed_columns" in known:
                raise HyperACLError(
                    "Give the excluded vertices as rows of the seeds, with a column exclude that is true."
                )
            if name == "answers" and "seed_columns" in known:
                raise HyperACLError("Give the answers as rows of the seeds, with a column answer that is yes or no.")
            if name in DECLARED:
                raise HyperACLError(f"The option {name!r} has no effect on this call. Known: {', '.join(known)}.")
            raise unknown("option", name, known)
    options = Options(**{name: _checked_value(name, value) for name, value in given.items()})
    _refuse_conflicts(options)
    for name in UNUSED_BY.get(options.method, ()):
        if name in given and getattr(options, name):
            raise HyperACLError(f"The baseline {options.method} has no use for {flag(name)}. Leave it out.")
    if "patience" in given and "method" in known and options.is_local and not options.exact:
        log.warning("Method auto looks as far as its seeds ask, so --patience has no effect. Method dip uses it.")
    if "budget" in given and not options.is_local:
        log.warning("--budget has no effect here: it bounds method auto, where no --alpha asks for a plain sweep.")
    if options.alpha is not None and options.alpha > 0.5:
        log.warning(
            f"α = {options.alpha:g} is the chance of a restart, so the walk hardly leaves its seeds. It is no damping "
            "factor: networkx's damping 0.85 is α = 0.081 here."
        )
    return options


def _checked_value(name: str, value: Any) -> Any:
    """Convert and check the value given for one option."""
    _, kind, default, _, within, choices = DECLARED[name]
    if isinstance(value, str) and (name, value.lower()) in WORDS:
        return WORDS[name, value.lower()]
    if kind is object or (value is None and (default is None or name == "patience")):
        return value
    if kind is tuple and value is None:
        return ()
    value = convert(flag(name), kind, value, within)
    if choices and value not in choices:
        raise HyperACLError(f"{flag(name)} must be one of {', '.join(choices)}; got {value!r}.")
    return value


def convert(name: str, kind: type, value: Any, within: Range | None = None) -> Any:
    """Make a value of `kind` from Python, TOML or the command line's text, or refuse it under `name`."""
    result: Any = None
    if type(value) is kind and kind not in (dict, tuple):
        result = value
    elif kind in (int, float) and isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            number = float(Fraction(value) if isinstance(value, str) and "/" in value else value)  # type: ignore[arg-type]
            if kind is float:
                result = number
            elif number.is_integer():
                result = int(number)
        except (ValueError, ZeroDivisionError):
            pass
    elif kind is dict and isinstance(value, str):
        pairs = [pair.partition("=") for pair in value.split(",")]
        if all(pair[1] for pair in pairs):
            result = _by_role(name, [(role.strip(), column.strip()) for role, _, column in pairs])
    elif kind is dict and isinstance(value, Mapping):
        listed = {role: given if isinstance(given, list | tuple) else [given] for role, given in value.items()}
        result = _by_role(name, [(str(role), str(column)) for role, columns in listed.items() for column in columns])
    elif kind is tuple and isinstance(value, str | numbers.Integral):
        result = tuple(str(value).split(","))
    elif kind is tuple and isinstance(value, Iterable):
        result = tuple(sorted(map(str, value)))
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


def _require_own_ranking(options: Options) -> None:
    """Refuse the options under which no question can be asked or answered."""
    if not options.takes_answers:
        if options.is_local:
            culprit = "--exact"
        elif options.method == "auto":
            culprit = "--alpha"
        else:
            culprit = "--method"
        raise HyperACLError(
            f"Questions and answers move the cut of method auto, so leave out {culprit}. Or else give the vertices "
            "that belong as seeds, and exclude those that do not."
        )


def _refuse_conflicts(options: Options) -> None:
    """Refuse options that contradict each other."""
    if options.questions:
        _require_own_ranking(options)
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
