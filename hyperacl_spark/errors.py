"""The one error that users are meant to see, and the wording of its examples."""

import re
from collections.abc import Iterable

EXAMPLES = 3


class HyperACLError(ValueError):
    """Something that the user can put right. The message says what is wrong, where, and what to do."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun: '1 record', '1,200 records'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def for_example(examples: Iterable[object]) -> str:
    """Write the first few examples, to follow a count in a message."""
    return "for example " + "; ".join(str(example) for example in list(examples)[:EXAMPLES])


def root_cause(error: BaseException) -> str:
    """Return the one line of a Spark failure that says what went wrong."""
    lines = [line.strip() for line in str(error).splitlines()]
    causes = [line for line in lines if re.match(r"(Caused by: |: )?[\w.$]+(Error|Exception)\b.*: ", line)]
    cause = causes[-1] if causes else next((line for line in lines if line), type(error).__name__)
    return re.sub(r"^(Caused by: |: )", "", cause)[:600]
