"""The commands that simulate."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hearthgrid
from hearthgrid.cli.options import (
    AsJson,
    Assignments,
    Csv,
    Folder,
    Overwrite,
    RayAddress,
    Resume,
    ScenarioName,
    Workers,
    load,
    names_in,
    print_json,
)
from hearthgrid.core.errors import InputError

if TYPE_CHECKING:
    from hearthgrid.results.runs import Comparison, Result
    from hearthgrid.scenarios.schema.scenario import Scenario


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
    _closed_loop(hearthgrid.run, load(scenario, assignments), out, as_json, options)


def compare(
    scenario: ScenarioName,
    coordinations: Annotated[str | None, typer.Option(metavar="A,B", help="Only these coordinations.")] = None,
    controllers: Annotated[
        str | None, typer.Option(metavar="A,B", help="Compare these controllers, such as heat-led,mpc.")
    ] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add the self-consumption rule, and MPC with perfect foresight.")
    ] = False,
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
    names = {"coordinations": names_in(coordinations), "controllers": names_in(controllers), "baselines": baselines}
    options = {"csv": csv, "overwrite": overwrite, "resume": resume, "workers": workers, "ray_address": ray_address}
    _closed_loop(hearthgrid.compare, load(scenario, assignments), out, as_json, {**options, **names})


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
    from hearthgrid.cli.display import terminal

    loaded = load(scenario, assignments)
    with terminal.stdout_kept_clean():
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
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Repeat the runs in --out that another version of hearthgrid made.")
    ] = False,
    workers: Workers = None,
    ray_address: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Run every combination of some values, with means and confidence intervals over seeds."""
    from hearthgrid.cli.display import studies, terminal
    from hearthgrid.scenarios.loading.overrides import parse_variations

    variations = parse_variations(vary or [])
    loaded = load(scenario, assignments)
    with terminal.stdout_kept_clean():
        result = hearthgrid.sweep(
            loaded,
            variations,
            seeds=seeds,
            out=out,
            refresh=refresh,
            workers=workers,
            ray_address=ray_address,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        studies.show_sweep(result)
    studies.show_sweep_remarks(result, already_told=loaded.notes)
    if out:
        terminal.tell(f"The results are in {out}.")
    if len(result.failures):
        raise typer.Exit(1)


def _closed_loop(
    simulate: Callable[..., Any], scenario: "Scenario", out: Path | None, as_json: bool, options: dict[str, Any]
) -> None:
    from hearthgrid.cli.display import terminal

    with _hint_at_resuming(out), terminal.stdout_kept_clean():
        outcome = simulate(scenario, out=out, **options)
    _report(scenario, outcome, out, as_json)


@contextmanager
def _hint_at_resuming(out: Path | None) -> Iterator[None]:
    from hearthgrid.runner.workspace import has_progress

    try:
        yield
    except BaseException as error:
        if out and not isinstance(error, InputError) and has_progress(out):
            print(f"The steps up to the last checkpoint are in {out}. Add --resume to carry on.", file=sys.stderr)
        raise


def _report(scenario: "Scenario", outcome: "Result | Comparison", out: Path | None, as_json: bool) -> None:
    from hearthgrid.cli.display import runs, terminal

    if as_json:
        print_json(outcome.to_dict())
    else:
        runs.show_heading(scenario)
        if isinstance(outcome, hearthgrid.Result):
            runs.show_result(outcome, scenario)
        else:
            runs.show_comparison(outcome, scenario)
    results = {outcome["coordination"]: outcome} if isinstance(outcome, hearthgrid.Result) else outcome
    runs.show_warnings(results, already_told=scenario.notes)
    if out:
        terminal.tell(f"The results are in {out}.")
