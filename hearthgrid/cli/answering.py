"""The commands that say what happened, who pays, and what to buy."""

from pathlib import Path
from typing import Annotated

import typer

import hearthgrid
from hearthgrid.cli.options import (
    AsJson,
    Assignments,
    Overwrite,
    ScenarioName,
    load,
    names_in,
    print_json,
    scenario_or_folder,
)
from hearthgrid.core.errors import InputError, printable


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of run, plan, compare, sweep, size or capacity.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The HTML file, if not DIR/report.html.")] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write figures, their data and tables for a paper here.")
    ] = None,
    kind: Annotated[str | None, typer.Option("--format", metavar="pdf|svg|png", help="By default pdf.")] = None,
    width_mm: Annotated[float | None, typer.Option(metavar="MM", help="By default 88, a journal's column.")] = None,
    quantities: Annotated[
        str | None, typer.Option(metavar="KEY,KEY", help="Show only these in the figure `answer` and in the table.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace other files that are in the way.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn results into an HTML report that works offline, or into figures and tables for a paper."""
    from hearthgrid.api.progress import showing
    from hearthgrid.api.reports import write_report
    from hearthgrid.cli.display import terminal

    for_paper = {"format": kind, "width_mm": width_mm, "quantities": names_in(quantities)}
    with terminal.stdout_kept_clean(), showing(None, "Drawing"):
        file, exported = write_report(folder, out, figures, for_paper, overwrite)
    if as_json:
        print_json({"file": str(file)} | ({"files": list(map(str, exported))} if figures else {}))
        return
    if figures:
        images = ", ".join(file.name for file in exported if file.suffix != ".csv")
        terminal.say([f"Wrote to {figures}, with the data of each as CSV: {images}"])
    if file != figures:
        print(printable(f"Open the report in a browser: {file}"))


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
    from hearthgrid.cli.display import terminal
    from hearthgrid.studies.bill_table import bills_overview

    given = scenario_or_folder(source, assignments)
    with terminal.stdout_kept_clean():
        made = hearthgrid.bills(given, rule=rule, power_per_kwh=power_per_kwh, heat_per_kwh=heat_per_kwh, run=run)
    print_json(made.to_dict()) if as_json else terminal.print_overview(bills_overview(made))
    terminal.tell_notes(made.notes)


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
        print_json({"screening": plain_rows(table)}) if as_json else studies.show_screening(table, loaded.currency)
        return
    with terminal.stdout_kept_clean():
        kinds = names_in(appraise)
        sizing = hearthgrid.size(loaded, appraise=kinds, check=check, out=out, overwrite=overwrite)
    print_json(sizing.to_dict()) if as_json else studies.show_sizing(sizing)
    terminal.tell_notes(sizing.notes, already_told=loaded.notes)
    if out:
        terminal.tell(f"The results are in {out}, and the sized scenario is {out / 'scenario.yaml'}.")
