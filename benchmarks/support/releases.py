"""The clusters of an earlier release. Its package is taken from git, and its answers are kept with the walks."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from support.datasets import walks_folder

ROOT = Path(__file__).parents[2]
SEARCH = """
import json, sys
import hyperacl_spark as hacl
path, sets = json.load(sys.stdin)
walk = hacl.Walk.open(path)
json.dump([list(map(str, walk.cluster(seeds).members)) for seeds in sets], sys.stdout)
"""


def clusters_of_release(commit: str, walk: str, seed_sets: list[list[str]]) -> list[list[str]]:
    """Return each seed set's members, as text."""
    folder = walks_folder() / f"release-{commit}"
    if not (folder / "hyperacl_spark").exists():
        archive = subprocess.check_output(["git", "archive", commit, "hyperacl_spark"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    request = json.dumps([walk, seed_sets]).encode()
    kept = folder / f"{hashlib.sha256(request).hexdigest()}.json"
    if not kept.exists():
        environment = os.environ | {"PYTHONPATH": str(folder)}
        kept.write_bytes(
            subprocess.check_output([sys.executable, "-c", SEARCH], input=request, cwd=folder, env=environment)
        )
    return json.loads(kept.read_bytes())
