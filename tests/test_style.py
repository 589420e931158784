"""Rules of the source that no linter has."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hyperacl_spark"


def packed_assignments(source):
    """The lines that assign a tuple of values to a tuple of targets, and are no swap."""
    lines = []
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Assign) or not isinstance(node.value, ast.Tuple):
            continue
        values = sorted(map(ast.unparse, node.value.elts))
        for target in node.targets:
            if isinstance(target, ast.Tuple) and sorted(map(ast.unparse, target.elts)) != values:
                lines.append(node.lineno)
    return lines


@pytest.mark.parametrize(
    ("source", "lines"),
    [("a, b = 1, 2", [1]), ("a, b = b, a + b", [1]), ("x[i], x[j] = x[j], x[i]", []), ("a, b = f()", [])],
)
def test_only_swaps_and_unpacking_assign_several_things(source, lines):
    assert packed_assignments(source) == lines


def test_the_package_assigns_one_thing_a_line():
    sources = {path.relative_to(PACKAGE): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert sources
    assert [f"{path}:{line}" for path, source in sources.items() for line in packed_assignments(source)] == []
