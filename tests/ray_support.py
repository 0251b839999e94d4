"""Real Ray nodes on loopback, and commands in processes of their own."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from hearthgrid.coordination.workers.ray_session import private_home

TOKEN = "a-token-for-tests"
# Ray does not close all that it opens.
on_ray = [
    pytest.mark.slow,
    pytest.mark.xdist_group("ray"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"),
]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def titled(processes, title):
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] * (title in " ".join(process.cmdline()))
    return found


@contextmanager
def paused(process):
    """Holds a command still, so that a quick run cannot end while a test looks for its workers."""
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def command(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "hearthgrid", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that a shell started in the background would pass on that Ctrl-C is ignored.
        **{"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)} | options,
    )


# `ray start` refuses a second node unless Ray may use the LAN.
JOIN = """
import signal, sys
from ray._private.node import Node
from ray._private.parameter import RayParams

sizes = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 2 * 10**8, "min_worker_port": 0, "max_worker_port": 0}
Node(RayParams(gcs_address=sys.argv[1], dashboard_agent_listen_port=None, **sizes), head=False)
print("Ray runtime started")
signal.pause()
"""


class Node:
    def __init__(self, folder, arguments, **environment):
        folder.mkdir()
        log = folder / "log"
        environment |= private_home(folder) | {"RAY_AUTH_TOKEN": TOKEN, "PYTHONUNBUFFERED": "1"}
        with log.open("w") as stream:
            self._process = subprocess.Popen(
                arguments, env=os.environ | environment, cwd=folder, stdout=stream, stderr=stream
            )
        wait_until(lambda: "Ray runtime started" in log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()

    def processes(self):
        return psutil.Process(self._process.pid).children(recursive=True)

    def kill(self):
        if self._process.poll() is None:
            for process in [psutil.Process(self._process.pid), *self.processes()]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._process.wait()


class Cluster:
    """A head with one core. `add_node` adds another."""

    def __init__(self, folder):
        self._folder = folder
        self.nodes = []
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        quick_to_notice = '{"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}'
        start = [Path(sys.executable).with_name("ray"), "start", "--head", "--block", "--include-dashboard=false"]
        start += [f"--port={port}", "--dashboard-agent-listen-port=0", "--min-worker-port=0", "--max-worker-port=0"]
        start += ["--num-cpus=1", "--num-gpus=0", "--object-store-memory=200000000", f"--temp-dir={folder / '0'}"]
        self.nodes.append(Node(folder / "0", [*start, f"--system-config={quick_to_notice}"]))

    def add_node(self, **environment):
        folder = self._folder / str(len(self.nodes))
        self.nodes.append(Node(folder, [sys.executable, "-c", JOIN, self.address], **environment))
        return self.nodes[-1]

    def close(self):
        for node in self.nodes:
            node.kill()
