"""Several hosts on one Linux machine, and a standalone Spark cluster on them. Needs root, iproute2 and util-linux.

A host is a set of namespaces, with its own address, name, processes, /tmp and home folder. It sees the rest of the
machine read-only, as installed software. The hosts' bridge has no link to the machine's network, so nothing can leave.
No namespace has a name: each lasts only while this process holds it, so even a killed test leaves none behind.
"""

import contextlib
import ctypes
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pyspark

from hyperacl_spark.host import compiled_folders
from support.jvm import QUICK_COMPILER

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__path__[0])
BIN = Path(sys.executable).parent
GATEWAY = "10.231.0.1"
"""The address of the calling thread, where it can serve a store to the hosts."""
SHARED = "/tmp/shared"
"""Where every host mounts the shared folder, if there is one."""
NAMES = ["driver", *(f"worker{number}" for number in range(1, 9))]
ADDRESSES = {name: f"10.231.0.{10 + number}" for number, name in enumerate(NAMES)}
CLONE_NEWNET = 0x40000000
PASSED_ON = ("JAVA_HOME", "JAVA_TOOL_OPTIONS", "PYTHONPATH", "LANG")


def missing_requirement():
    """Return what this machine lacks to make hosts, as a sentence, or None."""
    if absent := [tool for tool in ("ip", "unshare", "nsenter", "setpriv", "taskset") if not shutil.which(tool)]:
        return f"Making hosts needs Linux with iproute2 and util-linux. Not found: {', '.join(absent)}."
    if subprocess.run(["unshare", "--net", "--mount", "--uts", "true"], capture_output=True).returncode:
        return "Making hosts needs the right to create namespaces. Run as root, or in a privileged container."
    return None


def wait_until(condition, what, seconds=240):
    """Return the first true value of `condition`, which is asked five times a second."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.2)
    return value


def is_listening(address, port):
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0


def java_home():
    return Path(os.environ.get("JAVA_HOME") or Path(shutil.which("java")).resolve().parents[1])


def shared_kernels():
    """Return the mount that gives a host this machine's compiled kernels, so that it need not compile its own."""
    folder = next(compiled_folders())
    folder.mkdir(parents=True, exist_ok=True)
    return {"/tmp/.cache/hyperacl-kernels": folder}


def _ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


@contextlib.contextmanager
def private_network():
    """Move the calling thread, and the threads and processes that it starts, to a new network with no route out."""
    if reason := missing_requirement():
        raise RuntimeError(reason)
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as before:
        if libc.unshare(CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "Cannot make a network namespace")
        try:
            _ip("link set lo up", "link add hub type bridge", f"addr add {GATEWAY}/24 dev hub", "link set hub up")
            yield
        finally:
            libc.setns(before.fileno(), CLONE_NEWNET)


class Host:
    """A host in the private network. `tmp` is where this process finds the host's /tmp, its working folder.

    `mounts` maps paths below the host's /tmp to folders of this machine. `user` is a numeric id, and `cpu` a core.
    """

    def __init__(self, name, folder, mounts=None, user=None, cpu=None):
        self.name, self.address, self.tmp, self.log = name, ADDRESSES[name], folder / name, folder / f"{name}.log"
        self.environment = {key: os.environ[key] for key in PASSED_ON if key in os.environ} | {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "HOME": "/tmp",
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_LOCAL_IP": self.address,
            "PYSPARK_PYTHON": sys.executable,
            "OPENBLAS_NUM_THREADS": "1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        self._prefix = ["taskset", "-c", str(cpu)] if cpu is not None else []
        if user is not None:
            self._prefix += ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"]
        self._started = []
        namespaces = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        self._init = subprocess.Popen(
            [*namespaces, "bash", "-ec", self._boot_script(folder, mounts or {})],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not self._init.stdout.readline():
            raise RuntimeError(f"The host {name} did not start.")
        _ip(f"link add name {name} type veth peer name eth0 netns {self._init.pid}", f"link set {name} master hub up")
        up = f"ip link set lo up; ip addr add {self.address}/24 dev eth0; ip link set eth0 up"
        subprocess.run([*self._enter(), "sh", "-ec", up], check=True)

    def _boot_script(self, folder, mounts):
        """Return the script of the host's first process, which ends when its standard input closes."""
        own = {Path.home(): folder / f"{self.name}-home", Path("/tmp"): self.tmp}
        for path in own.values():
            path.mkdir()
            path.chmod(0o1777)
        names = folder / f"{self.name}.hosts"
        names.write_text("127.0.0.1 localhost\n" + "".join(f"{at} {name}\n" for name, at in ADDRESSES.items()))
        commands = [["hostname", self.name], ["mount", "--bind", names, "/etc/hosts"]]
        software = {path: path for path in sorted({ROOT, Path(sys.prefix), Path(sys.base_prefix), java_home()})}
        for point, source in (
            software | {Path(point): Path(source).resolve() for point, source in mounts.items()}
        ).items():
            for hidden in filter(point.is_relative_to, own):
                inside = own[hidden] / point.relative_to(hidden)
                mode = "ro" if point in software else "rw"
                commands += [["mkdir", "-p", inside], ["mount", "--bind", "-o", mode, source, inside]]
        for hidden in sorted(own, key=folder.is_relative_to):  # the one that hides `folder` goes last
            commands.append(["mount", "--rbind", own[hidden], hidden])
        commands += [["mount", "-o", "remount,bind,ro", "/"], ["echo", "ready"], ["cat"], ["exit"]]
        return "\n".join(shlex.join(map(str, command)) for command in commands)

    def _enter(self):
        pid = self._init.pid
        return ["nsenter", "-t", str(pid), "--net", "--mount", "--uts", f"--pid=/proc/{pid}/ns/pid_for_children"]

    def start(self, *command, log=None, **variables):
        """Start a command in the host's /tmp, with its output appended to the file `log`, or to the host's log."""
        with open(log or self.log, "a") as file:
            return self._popen(command, variables, stdout=file, stderr=file)

    def run(self, *command, check=True, timeout=900, **variables):
        """Run a command in the host's /tmp, and return its CompletedProcess."""
        process = self._popen(command, variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        printed, errors = process.communicate(timeout=timeout)
        if check and process.returncode:
            raise RuntimeError(f"{command} failed on {self.name}:\n{printed[-3000:]}\n{errors[-6000:]}")
        return subprocess.CompletedProcess(command, process.returncode, printed, errors)

    def _popen(self, command, variables, **streams):
        words = [*self._enter(), *self._prefix, "env", "-C", "/tmp", *map(str, command)]
        environment = self.environment | {name: str(value) for name, value in variables.items()}
        process = subprocess.Popen(words, env=environment, stdin=subprocess.DEVNULL, start_new_session=True, **streams)
        self._started.append(process)
        return process

    @contextlib.contextmanager
    def python_workers_paused(self):
        """Within this block the host's Python workers do not run, so its tasks are slow while its executor answers."""
        started = [one for process in self._started for one in psutil.Process(process.pid).children(recursive=True)]
        workers = []
        for one in started:
            with contextlib.suppress(psutil.NoSuchProcess):  # it has just ended
                if "pyspark.daemon" in one.cmdline():
                    one.suspend()
                    workers.append(one)
        try:
            yield
        finally:
            for worker in workers:
                with contextlib.suppress(psutil.NoSuchProcess):  # Spark ends the worker of a task that it gave up
                    worker.resume()

    def kill(self):
        """End the host as a power cut would: its link goes first, so that no peer is told."""
        if self._init.poll() is None:
            _ip(f"link del {self.name}")
            self._init.stdin.close()
            for process in (*self._started, self._init):
                process.wait()


def kill_command(process):
    """Kill a command that `Host.start` returned, with its children."""
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Cluster:
    """A standalone master on the host `driver`, and one-core `workers`. Use it in a `with` block.

    All hosts mount `shared`, a folder of this machine, at SHARED. For S3, serve one at GATEWAY within the block.
    With `pinned`, each worker is held to one core of this machine. The hosts use this machine's compiled kernels.
    """

    master = f"spark://{ADDRESSES['driver']}:7077"

    def __init__(self, workers=2, shared=None, pinned=False, memory="4g"):
        self._count, self._pinned, self._memory = workers, pinned, memory
        self._mounts = {SHARED: shared} if shared else {}
        self.workers, self._made = [], 0

    def __enter__(self):
        with contextlib.ExitStack() as self._stack:
            self.folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="hyperacl-hosts-")))
            self._stack.enter_context(private_network())
            self.driver = self._host()
            (self.driver.tmp / "conf").mkdir()
            self.driver.environment["SPARK_CONF_DIR"] = "/tmp/conf"
            self.configure({})
            self._daemon(self.driver, "master.Master", "--host", self.driver.address)
            wait_until(lambda: is_listening(self.driver.address, 7077), "the master")
            self.add_workers(self._count)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def configure(self, settings):
        """Write the driver's spark-defaults.conf: the master, a quick notice of a dead host, and `settings`."""
        defaults = {
            "spark.master": self.master,
            "spark.ui.enabled": "false",
            "spark.log.level": "WARN",
            "spark.network.timeout": "45s",
            "spark.network.timeoutInterval": "5s",
            "spark.executor.heartbeatInterval": "5s",
            "spark.shuffle.io.maxRetries": "1",
            "spark.shuffle.io.retryWait": "1s",
        }
        lines = [f"{key} {value}\n" for key, value in (defaults | settings).items()]
        (self.driver.tmp / "conf/spark-defaults.conf").write_text("".join(lines))

    def add_workers(self, count=1, user=None):
        """Start more workers, each on a new host, and wait until the master has them."""
        cpus, added = sorted(os.sched_getaffinity(0)), []
        for _ in range(count):
            added.append(host := self._host(user, cpus[(self._made - 1) % len(cpus)] if self._pinned else None))
            self._daemon(host, "worker.Worker", "-c", "1", "-m", self._memory, "-d", "/tmp/work", self.master)
        wait_until(lambda: all("Successfully registered" in host.log.read_text() for host in added), "the workers")
        self.workers += added

    def kill_worker(self, host):
        host.kill()
        self.workers.remove(host)

    def _host(self, user=None, cpu=None):
        kernels = shared_kernels() if user is None else {}
        host = Host(NAMES[self._made], self.folder, self._mounts | kernels, user, cpu)
        self._stack.callback(host.kill)
        self._made += 1
        return host

    def _daemon(self, host, name, *arguments):
        command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{name}", *arguments]
        options = f"{QUICK_COMPILER} -Dspark.worker.timeout=30 -Dspark.master.rest.enabled=false"
        host.start(*command, SPARK_DAEMON_MEMORY="256m", SPARK_DAEMON_JAVA_OPTS=options)
