"""Starts Ray on this machine alone, or joins a cluster, and leaves nothing behind.

With its defaults, Ray would query cloud metadata addresses to find out where it runs, and listen on the LAN.
"""

import logging
import math
import os
import pickle
import re
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import util
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any
from urllib.parse import urlsplit

from hearthgrid.coordination.workers import ray_entry
from hearthgrid.core.errors import InputError, VersionMismatchError, WorkerError, WorkerLostError
from hearthgrid.core.interface import option

LONGEST_WAIT_S = 300

_RETRIES = 2
_RECOUNT_S = 1.0
_FEWEST_WAITING = 2
_LAN_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_LOOPBACK_ONLY = {_LAN_SWITCH: "0"}
# Unless the URL is empty, a head node from `ray start` still sends a report saying that statistics are off.
_NO_STATISTICS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": ""}
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_CONNECT_S = 10
# Ray puts sockets in its folder, and their paths may have about 100 characters.
_LONGEST_TEMPORARY_FOLDER = 20


class Session:
    """Sends jobs to Ray. `driver` is given if this process has started Ray."""

    def __init__(self, ray: Any, driver: ray_entry.LocalDriver | None = None) -> None:
        self.ray = ray
        self._checks = (ray_entry.installed(), driver)
        ray.cloudpickle.register_pickle_by_value(ray_entry)
        self._host = ray.remote(num_cpus=1)(ray_entry.Host)
        self._task = ray.remote(num_cpus=1, max_retries=_RETRIES)(ray_entry.run_once)
        self._room = 0
        self._counted_at = -math.inf

    def cpus(self) -> int:
        return int(sum(node["Resources"].get("CPU", 0) for node in self.ray.nodes() if node["Alive"]))

    def room(self) -> int:
        """Return the most jobs to submit at a time.

        That is more than there are cores, since a cluster scales up only while jobs are waiting.
        """
        if time.monotonic() > self._counted_at + _RECOUNT_S:
            self._room = 2 * self.cpus() + _FEWEST_WAITING
            self._counted_at = time.monotonic()
        return self._room

    def new_actor(self) -> Any:
        return self._host.remote(*self._checks)

    def new_task(self, job: bytes) -> Any:
        return self._task.remote(*self._checks, job)

    def outcome(self, reference: Any) -> Any:
        """Wait for a job and return its result, or raise the exception that it raised."""
        try:
            status, payload = self.ray.get(reference)
        except self.ray.exceptions.RayError as error:
            raise WorkerLostError(f"A worker died, perhaps for lack of memory ({type(error).__name__}).") from error
        if status == "mismatch":
            raise VersionMismatchError(
                f"The cluster's versions differ from this machine's, on {payload}. Install the same on every node."
            )
        if status == "failed":
            raise pickle.loads(payload)
        return pickle.loads(payload)


def running_ray() -> Any:
    """Return the `ray` module if the user's program has already started Ray, and otherwise None."""
    ray = sys.modules.get("ray")
    return ray if ray and ray.is_initialized() else None


@contextmanager
def ray_session(address: str | None, local_cpus: int) -> Iterator[Session]:
    """Yield a session on the cluster at `address`, or on a new local Ray if that is None.

    If the user's program has already started Ray, that instance is used as it is and left running.
    """
    if running := running_ray():
        yield Session(running)
        return
    _require_ray()
    address = _cluster_on_this_node() if address == "auto" else address
    stays_here = address is None or re.fullmatch(r"localhost|127(\.\d+){3}|::1", _host_and_port(address)[0] or "")
    with ExitStack() as stack:
        stack.callback(_reread_environment)
        stack.enter_context(_environment(_NO_STATISTICS | (_LOOPBACK_ONLY if stays_here else {})))
        stack.enter_context(_environment({}, also_restores=("PYTHONBREAKPOINT", "RAY_CLIENT_MODE")))
        import ray

        _reread_environment()
        if (on_sigterm := signal.getsignal(signal.SIGTERM)) is not None and current_thread() is main_thread():
            stack.callback(signal.signal, signal.SIGTERM, on_sigterm)  # Ray replaces the handler, so restore it.
        if address is None:
            folder = stack.enter_context(_watched_folder())
            stack.enter_context(_environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
            stack.callback(_shut_down, ray)
            _start(ray, folder, local_cpus)
            yield Session(ray, ray_entry.LocalDriver(str(Path.home()), str(sys.modules["hearthgrid"].__file__)))
        else:
            stack.callback(_shut_down, ray)
            _join(ray, address)
            yield Session(ray)


def _require_ray() -> None:
    """Raise if Ray is not installed. Ray is not imported yet, since it reads the environment on import."""
    with suppress(ImportError):
        if util.find_spec("ray"):
            return
    raise WorkerError(
        f"Ray is not installed, and is not made for Intel Macs. Use {option('workers', 1)} to do without it."
    )


def private_home(folder: Path) -> dict[str, str]:
    """Return the environment variables for a Ray node that stays on this machine, with `folder` as its home.

    The file that is written there keeps Ray from querying cloud metadata addresses.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("max_workers: 0\n", encoding="utf-8")
    homes = {"HOME": str(folder), "USERPROFILE": str(folder), "PYTHONUSERBASE": site.getuserbase()}
    return _NO_STATISTICS | _LOOPBACK_ONLY | homes


def _start(ray: Any, folder: Path, cpus: int) -> None:
    try:
        with _environment(private_home(folder)):
            ray.init("local", num_cpus=cpus, num_gpus=0, include_dashboard=False, _temp_dir=str(folder), **_QUIET)
    except Exception as error:
        raise WorkerError(f"Ray did not start ({error}). Use {option('workers', 1)} to do without it.") from error


def _cluster_on_this_node() -> str:
    with _environment(_NO_STATISTICS | _LOOPBACK_ONLY):
        from ray._private import services

        try:
            return str(services.get_ray_address_from_environment("auto", None))
        except ConnectionError:
            raise InputError("No Ray cluster runs on this machine. Start one, or give its HOST:PORT.") from None


def _join(ray: Any, address: str) -> None:
    host, port = _host_and_port(address)
    if not host or not port:
        raise InputError(f"'{address}' is not the address of a Ray cluster. Write HOST:PORT.")
    try:  # Probe the address first, since Ray itself would retry for many minutes.
        socket.create_connection((host, port), _CONNECT_S).close()
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address}: {error.strerror or error}.") from None
    try:
        ray.init(address, **_QUIET)
    except Exception as error:
        cause = error.__cause__ if "Version mismatch" in str(error.__cause__) else error
        raise InputError(f"Cannot use the Ray cluster at {address}. {cause}".rstrip()) from None


def _host_and_port(address: str) -> tuple[str | None, int | None]:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        return parts.hostname, parts.port
    except ValueError:
        return None, None


def _shut_down(ray: Any) -> None:
    ray.shutdown(wait_for_processes=True)


def _reread_environment() -> None:
    """Make Ray read its LAN switch and its authentication token from the environment again.

    By itself it reads the switch once, on import, and keeps the first token that it sees.
    """
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(_LAN_SWITCH, sys.platform == "linux")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _watched_folder() -> Iterator[Path]:
    """Yield a temporary folder for Ray. However this process ends, a watchdog removes it and kills Ray's processes."""
    is_too_long = os.name == "posix" and len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_FOLDER
    folder = tempfile.mkdtemp(prefix="hg", dir="/tmp" if is_too_long else None)
    script = [sys.executable, "-P", str(Path(__file__).with_name("ray_watchdog.py")), str(os.getpid()), folder]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True):
        yield Path(folder)


@contextmanager
def _environment(changes: Mapping[str, str], also_restores: tuple[str, ...] = ()) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in (*changes, *also_restores)}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
