"""Lets a notebook run both on Databricks and as plain Python. Keep this file beside the notebooks."""

import os
import sys
import tempfile
from typing import Any

from pyspark.sql import SparkSession


class Environment:
    """Gives a notebook its Spark session, settings and output folder, from the notebook's `globals()`."""

    def __init__(self, names: dict[str, Any], notebook: str) -> None:
        self._dbutils, self._display = names.get("dbutils"), names.get("display")
        folder = self.setting("folder", "Folder for outputs, in a Volume")
        if not folder and self._dbutils:
            raise ValueError("Fill in the widget 'folder' with a path such as /Volumes/main/default/scratch/hyperacl.")
        self.folder = f"{folder or tempfile.mkdtemp(prefix='hyperacl-')}/{notebook}"
        os.makedirs(self.folder, exist_ok=True)
        print(f"Outputs go to {self.folder}")
        if "spark" not in names:
            os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        self.spark: SparkSession = names.get("spark") or SparkSession.builder.getOrCreate()

    def setting(self, name: str, label: str) -> str:
        """Return the text of a Databricks widget, or else that of the environment variable HYPERACL_<NAME>."""
        if not self._dbutils:
            return os.environ.get(f"HYPERACL_{name.upper()}", "")
        self._dbutils.widgets.text(name, "", label)
        return str(self._dbutils.widgets.get(name)).strip()

    def show(self, value: Any) -> None:
        """Display a value with Databricks' `display`, or else print it."""
        if self._display:
            self._display(value)
        elif hasattr(type(value), "sparkSession"):
            value.show(12, truncate=70)
        else:
            print(value)

    def picture(self, figure: Any, name: str) -> None:
        """Save a figure. A notebook also shows it when its cell ends."""
        figure.savefig(f"{self.folder}/{name}.png", dpi=120)
