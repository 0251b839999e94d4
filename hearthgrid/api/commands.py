"""The Python function behind each command."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.agents.devices.base import ImpliedDevice
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.site import Site
from hearthgrid.coordination.plugin import Coordination
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.problem_file import SUFFIXES
from hearthgrid.core.registry import naming_plugins
from hearthgrid.core.series import ZERO
from hearthgrid.results.folder import write_summary
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import Sweep
from hearthgrid.runner.execution import Command, Progress
from hearthgrid.runner.parallel import Parallel
from hearthgrid.runner.workspace import Output, Workspace
from hearthgrid.scenarios import bundled
from hearthgrid.scenarios.loading.generator import generate_street, street_on_grid
from hearthgrid.scenarios.loading.graphs import data_from
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.loading.saving import save_scenario
from hearthgrid.scenarios.loading.todays_homes import Shares
from hearthgrid.scenarios.loading.variants import Variants
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml, parse_yaml
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.case import Case, baselines_for, cases_to_compare
from hearthgrid.studies.backtest import Backtest, back_test
from hearthgrid.studies.series_report import SeriesReport
from hearthgrid.studies.sizing.screening import screen
from hearthgrid.studies.sizing.study import choose_sizes
from hearthgrid.studies.sizing.year import Year
from hearthgrid.studies.sweeps import Study

Overrides = Mapping[str, Any] | None
Controllers = Mapping[str, Controller | type[Any]] | None
Place = str | PathLike[str] | None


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
    progress: Progress | None = None,
) -> Result:
    """Simulate in closed loop: forecast, plan, apply the first step, and repeat.

    `controllers` maps dwellings to controllers of your own. `out` is a folder for checkpoints and results, with the
    tables as CSV too if `csv` is set. `resume` carries on from its last checkpoint. `workers` is the number of
    processes, by default as many as gain, on the cluster at `ray_address` if that is given.
    `progress(coordination, done, steps)` is called after each step.
    """
    loaded = load_scenario(scenario, overrides)
    case = Case(loaded, loaded.settings.control.coordination)
    command = Command("run", [case], checked_controllers(controllers, loaded), Parallel(workers, ray_address), progress)
    return _carry_out(command, out, csv, overwrite, resume)[case.coordination]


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
) -> Result:
    """Optimise the whole time span at once, with perfect foresight, and replay the plan through the plant.

    `write_problem` names an `.lp` or `.mps` file for the central problem.
    """
    loaded = load_scenario(scenario, overrides)
    coordination, file = loaded.settings.control.coordination, Path(write_problem) if write_problem else None
    if file and coordination != "central":
        raise InputError("Only central control has one problem to write. Set control.coordination=central.")
    if file and (file.suffix not in SUFFIXES or not file.parent.is_dir()):
        raise InputError(f"Cannot write {file}. Name an .lp or .mps file in a folder that exists.")
    if file and file.exists() and not overwrite:
        raise InputError(f"{file} already exists. Name another file, or add --overwrite.")
    case = Case(loaded, coordination, plan_once=True)
    command = Command("plan", [case], {}, Parallel(workers, ray_address), problem_file=file)
    return _carry_out(command, out, csv, overwrite, resume=False)[coordination]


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
    progress: Progress | None = None,
) -> Comparison:
    """`run` under each coordination, by default all four. Savings are measured against the first run.

    Plug-ins can stand among the coordinations and the controllers, by their names or themselves.
    If `controllers` is a list, each of them is run in turn on all dwellings that it fits. The coordinations
    are then by default `conventional` and the scenario's own.

    `baselines` adds a run under the self-consumption rule, and one with perfect foresight for each coordination. The
    table then says how much of the way from the one to the other each run gets.
    """
    loaded = load_scenario(scenario, overrides)
    names, own = (controllers, None) if isinstance(controllers, Sequence) else (None, controllers)
    cases = cases_to_compare(loaded, coordinations, names)
    cases += baselines_for(loaded, cases) if baselines else []
    command = Command("compare", cases, checked_controllers(own, loaded), Parallel(workers, ray_address), progress)
    return _carry_out(command, out, csv, overwrite, resume)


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
    progress: Progress | None = None,
) -> Sweep:
    """`run` every combination of the values in `vary`, with `seeds` seeds from the scenario's own upwards.

    `vary` maps dotted keys to lists of values, or to dictionaries of values by label. A variant that fails is listed
    in the result's `failures`. Runs that `out` already holds are not made again. A note names those that another
    version of hearthgrid made, and `refresh` makes them again.
    """
    loaded = load_scenario(scenario, overrides)
    variants = Variants.of(vary or {}, loaded.settings.seed, seeds)
    study = Study(
        loaded, variants, checked_controllers(controllers, loaded), Parallel(workers, ray_address), progress, refresh
    )
    return study.carry_out(None if out is None else Path(out))


@naming_plugins()
def size(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    appraise: Sequence[str] | None = None,
    check: bool = False,
    out: Place = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Sizing:
    """Choose the sizes of the scenario's CHP units, tanks, PV and batteries, at the costs under its `sizing` key.

    `appraise` names kinds of device, such as `["battery"]`. Their sizes are then not chosen, but judged as the scenario
    gives them, and all other devices stay. `check` also simulates the year in closed loop. `out` is a folder for the
    figures and the sized scenario.
    """
    loaded, kinds = load_scenario(scenario, overrides), [appraise] if isinstance(appraise, str) else appraise
    if out is None:
        return choose_sizes(loaded, appraise=kinds, check=check, progress=progress)
    workspace = Workspace(Output(Path(out), overwrite=overwrite), {})
    with workspace.claimed(can_resume=False):
        sizing = choose_sizes(loaded, appraise=kinds, check=check, progress=progress)
        with workspace.publishing() as folder:
            save_scenario(sizing.scenario, folder)
            write_summary(folder, "size", {"sizing": sizing.to_dict()})
    return sizing


def screen_chp(scenario: ScenarioLike, overrides: Overrides = None) -> pd.DataFrame:
    """A quick look at whether a CHP can pay: a row for each dwelling, and one for all together."""
    return screen(Year.of(load_scenario(scenario, overrides)))


def check(scenario: ScenarioLike, overrides: Overrides = None) -> pd.DataFrame:
    """Validate a scenario, and show what was understood: a row for each dwelling and hub."""
    loaded = load_scenario(scenario, overrides)
    steps, step_h = loaded.time.steps, loaded.time.step_h
    rows = {
        name: {
            "electricity_kwh": site.electricity_kw.between(0, steps).sum() * step_h,
            "heat_kwh": site.heat_kw.between(0, steps).sum() * step_h,
            "pv_kwh": site.pv_output_kw.between(0, steps).sum() * step_h,
            **_of_buildings_and_hot_water(site, loaded),
            "grid": site.grid is not None,
            "devices": ", ".join(name for name, own in site.devices.items() if not isinstance(own, ImpliedDevice)),
        }
        for name, site in loaded.sites.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("site")


def series(file: str | PathLike[str], **keys: Any) -> SeriesReport:
    """Read a data file as a scenario would, and show what was understood. `keys` are those of a series from a file."""
    return SeriesReport({"file": file, **{key: value for key, value in keys.items() if value is not None}})


def forecast(
    data: pd.Series | str | PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    step: str | None = None,
    horizon: str = "24h",
    split: str = "later",
    fit_share: float = 0.6,
    interval: float = 0.9,
    seed: int = 0,
    **keys: Any,
) -> Backtest:
    """Fit the forecasting methods on a share of a series, and score them on the rest.

    `data` is a pandas Series of mean values, or a file with `keys` as for `series`. `split` scores the `later` days,
    or random `days` drawn from `seed`. `interval` is the share of outcomes that a forecast's range should cover.
    """
    names = [methods] if isinstance(methods, str) else methods
    options = {"methods": names, "step": step, "horizon": horizon, "split": split, "fit_share": fit_share}
    options |= {"interval": interval, "seed": seed}
    if not isinstance(data, pd.Series):
        report = series(data, **keys)
        return back_test(report.values, options, report.notes)
    if keys:
        raise InputError(f"{', '.join(keys)} is for a file, and not for a pandas Series.")
    return back_test(data, options, [])


def list_scenarios() -> pd.Series:
    """The bundled scenarios' descriptions, by name."""
    texts = {name: bundled.path_of(name).read_text(encoding="utf-8") for name in bundled.names()}
    return pd.Series({name: parse_yaml(text).data["description"] for name, text in texts.items()}, name="description")


def init(name: str, out: Place = None, *, overwrite: bool = False) -> Path:
    """Copy a bundled scenario, to `NAME.yaml` unless `out` names a file."""
    text = bundled.path_of(name).read_text(encoding="utf-8")
    return write_new(Path(out or f"{name}.yaml"), text, overwrite)


def generate(
    dwellings: int | None = None,
    *,
    grid: Place = None,
    layout: str = "star",
    seed: int = 0,
    heat_pumps: float | None = None,
    cars: float | None = None,
    pv: float | None = None,
    batteries: float | None = None,
    out: Place = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """A mixed street as a dictionary that you can edit and run. `out` also saves it as a file.

    With any of the four shares, from 0 to 1, the homes are buildings with hot water. A share that is left out is 0.

    `grid` is a pandapower JSON file, in place of `dwellings` and `layout`. Each of its loads gets a dwelling, and the
    scenario's `description` says what was assumed and what was left out.
    """
    given = heat_pumps, cars, pv, batteries
    shares = Shares(*(0.0 if own is None else own for own in given)) if any(own is not None for own in given) else None
    if grid is not None and (dwellings is not None or layout != "star"):
        raise InputError("A grid file gives the dwellings and their layout. Leave out --dwellings and --layout.")
    if grid is not None:
        street = street_on_grid(Path(grid), seed, shares)
        for note in street["description"].splitlines()[1:]:
            logging.getLogger("hearthgrid").warning("%s", note)
    elif dwellings is None:
        raise InputError("Say how many homes to generate with --dwellings N, or name a pandapower file with --grid.")
    else:
        street = generate_street(dwellings, layout, seed, shares)
    if out is not None:
        write_new(Path(out), dump_yaml(street), overwrite)
    return street


def from_graph(graph: nx.Graph, sections: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A scenario as a dictionary, with a site for each node of a networkx graph and a link for each edge.

    Attributes are the keys of sites and links. A node's `kind` is `dwelling` or `hub`, and an edge's is `line` or
    `pipe`; the first is the default. `sections` has the other keys, such as `time` and `tariff`.
    """
    return data_from(graph, sections or {})


@naming_plugins()
def _carry_out(command: Command, out: Place, csv: bool, overwrite: bool, resume: bool) -> Comparison:
    if out is None and (csv or resume):
        raise InputError(f"{'CSV tables need' if csv else 'Resuming needs'} a folder. Add --out DIR.")
    if overwrite and resume:
        raise InputError("--resume carries on and --overwrite starts again. Give one of the two.")
    return command.in_memory() if out is None else command.into(Output(Path(out), csv, overwrite, resume))


def checked_controllers(controllers: Controllers, scenario: Scenario) -> Mapping[str, Controller | type[Any]]:
    if not isinstance(controllers, Mapping | None):
        raise InputError("`controllers` maps dwellings to controllers, as in controllers={'h1': my_controller}.")
    dwellings = scenario.settings.dwellings
    for name, controller in (controllers or {}).items():
        if name not in dwellings:
            raise InputError(f"There is no dwelling '{name}' to control. {suggest(str(name), dwellings)}")
        if not callable(controller):
            raise InputError(
                f"The controller of '{name}' is not callable. It takes an Observation and returns Setpoints."
            )
    return controllers or {}


def _of_buildings_and_hot_water(site: Site, scenario: Scenario) -> dict[str, float]:
    """The further columns of `check`, which it has only if the street has such a thing."""
    sites, columns = scenario.sites.values(), {}
    if any(own.hot_water_kw for own in sites):
        columns["hot_water_kwh"] = (site.hot_water_kw or ZERO).between(
            0, scenario.time.steps
        ).sum() * scenario.time.step_h
    if any(own.of_type(Building) for own in sites):
        masses = [building.mass for building in site.of_type(Building).values()]
        columns["loss_kw_per_k"] = sum(mass.loss_kw_per_k for mass in masses)
        columns["capacity_kwh_per_k"] = sum(mass.total_kwh_per_k for mass in masses)
    return columns


def write_new(file: Path, text: str, overwrite: bool) -> Path:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("w" if overwrite else "x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{file} already exists. Name another file with --out, or add --overwrite.") from None
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None
    return file
