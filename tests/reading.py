"""Shared by the readers' tests."""

import pytest

from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import EVALUATE, RUN, checked
from hyperacl_spark.readers import PROBLEM, InProcess, collect, read_input
from hyperacl_spark.readers.records import EMPTY_IN, REMARK
from hyperacl_spark.spark import choosing
from hyperacl_spark.spark.session import running_session


def scanner():
    """Spark's runner in a test of Spark. Any other reads in this process, and may use a session but start none."""
    if not choosing.provided_by():
        return InProcess(lambda reason: running_session() or pytest.fail(f"{reason} needs the fixture spark"))
    from hyperacl_spark.spark.spark_runner import SparkRunner

    return SparkRunner(running_session())


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(source, reader=read_input, **options):
    return reader(scanner(), source, checked(options, RUN + EVALUATE))


def table_of(records):
    return collect(scanner(), records.rows)


def rows(records, *columns):
    """The sorted rows. A problem among them is raised, as the pipeline does."""
    found = table_of(records).to_pylist()
    for row in found:
        row.pop(REMARK, None)
        row.pop(EMPTY_IN, None)
    if problems := [problem for row in found if (problem := row.pop(PROBLEM, None))]:
        raise HyperACLError(records.locate(problems[0]))
    return sorted((tuple(row[name] for name in columns or row) for row in found), key=repr)


def refusal(source, reader=read_input, **options):
    with pytest.raises(HyperACLError) as error:
        rows(load(source, reader, **options))
    return str(error.value)


def noted(records, text):
    return any(text in note for note in records.notes)


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(path)
    return path
