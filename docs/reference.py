"""Builds the reference of the Python interface from its docstrings, into build/reference."""

from pathlib import Path

import pdoc

import hyperacl_spark

if __name__ == "__main__":
    # The package imports its public names on first use, and pdoc reads only what a module already holds.
    vars(hyperacl_spark).update({name: getattr(hyperacl_spark, name) for name in hyperacl_spark.__all__})
    folder = Path(__file__).parents[1] / "build" / "reference"
    pdoc.render.configure(docformat="google", show_source=False)
    pdoc.pdoc("hyperacl_spark", output_directory=folder)
    if "max_edge_size" not in (folder / "hyperacl_spark.html").read_text(encoding="utf-8"):
        raise SystemExit("The reference lacks the options of the public functions.")
