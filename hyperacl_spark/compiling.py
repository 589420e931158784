"""Compiles the kernels into the package, so that no machine waits for the compiler: python -m hyperacl_spark.compiling

Building the package runs this. The code is for this version of Python and of numba, and for a widespread kind of
processor. Whatever `warm_up` calls is compiled; any other kernel, or another machine, compiles at first use.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import warm_up
from .errors import counted
from .kernels import code_files


def compile_into_package() -> Path:
    """Run each part of the warm-up in a process of its own, and return the folder that has the code."""
    cpu = code_files.portable_cpu()
    folder = code_files.BUILT / code_files.target_name(cpu)
    if not os.access(code_files.BUILT if code_files.BUILT.exists() else code_files.BUILT.parent, os.W_OK):
        raise SystemExit(f"{code_files.BUILT} cannot be written. Run this as the user who installed the package.")
    settings = {"NUMBA_CACHE_DIR": str(code_files.BUILT), "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))

    def run(part: str) -> None:
        """Run one part of the warm-up, with numba's cache inside the package."""
        subprocess.run([sys.executable, "-P", "-m", warm_up.__name__, part], env=os.environ | settings, check=True)

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(run, warm_up.PARTS))
    return folder


if __name__ == "__main__":
    built = compile_into_package()
    print(f"{counted(len(list(built.iterdir())), 'kernel')} in {built}")
