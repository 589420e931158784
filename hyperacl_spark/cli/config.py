"""Reads the TOML file of `--config`."""

import json
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from ..errors import HyperACLError
from ..options import DECLARED, unknown
from ..progress import log

SWITCHES = ("quiet", "debug", "json")
"""The flags that are no options, and that a config file may set."""


def read_config(path: str, extra_keys: Iterable[str]) -> dict[str, Any]:
    """Return the values of a TOML file under their keywords. It may hold any option, and the `extra_keys`."""
    try:
        with open(path, "rb") as file:
            document = _parse(_decode(file.read(), path))
    except OSError as error:
        raise HyperACLError(f"Cannot read the config file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeError, LookupError) as error:
        hint = " Put a Windows path in single quotes." if re.search("Unescaped|hex value", str(error)) else ""
        raise HyperACLError(f"The config file {path} is not valid TOML: {error}.{hint}") from None
    known = list(dict.fromkeys([*DECLARED, *extra_keys, *SWITCHES]))
    values = {key.replace("-", "_"): value for key, value in document.items()}
    if len(values) < len(document):
        raise HyperACLError(f"The config file {path} has a key twice, spelt with - and with _. Keep one.")
    for key, value in values.items():
        if key not in known:
            raise unknown(f"key in {path}:", key, known)
        if key in SWITCHES and not isinstance(value, bool):
            raise HyperACLError(f"{key} in {path} must be true or false, without quotes; got {value!r}.")
    return values


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML with any line endings, and with the end-of-file mark of DOS."""
    return tomllib.loads(re.sub(r"\r\n?", "\n", text).rstrip("\x1a"))


def _decode(data: bytes, path: str) -> str:
    """Decode Unicode in any of its encodings, or else the code page that the file's key `encoding` names.

    Without that key, a file whose values are ASCII needs no code page, and any other is tried as cp1252.
    """
    try:
        return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError:
        if named := re.search(rb"""(?m)^\s*encoding\s*=\s*["'](?!utf)([\w-]+)""", data, re.IGNORECASE):
            return data.decode(named[1].decode())
    try:
        as_latin = data.decode("latin-1")  # any bytes decode so
        without_comments = json.dumps(_parse(as_latin), ensure_ascii=False, default=str)
        if without_comments.isascii():
            return as_latin
        text = data.decode("cp1252")
    except (UnicodeDecodeError, tomllib.TOMLDecodeError):
        raise HyperACLError(
            f'The config file {path} is not Unicode. Save it as UTF-8, or name its code page, as encoding = "cp932".'
        ) from None
    log.warning("%s is not Unicode, so it is read as cp1252. If that is wrong, set its key encoding.", path)
    return text
