"""make soak: a stream and four threads ask a walk that is replaced every 20 s, while Ctrl-C keeps arriving.

It fails unless every answer is that of one of the two walks, nothing dies, and memory is flat. An argument gives the
seconds; the default is ten minutes.
"""

import itertools
import json
import multiprocessing
import os
import random
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import nightly
import psutil
from pyspark.sql import SparkSession

import hyperacl_spark as hacl

VERTICES = 12_000
REPLACED_EVERY = 20
SEED_SETS = [[seed, seed + 2] for seed in range(3, VERTICES, 600)]
OPTIONS = [{}, {"refine": True}, {"method": "paper"}, {"nearby": 3}]
MOST_GROWTH_MIB = 30
"""Between the second and the last quarter of the time. The scratch of five threads comes and goes within it."""


def prepare(night, folder):
    nightly.prepare(night, folder, VERTICES)


def answers_of(folder):
    """Return a walk's members by the places of the options and of the seeds."""
    walk = hacl.Walk.open(folder)
    return [[walk.cluster(seeds, **options).members for seeds in SEED_SETS] for options in OPTIONS]


class Soak:
    """The clients of one walk's folder. Each method that ends in `ing` runs until `over` is set."""

    def __init__(self, home, nights):
        self.home = home
        self.folder = home / "walk"
        self.nights = nights
        self.over = threading.Event()
        self.counts = Counter()
        self.slowest_interrupt = 0.0
        self.memory = []

    def count(self, client, variant, request, members):
        """Count an answer for the night that it is from."""
        nights = [night for night, answers in enumerate(self.nights) if answers[variant][request] == members]
        assert nights, f"{client} got an answer of neither walk for {SEED_SETS[request]}, {OPTIONS[variant]}"
        self.counts[f"{client}: answers of walk {nights[0]}"] += 1

    def ask(self, client, walk, variant):
        """Ask once, and return the handle to go on with: a new one now and then, or if the walk says so."""
        request = random.randrange(len(SEED_SETS))
        try:
            self.count(client, variant, request, walk.cluster(SEED_SETS[request], **OPTIONS[variant]).members)
        except hacl.HyperACLError as error:
            assert "was replaced after it was opened" in str(error), error
            self.counts[f"{client}: told to reopen"] += 1
            return hacl.Walk.open(self.folder)
        return hacl.Walk.open(self.folder) if random.random() < 0.02 else walk

    def asking(self, variant):
        walk = hacl.Walk.open(self.folder)
        while not self.over.wait(0.002):
            walk = self.ask(f"thread {variant}", walk, variant)

    def being_interrupted(self):
        """In the main thread, ask short and endless questions by turns, each until Ctrl-C."""
        walk = hacl.Walk.open(self.folder)
        sent = []

        def interrupt():
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)

        for turn in itertools.count():
            if self.over.is_set():
                return
            try:
                threading.Timer(random.uniform(0.1, 0.4), interrupt).start()
                while True:
                    walk = self.ask("main thread", walk, random.randrange(len(OPTIONS)))
                    if turn % 2:
                        self.ask_endlessly(walk, random.choice(["auto", "dip"]))
            except KeyboardInterrupt:
                self.slowest_interrupt = max(self.slowest_interrupt, time.monotonic() - sent.pop())
                self.counts["interrupts"] += 1

    def ask_endlessly(self, walk, method):
        try:
            walk.cluster(SEED_SETS[0], method=method, alpha=1e-9)
        except hacl.HyperACLError as error:
            assert "was replaced after it was opened" in str(error), error

    def replacing(self, preparer):
        for night in itertools.cycle([1, 0]):
            if self.over.wait(REPLACED_EVERY):
                return
            preparer.submit(prepare, night, self.folder).result()
            self.counts["replacements"] += 1

    def start_stream(self, spark):
        (self.home / "requests").mkdir()
        requests = spark.readStream.schema("request int, seeds array<long>").json(str(self.home / "requests"))
        walk = hacl.Walk.open(self.folder)
        walk.transform(spark.createDataFrame([(SEED_SETS[0],)], "seeds array<long>")).collect()  # starts the workers
        writer = walk.transform(requests).writeStream.format("parquet")
        return writer.option("checkpointLocation", str(self.home / "checkpoint")).start(str(self.home / "answers"))

    def streaming(self, spark, stream):
        lines = "\n".join(json.dumps({"request": i, "seeds": seeds}) for i, seeds in enumerate(SEED_SETS))
        files = 0
        while not self.over.wait(1):
            (self.home / "draft").write_text(lines)
            (self.home / "draft").rename(self.home / "requests" / f"{files}.json")
            files += 1
            stream.processAllAvailable()
        stream.stop()
        rows = spark.read.parquet(str(self.home / "answers")).collect()
        assert len(rows) == files * len(SEED_SETS), "the stream lost or repeated requests"
        for row in rows:
            self.count("stream", 0, row.request, row.members)

    def measuring(self, seconds):
        """Note the MiB of this process and of Spark's largest Python worker each second, and then end the soak."""
        this = psutil.Process()
        for _ in range(seconds):
            if self.over.wait(1):
                return
            workers = [resident_mib(child) for child in this.children(recursive=True) if is_worker(child)]
            self.memory.append((resident_mib(this), max(workers, default=0)))


def is_worker(process):
    try:
        return "pyspark.daemon" in process.cmdline()
    except psutil.Error:
        return False


def resident_mib(process):
    try:
        return process.memory_info().rss >> 20
    except psutil.Error:
        return 0


def run(home, seconds):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as preparer:
        nights = []
        for night in (1, 0):
            preparer.submit(prepare, night, home / "walk").result()
            nights.insert(0, answers_of(home / "walk"))
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"}
        spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # Spark's handler would also cancel the stream's job
        soak = Soak(home, nights)
        work = [(soak.asking, variant) for variant in range(len(OPTIONS))]
        work += [
            (soak.replacing, preparer),
            (soak.streaming, spark, soak.start_stream(spark)),
            (soak.measuring, seconds),
        ]
        with ThreadPoolExecutor(len(work)) as threads:
            running = [threads.submit(*one) for one in work]
            for one in running:
                one.add_done_callback(lambda _: soak.over.set())
            try:
                soak.being_interrupted()
            finally:
                soak.over.set()
        for one in running:
            one.result()
        spark.stop()
    return soak


def report(soak):
    """Print the counts and the memory, and fail if a client missed a walk or a bound was passed."""
    for name, count in sorted(soak.counts.items()):
        print(f"{name}: {count:,}")
    print(f"The slowest interrupt took {soak.slowest_interrupt:.2f} s.")
    quarter = len(soak.memory) // 4
    growths = []
    for name, samples in zip(("This process", "The largest worker"), zip(*soak.memory, strict=True), strict=True):
        early = statistics.median(samples[quarter : 2 * quarter])
        late = statistics.median(samples[-quarter:])
        growths.append(late - early)
        print(f"{name} had {early:.0f} MiB in the second quarter, and {late:.0f} MiB in the last.")
    for client in ["stream", "main thread", *(f"thread {variant}" for variant in range(len(OPTIONS)))]:
        assert all(soak.counts[f"{client}: answers of walk {night}"] for night in (0, 1)), f"{client} saw one walk"
    assert soak.slowest_interrupt < 1
    assert max(growths) < MOST_GROWTH_MIB


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report(run(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 600))
