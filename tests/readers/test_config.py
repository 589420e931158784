"""Config files as people save them, and the note on α."""

import pytest
from reading import write

from hyperacl_spark.cli.config import read_config
from hyperacl_spark.errors import HyperACLError
from hyperacl_spark.options import QUERY, checked

TEXT = 'input = "café.csv"\r\nquiet = true\r\nmin-size = 2\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, caplog, encoding):
    found = read_config(write(tmp_path / "x.toml", TEXT.encode(encoding)), ["input"])
    assert found == {"input": "café.csv", "quiet": True, "min_size": 2}
    assert ("read as cp1252" in caplog.text) == (encoding == "cp1252")


def test_the_code_page_that_it_names(tmp_path):
    path = write(tmp_path / "x.toml", 'encoding = "cp1251"\ninput = "ж"'.encode("cp1251"))
    assert read_config(path, ["input"])["input"] == "ж"


@pytest.mark.parametrize(
    ("text", "message"),
    [('json = "false"', "true or false"), ("quiet = 1", "true or false"), (r'a = "C:\d"', "single")],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(HyperACLError, match=message):
        read_config(write(tmp_path / "x.toml", text), [])


def test_a_damping_factor_given_as_alpha(caplog):
    checked({"alpha": 0.5}, QUERY)
    assert not caplog.text
    checked({"alpha": 0.85}, QUERY)
    assert f"α = {0.15 / 1.85:.3f}" in caplog.text


def test_a_code_page_matters_only_outside_comments(tmp_path, caplog):
    assert read_config(write(tmp_path / "x.toml", "# 最初の設定\nmax-size = 4".encode("cp932")), []) == {"max_size": 4}
    assert not caplog.text
    for name in "最初", "表":  # cp1252 lacks a byte of the first, and the second ends in a backslash
        with pytest.raises(HyperACLError, match=r"not Unicode.*name its code page"):
            read_config(write(tmp_path / "x.toml", f'input = "{name}"'.encode("cp932")), ["input"])
