"""The commands that make and examine scenarios and data files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hearthgrid
from hearthgrid.cli.options import AsJson, Assignments, Overwrite, ScenarioName, load, names_in, print_json
from hearthgrid.core.errors import InputError, warnings_among

if TYPE_CHECKING:
    from hearthgrid.studies.series_report import SeriesReport

DataFile = Annotated[Path, typer.Argument(help="A meter, price or weather file.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="C", help="A header. Several are added up.")]
Unit = Annotated[str | None, typer.Option(metavar="U", help="Such as kWh, W, m3 or EUR/MWh.")]
Timezone = Annotated[str | None, typer.Option(metavar="Z", help="Of times without an offset.")]
FileKeys = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other key, such as date_order=day-first.")
]


def check(scenario: ScenarioName, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """List all mistakes in a scenario, or show what was understood."""
    from hearthgrid.cli.display import inputs, runs

    loaded = load(scenario, assignments)
    sites = hearthgrid.check(loaded)
    if as_json:
        steps = loaded.time.steps
        notes = list(loaded.notes)
        print_json({"scenario": loaded.name, "steps": steps, "sites": sites.to_dict("index"), "notes": notes})
    else:
        runs.show_heading(loaded)
        inputs.show_sites(sites)
        print(
            "No mistakes found, but see the warnings above." if warnings_among(loaded.notes) else "No mistakes found."
        )


def series(
    file: DataFile,
    column: Columns = None,
    unit: Unit = None,
    timezone: Timezone = None,
    assignments: FileKeys = None,
    as_json: AsJson = False,
) -> None:
    """Show how a data file is read, and the line to paste into a scenario."""
    from hearthgrid.cli.display import inputs

    report = _read_series(file, column, unit, timezone, assignments)
    if as_json:
        print_json(report.to_dict())
    else:
        inputs.show_series(report)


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
    from hearthgrid.cli.display import terminal
    from hearthgrid.studies.backtest_table import backtest_overview

    report = _read_series(file, column, unit, timezone, assignments)
    with terminal.stdout_kept_clean():
        backtest = hearthgrid.forecast(
            report.values,
            methods=names_in(methods),
            step=step,
            horizon=horizon,
            split=split,
            fit_share=fit_share,
            interval=interval,
            seed=seed,
        )
    backtest.notes[:0] = report.notes
    terminal.tell_notes(f"{note}." for note in backtest.notes)
    if as_json:
        print_json(backtest.to_dict())
    else:
        terminal.print_overview(backtest_overview(backtest))


def list_scenarios(as_json: AsJson = False) -> None:
    """Show the bundled scenarios."""
    from hearthgrid.cli.display import inputs

    descriptions = hearthgrid.list_scenarios()
    if as_json:
        print_json(descriptions.to_dict())
    else:
        inputs.show_descriptions(descriptions)


def init(
    name: Annotated[str, typer.Argument(help="A bundled scenario.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it, if not NAME.yaml.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Copy a bundled scenario to edit."""
    _report_file(hearthgrid.init(name, out, overwrite=overwrite), as_json)


def _share_of(device: str) -> Any:
    return typer.Option(metavar="SHARE", help=f"The share of homes, from 0 to 1, with {device}.")


def generate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario file to write.")],
    dwellings: Annotated[int | None, typer.Option(metavar="N", help="How many homes.")] = None,
    grid: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A pandapower grid, with a home on each load.")
    ] = None,
    layout: Annotated[str, typer.Option(metavar="star|feeder", help="How the lines run.")] = "star",
    seed: Annotated[int, typer.Option(help="The same seed gives the same street.")] = 0,
    heat_pumps: Annotated[float | None, _share_of("a heat pump; the others have a boiler")] = None,
    cars: Annotated[float | None, _share_of("an electric car")] = None,
    pv: Annotated[float | None, _share_of("solar panels")] = None,
    batteries: Annotated[float | None, _share_of("a battery")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a scenario for a street of any size, or on a grid. With a share, its homes are buildings with hot water."""
    street = hearthgrid.generate(
        dwellings,
        grid=grid,
        layout=layout,
        seed=seed,
        heat_pumps=heat_pumps,
        cars=cars,
        pv=pv,
        batteries=batteries,
        out=out,
        overwrite=overwrite,
    )
    _report_file(out, as_json, {"notes": street["description"].splitlines()[1:]} if grid else {})


def _read_series(
    file: Path, column: list[str] | None, unit: str | None, timezone: str | None, assignments: list[str] | None
) -> "SeriesReport":
    from hearthgrid.scenarios.loading.overrides import apply_override, parse_overrides

    keys = {"column": column[0] if column and len(column) == 1 else column or None, "unit": unit, "timezone": timezone}
    for key, value in parse_overrides(assignments or []).items():
        apply_override(keys, key, value)
    try:
        return hearthgrid.series(keys.pop("file", None) or file, **keys)  # type: ignore[arg-type]
    except InputError as error:
        hint = "\nHere, keys are set with --column, --unit, --timezone or --set KEY=VALUE." * ("`" in str(error))
        raise InputError(f"{error}{hint}") from None


def _report_file(file: Path, as_json: bool, further: dict[str, Any] | None = None) -> None:
    if as_json:
        print_json({"file": str(file), **(further or {})})
    else:
        print(f"Wrote {file}. Edit it, or try: hearthgrid compare {file}")
