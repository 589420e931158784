"""Columns and conditions that would seem to be followed, and would not be."""

import datetime
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import load, noted, refusal, rows, write

from hyperacl_spark.readers import read_seeds
from hyperacl_spark.readers.python.seed_values import answer_of, answers_in, excluded_in, seed_set
from hyperacl_spark.readers.tables.dates import DAYS, TIMES, check_dates

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize("name", ["excluded", "is_excluded", "Is Excluded"])
def test_other_spellings_of_exclude(tmp_path, name):
    path = write(tmp_path / "x.csv", (CASES / "excluded-column.csv").read_text().replace("excluded", name))
    assert rows(load(path, read_seeds)) == [("a", "bo", False), ("a", "cy", True)]
    assert (seed_set(pd.read_csv(path)), excluded_in(pd.read_csv(path))) == ((["bo"], None), ["cy"])


@pytest.mark.parametrize("marks", [[False, True], [0, 1], ["no", "Yes"]])
def test_any_other_column_of_truth_values_is_named(tmp_path, caplog, marks):
    frame = pd.DataFrame({"seed_set": "a", "vertex": ["bo", "cy"], "banned": marks, "city": "Oslo"})
    frame.to_csv(tmp_path / "x.csv", index=False)
    frame.to_json(tmp_path / "x.jsonl", orient="records", lines=True)
    pq.write_table(pa.table(frame), tmp_path / "x.parquet")
    for source in (frame, *tmp_path.iterdir()):
        (note,) = load(source, read_seeds).notes
        assert "'banned'" in note and "--seed-columns exclude=banned" in note
    seed_set(frame)
    assert "'banned'" in caplog.text and "'city'" not in caplog.text


@pytest.mark.end_to_end
def test_a_dataframes_column_of_truth_values_is_named(spark):
    frame = spark.createDataFrame([("a", "bo", True, 1)], "seed_set string, vertex string, banned boolean, gone int")
    assert all(noted(load(frame, read_seeds), name) for name in ("'banned'", "'gone'"))


def test_answers_among_seeds(tmp_path):
    path = write(tmp_path / "x.csv", "vertex,answer\nann,\nbo,Y\ncy,0\ndi,don't know\n")
    assert rows(load(path, read_seeds), "answer") == [("no",), ("unsure",), ("yes",), (None,)]
    frame = pd.read_csv(path)
    assert (seed_set(frame), answers_in(frame)) == ((["ann"], None), {"bo": "yes", "cy": "no", "di": "unsure"})
    assert list(map(answer_of, [True, 0, " ? ", "perhaps"])) == ["yes", "no", "unsure", None]
    assert "line 2: the answer 'perhaps'" in refusal(write(path, "vertex,answer\na,perhaps\n"), read_seeds)


def cure(message):
    return re.search(r'--where "(.*?)"(?:\.$| or)', message)[1].replace("\\`", "`")


@pytest.mark.end_to_end
@pytest.mark.parametrize("condition", ["day >= '2024-01-01'", "DATE '2024-01-01' <= day", "`day` > '12/31/2023'"])
def test_dates_as_text_are_refused_with_a_condition_that_works(spark, condition):
    path = CASES / "us-dates.csv"
    source = spark.read.csv(str(path), header=True) if "DATE" in condition else path
    message = refusal(source, where=condition)
    assert "to_date(" in message and "'M/d/yyyy'" in message
    assert rows(load(source, where=cure(message))) == [("a", "b"), ("b", "a"), ("c", "a")]


def test_every_advised_pattern_reads_its_dates_in_spark(spark):
    moments = [datetime.datetime(2024, 1, 13, 15, 4, 5), datetime.datetime(2019, 11, 2, 9, 30, 0)]
    tests = []
    for spelling in [*(day for day in DAYS if day != "%Y-%m-%d"), *(f"%d.%m.%Y{time}" for time in TIMES)]:
        texts = [moment.strftime(spelling) for moment in moments]
        with pytest.raises(ValueError) as error:
            check_dates("day between '2024-01-13' and '2024-01-14'", "day", texts, "x")
        tests += [cure(str(error.value)).replace("(day", f"('{text}'") for text in texts]
    assert list(spark.sql(f"SELECT {', '.join(tests)}").first()) == [True, False] * (len(tests) // 2)


@pytest.mark.parametrize(
    ("condition", "sample"),
    [
        ("day >= '2024-01-01'", ["2024-01-15", "2019-03-09 10:00"]),
        ("day >= '2024/01/01'", ["2024/01/15", "2019/03/09"]),
        ("day > 20240101", ["20240115", "20190309"]),
        ("day = '1/15/2024' or day like '%2019'", ["1/15/2024", "3/9/2019"]),
        ("day >= '10.0.0.0'", ["10.1.20.5", "10.2.11.7"]),
        ("day >= '1.2.0'", ["1.2.3", "1.14.0"]),
    ],
)
def test_comparisons_that_are_right_as_text_stand(condition, sample):
    assert check_dates(condition, "day", sample, "x") is None


def test_dates_that_may_have_the_day_first_get_both_patterns():
    with pytest.raises(ValueError, match=r"'M/d/yyyy'\) < until.* if the day comes first, .*'d/M/yyyy'"):
        check_dates("day < until", "day", ["1/2/2024", "3/4/2024"], "x")
