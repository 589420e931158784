"""The one error that users are meant to see, and the wording of its examples."""

from collections.abc import Iterable

EXAMPLES = 3


class HyperACLError(ValueError):
    """Something that the user can put right. The message says what is wrong, where, and what to do."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun: '1 record', '1,200 records'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def for_example(examples: Iterable[object]) -> str:
    """The first few examples, to follow a count in a message."""
    return "for example " + "; ".join(str(example) for example in list(examples)[:EXAMPLES])
