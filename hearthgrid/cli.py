"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hearthgrid
from hearthgrid.core.errors import HearthgridError, InputError, printable

if TYPE_CHECKING:
    from hearthgrid.results import Comparison, Result
    from hearthgrid.scenarios.schema import Scenario
    from hearthgrid.series_report import SeriesReport

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a bundled name.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as control.horizon=12h.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and all else on stderr.")]
Folder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write the tables as CSV too.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier command wrote there.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on from the last checkpoint in --out.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many processes; by default as many as gain.")]
RayAddress = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this Ray cluster.")]
DataFile = Annotated[Path, typer.Argument(help="A meter, price or weather file.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="C", help="A header. Several are added up.")]
Unit = Annotated[str | None, typer.Option(metavar="U", help="Such as kWh, W, m3 or EUR/MWh.")]
Timezone = Annotated[str | None, typer.Option(metavar="Z", help="Of times without an offset.")]
FileKeys = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other key, such as date_order=day-first.")
]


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
    resume: Resume = False,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario in closed loop."""
    options = {"csv": csv, "overwrite": overwrite, "resume": resume, "workers": workers, "ray_address": ray_address}
    _closed_loop(hearthgrid.run, _load(scenario, assignments), out, as_json, options)


@app.command()
def compare(
    scenario: ScenarioName,
    coordinations: Annotated[str | None, typer.Option(metavar="A,B", help="Only these coordinations.")] = None,
    controllers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Compare these controllers, such as heat-led,mpc.")
    ] = None,
    assignments: Assignments = None,
    out: Folder = None,
    csv: Csv = False,
    overwrite: Overwrite = False,
    resume: Resume = False,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Run conventional, independent, central and distributed control side by side, or several controllers."""
    names = {"coordinations": _names(coordinations), "controllers": _names(controllers)}
    options = {"csv": csv, "overwrite": overwrite, "resume": resume, "workers": workers, "ray_address": ray_address}
    _closed_loop(hearthgrid.compare, _load(scenario, assignments), out, as_json, {**options, **names})


@app.command()
def plan(
    scenario: ScenarioName,
    assignments: Assignments = None,
    out: Folder = None,
    csv: Csv = False,
    overwrite: Overwrite = False,
    write_problem: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the problem as .lp or .mps.")] = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Optimise the whole time span at once, and replay the plan through the plant."""
    from hearthgrid import display

    loaded = _load(scenario, assignments)
    with display.spinner("Planning"):
        result = hearthgrid.plan(
            loaded,
            out=out,
            csv=csv,
            overwrite=overwrite,
            write_problem=write_problem,
            workers=workers,
            ray_address=ray_address,
        )
    _report(loaded, result, out, as_json)


@app.command()
def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Try these values, such as control.horizon=6h,24h.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Repeat each variant with this many seeds.")] = 1,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the runs here, and do only the missing.")
    ] = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Run every combination of some values, with means and confidence intervals over seeds."""
    from hearthgrid import display
    from hearthgrid.scenarios.overrides import parse_variations

    variations, loaded = parse_variations(vary or []), _load(scenario, assignments)
    with display.progress_bar() as progress:
        result = hearthgrid.sweep(
            loaded, variations, seeds=seeds, out=out, workers=workers, ray_address=ray_address, progress=progress
        )
    if as_json:
        _print_json(result.to_dict())
    else:
        display.show_sweep(result)
    display.show_sweep_remarks(result, already_told=loaded.notes)
    if out:
        display.tell(f"The results are in {out}.")
    if len(result.failures):
        raise typer.Exit(1)


@app.command()
def size(
    scenario: ScenarioName,
    assignments: Assignments = None,
    check: Annotated[bool, typer.Option("--check", help="Also simulate the year in closed loop.")] = False,
    screen: Annotated[bool, typer.Option("--screen", help="Only take a quick look at whether a CHP can pay.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the sized scenario to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Choose the sizes of CHP units, tanks, PV and batteries."""
    from hearthgrid import display
    from hearthgrid.plain_data import plain_rows

    if screen and (check or out):
        raise InputError("--screen chooses no sizes to check or to write. Leave out --check and --out.")
    loaded = _load(scenario, assignments)
    if screen:
        table = hearthgrid.screen_chp(loaded)
        _print_json({"screening": plain_rows(table)}) if as_json else display.show_screening(table)
        return
    with display.progress_bar() as progress:
        sizing = hearthgrid.size(loaded, check=check, out=out, overwrite=overwrite, progress=progress)
    _print_json(sizing.to_dict()) if as_json else display.show_sizing(sizing)
    for note in (note for note in sizing.notes if note not in loaded.notes):
        display.tell(f"Note: {note}", "cyan")
    if out:
        display.tell(f"The sized scenario is {out / 'scenario.yaml'}.")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of run, plan, compare or sweep.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it, if not DIR/report.html.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that is no report.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn results into one HTML file that works offline."""
    from hearthgrid import display

    with display.spinner("Drawing"):
        file = hearthgrid.report(folder, out, overwrite=overwrite)
    _print_json({"file": str(file)}) if as_json else print(printable(f"Open the report in a browser: {file}"))


@app.command()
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
    from hearthgrid import display

    if assignments and Path(source).is_dir():
        raise InputError("--set changes a scenario, and these are finished results.")
    given = source if Path(source).is_dir() else _load(source, assignments)
    with display.progress_bar() as progress:
        made = hearthgrid.bills(
            given, rule=rule, power_per_kwh=power_per_kwh, heat_per_kwh=heat_per_kwh, run=run, progress=progress
        )
    _print_json(made.to_dict()) if as_json else display.show_bills(made)
    for note in made.notes:
        display.tell(f"Note: {note}", "cyan")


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


@app.command()
def series(
    file: DataFile,
    column: Columns = None,
    unit: Unit = None,
    timezone: Timezone = None,
    assignments: FileKeys = None,
    as_json: AsJson = False,
) -> None:
    """Show how a data file is read, and the line to paste into a scenario."""
    from hearthgrid import display

    report = _read_series(file, column, unit, timezone, assignments)
    if as_json:
        _print_json(report.to_dict())
    else:
        display.show_series(report)


@app.command()
def forecast(
    file: DataFile,
    column: Columns = None,
    unit: Unit = None,
    timezone: Timezone = None,
    assignments: FileKeys = None,
    methods: Annotated[str | None, typer.Option(metavar="A,B", help="Such as persistence,periodic.")] = None,
    step: Annotated[str | None, typer.Option(metavar="DURATION", help="By default that of the file.")] = None,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="How far to look ahead.")] = "24h",
    split: Annotated[str, typer.Option(metavar="later|days", help="Score the later days, or random ones.")] = "later",
    fit_share: Annotated[float, typer.Option(help="The share of the days to fit on.")] = 0.6,
    interval: Annotated[float, typer.Option(help="The share of outcomes that a range should cover.")] = 0.9,
    seed: Annotated[int, typer.Option(help="Of the random days and the sampled futures.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Back-test the forecasting methods on a series of demand or PV."""
    from hearthgrid import display

    report = _read_series(file, column, unit, timezone, assignments)
    with display.spinner("Forecasting"):
        backtest = hearthgrid.forecast(
            report.values,
            methods=_names(methods),
            step=step,
            horizon=horizon,
            split=split,
            fit_share=fit_share,
            interval=interval,
            seed=seed,
        )
    backtest.notes[:0] = report.notes
    for note in backtest.notes:
        display.tell(f"Note: {note}.", "cyan")
    if as_json:
        _print_json(backtest.to_dict())
    else:
        display.show_backtest(backtest)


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


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _read_series(
    file: Path, column: list[str] | None, unit: str | None, timezone: str | None, assignments: list[str] | None
) -> "SeriesReport":
    from hearthgrid.scenarios.overrides import apply_override, parse_overrides

    keys = {"column": column[0] if column and len(column) == 1 else column or None, "unit": unit, "timezone": timezone}
    for key, value in parse_overrides(assignments or []).items():
        apply_override(keys, key, value)
    try:
        return hearthgrid.series(keys.pop("file", None) or file, **keys)  # type: ignore[arg-type]
    except InputError as error:
        hint = "\nHere, keys are set with --column, --unit, --timezone or --set KEY=VALUE." * ("`" in str(error))
        raise InputError(f"{error}{hint}") from None


def _closed_loop(
    simulate: Callable[..., Any], scenario: "Scenario", out: Path | None, as_json: bool, options: dict[str, Any]
) -> None:
    from hearthgrid import display

    with _hint_at_resuming(out), display.progress_bar() as progress:
        outcome = simulate(scenario, out=out, progress=progress, **options)
    _report(scenario, outcome, out, as_json)


@contextmanager
def _hint_at_resuming(out: Path | None) -> Iterator[None]:
    from hearthgrid.workspace import has_progress

    try:
        yield
    except BaseException as error:
        if out and not isinstance(error, InputError) and has_progress(out):
            print(f"The steps up to the last checkpoint are in {out}. Add --resume to carry on.", file=sys.stderr)
        raise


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
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
