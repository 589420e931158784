"""Defines the one error that users are meant to see, and words its counts and examples."""

import re
from collections.abc import Iterable

EXAMPLES = 3
"""A message gives so many examples, which show a pattern and still fit in a sentence."""
MAX_CAUSE_LENGTH = 600
"""A cause is cut to so many characters, as Spark may quote a whole query plan in it."""


class HyperACLError(ValueError):
    """Something that the user can put right. The message says what is wrong, where, and what to do."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun: '1 record', '1,200 records'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural or noun + 's'}"


def for_example(examples: Iterable[object]) -> str:
    """Write the first few examples, to follow a count in a message."""
    return "for example " + "; ".join(str(example) for example in list(examples)[:EXAMPLES])


def root_cause(error: BaseException) -> str:
    """Return the one line of a Spark failure that says what went wrong."""
    lines = [line.strip() for line in str(error).splitlines()]
    causes = [line for line in lines if re.match(r"(Caused by: |: )?[\w.$]+(Error|Exception)\b.*: ", line)]
    cause = causes[-1] if causes else next((line for line in lines if line), type(error).__name__)
    return re.sub(r"^(Caused by: |: )", "", cause)[:MAX_CAUSE_LENGTH]
