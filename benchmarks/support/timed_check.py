"""Times the check of φ, or other steps, within a run of prepare."""

import contextlib
import time
from unittest import mock

from hyperacl_spark.preparation.stationary import gauss_seidel
from hyperacl_spark.preparation.stationary.large_correction import LargeCorrector


@contextlib.contextmanager
def timed_calls(*functions):
    """Give a list that gets the seconds of each call of some functions, each given as its owner and its name."""
    seconds = []

    def timed(real):
        def call(*arguments):
            began = time.perf_counter()
            found = real(*arguments)
            seconds.append(time.perf_counter() - began)
            return found

        return call

    with contextlib.ExitStack() as patches:
        for owner, name in functions:
            patches.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        yield seconds


def timed_check():
    """Time each check of large components that this process runs or waits for."""
    return timed_calls((LargeCorrector, "check"), (gauss_seidel._Sweeps, "check"))
