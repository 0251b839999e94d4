"""The Python functions for low-voltage grids: hosting capacity, and the way back to pandapower."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hearthgrid.api.arguments import Overrides, Place, names_in, write_new
from hearthgrid.api.progress import ShowProgress, showing
from hearthgrid.coordination.market.plugin import Coordination
from hearthgrid.core.errors import BadValueError, InputError
from hearthgrid.core.interface import option
from hearthgrid.core.registry import naming_plugins
from hearthgrid.core.timegrid import parse_moment
from hearthgrid.reporting.runs import Runs, customers_voltages_pu
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.folder import write_summary
from hearthgrid.results.runs import Comparison, Result, load_results
from hearthgrid.runner.parallel import Parallel
from hearthgrid.runner.workspace import Output, Workspace
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.loading.saving import save_scenario
from hearthgrid.scenarios.pandapower.exporting import pandapower_json
from hearthgrid.simulation.case import Case
from hearthgrid.studies.capacity.study import hosting_capacity


@naming_plugins()
def capacity(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    devices: Sequence[str] | None = None,
    coordinations: Sequence[str | type[Coordination]] | None = None,
    placements: int = 5,
    out: Place = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: ShowProgress = None,
) -> Capacity:
    """Find how many homes can have a heat pump, a car or PV before a limit of the grid is in the way.

    The arguments that are not listed here are those of `run`.

    Args:
        devices: Some of `heat-pumps`, `cars` and `pv`; by default all three. Each is studied on its own.
        coordinations: By default `independent`, `central` and `distributed`, and for PV also `volt-watt`.
        placements: The number of random orders in which homes get the device. They depend on the scenario's `seed`.

    Examples:
        A connection of 1.5 kW is enough for the heat pump of this house, but not for a car as well.

        >>> limit = {"dwellings.house.grid": {"max_import_kw": 1.5}}
        >>> found = hearthgrid.capacity("preheating", limit, devices=["cars"], coordinations=["independent"], workers=1)
        >>> found.table["most_homes"].tolist()
        [0]
    """
    loaded = load_scenario(scenario, overrides)
    with showing(progress, "Searching") as report:
        arguments = loaded, names_in(devices), coordinations, placements, Parallel(workers, ray_address), report
        if out is None:
            return hosting_capacity(*arguments)
        workspace = Workspace(Output(Path(out), overwrite=overwrite))
        with workspace.claimed(can_resume=False):
            found = hosting_capacity(*arguments)
            with workspace.publishing() as folder:
                save_scenario(loaded, folder)
                write_summary(folder, "capacity", {"capacity": found.to_dict()})
    return found


def export_grid(
    source: Result | Comparison | ScenarioLike,
    out: str | PathLike[str],
    *,
    at: str | pd.Timestamp | None = None,
    run: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the lines with impedances as a pandapower JSON file.

    `source` is a scenario, whose loads are then zero, or results. Of those it writes what each site took or fed in
    during the step that holds the local time `at`, by default the step whose voltage came nearest to a limit.

    Examples:
        >>> hearthgrid.export_grid("rural-feeder", "rural.json").name
        'rural.json'
    """
    is_folder = isinstance(source, str | PathLike) and Path(source).is_dir()
    results = load_results(source) if is_folder and isinstance(source, str | PathLike) else source
    if isinstance(results, Result | Comparison):
        result = Runs(results).named(run)
        scenario = result.scenario
        network = Case(result.scenario, result["coordination"]).network
    elif is_folder or at is not None or run is not None:
        raise InputError("Only the results of run, plan or compare have a step's injections to write.")
    else:
        result = None
        scenario = load_scenario(results)  # type: ignore[arg-type]
        network = scenario.network
    if not network.ac_connections:
        raise InputError("No line of this scenario has an impedance, so there is no grid to write.")
    handed_kw = result.wide("to_lines_kw").iloc[_step_of(result, at)].to_dict() if result else {}
    return write_new(Path(out), pandapower_json(scenario, network, handed_kw), overwrite)


def _step_of(result: Result, at: str | pd.Timestamp | None) -> int:
    time = result.scenario.time
    if at is None:
        return _tightest_step(result)
    try:
        step = int((parse_moment(at, result.scenario.settings.time.timezone) - time.start) // time.step)
    except BadValueError as error:
        raise InputError(f"{option('at')}: {error}") from None
    if not 0 <= step < time.steps:
        raise InputError(f"{at} is not in the run, which lasts from {time.label(0)} to {time.label(time.steps)}.")
    return step


def _tightest_step(result: Result) -> int:
    """The step in which a customer's voltage is nearest to a limit or furthest beyond it, or that has no solution."""
    voltage = result.scenario.settings.voltage
    pu = customers_voltages_pu(result)
    room_pu = np.minimum(pu.min(axis=1) - voltage.min_pu, voltage.max_pu - pu.max(axis=1))
    return int(room_pu.fillna(-np.inf).to_numpy().argmin())
