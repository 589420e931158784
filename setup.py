"""Build the package. With HYPERACL_SPARK=provided the wheel does not depend on pyspark."""

import os

from setuptools import setup

REQUIRED = [
    "charset-normalizer>=3",
    "cloudpickle>=2",
    "matplotlib>=3.7",
    "networkx>=3.0",
    "numba>=0.57,<0.69",  # the tests run on both ends; kernels/numba_private.py uses private parts
    "numpy>=1.23",
    "openpyxl>=3.1",
    "pandas>=1.5",
    "pyarrow>=14",
    "rich>=13",
    "scipy>=1.11",
    "xlsxwriter>=3.0",
]

spark = os.environ.get("HYPERACL_SPARK", "included")
if spark not in ("included", "provided"):
    raise SystemExit(f"HYPERACL_SPARK is {spark!r}; it must be 'included' or 'provided'.")

setup(install_requires=REQUIRED + (["pyspark>=3.5"] if spark == "included" else []))
