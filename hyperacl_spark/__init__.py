"""Seeded local clustering of hypergraphs and directed, weighted graphs on Apache Spark.

`cluster` finds the cluster around each of many seed sets and returns a `Result`. To search the same data often,
`prepare` a `Walk` once. Its `cluster` answers one seed set in this process, and its `transform` each row of a
DataFrame or stream.

The examples assume `import hyperacl_spark as hacl` and a Spark session `spark`. They use the folders `out` and `walk`
that the examples of `cluster` and `prepare` write.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import HyperACLError

if TYPE_CHECKING:
    from .api.clusters import Cluster
    from .api.functions import cluster, draw_seeds, evaluate, generate, prepare
    from .api.results import Result
    from .api.walks import Walk

__version__ = "3.0.0"
__all__ = ["Cluster", "HyperACLError", "Result", "Walk", "cluster", "draw_seeds", "evaluate", "generate", "prepare"]

_HOMES = {"Cluster": "clusters", "Result": "results", "Walk": "walks"}


def _import_on_first_use(name: str) -> Any:
    """Import a public name when it is asked for, so that `--help` waits for neither numba nor pyarrow."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".api.{_HOMES.get(name, 'functions')}", __name__), name)


if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name
    __getattr__ = _import_on_first_use


def __dir__() -> list[str]:
    return __all__
