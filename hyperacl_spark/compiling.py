"""Compiling the kernels while Spark starts and the walk is prepared.

numba holds the interpreter's lock as it compiles, so that is left to a second process. It only fills numba's cache: if
it fails, the tasks compile what they need.
"""

import contextlib
import gc
import hashlib
import logging
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numba

from .host import compiled_folder
from .kernels import jit
from .options import QUERY, Options
from .progress import log, step


class Compiler:
    """In a `with` block, compiles the kernels for some options, unless this machine has done so before."""

    def __init__(self, options: Options) -> None:
        self._options, self._mark = Options(**options.of(*QUERY)), _mark(options)
        self._process: subprocess.Popen | None = None
        self._wanted = not self._mark.exists()

    def __enter__(self) -> "Compiler":
        if self._wanted and (self._options.is_local or self._options.refine):  # all that `warm_up` covers
            command = [sys.executable, "-P", "-m", __name__, str(self._mark), pickle.dumps(self._options).hex()]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            nowhere = subprocess.DEVNULL
            shown = None if log.isEnabledFor(logging.DEBUG) else nowhere
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=shown, env=environment)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def announce(self) -> None:
        """Tell the user that compiling has begun. Call it only if the tasks run on this machine, and else `stop`."""
        if self._process is not None:
            log.info("Compiling the kernels meanwhile, which happens once on each machine")

    def wait(self) -> None:
        """Wait until compiling has ended, so that the first searches do not each compile the same again."""
        if self._process is not None and self._process.poll() is None:
            with step("Waiting for the kernels") as progress:
                progress.state = "compiling"
                self._process.wait()
        if self._wanted and not self._mark.exists():
            log.info("Compiling the kernels in the first tasks, which happens once on each machine")
            with contextlib.suppress(OSError):
                self._mark.touch()

    def stop(self) -> None:
        """End the compiling process. What it has compiled stays in the cache."""
        self._wanted = False
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def _mark(options: Options) -> Path:
    """Return the path of the file, in the kernels' cache, that says that those for some options are compiled."""
    route = options.method, options.is_local, options.exact, options.refine
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {route}".encode())
    for source in sorted(Path(jit.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return compiled_folder() / f"compiled-{digest.hexdigest()[:16]}"


def _compile(mark: Path, options: Options) -> None:
    """Compile the kernels that prepare and these options use, and then write the mark."""
    gc.disable()  # numba makes millions of objects, and this process is short
    from .methods.warm_up import warm_up
    from .preparation import warm_up as preparing

    preparing.warm_up()
    warm_up(options)
    mark.touch()


if __name__ == "__main__":
    _compile(Path(sys.argv[1]), pickle.loads(bytes.fromhex(sys.argv[2])))
    os._exit(0)  # the run waits, and tearing numba down takes long
