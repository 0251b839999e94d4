"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hearthgrid
from hearthgrid.core.errors import HearthgridError, InputError

if TYPE_CHECKING:
    from hearthgrid.results import Comparison, Result
    from hearthgrid.scenarios.schema import Scenario

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a bundled name.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as control.horizon=12h.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and all else on stderr.")]
Folder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write the tables as CSV too.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier command wrote there.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hearthgrid {hearthgrid.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Simulate neighbourhood microgrids under central and distributed control.

    Start with: hearthgrid compare athens-5
    """


@app.command()
def run(
    scenario: ScenarioName,
    assignments: Assignments = None,
    out: Folder = None,
    csv: Csv = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario in closed loop."""
    from hearthgrid import display

    loaded = _load(scenario, assignments)
    with display.progress_bar() as progress:
        result = hearthgrid.run(loaded, out=out, csv=csv, overwrite=overwrite, progress=progress)
    _report(loaded, result, out, as_json)


@app.command()
def compare(
    scenario: ScenarioName,
    assignments: Assignments = None,
    out: Folder = None,
    csv: Csv = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run conventional, independent, central and distributed control side by side."""
    from hearthgrid import display

    loaded = _load(scenario, assignments)
    with display.progress_bar() as progress:
        results = hearthgrid.compare(loaded, out=out, csv=csv, overwrite=overwrite, progress=progress)
    _report(loaded, results, out, as_json)


@app.command()
def plan(
    scenario: ScenarioName,
    assignments: Assignments = None,
    out: Folder = None,
    csv: Csv = False,
    overwrite: Overwrite = False,
    write_problem: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the problem as .lp or .mps.")] = None,
    as_json: AsJson = False,
) -> None:
    """Optimise the whole time span at once, and replay the plan through the plant."""
    from hearthgrid import display

    loaded = _load(scenario, assignments)
    with display.spinner("Planning"):
        result = hearthgrid.plan(loaded, out=out, csv=csv, overwrite=overwrite, write_problem=write_problem)
    _report(loaded, result, out, as_json)


@app.command()
def check(scenario: ScenarioName, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """List all mistakes in a scenario, or show what was understood."""
    from hearthgrid import display

    loaded = _load(scenario, assignments)
    sites = hearthgrid.check(loaded)
    if as_json:
        steps, notes = loaded.time.steps, list(loaded.notes)
        _print_json({"scenario": loaded.name, "steps": steps, "sites": sites.to_dict("index"), "notes": notes})
    else:
        display.show_heading(loaded)
        display.show_sites(sites)
        print("No mistakes found.")


@app.command("list")
def list_scenarios(as_json: AsJson = False) -> None:
    """Show the bundled scenarios."""
    from hearthgrid import display

    descriptions = hearthgrid.list_scenarios()
    if as_json:
        _print_json(descriptions.to_dict())
    else:
        display.show_descriptions(descriptions)


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="A bundled scenario.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it, if not NAME.yaml.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Copy a bundled scenario to edit."""
    _report_file(hearthgrid.init(name, out, overwrite=overwrite), as_json)


@app.command()
def generate(
    dwellings: Annotated[int, typer.Option(metavar="N", help="How many homes.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario file to write.")],
    layout: Annotated[str, typer.Option(metavar="star|feeder", help="How the lines run.")] = "star",
    seed: Annotated[int, typer.Option(help="The same seed gives the same street.")] = 0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a scenario for a mixed street of any size."""
    hearthgrid.generate(dwellings, layout=layout, seed=seed, out=out, overwrite=overwrite)
    _report_file(out, as_json)


def _load(scenario: str, assignments: list[str] | None) -> "Scenario":
    from hearthgrid import display
    from hearthgrid.scenarios.overrides import parse_overrides

    loaded = hearthgrid.load_scenario(scenario, parse_overrides(assignments or []))
    for note in loaded.notes:
        display.tell(f"Note: {note}", "cyan")
    return loaded


def _report(scenario: "Scenario", outcome: "Result | Comparison", out: Path | None, as_json: bool) -> None:
    from hearthgrid import display

    if as_json:
        _print_json(outcome.to_dict())
    else:
        display.show_heading(scenario)
        if isinstance(outcome, hearthgrid.Result):
            display.show_result(outcome)
        else:
            display.show_figures(outcome.table)
    results = {outcome["coordination"]: outcome} if isinstance(outcome, hearthgrid.Result) else outcome
    display.show_warnings(results, already_told=scenario.notes)
    if out:
        display.tell(f"The results are in {out}.")


def _report_file(file: Path, as_json: bool) -> None:
    if as_json:
        _print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Edit it, or try: hearthgrid compare {file}")


def _print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def main() -> None:
    """Bad input exits with 2, and any other failure with 1."""
    try:
        app(prog_name="hearthgrid")
    except (HearthgridError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
