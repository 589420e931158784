"""Ctrl-C, pickling, forks and many opens. What could crash or hang runs in a process of its own."""

import pickle
import subprocess
import sys
import textwrap

import nightly
import pytest

SEEDS = [3, 5]
HANGS_AFTER = 300
"""Seconds. They allow for compiling."""


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return nightly.prepare(0, tmp_path_factory.mktemp("walk"))


def printed(walk, script):
    start = f"import os, signal, threading, time\nimport hyperacl_spark as hacl\nwalk = hacl.Walk.open({walk.path!r})\n"
    start += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a job in the background ignores Ctrl-C
    command = [sys.executable, "-c", start + textwrap.dedent(script)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=HANGS_AFTER)
    assert ended.returncode == 0, (ended.returncode, ended.stderr[-2000:])
    return ended.stdout.strip()


def test_an_interrupt_at_any_moment_is_a_keyboard_interrupt_and_leaves_the_walk_usable(walk):
    script = """
        import random
        signal.signal(signal.SIGALRM, signal.default_int_handler)  # a timer gives finer moments than Ctrl-C
        interrupts = 0
        for options in {}, {"refine": True, "nearby": 3}, {"method": "paper"}, {"method": "dip", "exact": True}:
            expected = walk.cluster([3, 5], **options).to_dict()
            for _ in range(100):
                try:
                    signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 3e-3))
                    while signal.getitimer(signal.ITIMER_REAL)[0]:
                        walk.cluster([3, 5], **options)
                    time.sleep(0.01)
                except KeyboardInterrupt:
                    interrupts += 1
                assert walk.cluster([3, 5], **options).to_dict() == expected
        print(interrupts)
    """
    assert int(printed(walk, script)) == 400


def test_ctrl_c_ends_a_search_that_would_run_for_hours(walk):
    script = """
        for options in {}, {"method": "dip"}, {"method": "dip", "exact": True}:
            expected = walk.cluster([3, 5], **options).to_dict()
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                walk.cluster([3, 5], alpha=1e-9, **options)
            except KeyboardInterrupt:
                print(walk.cluster([3, 5], **options).to_dict() == expected)
    """
    assert printed(walk, script).split() == ["True"] * 3


def test_an_interrupted_search_keeps_neither_its_scratch_nor_the_walk(walk):
    script = """
        import weakref
        for method in "auto", "dip":
            walk = hacl.Walk.open(walk.path)
            walk.cluster([3, 5], method=method)
            held = weakref.ref(walk._local.joined.sweeper.rows.phi), weakref.ref(walk._local.stored.block(0).phi)
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            try:
                walk.cluster([3, 5], alpha=1e-9, method=method)
            except KeyboardInterrupt:
                walk = hacl.Walk.open(walk.path)
            print(*(array() is None for array in held))
    """
    assert printed(walk, script).split() == ["True"] * 4


def test_a_used_walk_and_its_clusters_can_be_pickled(walk):
    for options in ({"nearby": 2, "alternatives": True, "names": {3: "three"}}, {"method": "paper"}, {"method": "acl"}):
        found = walk.cluster(SEEDS, **options)
        reasons = found.why().to_dict()
        copy = pickle.loads(pickle.dumps(found))
        assert (copy.to_dict(), copy.why().to_dict()) == (found.to_dict(), reasons)
        assert pickle.loads(pickle.dumps(walk)).cluster(SEEDS, **options).to_dict() == found.to_dict()
    assert len(pickle.dumps(walk)) < 5000


def test_pools_of_processes_answer_alike(walk):
    script = """
        import multiprocessing
        expected = [walk.cluster(seed).to_dict() for seed in (3, 40)]
        for method in "fork", "spawn":
            with multiprocessing.get_context(method).Pool(1) as pool:
                print([found.to_dict() for found in pool.map(walk.cluster, (3, 40))] == expected)
    """
    assert printed(walk, script).split() == ["True"] * 2


def test_a_fork_while_another_thread_opens_and_searches(walk):
    script = """
        import shutil, tempfile
        expected = {method: walk.cluster([3, 5], method=method).members for method in ("auto", "paper")}
        folder = tempfile.TemporaryDirectory()
        copy = shutil.copytree(walk.path, f"{folder.name}/copy")

        def agrees(handle):
            return all(handle.cluster([3, 5], method=method).members == expected[method] for method in expected)

        def search():
            while not over.is_set():
                assert agrees(walk) and agrees(hacl.Walk.open(copy))

        over = threading.Event()
        searcher = threading.Thread(target=search)
        searcher.start()
        codes = set()
        for _ in range(30):
            time.sleep(0.003)
            if not (child := os.fork()):
                signal.alarm(20)
                os._exit(0 if agrees(walk) and agrees(hacl.Walk.open(copy)) else 1)
            codes.add(os.waitpid(child, 0)[1])
            if codes != {0}:
                break
        over.set()
        print(codes)
    """
    assert printed(walk, script) == "{0}"


def test_a_hundred_open_handles_take_little_memory(walk):
    script = """
        import psutil
        for method in "auto", "paper":
            walk.cluster(3, method=method)
        before = psutil.Process().memory_info().rss
        handles = [hacl.Walk.open(walk.path) for _ in range(100)]
        for handle in handles:
            for method in "auto", "paper":
                handle.cluster(3, method=method)
        print(psutil.Process().memory_info().rss - before >> 20)
    """
    assert int(printed(walk, script)) < 10
