"""Builds the commands' arguments and flags from the declared options."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from .. import __version__
from .. import options as declared
from ..errors import HyperACLError
from . import assigning, commands
from .query import query


class Command(NamedTuple):
    """One command: its function, its required paths, its groups of options, an example, and its other arguments."""

    action: Callable[..., None]
    paths: tuple[str, ...]
    groups: tuple[str, ...]
    example: str
    optional: tuple[str, ...] = ()

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the command's flags that are no options."""
        return self.paths + self.optional


OPENING = """\
Try it:
  hyperacl demo --output demo
  hyperacl run --input papers.csv --seeds seeds.csv --output out
  hyperacl export --results out --output clusters.xlsx

Find the cluster around each seed set in a hypergraph or a directed graph.
An input has the columns edge and vertex, or src and dst; seeds have seed_set
and vertex. 'hyperacl COMMAND --help' has an example and the options."""

COMMANDS = {
    "run": Command(
        commands.run,
        ("input", "seeds", "output"),
        (*declared.RUN, "names"),
        "--input papers.parquet --seeds seeds.csv --output out",
    ),
    "inspect": Command(
        commands.inspect, ("input",), declared.INSPECT, "--input papers.csv --columns edge=paper,vertex=author"
    ),
    "prepare": Command(commands.prepare, ("input", "output"), declared.PREPARE, "--input papers.parquet --output walk"),
    "check": Command(commands.check, ("walk",), (), "--walk walk"),
    "cluster": Command(
        commands.cluster,
        ("walk", "seeds", "output"),
        (*declared.CLUSTER, "names"),
        "--walk walk --seeds seeds.csv --output out",
    ),
    "query": Command(
        query,
        ("walk", "seed"),
        (*declared.ONE_QUERY, "encoding"),
        "--walk walk --seed ann --seed bo --why",
        ("seed_weight", "why", "json", "ask"),
    ),
    "assign": Command(
        assigning.assign, ("walk", "labels", "output"), declared.ASSIGN, "--walk walk --labels known.csv --output out"
    ),
    "export": Command(
        commands.export,
        ("results", "output"),
        ("names", "encoding", "overwrite"),
        "--results out --output clusters.xlsx --names authors.csv",
        ("table", "seed_set"),
    ),
    "evaluate": Command(
        commands.evaluate, ("results", "labels"), declared.EVALUATE, "--results out --labels labels.csv", ("output",)
    ),
    "report": Command(
        commands.report,
        ("results", "output"),
        (*declared.EVALUATE, "names"),
        "--results out --output report.html",
        ("labels",),
    ),
    "draw-seeds": Command(
        commands.draw_seeds, ("labels", "output"), declared.DRAW, "--labels labels.csv --output drawn"
    ),
    "generate": Command(commands.generate, ("output",), declared.GENERATE, "--output data --incidences 1e6"),
    "demo": Command(commands.demo, ("output",), declared.DEMO, "--output demo"),
}
ARGUMENTS: dict[str, dict[str, Any]] = {
    "input": {
        "metavar": "PATH",
        "nargs": "+",
        "action": "extend",
        "help": "incidences (edge, vertex) or arcs (src, dst): files, a folder or a table",
    },
    "seeds": {"metavar": "PATH", "help": "seed sets (seed_set, vertex): a file, folder or table"},
    "labels": {"metavar": "PATH", "help": "true classes (vertex, label): a file, folder or table"},
    "walk": {"metavar": "DIR", "help": "the output of prepare or run"},
    "results": {"metavar": "DIR", "help": "the output of run, cluster, assign or demo"},
    "output": {"metavar": "PATH", "help": "the folder to write to"},
    "seed": {
        "metavar": "ID",
        "action": "append",
        "help": "a seed, or edge=ID for that hyperedge's members; repeat it for more",
    },
    "seed_weight": {"metavar": "X", "action": "append", "help": "a seed's weight; give one for each seed, in order"},
    "ask": {"metavar": "N", "help": "first ask up to so many questions, each on whether one vertex belongs"},
    "json": {"action": "store_true", "help": "print the whole answer as JSON"},
    "why": {
        "metavar": "ID",
        "nargs": "?",
        "const": True,
        "action": "append",
        "help": "show the edges that hold the cluster together and that leak; with an id, its ties and its path",
    },
    "table": {"metavar": "NAME", "help": "only this table, such as clusters (default for .csv: members)"},
    "seed_set": {"metavar": "ID", "help": "only this seed set; a subgraph needs one"},
}
RESULT_OUTPUT = "a folder; or a .csv, .xlsx or .json file, with the folder beside it"
OUTPUTS = {
    "run": RESULT_OUTPUT,
    "cluster": RESULT_OUTPUT,
    "export": "a .csv, .xlsx or .json file of tables, or a .graphml or .hif file of one cluster's subgraph",
    "report": "an .html file",
}
TITLES = {
    "input": "reading", "text": "reading", "seeds": "reading", "labels": "reading", "walk": "the walk",
    "method": "the method", "pagerank": "the method", "sweep": "the sweep", "generator": "the data",
    "draw": "the data", "batch": "running", "plan": "running", "spark": "running", "names": "showing",
    "query": "the method", "questions": "the method", "classes": "the method",
}  # fmt: skip
"""For each group of options, this has its section of --help."""
METAVARS = {int: "N", float: "X", dict: "PAIRS", tuple: "IDS", object: "PATH", str: "TEXT"}


class _Parser(argparse.ArgumentParser):
    """A parser whose help opens with an example, and whose errors are `HyperACLError`."""

    def format_help(self) -> str:
        """Return the help text with the description before the usage line."""
        opening = self.description
        self.description = None
        try:
            return f"{opening}\n\n{super().format_help()}"
        finally:
            self.description = opening

    def error(self, message: str) -> NoReturn:
        """Raise a usage error as a `HyperACLError` that points to --help, instead of exiting."""
        if message.endswith("required: COMMAND"):
            message = f"give a command, such as 'hyperacl demo {COMMANDS['demo'].example}'"
        raise HyperACLError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def parser() -> argparse.ArgumentParser:
    """Build the parser of the whole command line."""
    top = _Parser(prog="hyperacl", description=OPENING)
    top.add_argument("--version", action="version", version=f"hyperacl-spark {__version__}")
    choices = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        about = str(command.action.__doc__).rstrip(".")
        required = [f"--{path} {ARGUMENTS[path]['metavar']}" for path in command.paths]
        sub = choices.add_parser(
            name,
            help=about,
            description=f"Example:\n  hyperacl {name} {command.example}\n\n{about}.",
            usage=" ".join(["%(prog)s", *required, "[options]"]),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
            prog=f"hyperacl {name}",
        )
        for argument in command.arguments:
            own: dict[str, Any] = {"help": OUTPUTS[name]} if argument == "output" and name in OUTPUTS else {}
            sub.add_argument(declared.flag(argument), **ARGUMENTS[argument] | own)
        sub.add_argument("--config", metavar="FILE", help="TOML file whose keys are these flags' names; flags win")
        sub.add_argument("--quiet", action="store_true", help="print no progress")
        sub.add_argument("--debug", action="store_true", help="show Spark's log, and the stack trace of a failure")
        sections = {title: sub.add_argument_group(title) for title in dict.fromkeys(TITLES.values())}
        for option in declared.names_in(command.groups):
            _add_option(sections[TITLES[declared.DECLARED[option].group]], option)
    return top


def _add_option(section: Any, name: str) -> None:
    """Add the flag of a declared option to a section of a command's help."""
    about = declared.DECLARED[name]
    settings = dict[str, Any]()
    if about.kind is bool:
        settings["action"] = argparse.BooleanOptionalAction if about.default else "store_true"
    elif about.group == "query":
        settings = {"metavar": "ID=WORD" if name == "answers" else "ID", "action": "extend", "nargs": "+"}
    else:
        settings["metavar"] = "|".join(about.choices) or METAVARS[about.kind]
    default = {"True": "on", "False": ""}.get(about.shown_default, about.shown_default)
    text = f"{about.text} Default: {default}." if default else about.text
    section.add_argument(declared.flag(name), help=text, **settings)
