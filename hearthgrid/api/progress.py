"""Shows the progress of long work: as bars in a terminal or a notebook, and as occasional lines in a log."""

import html
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from hearthgrid.core.errors import InputError, printable
from hearthgrid.runner.execution import Progress

ShowProgress = Progress | bool | None
"""None shows progress once the work has proved long, True at once, and False never. A function receives it instead."""

_QUIET_S = 2.0
_REDRAW_S = 0.25
_QUIET_IN_A_LOG_S = 30.0
_LONGEST_SILENCE_IN_A_LOG_S = 600.0

_is_showing = ContextVar("is_showing", default=False)


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


@dataclass
class _Task:
    name: str
    began_s: float
    done_before: int  # A resumed run does not begin at zero.
    done: int = 0
    total: int = 0
    reported_s: float = 0.0

    @property
    def count(self) -> str:
        return f"{self.done:,}/{self.total:,}"

    @property
    def state(self) -> str:
        if not self.done_before < self.done < self.total:
            return self.count
        each_s = (self.reported_s - self.began_s) / (self.done - self.done_before)
        return f"{self.count}, {_clock(each_s * (self.total - self.done))} left"


class _Work:
    """What has been reported so far. The work writes to it, and the thread that draws reads it."""

    def __init__(self, activity: str) -> None:
        self._activity = activity
        self._began_s = monotonic()
        self._tasks = dict[str, _Task]()

    def report(self, name: str, done: int, total: int) -> None:
        task = self._tasks.get(name) or _Task(printable(name), monotonic(), done)
        task.done = done
        task.total = total
        task.reported_s = monotonic()
        self._tasks[name] = task

    @property
    def tasks(self) -> list[_Task]:
        return list(self._tasks.values())

    @property
    def elapsed_s(self) -> float:
        return monotonic() - self._began_s

    @property
    def heading(self) -> str:
        return f"{self._activity}, {_clock(self.elapsed_s)}"

    @property
    def line(self) -> str:
        return "; ".join([self.heading, *(f"{task.name} {task.state}" for task in self.tasks)])

    @property
    def last_line(self) -> str:
        return "; ".join([self.heading, *(f"{task.name} {task.count}" for task in self.tasks), "finished"])


@contextmanager
def showing(progress: ShowProgress, activity: str) -> Iterator[Progress | None]:
    """Yield the function that the work reports to, as the `progress` argument of a public function asks."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"`progress` is True, False or a function of (name, done, total), not {progress!r}.")
    # Work in another thread, or within a run's controller, would draw over the main work.
    is_main_work = threading.current_thread() is threading.main_thread() and not _is_showing.get()
    if progress is False or (progress is None and not is_main_work):
        yield None
    elif callable(progress):
        yield progress
    else:
        work = _Work(activity)
        token = _is_showing.set(True)
        try:
            with _display(work, is_asked_for=bool(progress)):
                yield work.report
        finally:
            _is_showing.reset(token)


def _display(work: _Work, *, is_asked_for: bool) -> AbstractContextManager[None]:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _in_a_notebook(work, 0.0 if is_asked_for else _QUIET_S)
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    if console.is_interactive:
        return _in_a_terminal(work, console, 0.0 if is_asked_for else _QUIET_S)
    return _in_a_log(work, 0.0 if is_asked_for else _QUIET_IN_A_LOG_S)


@contextmanager
def _redrawing(draw: Callable[[], None], quiet_s: float, pause_s: Callable[[], float]) -> Iterator[None]:
    """Call `draw` from a thread, so that the clock also runs while a solver reports nothing."""
    has_ended = threading.Event()

    def redraw() -> None:
        wait_s = quiet_s or pause_s()
        while not has_ended.wait(wait_s):
            draw()
            wait_s = pause_s()

    if not quiet_s:
        draw()
    thread = threading.Thread(target=redraw, name="hearthgrid progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


@contextmanager
def _in_a_terminal(work: _Work, console: Console, quiet_s: float) -> Iterator[None]:
    def draw() -> None:
        bars = Table.grid(padding=(0, 1))
        bars.add_row(work.heading)
        for task in work.tasks:
            bars.add_row(task.name, ProgressBar(task.total, task.done, width=25), task.state)
        live.update(bars, refresh=True)

    # What a script prints goes above the bars only if it is meant for the terminal.
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty())
    with live, _redrawing(draw, quiet_s, lambda: _REDRAW_S):
        yield


@contextmanager
def _in_a_notebook(work: _Work, quiet_s: float) -> Iterator[None]:
    from IPython.display import display

    output: Any = None

    def draw() -> None:
        nonlocal output
        bars = (
            f'<br><progress value="{task.done}" max="{task.total}"></progress> {html.escape(task.name)} {task.state}'
            for task in work.tasks
        )
        shown = {"text/plain": work.line, "text/html": work.heading + "".join(bars)}
        if output is None:
            output = display(shown, raw=True, display_id=True)
        else:
            output.update(shown, raw=True)

    with _redrawing(draw, quiet_s, lambda: _REDRAW_S):
        yield
    if output is not None:
        output.update({"text/plain": work.last_line}, raw=True)


@contextmanager
def _in_a_log(work: _Work, quiet_s: float) -> Iterator[None]:
    """Write lines ever more rarely, so that the log of a long job stays short."""

    def write(line: str = "") -> None:
        print(f"hearthgrid: {line or work.line}", file=sys.stderr, flush=True)

    with _redrawing(write, quiet_s, lambda: min(max(work.elapsed_s, _QUIET_S), _LONGEST_SILENCE_IN_A_LOG_S)):
        yield
    if work.elapsed_s >= quiet_s:
        write(work.last_line)
