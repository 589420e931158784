"""Build the package. With HYPERACL_SPARK=provided the wheel does not depend on pyspark."""

import os

from setuptools import setup

REQUIRED = [
    "matplotlib>=3.7",
    "numba>=0.57",
    "numpy>=1.23",
    "pandas>=1.5",
    "pyarrow>=14",
    "scipy>=1.11",
]

spark = os.environ.get("HYPERACL_SPARK", "included")
if spark not in ("included", "provided"):
    raise SystemExit(f"HYPERACL_SPARK is {spark!r}; it must be 'included' or 'provided'.")

setup(install_requires=REQUIRED + (["pyspark>=3.5"] if spark == "included" else []))
