"""Whole jobs side by side: as Ray tasks, or one at a time in this process."""

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from hearthgrid.agents.controllers.identity import is_users_own
from hearthgrid.coordination.workers.ray_session import LONGEST_WAIT_S, Session
from hearthgrid.core.errors import InputError, VersionMismatchError, WorkerError
from hearthgrid.core.registry import Plugins, registered

Key = TypeVar("Key")
Outcome = TypeVar("Outcome")


class Tasks(Generic[Key, Outcome]):
    """At most `size` jobs run at once, on the cores that there are by then. Ray repeats a job whose worker dies."""

    def __init__(self, session: Session | None, size: int) -> None:
        self._session = session
        self._size = size
        self._running: dict[Any, Key] = {}
        self._sent: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self._running)

    @property
    def is_full(self) -> bool:
        return len(self) >= (min(self._size, self._session.room()) if self._session else self._size)

    def wait_for_room(self) -> bool:
        """Whether another job may be submitted. If not, one has finished and must be collected first."""
        return not (self._wait(self._session, or_for_room=True) if self._session else self.is_full)

    def send_code(self, code: Iterable[Any]) -> None:
        """Let the modules of these controllers and plug-ins travel with later jobs."""
        if self._session and (new := [thing for thing in code if id(thing) not in self._sent]):
            self._sent |= {id(thing): thing for thing in new}
            send_code_along(self._session, new)

    def submit(self, key: Key, job: Callable[[], Outcome], plugins: Plugins) -> None:
        """The job finds `plugins` registered, wherever it runs."""
        if self._session is None:
            self._running[partial(_run, job, plugins, None)] = key
            return
        try:
            packed = self._session.ray.cloudpickle.dumps(partial(_run, job, plugins))
        except Exception as error:
            raise InputError(
                f"A controller or a plug-in cannot be sent to a worker ({error}). Use one worker."
            ) from error
        self._running[self._session.new_task(packed)] = key

    def next_finished(self) -> tuple[Key, Outcome | Exception]:
        """A job's own error is returned, so that the others can go on."""
        session = self._session
        job = self._wait(session) if session else next(iter(self._running))
        key = self._running.pop(job)
        try:
            return key, session.outcome(job) if session else job()
        except VersionMismatchError:
            raise
        except Exception as error:
            return key, error

    def _wait(self, session: Session, *, or_for_room: bool = False) -> Any:
        """A finished job, or None if there is room first."""
        had_cores = time.monotonic()
        while not or_for_room or self.is_full:
            if ready := session.ray.wait(list(self._running), timeout=2)[0]:
                return ready[0]
            had_cores = time.monotonic() if session.cpus() else had_cores
            if time.monotonic() - had_cores > LONGEST_WAIT_S:
                raise WorkerError("The Ray cluster has no cores to work with.")
        return None

    def close(self) -> None:
        if self._session:
            for reference in self._running:
                self._session.ray.cancel(reference, force=True)


def _run(job: Callable[[], Outcome], plugins: Plugins, _: object) -> Outcome:
    with registered(plugins):
        return job()


def send_code_along(session: Session, code: Iterable[Any]) -> None:
    """Nodes have no copy of the user's own modules, so those around a controller or a plug-in travel with it."""
    files = {
        module: Path(module.__file__)
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType) and name == module.__name__ and is_users_own(module) and name != "__main__"
        if module.__file__
    }
    homes = {getattr(getattr(thing, "func", thing), "__module__", None) for thing in code}
    homes |= {"__main__"} if homes else set()
    own_files = (getattr(sys.modules.get(str(name)), "__file__", None) for name in homes)
    folders = {Path(file).parent for file in own_files if file}
    for module, file in files.items():
        if any(map(file.is_relative_to, folders)):
            session.ray.cloudpickle.register_pickle_by_value(module)
