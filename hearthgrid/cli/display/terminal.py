"""Tables and messages. Markup is off, so that users' names stay text."""

import sys
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager, redirect_stdout

from rich.console import Console

from hearthgrid.cli.display.tables import fitted
from hearthgrid.core.errors import WARNING, printable
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import Table

MOST_SITES = 30
MOST_ROWS = 100


def new_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_table(table: Table, most_rows: int = MOST_ROWS) -> None:
    console = new_console()
    table = table.head(most_rows, "the output of --json")
    for part in fitted(table, console.width):
        console.print(part)
    say([table.caption] * bool(table.caption))


def print_overview(overview: Overview) -> None:
    """Print all but the warnings and the notes, which go to stderr."""
    new_console().print(printable(overview.title), style="bold")
    say(overview.answer)
    print_table(overview.table)
    say(overview.footnotes)


def say(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        new_console().print(printable(sentence))


def tell_notes(notes: Iterable[str], already_told: Collection[str] = ()) -> None:
    for note in (note for note in notes if note not in already_told):
        if note.startswith(WARNING):
            tell(note, "bold yellow")
        else:
            tell(f"Note: {note}", "cyan")


def tell(message: str, style: str | None = None) -> None:
    new_console(stderr=True).print(printable(message), style=style, soft_wrap=True)


def stdout_kept_clean() -> AbstractContextManager[object]:
    """While the work goes on, send all printing to stderr. Ray reports a dead worker on stdout, for example."""
    return redirect_stdout(sys.stderr)
