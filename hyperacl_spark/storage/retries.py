"""Decides which failures of storage are worth another attempt, and how long to keep trying."""

import errno
import random
import re
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import pyarrow as pa

T = TypeVar("T")
PAUSES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4)
"""These seconds pass between the attempts at one request. They double, so that a throttling store can recover."""

FULL = re.compile(r"No space left on device|Disk quota exceeded|DSQuotaExceededException")
PERMANENT_CODES = {errno.ENOENT, errno.EEXIST, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EISDIR}
PERMANENT_CODES |= {errno.ENOTSUP, errno.ENOSYS, errno.EXDEV, errno.EINVAL, errno.ENAMETOOLONG, errno.ENOTEMPTY}
PERMANENT_WORDS = re.compile(
    r"ACCESS_DENIED|NO_SUCH_BUCKET|INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH|Bucket '.*' not found"
    r"|PERMISSION_DENIED|Authorization\w*(Failure|Mismatch)|CannotVerifyCopySource|Unable to load lib(hdfs|jvm)"
)
"""Object stores give no error number, so their lasting failures are known by their text."""
NO_AZURE_CREDENTIALS = (
    "Azure gave no credentials. Set AZURE_STORAGE_CONNECTION_STRING or fs.azure.account.key.*, or sign in as a "
    "service principal or managed identity, on the driver and the executors"
)


class StorageError(Exception):
    """Storage failed, through no fault of the input. It is no HyperACLError, so Spark runs the task again.

    Nor is it an OSError, which is how pyarrow reports a damaged file, and which readers therefore blame on the file.
    """


class FullDiskError(OSError):
    """A disk is full. The message names the file that could not be written."""


FAULTS = (OSError, StorageError)
"""All that an operation on a file may raise."""


def pauses(seconds: tuple[float, ...] | None = None) -> Iterator[bool]:
    """Yields at once, and again after each pause, whether this attempt is the last."""
    for pause in PAUSES if seconds is None else seconds:
        yield False
        time.sleep(pause * random.uniform(0.75, 1.25))  # tasks that failed together must not return together
    yield True


def is_permanent(error: OSError) -> bool:
    """Return whether asking again cannot help."""
    if isinstance(error, FileNotFoundError | PermissionError) or error.errno in PERMANENT_CODES:
        return True
    return bool(PERMANENT_WORDS.search(str(error)) or FULL.search(str(error)))


def retried(action: Callable[[], T], doing: str) -> T:
    """Return the result of `action`, which must be safe to repeat. `doing` completes "Storage failed to …"."""
    failures: list[Exception] = []
    for _ in pauses():
        try:
            return action()
        except OSError as error:
            if is_permanent(error):
                raise
            failures.append(error)
        except pa.ArrowException as error:
            if type(error) is not pa.ArrowException:
                raise
            if "AuthenticationException" in str(error):  # Azure's own exceptions arrive as an "unknown error"
                raise PermissionError(f"{NO_AZURE_CREDENTIALS} ({error})") from None
            failures.append(error)
    raise StorageError(f"Storage failed to {doing}, {len(failures)} times in a row: {failures[-1]}") from failures[-1]


def _texts(error: BaseException | None) -> Iterator[str]:
    """Yield an error and its causes as text, which is all that Spark hands back of a task's failure."""
    while error is not None:
        yield f"{type(error).__name__}: {error}"
        error = error.__cause__ or error.__context__


def is_full_disk(error: BaseException) -> bool:
    """Return whether a failure, here or in a task, came from a full disk or quota."""
    return any(FULL.search(text) for text in _texts(error))


def is_storage_fault(error: BaseException) -> bool:
    """Return whether a failure, here or in a task, came from a full disk or from storage that kept failing."""
    return is_full_disk(error) or any(f"{StorageError.__name__}: " in text for text in _texts(error))
