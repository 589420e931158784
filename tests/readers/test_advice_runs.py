"""Each piece of advice on reading that names an option, taken from the message and followed."""

import ast
import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import write

import hyperacl_spark as hacl
from hyperacl_spark import cli
from hyperacl_spark.options import DECLARED

CASES = Path(__file__).parents[1] / "cases"
FLAG = re.compile(r"""--[a-z-]+(?:=\S+?(?=\.$| )| (?:'[^']*'|"[^"]*"|[^\s;]*[^\s.,;]))?""")
MTX = "%%MatrixMarket matrix coordinate pattern general\n2 3 3\n1 1\n2 1\n2 3\n"
HIF = {"incidences": [{"edge": 1, "node": n, "attrs": {"weight": 1 - n, "score": n + 1}} for n in range(2)]}
NODES = [{"id": n, "name": name, "weight": 2} for n, name in enumerate("ab")]
NODE_LINK = {"directed": False, "nodes": NODES, "links": [{"source": 0, "target": 1, "score": 3}]}
GIANT = "".join(f"e{n},v{n}\ne{n},v{n + 1}\n" for n in range(9)) + "".join(f"all,w{n}\n" for n in range(40))


class Case(NamedTuple):
    source: str
    """A file of tests/cases, or a name, a colon and the content."""
    given: str
    before: str
    """The words of the message that come right before the flag to follow."""
    vertices: int
    """How many the walk has once the advice is followed."""
    fill: tuple[str, ...] = ()
    """What the user writes for each NAME or TYPE in the advice."""


def cases_of(source, given, *advice):
    return [Case(source, given, *each) for each in advice]


ADVICE = [
    Case("x.csv:src,dst,weight\na,b,1\nb,c,-1\n", "--undirected", "such records out, give", 2),
    Case("x.csv:src,dst\na,b\nc,\n", "--undirected", "without an id, give", 2),
    Case("x.csv:src,dst\na,b\nb,c\n", "", "if it is one, give", 3),
    Case("x.csv:edge,members\np,a;b\n", "", "If each is one id, give", 1),
    Case("x.csv:edge,members\np,a;b\n", "", "their separator, as with", 2),
    Case("papers.csv", "--columns edge=Title,vertex=Authors", "their separator, as with", 5),
    Case("x.csv:paper,author\np,a\np,b\n", "", "Name yours with", 2, ("paper", "author")),
    Case("x.csv:edge,vertex,src,dst\np,a,b,c\n", "", "Choose with", 1, ("edge", "vertex")),
    Case("nested.jsonl", "", "named as in", 3),
    Case("repeated-name.csv", "--undirected --columns 'src=From Bank+Account,dst=To Bank+Account'", "as in", 6),
    Case("x.csv:payer,payee\na,b\n", "--undirected --columns src=1,dst=2", "If it is a header, give", 2),
    Case("x.csv:1,2,3\n2,3,4\n", "", "give field numbers:", 2),
    Case("baskets.csv", "", "members of a hyperedge, give", 3),
    Case("x.txt:2 4\n1 2 3\n3 4 1 2\n", "", "and the vertices, give", 4),
    Case("x.txt:1 2 3 4\n2 1\n3 1 2\n", "--undirected", "and then its neighbours,", 4),
    Case("hyperedges.txt:1 2\n2 3\n", "", "one hyperedge a line.", 3),
    Case("two-triangles.graph", "--format hmetis", "If so, give", 6),
    *cases_of("thousands.tsv", "--undirected", ("thousands, give", 3), ("comma;", 3)),
    Case("x.csv:src,dst,weight\n" + "a,b,950\n" * 600 + "b,a,1.200\n", "", "If it separates thousands, give", 2),
    *cases_of("x.csv:src;dst;weight\na;b;1,234\n", "--undirected", ("file has, with", 2), ("point or", 2)),
    Case("messages.edges", "", "If it is one, give", 3),
    Case("four-payments.csv", "--columns vertex=account,edge=device,edge=card", "within its hyperedge, give", 4),
    Case("x.csv:edge,vertex,score\np,a,2\np,b,2\n", "", "throughout a hyperedge,", 2),
    Case("scored-links.txt", "--undirected --columns src=protein1,dst=protein2", "To use it, give", 3),
    Case("x.edges:a b {'score': 2}\n", "--undirected", "To use it, give", 2),
    Case("x.edges:a b {}\n", "", "For a Graph, give", 2),
    *cases_of(f"x.hif:{json.dumps(HIF)}", "", ("To use it, give", 2), ("To leave it out, give", 2)),
    *cases_of(f"x.json:{json.dumps(NODE_LINK)}", "", ("To use it, give", 2), ("Or give", 2)),
    Case("x.net:*Vertices 3 1\n*Edges\n1 2\n1 3\n", "", "Or give", 2),
    Case("out.people_events", "", "For the reverse, give", 4),
    Case("neo4j-id-spaces.csv", "--undirected", "To keep them apart, give", 6),
    *cases_of(f"x.mtx:{MTX}", "", ("its rows are:", 2), ("edge=column or", 2)),
    Case(f"x.mtx:{MTX}", "--columns vertex=a,edge=b", "dst=column, or", 2),
    Case(f"x.mtx:{MTX.replace('2 3 3', '3 3 3')}", "--columns src=a,dst=b", "matrix. Give", 3),
    Case("network.sif", "--columns src=1,dst=2", "or give", 6),
    Case("x.sif:src,dst\na,b\n", "--undirected", "ordinary table, give", 2),
    Case("x.sif:source\ttype\ttarget\na\tpp\tb\n", "--undirected", "Give", 2),
    Case("placeholder-id.csv", "", "If so, give", 24),
    *cases_of(f"x.csv:edge,vertex\n{GIANT}", "", ("default value, give", 10), ("all or", 10)),
    Case("case-twins.csv", "--undirected", "mean the same, give", 6),
    Case("unquoted-tabs-swallow.tsv", "--undirected", "read as text.", 6),
    *cases_of('x.csv:src,dst,n\na,b,"x\nb,c,y"\n', "--undirected", ("only text, give", 3), ("none;", 2)),
    Case('x.csv:src,dst\na,"b\n', "--undirected", "only text, give", 2),
    Case("x.csv:src,dst\n" + "ann,bo\n" * 20_000 + 'bo,"a\\"b"\n', "--undirected", '\\", give', 3),
    Case("x.csv:src,dst\nJos\udce9,b\n", "--undirected --encoding utf-8", "as with", 2),
    Case("x.csv:src,dst\n\udcb1\udcb1\udcbe\udca9,a\n", "--undirected", "gb18030", 2),
    Case("x.parquet", "--undirected --format csv", "Parquet. Give", 2),
    Case("lacking", "--undirected", "without an id, give", 2),
]
WITH_SPARK = [
    Case("x.sif:a pp b\nb pd c\n", "", "To keep one, give", 2, ("pp",)),
    Case("us-dates.csv", "--undirected --where \"day > '2024-02-02'\"", "Give", 2),
]
OF_SEEDS = [
    ("query,vertex\nq,ann\nr,fay\n", "seed sets apart, give", 2, 2),
    ("query,vertex\nq,ann\nr,bo\n", "if neither, give", 1, 2),
    ("seed_set,vertex,banned\nq,ann,no\nq,bo,yes\n", "may not be members, give", 1, 1),
    ("seed_set,vertex,score\nq,ann,2\nq,bo,0\n", "To use it, give", 1, 1),
]


FIRST_MESSAGES = {}


def written(source, folder):
    name, _, content = source.partition(":")
    if content:
        return write(folder / name, content.encode(errors="surrogateescape"))
    if name == "x.parquet":
        pq.write_table(pa.table({"src": [1], "dst": [2]}), write(folder / name, ""))
    elif name == "lacking":
        pq.write_table(pa.table({"src": [1], "dst": [2]}), write(folder / name / "1.parquet", ""))
        pq.write_table(pa.table({"src": [3]}), folder / name / "2.parquet")
    else:
        return CASES / name
    return folder / name


def said(command, words, output):
    """The refusal of a command, or else its warnings."""
    try:
        cli.execute([command, *map(str, words), "--output", str(output), "--overwrite", "--quiet"])
    except hacl.HyperACLError as error:
        return f"Refused: {error}"
    return "\n".join((hacl.Walk if command == "prepare" else hacl.Result).open(output).warnings)


def advised(message, before, fill=()):
    """The words of the flag that follows some words of a message."""
    start = re.search(rf"{re.escape(before)} (?=--)|(?=--encoding {re.escape(before)})", message)
    assert start, message
    text = FLAG.match(message[start.end() :].partition("\n")[0])[0]
    for word in fill:
        text = re.sub("NAME|TYPE", word, text, count=1)
    words = shlex.split(text)
    return words[:1] if DECLARED[words[0][2:].split("=")[0].replace("-", "_")].kind is bool else words


def begun(case, folder):
    """The words of a case's command, and what it says. Cases that share a command run it once."""
    words = ["--input", written(case.source, folder), *shlex.split(case.given)]
    if case[:2] not in FIRST_MESSAGES:
        FIRST_MESSAGES[case[:2]] = said("prepare", words, folder / "walk").replace(str(folder), "")
    return words, FIRST_MESSAGES[case[:2]]


def follow(case, folder):
    words, first = begun(case, folder)
    second = said("prepare", words + advised(first, case.before, case.fill), folder / "walk")
    assert not second.startswith("Refused") and second.replace(str(folder), "") != first
    assert hacl.Walk.open(folder / "walk").summary["vertices"] == case.vertices


@pytest.mark.parametrize("case", ADVICE, ids=lambda case: case.before)
def test_advice_on_the_input(tmp_path, case):
    follow(case, tmp_path)


@pytest.mark.parametrize("case", WITH_SPARK, ids=lambda case: case.before)
def test_advice_of_a_condition(spark, tmp_path, case):
    follow(case, tmp_path)


@pytest.mark.parametrize(("text", "before", "sets", "seeds"), OF_SEEDS)
def test_advice_on_the_seeds(tmp_path, text, before, sets, seeds):
    words = ["--input", CASES / "spark-escapes.csv", "--undirected", "--seeds", write(tmp_path / "x.csv", text)]
    cure = advised(said("run", words, tmp_path / "out"), before)
    assert before not in said("run", words + cure, tmp_path / "out")
    members = pq.read_table(tmp_path / "out" / "members").to_pydict()
    assert (len(set(members["seed_set"])), sum(members["is_seed"])) == (sets, seeds)


def test_no_advice_lacks_a_case(tmp_path):
    """Every text of the readers that tells the user to give an option occurs in the message of some case above."""
    messages = [begun(case, tmp_path / str(number))[1] for number, case in enumerate(ADVICE + WITH_SPARK)]
    on_collations = "To merge ids that differ in case"  # which test_wide_tables.py follows
    for path in (Path(hacl.__file__).parent / "readers").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                for advice in re.findall(r"[\w ,']*(?:[Gg]ive|as with) --[a-z-]+", node.value):
                    assert any(advice in text for text in messages) or on_collations in advice, path
