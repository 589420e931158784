"""Time `Walk.cluster` in a process of its own. A walk, seed sets and options come as JSON on stdin.

The first half of the seed sets only maps the walk's pages. The second half is timed, members included.
"""

import json
import re
import statistics
import sys
import time
from pathlib import Path

import hyperacl_spark as hacl

path, sets, options = json.load(sys.stdin)
walk, times, members = hacl.Walk.open(path), [], []
for seeds in sets:
    began = time.perf_counter()
    members.append(walk.cluster(seeds, **options).members)
    times.append(1000 * (time.perf_counter() - began))
half, private = len(sets) // 2, re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1]
row = {"median ms": statistics.median(times[half:]), "mean ms": statistics.mean(times[half:])}
json.dump(
    row | {"first s": times[0] / 1000, "private MB": int(private) * 1024 / 1e6, "members": members[half:]}, sys.stdout
)
