"""The commands that say what happened, who pays, and what to buy."""

from pathlib import Path
from typing import Annotated

import typer

import hearthgrid
from hearthgrid.cli.options import AsJson, Assignments, Overwrite, ScenarioName, load, print_json, scenario_or_folder
from hearthgrid.core.errors import InputError, printable


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of run, plan, compare, sweep or capacity.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it, if not DIR/report.html.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that is no report.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn results into one HTML file that works offline."""
    from hearthgrid.cli.display import terminal

    with terminal.spinner("Drawing"):
        file = hearthgrid.report(folder, out, overwrite=overwrite)
    print_json({"file": str(file)}) if as_json else print(printable(f"Open the report in a browser: {file}"))


def bills(
    source: Annotated[str, typer.Argument(metavar="SCENARIO|DIR", help="A scenario, or a result folder.")],
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="mid-market, fixed or shared-saving.")] = None,
    power_per_kwh: Annotated[float | None, typer.Option(help="The fixed price of power between neighbours.")] = None,
    heat_per_kwh: Annotated[float | None, typer.Option(help="The price of piped heat.")] = None,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Such as distributed.")] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Settle what the dwellings share, and show who would be better off alone."""
    from hearthgrid.cli.display import studies, terminal

    given = scenario_or_folder(source, assignments)
    with terminal.progress_bar() as progress:
        made = hearthgrid.bills(
            given, rule=rule, power_per_kwh=power_per_kwh, heat_per_kwh=heat_per_kwh, run=run, progress=progress
        )
    print_json(made.to_dict()) if as_json else studies.show_bills(made)
    for note in made.notes:
        terminal.tell(f"Note: {note}", "cyan")


def size(
    scenario: ScenarioName,
    assignments: Assignments = None,
    appraise: Annotated[
        str | None,
        typer.Option(
            metavar="KIND,KIND", help="Is it worth it? Judge these devices, such as battery, at their given size."
        ),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Also simulate the year in closed loop.")] = False,
    screen: Annotated[bool, typer.Option("--screen", help="Only take a quick look at whether a CHP can pay.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the sized scenario to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Choose the sizes of CHP units, tanks, PV and batteries, or appraise given ones."""
    from hearthgrid.cli.display import studies, terminal
    from hearthgrid.results.plain_data import plain_rows

    if screen and (check or out or appraise):
        raise InputError("--screen chooses no sizes to check or to write. Leave out --appraise, --check and --out.")
    loaded = load(scenario, assignments)
    if screen:
        table = hearthgrid.screen_chp(loaded)
        print_json({"screening": plain_rows(table)}) if as_json else studies.show_screening(table)
        return
    with terminal.progress_bar() as progress:
        kinds = None if appraise is None else [kind.strip() for kind in appraise.split(",")]
        sizing = hearthgrid.size(loaded, appraise=kinds, check=check, out=out, overwrite=overwrite, progress=progress)
    print_json(sizing.to_dict()) if as_json else studies.show_sizing(sizing)
    for note in (note for note in sizing.notes if note not in loaded.notes):
        terminal.tell(f"Note: {note}", "cyan")
    if out:
        terminal.tell(f"The sized scenario is {out / 'scenario.yaml'}.")
