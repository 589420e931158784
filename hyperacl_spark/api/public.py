"""Gives every public call its options in its docstring, and errors that spell options as keywords."""

import functools
import inspect
import os
import re
import textwrap
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from ..errors import HyperACLError
from ..options import DECLARED, names_in

Path = str | os.PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])

in_shell: ContextVar[bool] = ContextVar("in_shell", default=False)
"""Whether the caller is the command line, for which messages are written."""

ARGUMENTS = ("seeds", "output", "labels", "table", "seed_set")
"""The flags that are no options, but arguments of the same name in Python."""
QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*"|`[^`\n]*`)(?!\w)"""
FLAG_OR_QUOTED = re.compile(rf"{QUOTED}|(?<![^\s(])--([a-z][a-z-]*)(?![\w/])(?: ({QUOTED}|\S*[^\s.,;:)]))?")
"""Matches a flag with the word after it, or else text in quotes, which is the user's or a whole command."""


def public(*groups: str) -> Callable[[Function], Function]:
    """Mark a function of the Python interface, whose keyword options are those of `groups`."""

    def decorate(function: Function) -> Function:
        """Add the options to the function's docstring, and wrap it so that its errors are reworded."""
        if groups and function.__doc__:
            listed = "Keyword Args:\n" + "\n".join(map(_describe, names_in(groups)))
            text = inspect.cleandoc(function.__doc__)
            function.__doc__ = text.replace("\nReturns:", f"\n{listed}\n\nReturns:", 1)

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except HyperACLError as error:
                if not in_shell.get():
                    error.args = (with_keywords(str(error)),)
                raise

        return cast(Function, call)

    return decorate


def _describe(name: str) -> str:
    """Write an option's entry in a docstring."""
    about = DECLARED[name]
    choices = f" One of {', '.join(about.choices)}." if about.choices else ""
    default = f" Default: {about.shown_default}." if about.shown_default else ""
    return textwrap.fill(
        f"{name}: {about.text}{choices}{default}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8
    )


def with_keywords(message: str) -> str:
    """Rewrite a message's flags as Python's keywords: `--max-size 40` becomes `max_size=40`."""
    return FLAG_OR_QUOTED.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    """Spell one flag as a keyword, together with the next word if that is its value."""
    name = (match[1] or "").replace("-", "_")
    word = match[2] or ""
    rest = f" {with_keywords(word)}" if word else ""
    if name.startswith("no_") and name[3:] in DECLARED:
        return f"{name[3:]}=False{rest}"
    if name not in DECLARED:
        return name + rest if name in ARGUMENTS else match[0]
    about = DECLARED[name]
    if about.kind is bool:  # in "--exact must be …" the flag is the subject, and no advice
        return name + rest if word == "must" else f"{name}=True{rest}"
    if re.fullmatch(QUOTED, word) or (about.kind in (int, float) and word[:1].isdigit()):
        return f"{name}={word}"
    sentence_goes_on = re.fullmatch(r"[a-z]*|--.*", word)  # with a plain word or another flag
    is_text_value = about.kind in (str, dict, tuple) and not about.choices and not sentence_goes_on
    return f"{name}={word!r}" if word in about.choices or is_text_value else name + rest
