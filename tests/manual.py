"""Reads the pages of the manual, and runs their code as a reader would."""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

from hyperacl_spark import cli

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    """Return the language and the code of each block."""
    return CODE_BLOCK.findall(text_of(page))


def commands_in(code):
    """Return the words of each command in a block of shell."""
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words for words in lines if words]


def commands(page):
    return [words for language, code in blocks(page) if language == "sh" for words in commands_in(code)]


def copy_examples(folder):
    shutil.copytree(ROOT / "docs/examples", folder, dirs_exist_ok=True)


def run_page(page, folder, spark, replaced=None):
    """Run a page's Python and its hyperacl commands in order, beside the example files. Return Python's names.

    Each line of a text block must have been printed by the block before it, but for each "…". `replaced` maps text
    that only works elsewhere to what stands in for it.
    """
    copy_examples(folder)
    names = {"spark": spark}
    printed = io.StringIO()
    for language, code in blocks(page):
        for shown, used in (replaced or {}).items():
            code = code.replace(shown, used)
        if language == "text":
            missing = [part for part in re.split("[\n…]", code) if part.strip() not in printed.getvalue()]
            assert not missing, f"{missing} not in:\n{printed.getvalue()}"
            continue
        printed = io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
            if language == "python":
                exec(code, names)
            elif language == "sh":
                run_commands(code)
    return names


def run_commands(code):
    for program, *arguments in commands_in(code):
        if program == "hyperacl":
            cli.execute(arguments)
