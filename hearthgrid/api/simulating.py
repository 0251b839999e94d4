"""The public functions that simulate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.api.arguments import Controllers, Overrides, Place, checked_controllers, in_the_way
from hearthgrid.api.progress import ShowProgress, showing
from hearthgrid.coordination.market.plugin import Coordination
from hearthgrid.coordination.registry import (
    coordination_named,
)
from hearthgrid.core.errors import InputError
from hearthgrid.core.interface import option, switch
from hearthgrid.core.registry import naming_plugins
from hearthgrid.core.solving.problem_file import SUFFIXES
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sweep import Sweep
from hearthgrid.runner.execution import Command
from hearthgrid.runner.parallel import Parallel
from hearthgrid.runner.workspace import Output
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.loading.variants import Variants
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.compared_cases import baselines_for, cases_to_compare
from hearthgrid.studies.sweeps import Study


def run(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    controllers: Controllers = None,
    out: Place = None,
    csv: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: ShowProgress = None,
) -> Result:
    """Simulate in closed loop: forecast, plan, apply the first step, and repeat.

    Args:
        scenario: A YAML file, the name of a bundled scenario, a dictionary or a loaded `Scenario`.
        overrides: New values by dotted key, such as `{"control.horizon": "12h"}`.
        controllers: Your own controllers, by the name of the dwelling that each one controls.
        out: A folder for the checkpoints and the results. Without it, the results stay in memory.
        csv: Write the tables as CSV as well as Parquet.
        overwrite: Replace earlier results in `out`.
        resume: Carry on from the last checkpoint in `out`.
        workers: The number of processes. By default, as many are used as will save time.
        ray_address: The `host:port` of a Ray cluster to work on.
        progress: By default, progress appears once the work has proved long. True shows it at once, and False never.
            A function is called after each step instead, as `progress(name, done, total)`.

    Examples:
        >>> result = hearthgrid.run("preheating", {"control.horizon": "12h"})
        >>> result.wide("indoor_c")["house"].round(1).agg(["min", "max"]).tolist()
        [20.0, 22.0]
    """
    loaded = load_scenario(scenario, overrides)
    case = Case(loaded, loaded.settings.control.coordination)
    command = Command("run", [case], checked_controllers(controllers, loaded), Parallel(workers, ray_address))
    return _carry_out(command, progress, out, csv, overwrite, resume)[case.coordination]


def plan(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    out: Place = None,
    csv: bool = False,
    overwrite: bool = False,
    write_problem: Place = None,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: ShowProgress = None,
) -> Result:
    """Optimise the whole time span at once, with perfect foresight, and replay the plan through the plant.

    `write_problem` names an `.lp` or `.mps` file for the central problem. The other arguments are those of `run`.

    Examples:
        A battery moves the second hour's demand into the cheap first hour.

        >>> battery = {"capacity_kwh": 2, "max_kw": 2, "initial_kwh": 0}
        >>> home = {
        ...     "time": {"start": "2025-01-15", "duration": "2h", "step": "1h"},
        ...     "tariff": {"import_per_kwh": [0.1, 0.4]},
        ...     "control": {"terminal": "free"},
        ...     "dwellings": {"home": {"electricity_kw": 1, "battery": battery}},
        ... }
        >>> hearthgrid.plan(home).sites["import_kw"].round().tolist()
        [2.0, 0.0]
    """
    loaded = load_scenario(scenario, overrides)
    coordination = loaded.settings.control.coordination
    file = Path(write_problem) if write_problem else None
    if file and not coordination_named(coordination).solves_one_problem:
        raise InputError("Only central control has one problem to write. Set control.coordination=central.")
    if file and (file.suffix not in SUFFIXES or not file.parent.is_dir()):
        raise InputError(f"Cannot write {file}. Name an .lp or .mps file in a folder that exists.")
    if file and file.exists() and not overwrite:
        raise in_the_way(file)
    case = Case.single_plan(loaded, coordination)
    command = Command("plan", [case], {}, Parallel(workers, ray_address), problem_file=file)
    return _carry_out(command, progress, out, csv, overwrite, resume=False)[coordination]


def compare(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    coordinations: Sequence[str | type[Coordination]] | None = None,
    controllers: Controllers | Sequence[str | Controller | type[Any]] = None,
    baselines: bool = False,
    out: Place = None,
    csv: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: ShowProgress = None,
) -> Comparison:
    """Run a scenario under several coordinations or controllers. Savings are measured against the first run.

    The arguments that are not listed here are those of `run`.

    Args:
        coordinations: Names or plug-in classes. By default they are `conventional`, `independent`, `central` and
            `distributed`.
        controllers: A list of controllers to compare. Each gets a run, in which it controls all dwellings that it
            fits. The coordinations are then by default `conventional` and the scenario's own. A dictionary instead
            gives single dwellings your own controller in every run.
        baselines: Add a run under the self-consumption rule, and one with perfect foresight for each coordination.
            The table then has each run's `foresight_share`.

    Examples:
        >>> results = hearthgrid.compare("preheating", coordinations=["conventional", "independent"])
        >>> [f"{label}: {result['total_cost']:.2f}" for label, result in results.items()]
        ['conventional: 8.00', 'independent: 6.79']
    """
    loaded = load_scenario(scenario, overrides)
    names, by_dwelling = (controllers, None) if isinstance(controllers, Sequence) else (None, controllers)
    cases = cases_to_compare(loaded, coordinations, names)
    cases += baselines_for(loaded, cases) if baselines else []
    command = Command("compare", cases, checked_controllers(by_dwelling, loaded), Parallel(workers, ray_address))
    return _carry_out(command, progress, out, csv, overwrite, resume)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | None = None,
    *,
    seeds: int = 1,
    overrides: Overrides = None,
    controllers: Controllers = None,
    out: Place = None,
    refresh: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: ShowProgress = None,
) -> Sweep:
    """Run every combination of some values. A variant that fails is listed in the result's `failures`.

    The arguments that are not listed here are those of `run`.

    Args:
        vary: For each dotted key, a list of values, or a dictionary of values by label.
        seeds: How often each variant is run, with seeds from the scenario's `seed` upwards.
        out: A folder that keeps each run. Runs that it already holds are not made again.
        refresh: Repeat the runs in `out` that another version of hearthgrid made.

    Examples:
        >>> sweep = hearthgrid.sweep("preheating", {"dwellings.house.building.max_c": [20.5, 22]}, workers=1)
        >>> sweep.table["total_cost"].round(2).tolist()
        [7.68, 6.79]
    """
    loaded = load_scenario(scenario, overrides)
    variants = Variants.of(vary or {}, loaded.settings.seed, seeds)
    checked = checked_controllers(controllers, loaded)
    parallel = Parallel(workers, ray_address)
    with showing(progress, "Sweeping") as report:
        return Study(loaded, variants, checked, parallel, report, refresh).carry_out(None if out is None else Path(out))


@naming_plugins()
def _carry_out(
    command: Command, progress: ShowProgress, out: Place, csv: bool, overwrite: bool, resume: bool
) -> Comparison:
    if out is None and (csv or resume):
        raise InputError(f"{'CSV tables need' if csv else 'Resuming needs'} a folder. Name one with {option('out')}.")
    if overwrite and resume:
        raise InputError(f"{switch('resume')} carries on and {switch('overwrite')} starts again. Give one of the two.")
    with showing(progress, "Planning" if command.kind == "plan" else "Simulating") as report:
        command = replace(command, progress=report)
        return command.in_memory() if out is None else command.into(Output(Path(out), csv, overwrite, resume))
