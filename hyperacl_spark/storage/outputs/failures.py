"""Words the errors of an output that cannot be written."""

import contextlib
import os
import tempfile
from collections.abc import Iterator

from ...errors import HyperACLError, root_cause
from ..locations import Location
from ..retries import NO_AZURE_CREDENTIALS, FullDiskError, is_full_disk


@contextlib.contextmanager
def writing(folder: Location, flag: str) -> Iterator[None]:
    """Turn a failure to begin writing in a folder into an error that names the folder and its flag."""
    try:
        yield
    except OSError as error:
        if is_full_disk(error):
            raise
        reason = os.strerror(error.errno) if error.errno else str(error)
        advice = "" if NO_AZURE_CREDENTIALS in reason else f" Give {flag} a folder that you may write."
        raise HyperACLError(f"Cannot write to {folder}: {reason}.{advice}") from None


def no_room(error: BaseException, output: Location, work_dir: Location | None) -> HyperACLError:
    """Return the error to show for a failure that a full disk caused."""
    while (cause := error.__cause__) is not None and is_full_disk(cause) and not isinstance(error, FullDiskError):
        error = cause
    places = f"the output {output}" + (f", the work folder {work_dir}" if work_dir else "")
    said = root_cause(error).rpartition(f"{FullDiskError.__name__}: ")[2]
    return HyperACLError(
        f"A disk is full ({said}). This run writes to {places} and Spark's local folders (here "
        f"{os.environ.get('SPARK_LOCAL_DIRS') or tempfile.gettempdir()}). Free some space and run it again, which "
        "keeps the finished work, or give --work-dir on a larger disk."
    )
