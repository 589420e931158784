"""Times the check of φ within a run of prepare."""

import contextlib
import time
from unittest import mock

from hyperacl_spark.preparation.stationary.large_correction import LargeCorrector


@contextlib.contextmanager
def timed_check():
    """Give a list that gets the seconds of each check of the large components."""
    seconds = []
    real = LargeCorrector.check

    def check(corrector):
        began = time.perf_counter()
        found = real(corrector)
        seconds.append(time.perf_counter() - began)
        return found

    with mock.patch.object(LargeCorrector, "check", check):
        yield seconds
