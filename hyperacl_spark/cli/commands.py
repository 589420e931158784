"""Has a function for each command, which takes its paths and options and prints the closing summary.

A command's docstring is its line in --help.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import hyperacl_spark as hacl

from ..errors import HyperACLError, counted
from ..options import DEMO, REPORT, checked
from . import closing


def run(input: str | list[str], output: str, seeds: str | None = None, **options: Any) -> None:
    """Prepare a walk, then find the cluster around each seed set."""
    _run_batch(partial(hacl.cluster, input, seeds), output, options, None)


def prepare(input: str | list[str], output: str, **options: Any) -> None:
    """Turn records into a stored walk, to be asked often."""
    walk = hacl.prepare(input, output, **options)
    closing.say_walk(walk)
    closing.say_runner(walk.summary)
    print(
        f"Output:   {walk.path} ({counted(walk.summary['blocks'], 'block')}, {counted(len(walk.warnings), 'warning')})"
    )
    closing.after_prepare(output)


def cluster(walk: str, output: str, seeds: str | None = None, **options: Any) -> None:
    """Find the cluster around each seed set in a stored walk."""
    _run_batch(partial(hacl.Walk.open(walk).cluster_all, seeds), output, options, walk)


def _run_batch(find: Callable[..., "hacl.Result"], output: str, options: dict[str, Any], walk: str | None) -> None:
    """Check the names and the output, call `find`, and print its result. `walk` is None if the run makes its own."""
    from ..api.lookup import load_names
    from ..results.export import files
    from ..storage.locations import Location

    given_names = options.pop("names", None)
    overwrite = options.get("overwrite", False)
    name_columns = options.pop("name_columns", None)
    names = load_names(given_names, options.get("encoding"), name_columns)
    file = None
    if files.format_of(output) in files.TABLE_FORMATS and not Location.of(output).is_folder():
        file = files.checked_target(output, overwrite, [])[0]
        output = output.rstrip("/") + files.BESIDE
    if options.get("output_table"):
        from ..results.catalog import require_lasting_catalog

        require_lasting_catalog(options["output_table"], options.get("master"))
    result = find(output, **options)
    if walk is None:
        closing.say_walk(hacl.Walk.open(output))
    closing.say_result(result, names)
    if file is not None:
        try:
            print(f"File:     {result.export(file.text, overwrite, names=names)}")
        except HyperACLError as error:
            raise HyperACLError(f"The result is whole in {output}, for 'hyperacl export'. {error}") from None
    named = _name_flags(given_names, options.get("encoding"), name_columns)
    closing.after_batch(result, output, walk or output, named, exported=file is not None)


def _name_flags(names: Any, encoding: str | None, columns: Any) -> list[str]:
    """Return the flags that give a later command the same names. A config file's tables cannot be typed as flags."""
    if not isinstance(names, str):
        return []
    words = ["--names", names]
    if encoding:
        words += ["--encoding", encoding]
    if isinstance(columns, str):
        words += ["--name-columns", columns]
    return words


def check(walk: str) -> None:
    """Check that a stored walk's φ is sound, without Spark."""
    found = hacl.Walk.open(walk).check()
    if found["too_light"]:
        print(f"Note:     φ of {counted(found['too_light'], 'vertex', 'vertices')} is too small to be checked.")
    gap = f"the flows into and out of a group of vertices differ by up to {found['imbalance']:.0e}, relatively"
    if not found["sound"]:
        raise HyperACLError(f"φ is not sound: {gap}. Prepare the walk again, and find its clusters again.")
    print(f"φ:        sound; {gap}")


def export(results: str, output: str, **options: Any) -> None:
    """Write a result as a spreadsheet or JSON, or a cluster as a graph, without Spark."""
    from ..api.lookup import load_names

    chosen = {name: options.pop(name, None) for name in ("table", "seed_set")}
    chosen["names"] = load_names(
        options.pop("names", None), options.pop("encoding", None), options.pop("name_columns", None)
    )
    overwrite = checked(options, REPORT).overwrite
    print(f"Output:   {hacl.Result.open(results).export(output, overwrite, **chosen)}")


def inspect(input: str | list[str], **options: Any) -> None:
    """Show how an input is understood, from its first records."""
    from .inspection import show

    show(input, options)


def evaluate(results: str, labels: str, output: str | None = None, **options: Any) -> None:
    """Score a result's clusters against true classes."""
    found = hacl.evaluate(results, labels, output, **options)
    print(f"Scores:   {repr(found).removeprefix('Evaluation(').removesuffix(')')}")
    if output is not None:
        print(f"Output:   scores of each seed set in {output}")


def report(results: str, output: str, **options: Any) -> None:
    """Write a result as one HTML page to explore."""
    from ..api.lookup import load_names

    overwrite = checked({"overwrite": options.pop("overwrite", False)}, REPORT).overwrite
    names = load_names(options.pop("names", None), options.get("encoding"), options.pop("name_columns", None))
    if "labels" not in options:  # a config file that serves other commands too may hold their options
        options = {}
    print(f"Output:   {hacl.Result.open(results).report(output, overwrite, names, **options)}")


def draw_seeds(labels: str, output: str, **options: Any) -> None:
    """Draw seed sets from true classes, as the paper does."""
    hacl.draw_seeds(labels, output, **options)
    print(f"Output:   seeds in {output}")


def generate(output: str, **options: Any) -> None:
    """Make a hypergraph with planted clusters, its labels and seed sets."""
    hacl.generate(output, **options)
    print(f"Output:   incidences, labels and seeds in {output}")


def demo(output: str, **options: Any) -> None:
    """Generate, run and evaluate a small example."""
    from ..evaluation.generator import plant
    from ..pipeline import run_into
    from ..results.names import Names
    from ..storage.outputs import Output

    settings = checked(options, DEMO)
    with Output(output, settings.overwrite) as opened:
        data = opened.attempt / "data"
        plant(data, opened, settings)
        run_into(opened, data / "incidences", data / "seeds", settings, keep=data)
    result = hacl.Result.open(output)
    closing.say_walk(hacl.Walk.open(output))
    closing.say_result(result, Names({}))
    evaluate(output, (opened.folder / "data" / "labels").text)
    closing.after_batch(result, output, output, labels=f"{output.rstrip('/')}/data/labels")
