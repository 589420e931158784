"""Two walks on the same ids that stand for two nights' data, with different clusters."""

import numpy as np
import pyarrow as pa

import hyperacl_spark as hacl

GROUP = 30


def arcs(night, vertices=600):
    """Groups of 30 vertices, which the second night shifts by half a group. It also has one more group."""
    random = np.random.default_rng(night)
    count = vertices + GROUP * night
    tails = np.repeat(np.arange(count), 9)
    heads = tails // GROUP * GROUP + random.integers(GROUP, size=len(tails))
    heads[::27] = random.integers(count, size=len(heads[::27]))
    shift = night * GROUP // 2
    return pa.table({"src": (tails + shift) % count, "dst": (heads + shift) % count})


def prepare(night, folder, vertices=600):
    return hacl.prepare(arcs(night, vertices), folder, undirected=True, blocks=3, overwrite=True)
