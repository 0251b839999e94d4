"""Tables, messages and progress bars. Markup is off, so that users' names stay text."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn
from rich.table import Table

from hearthgrid.core.errors import printable
from hearthgrid.runner import execution

MOST_SITES = 30


def new_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def new_table(first: str, *others: str) -> Table:
    """Cells fold where the terminal is narrow: a number is never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", overflow="fold")
    return table


def print_sites(table: Table, count: int) -> None:
    if count > MOST_SITES:
        table.caption = f"and {count - MOST_SITES:,} more: --json has them all"
    new_console().print(table)


def tell(message: str, style: str | None = None) -> None:
    new_console(stderr=True).print(printable(message), style=style, soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[execution.Progress]:
    console = new_console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    tasks: dict[str, TaskID] = {}
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with redirect_stdout(sys.stderr), bar:  # Ray reports a dead worker on stdout.

        def report(coordination: str, done: int, steps: int) -> None:
            if coordination not in tasks:
                tasks[coordination] = bar.add_task(coordination, total=steps)
            bar.update(tasks[coordination], completed=done)

        yield report


@contextmanager
def spinner(activity: str) -> Iterator[None]:
    with redirect_stdout(sys.stderr), new_console(stderr=True).status(activity):
        yield
