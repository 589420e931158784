"""Has the two entry points, which turn flags and a config file into a call of a command."""

import atexit
import contextlib
import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any

from .. import options as declared
from ..api.public import in_shell
from ..errors import HyperACLError, root_cause
from .config import read_config
from .flags import ARGUMENTS, COMMANDS, Command, parser
from .terminal import escape_unwritable_characters, on_standard_error

OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""Imports make about so many objects, nearly all for good. By default Python would examine them again and again."""


def execute(arguments: Sequence[str] | None = None) -> None:
    """Run one command. It returns on success and raises on failure, as a Databricks task must."""
    escape_unwritable_characters()
    given = vars(parser().parse_args(arguments))
    name = given.pop("command")
    if "config" in given:
        given = _configured(given.pop("config"), COMMANDS[name]) | given
    _check_paths(name, given)
    quiet = given.pop("quiet", False)
    debug = given.pop("debug", False)
    if "json" in given:
        given["as_json"] = given.pop("json")
    for key in ("seed", "exclude", "answers", "why"):
        if type(given.get(key)) is list:
            given[key] = list(map(_as_utf8, given[key]))
    token = in_shell.set(True)
    try:
        with on_standard_error(quiet, debug):
            COMMANDS[name].action(**given)
    finally:
        in_shell.reset(token)


def _as_utf8(value: Any) -> Any:
    """Decode as UTF-8 the bytes of an id that the locale could not decode."""
    with contextlib.suppress(UnicodeError, AttributeError):
        return value.encode(errors="surrogateescape").decode()
    return value


def _configured(path: str, command: Command) -> dict[str, Any]:
    """Return the values of a config file that a command takes."""
    config = read_config(path, ARGUMENTS)
    accepted = ["quiet", "debug", *command.arguments, *declared.names_in(command.groups)]
    return {key: value for key, value in config.items() if key in accepted}


def _check_paths(name: str, given: dict[str, Any]) -> None:
    """Refuse a command whose paths are missing or are no text, and unwrap a list of one input."""
    command = COMMANDS[name]
    needed = list(command.paths)
    if given.get("every_vertex") and "seeds" in needed and "seeds" not in given:
        needed.remove("seeds")
    if missing := [f"--{path}" for path in needed if given.get(path, "") == ""]:
        instead = " --every-vertex takes the place of --seeds." if "--seeds" in missing else ""
        raise HyperACLError(
            f"'hyperacl {name}' needs {' and '.join(missing)}.{instead} For example: hyperacl {name} {command.example}"
        )
    if isinstance(given.get("input"), list) and len(given["input"]) == 1:
        (given["input"],) = given["input"]
    for path in set(needed) - {"seed"}:
        has_several = path == "input" and isinstance(given[path], list)
        for value in given[path] if has_several else [given[path]]:
            declared.convert(f"--{path}", str, value)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command `hyperacl`. It exits with 2 for something to put right, and with 1 for any other failure."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python spends a tenth of a small run on collecting them as it ends
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here gains from its threads, which are slow to start
    for name in ("py4j", "DataFrameQueryContextLogger", "SQLQueryContextLogger"):
        logging.getLogger(name).disabled = True  # a filter would not do: PySpark passes keywords that logging refuses
    try:
        execute(arguments)
    except (Exception, KeyboardInterrupt) as error:
        if "--debug" in sys.argv:
            raise
        if isinstance(error, HyperACLError):
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        cause = "Interrupted" if isinstance(error, KeyboardInterrupt) else f"Error: {root_cause(error)}"
        print(f"{cause.rstrip('.')}. Running the command again resumes it; --debug shows more.", file=sys.stderr)
        sys.exit(1)
