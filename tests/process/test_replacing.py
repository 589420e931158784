"""A walk that is prepared again, or copied over, while it is open."""

import pickle
import shutil
import threading
import time

import nightly
import pytest

import hyperacl_spark as hacl
from hyperacl_spark.host import host_folder
from hyperacl_spark.storage.outputs import publishing
from hyperacl_spark.walk import joined

SEEDS = [3, 5]
REPLACED = r"was replaced after it was opened. Open the new one with Walk\.open\("


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    walks = [nightly.prepare(night, tmp_path_factory.mktemp("night")) for night in (0, 1)]
    assert set(walks[0].cluster(SEEDS)) != set(walks[1].cluster(SEEDS))
    return walks


@pytest.fixture
def folder(nights, tmp_path):
    return shutil.copytree(nights[0].path, tmp_path / "walk")


def test_a_used_handle_answers_from_its_own_version_and_refuses_what_would_read_the_new(nights, folder):
    walk = hacl.Walk.open(folder)
    earlier = walk.cluster(SEEDS)
    nightly.prepare(1, folder)
    for options in ({}, {"method": "paper"}, {"refine": True}):
        assert walk.cluster(SEEDS, **options).to_dict() == nights[0].cluster(SEEDS, **options).to_dict()
    assert earlier.why().to_dict() == nights[0].cluster(SEEDS).why().to_dict()
    assert walk.summary == nights[0].summary
    for read in (lambda: walk.vertices, lambda: walk.cluster_all({"a": SEEDS})):
        with pytest.raises(hacl.HyperACLError, match=REPLACED):
            read()
    assert hacl.Walk.open(folder).cluster(SEEDS).members == nights[1].cluster(SEEDS).members


def test_a_handle_that_has_not_read_its_blocks_says_that_the_walk_was_replaced(folder):
    walk = hacl.Walk.open(folder)
    nightly.prepare(1, folder)
    with pytest.raises(hacl.HyperACLError, match=REPLACED):
        walk.cluster(SEEDS)


def test_a_result_that_was_replaced_says_so(nights, tmp_path):
    result = nights[0].cluster_all({"a": SEEDS}, tmp_path / "out")
    nights[1].cluster_all({"a": SEEDS}, tmp_path / "out", overwrite=True)
    with pytest.raises(hacl.HyperACLError, match=r"was replaced after it was opened.*Result\.open"):
        result.export(tmp_path / "members.csv")


def test_opening_waits_while_the_folder_has_no_walk(nights, folder, monkeypatch):
    opened = []
    opener = threading.Thread(target=lambda: opened.append(hacl.Walk.open(folder)))
    carry_out = publishing.carry_out

    def slowly(*arguments):
        (folder / "walk.json").unlink()
        opener.start()
        time.sleep(0.2)
        carry_out(*arguments)

    monkeypatch.setattr(publishing, "carry_out", slowly)
    nightly.prepare(1, folder)
    opener.join()
    assert opened[0].cluster(SEEDS).members == nights[1].cluster(SEEDS).members


@pytest.mark.parametrize(("copied", "message"), [(".", REPLACED), ("blocks", "was changed while it was open")])
def test_files_that_are_copied_over_an_open_walk(nights, folder, copied, message):
    walk = hacl.Walk.open(folder)
    unread = walk.cluster(SEEDS)
    shutil.copytree(f"{nights[1].path}/{copied}", folder / copied, dirs_exist_ok=True)
    time.sleep(0.001)
    for read in (lambda: walk.cluster(SEEDS), lambda: unread.members, lambda: walk.pagerank(SEEDS, 0.1)):
        with pytest.raises(hacl.HyperACLError, match=message):
            read()
    shutil.copytree(nights[0].path, folder, dirs_exist_ok=True)
    assert walk.cluster(SEEDS).members == nights[0].cluster(SEEDS).members


def test_a_pickled_cluster_keeps_its_members_when_the_walk_is_gone(nights, folder):
    pickled = pickle.dumps(hacl.Walk.open(folder).cluster(SEEDS))
    shutil.rmtree(folder)
    assert pickle.loads(pickled).members == nights[0].cluster(SEEDS).members


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_copy_on_the_host_that_has_lost_a_file_is_made_again(nights, folder, tmp_path, monkeypatch, harm):
    expected = nights[0].cluster(SEEDS, method="paper").members
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(joined, "IN_MEMORY_ENTRIES", 0)
    hacl.Walk.open(folder).cluster(SEEDS, method="paper")
    (phi,) = host_folder().glob("walks/*/renumbered/phi")
    harm(phi)
    assert hacl.Walk.open(folder).cluster(SEEDS, method="paper").members == expected
    assert phi.stat().st_size > 0
