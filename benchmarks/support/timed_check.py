"""Times the check of φ within a run of prepare."""

import contextlib
import time
from unittest import mock

from hyperacl_spark.preparation.stationary import gauss_seidel
from hyperacl_spark.preparation.stationary.large_correction import LargeCorrector


@contextlib.contextmanager
def timed_check():
    """Give a list that gets the seconds of each check of large components that this process runs or waits for."""
    seconds = []

    def timed(real):
        def check(*arguments):
            began = time.perf_counter()
            found = real(*arguments)
            seconds.append(time.perf_counter() - began)
            return found

        return check

    with contextlib.ExitStack() as patches:
        for owner in LargeCorrector, gauss_seidel._Sweeps:
            patches.enter_context(mock.patch.object(owner, "check", timed(owner.check)))
        yield seconds
