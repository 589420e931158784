"""The Python interface as an editor, a type checker and a newcomer meet it."""

import inspect
import os
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import hyperacl_spark as hacl
from hyperacl_spark import options
from hyperacl_spark.api.public import with_keywords
from hyperacl_spark.results.names import Names

STORED = Path(__file__).parents[1] / "format2"
CALLS = {
    "cluster": options.RUN,
    "prepare": options.PREPARE,
    "generate": options.GENERATE,
    "evaluate": options.EVALUATE,
    "draw_seeds": options.DRAW,
    "Walk.cluster_all": options.CLUSTER,
    "Walk.assign": options.ASSIGN,
    "Walk.register": options.QUERY,
    "Walk.transform": options.QUERY,
    "Walk.cluster": options.ONE_QUERY,
    "Walk.pagerank": ("epsilon", "exact"),
    "Walk.sweep": ("sweep",),
    "Result.report": options.REPORT_LABELS,
}


@pytest.fixture(scope="module")
def walk():
    return hacl.Walk.open(STORED / "result")


@pytest.mark.parametrize("name", CALLS)
def test_every_option_is_typed_and_in_the_docstring(name):
    call = hacl
    for step in name.split("."):
        call = getattr(call, step)
    (typed,) = typing.get_args(inspect.signature(call).parameters["options"].annotation)
    assert set(typed.__annotations__) == set(options.names_in(CALLS[name]))
    for words in ["\nArgs:", "\nReturns:", "\nRaises:", ">>> ", *(f"\n    {key}: " for key in typed.__annotations__)]:
        assert words in call.__doc__


@pytest.mark.parametrize("owner", [hacl.Walk, hacl.Cluster, hacl.Result])
def test_each_public_attribute_has_a_docstring_of_its_own(owner):
    texts = [inspect.getdoc(getattr(owner, name)) for name in dir(owner) if name[0] != "_"]
    assert all(texts) and len(set(texts)) == len(texts)


def test_a_cluster_is_a_collection_that_is_always_true(walk):
    one, empty = walk.cluster(0), walk.cluster("nobody")
    assert len(one) == one.size > 1 and list(one) == one.members and 0 in one and -1 not in one
    assert empty and len(empty) == 0 and list(empty) == []


@pytest.mark.parametrize("settings", [{}, {"refine": True}, {"exact": True}, *({"method": m} for m in options.METHODS)])
def test_excluded_vertices_are_never_members(walk, settings):
    if settings.get("method") == "acl":
        walk = hacl.Walk.open(STORED / "graph")
    seeds = ["é0", "é116"] if settings.get("method") == "acl" else [0, 49]
    unwanted = walk.cluster(seeds, **settings).members[2:5]
    found = walk.cluster(seeds, exclude=unwanted, **settings)
    assert len(unwanted) == 3 and len(found) > 2 and not set(found) & set(unwanted)
    assert found.conductance == pytest.approx(walk.conductance(found))


def test_wrong_excluded_ids_are_named(walk, caplog):
    assert walk.cluster(0, exclude=[-5]).members == walk.cluster(0).members
    assert "does not have 1 excluded vertex, for example -5" in caplog.text
    with pytest.raises(hacl.HyperACLError, match=r"^exclude lists 1 seed, for example 0"):
        walk.cluster([0, 1], exclude=[0, 7])


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("--min-size 5 is above --max-size 4.", "min_size=5 is above max_size=4."),
        ("Give --overwrite, or another --output.", "Give overwrite=True, or another output."),
        ("Give --missing-ids drop or --no-keep-seeds.", "Give missing_ids='drop' or keep_seeds=False."),
        ("Give --columns src=a,dst=b.", "Give columns='src=a,dst=b'."),
        ("As with --split ';'. Or --encoding cp1252 for it.", "As with split=';'. Or encoding='cp1252' for it."),
        ("--exact must be true. See --columns and --delimiter.", "exact must be true. See columns and delimiter."),
        (
            "The walk's id '--alpha 2' needs --refine --exact.",
            "The walk's id '--alpha 2' needs refine=True exact=True.",
        ),
        ("Run 'hyperacl run --plan x' with --packages p at a/--split or --split/b.", None),
    ],
)
def test_flags_become_keywords_and_users_text_stays(message, in_python):
    assert with_keywords(message) == (in_python or message)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Mira Tolkovic", ["a2"]), ("Binh T. Do", ["b2"]), ("zoe nunez", ["c"]), ("Mia Tokyo", []), ("?", [])],
)
def test_a_misspelt_name_suggests_its_id(typed, meant):
    assert Names({"a2": "Mira Tolkovec", "b2": "Do, Binh T.", "c": "Núñez, Zoë"}).ids_called(typed) == meant


def run_python(*arguments, **variables):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, env=os.environ | variables, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_output_survives_a_locale_without_unicode(tmp_path):
    script = "import sys; from hyperacl_spark.cli import main\nfor line in sys.argv[1:]: main(line.split())"
    query = f"query --walk {STORED}/graph --seed é0"
    lines = f"{query} --why", f"{query} --json", f"report --results {STORED}/result --output {tmp_path}/r.html"
    printed = run_python("-c", script, *lines, "run --help", **ASCII_LOCALE)
    assert printed.isascii() and b"(alpha = " in printed and rb"\xe90" in printed and rb'"\u00e90"' in printed
    assert b"\xe90" in run_python("-c", script, query, PYTHONIOENCODING="latin-1")


def test_kernels_run_as_python_for_debugging(walk):
    script = f"""
import hyperacl_spark as hacl
for options in {{"refine": True, "nearby": 2}}, {{"method": "paper"}}:
    print(hacl.Walk.open({walk.path!r}).cluster([0, 49, 18], **options).members)"""
    expected = [walk.cluster([0, 49, 18], refine=True).members, walk.cluster([0, 49, 18], method="paper").members]
    assert run_python("-c", script, NUMBA_DISABLE_JIT="1").decode().splitlines() == list(map(str, expected))


def test_kernels_compile_without_the_private_parts_of_numba():
    script = """
import logging, sys
logging.basicConfig(stream=sys.stdout)
sys.modules["hyperacl_spark.kernels.numba_private"] = None
from hyperacl_spark.kernels.jit import inline, kernel_no_alloc
step = inline(lambda x: x + 1)
twice = kernel_no_alloc(lambda x: step(step(x)))
print(twice(1), len(twice.signatures))"""
    printed = run_python("-c", script)
    assert b"each process compiles them anew" in printed and printed.endswith(b"3 1\n")
