"""Tasks that serve several indices deliver what was sent, in bounded memory. No JVM is needed."""

import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

from hyperacl_spark.spark import exchange, messages
from hyperacl_spark.spark.exchange import Exchange, merged
from hyperacl_spark.spark.local_runner import LocalRunner
from hyperacl_spark.spark.messages import DRIVER, Message
from hyperacl_spark.spark.routes.route import InMemory
from hyperacl_spark.spark.stage import Task
from hyperacl_spark.storage.locations import Location


def in_memory(tasks):
    runner = LocalRunner(exchange="shuffle")
    vars(runner)["_route"] = InMemory(tasks)
    return runner


def exchange_at_random(runner, folder, senders, receivers, longest):
    """Send uneven sections, whose types depend on the sender, in each way; and compare what arrives as plain lists."""

    def sections_of(sender):
        random = np.random.default_rng(sender)
        lengths = random.integers(longest + 1, size=receivers + 1) * random.integers(2, size=receivers + 1)
        return [
            {
                "byte": random.integers(100, size=length, dtype=np.int8),
                "pair": random.random((length, 2)).astype(np.float32 if sender % 3 else np.float64),
                "text": pa.array([f"é{number}" for number in random.integers(999, size=length)], pa.large_string()),
            }
            for length in lengths
        ]

    def listed(section):
        return {name: np.ravel(array.tolist()).tolist() for name, array in section.items()}

    def send(index, by_sections, by_runs):
        *own, to_all = sections = sections_of(index)
        by_sections.post(index, sections)
        columns = merged(own)
        by_runs.post_runs(index, np.cumsum([0, *(len(one["byte"]) for one in own)]), to_all, **columns)
        columns["byte"][:] = -1  # what was posted must not change with it

    def receive(index, by_sections, by_runs):
        assert all(one["pair"].flags.aligned and not one["pair"].flags.writeable for one in by_runs.collect(index))
        return [
            [listed(section) for section in sent.collect(number)]
            for sent in (by_sections, by_runs)
            for number in (index, receivers)
        ]

    sent = [Exchange.new(Location.of(folder), senders, receivers) for _ in range(2)]
    runner.map(send, senders, *sent)
    for _ in range(3):  # so many stages that a route stores the messages
        runner.map(lambda index, *_: index, 1, *sent)
    found = runner.map(receive, receivers, *sent, spent=sent)
    expected = [[listed(section) for section in sections_of(sender)] for sender in range(senders)]
    for index, arrived in enumerate(found):
        assert arrived == 2 * [[own[number] for own in expected] for number in (index, receivers)]


@pytest.mark.parametrize("held_bytes", [0, 3000, messages.MAX_HELD_BYTES])
@pytest.mark.parametrize("tasks", [1, 3, 20])
def test_any_number_of_tasks_with_any_room(tmp_path, monkeypatch, tasks, held_bytes):
    monkeypatch.setattr(messages, "MAX_HELD_BYTES", held_bytes)
    exchange_at_random(in_memory(tasks), tmp_path, senders=11, receivers=8, longest=20)


@pytest.mark.parametrize("small_bytes", [0, 1000, exchange.MAX_SMALL_BYTES])
def test_small_and_large_files(tmp_path, monkeypatch, small_bytes):
    monkeypatch.setattr(exchange, "MAX_SMALL_BYTES", small_bytes)
    exchange_at_random(LocalRunner(exchange="files"), tmp_path, senders=11, receivers=8, longest=20)


def test_the_indices_of_a_task_share_one_message_to_each_receiver(tmp_path):
    runner, sent = in_memory(2), Exchange.new(Location.of(tmp_path), 30)
    runner.map(lambda index, sent: sent.post_rows(index, np.arange(30), n=np.arange(30)), 30, sent)
    assert len(runner._route._held[sent.folder.text]) == 2 * 30


def test_stored_pieces_come_back_from_any_number_of_files(tmp_path, monkeypatch):
    monkeypatch.setattr(messages, "MAX_HELD_BYTES", 2 * messages.PIECE)
    random, folders = np.random.default_rng(0), {topic: Location.of(tmp_path / topic).make() for topic in "ab"}
    whole = [
        Message(to % 2, topic, to, to, (0,), 0, random.bytes(random.integers(3 * messages.PIECE)))
        for topic in "abc"
        for to in range(6)
    ]
    pieces = [piece for message in whole for piece in message.pieces()]
    for _ in range(2):  # a second try gets them in another order
        messages.store(folders, [pieces[place] for place in random.permutation(len(pieces))])
    found = [one for folder in folders.values() for task in (0, 1) for one in messages.stored(folder, task)]
    assert sorted(messages.whole_messages(found)) == sorted(one for one in whole if one.topic != "c")


def test_a_task_holds_a_bounded_share_of_what_its_indices_get_and_send(tmp_path, monkeypatch):
    def pass_on(index, before, after):
        values = before.gather(index)["value"] if before else np.full(blocks * 1000, index)
        after.post_runs(index, np.arange(blocks + 1) * 1000, value=values)

    def run(stage, arriving):
        task = Task(stage, 0)
        for piece in arriving:
            task.take(piece)
        return (piece for message in task.run() if message.task != DRIVER for piece in message.pieces())

    monkeypatch.setattr(messages, "MAX_HELD_BYTES", 1 << 20)
    blocks, runner = 64, in_memory(1)
    first, second = (Exchange.new(Location.of(tmp_path), blocks) for _ in range(2))
    runner.defer(pass_on, blocks, None, first)
    runner.defer(pass_on, blocks, first, second)
    (sending, _), (passing, _) = runner._route.waiting
    tracemalloc.start()
    try:
        moved = sum(len(piece.content) for piece in run(passing, run(sending, ())))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert moved > 32e6 and peak < 8e6
