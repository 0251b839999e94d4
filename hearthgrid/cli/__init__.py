"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

import logging
import sys
from typing import Annotated

import typer

import hearthgrid
from hearthgrid.cli import answering, grids, preparing, simulating
from hearthgrid.core.errors import HearthgridError, InputError, printable
from hearthgrid.core.interface import on_the_command_line

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hearthgrid {hearthgrid.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
    verbose: Annotated[
        int,
        typer.Option(
            "--verbose",
            "-v",
            count=True,
            show_default=False,
            metavar="",
            help="Log each plan on stderr, and with -vv its stages.",
        ),
    ] = 0,
) -> None:
    """Simulate neighbourhood microgrids under central and distributed control.

    Start with: hearthgrid compare athens-5
    """
    context.with_resource(on_the_command_line())
    if verbose:
        logging.basicConfig(format="%(asctime)s %(message)s")
        logging.getLogger("hearthgrid").setLevel(logging.INFO if verbose == 1 else logging.DEBUG)


for _command in (simulating.run, simulating.compare, simulating.plan, simulating.sweep):
    app.command(rich_help_panel="Simulate")(_command)
for _answer in (answering.report, answering.bills, answering.size, grids.capacity, grids.export_grid):
    app.command(rich_help_panel="Answer")(_answer)
app.command("list", rich_help_panel="Prepare")(preparing.list_scenarios)
for _preparation in (preparing.init, preparing.generate, preparing.check, preparing.series, preparing.forecast):
    app.command(rich_help_panel="Prepare")(_preparation)


def main() -> None:
    """Bad input exits with 2, and any other failure with 1."""
    try:
        app(prog_name="hearthgrid")
    except (HearthgridError, OSError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
