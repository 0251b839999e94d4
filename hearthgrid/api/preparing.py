"""The public functions that make and examine scenarios and data files."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from hearthgrid.agents.devices.base import ImpliedDevice
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.site import Site
from hearthgrid.api.arguments import Overrides, Place, names_in, write_new
from hearthgrid.api.progress import showing
from hearthgrid.core.errors import InputError
from hearthgrid.core.interface import option
from hearthgrid.core.series import ZERO
from hearthgrid.scenarios import bundled
from hearthgrid.scenarios.loading.generator import generate_street, street_on_grid
from hearthgrid.scenarios.loading.graphs import data_from
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.loading.todays_homes import Shares
from hearthgrid.scenarios.loading.yaml_tree import dump_yaml, parse_yaml
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.studies.backtest import Backtest, back_test
from hearthgrid.studies.series_report import SeriesReport


def check(scenario: ScenarioLike, overrides: Overrides = None) -> pd.DataFrame:
    """Validate a scenario, and show what was understood: a row for each dwelling and hub.

    Examples:
        >>> hearthgrid.check("preheating")["devices"].to_dict()
        {'house': 'heat_pump, building'}
    """
    loaded = load_scenario(scenario, overrides)
    steps = loaded.time.steps
    step_h = loaded.time.step_h
    rows = {
        name: {
            "electricity_kwh": site.electricity_kw.between(0, steps).sum() * step_h,
            "heat_kwh": site.heat_kw.between(0, steps).sum() * step_h,
            "pv_kwh": site.pv_output_kw.between(0, steps).sum() * step_h,
            **_of_buildings_and_hot_water(site, loaded),
            "grid": site.grid is not None,
            "devices": ", ".join(
                name for name, device in site.devices.items() if not isinstance(device, ImpliedDevice)
            ),
        }
        for name, site in loaded.sites.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("site")


def series(file: str | PathLike[str], **keys: Any) -> SeriesReport:
    """Read a data file as a scenario would, and show what was understood. `keys` are those of a series from a file.

    Examples:
        >>> with open("meter.csv", "w") as file:
        ...     print("time,Wh", "2025-01-15 00:00,100", "2025-01-15 00:30,250", sep="\\n", file=file)
        >>> hearthgrid.series("meter.csv", unit="Wh").values.tolist()
        [0.2, 0.5]
    """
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
    progress: bool | None = None,
    **keys: Any,
) -> Backtest:
    """Fit the forecasting methods on a share of a series, and score them on the rest.

    `data` is a pandas Series of mean values, or a file with `keys` as for `series`. `split` scores the `later` days,
    or random `days` drawn from `seed`. `interval` is the share of outcomes that a forecast's range should cover.

    Examples:
        Demand that repeats every day is forecast without error by the day before.

        >>> import pandas as pd
        >>> times = pd.date_range("2025-01-01", periods=40 * 24, freq="h", tz="UTC")
        >>> backtest = hearthgrid.forecast(pd.Series(1.0 + times.hour, times), methods=["yesterday"])
        >>> float(backtest.table["rmse"].max())
        0.0
    """
    options = {"methods": names_in(methods), "step": step, "horizon": horizon, "split": split, "fit_share": fit_share}
    options |= {"interval": interval, "seed": seed}
    if not isinstance(data, pd.Series):
        report = series(data, **keys)
        values = report.values
        notes = report.notes
    elif keys:
        raise InputError(f"{', '.join(keys)} is for a file, and not for a pandas Series.")
    else:
        values = data
        notes = []
    with showing(progress, "Forecasting"):
        return back_test(values, options, notes)


def list_scenarios() -> pd.Series:
    """Return the descriptions of the bundled scenarios, by name.

    Examples:
        >>> hearthgrid.list_scenarios()["preheating"]
        'One house with a heat pump, which stores cheap night power as warmth in its walls.'
    """
    texts = {name: bundled.path_of(name).read_text(encoding="utf-8") for name in bundled.names()}
    return pd.Series({name: parse_yaml(text).data["description"] for name, text in texts.items()}, name="description")


def init(name: str, out: Place = None, *, overwrite: bool = False) -> Path:
    """Copy a bundled scenario, to `NAME.yaml` unless `out` names a file.

    Examples:
        >>> hearthgrid.init("preheating").name
        'preheating.yaml'
    """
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
    """Make up a street, and return it as a dictionary that you can edit and run. `out` also saves it as a file.

    `heat_pumps`, `cars`, `pv` and `batteries` are the shares of homes, from 0 to 1, that get such a device. If any of
    them is given, the homes are modelled as buildings with hot water, and a share that is left out is 0.

    `grid` is a pandapower JSON file, in place of `dwellings` and `layout`. Each of its loads gets a dwelling, and the
    scenario's `description` says what was assumed and what was left out.

    Examples:
        >>> street = hearthgrid.generate(3, layout="feeder", seed=1)
        >>> list(street["dwellings"]), list(street["hubs"])
        (['h0', 'h1', 'h2'], ['substation'])
    """
    given = heat_pumps, cars, pv, batteries
    shares = (
        Shares(*(0.0 if amount is None else amount for amount in given))
        if any(amount is not None for amount in given)
        else None
    )
    if grid is not None and (dwellings is not None or layout != "star"):
        raise InputError(
            f"A grid file gives the dwellings and their layout. Leave out {option('dwellings')} and {option('layout')}."
        )
    if grid is not None:
        street = street_on_grid(Path(grid), seed, shares)
        for note in street["description"].splitlines()[1:]:
            logging.getLogger("hearthgrid").warning("%s", note)
    elif dwellings is None:
        raise InputError(
            f"Say how many homes to generate with {option('dwellings')}, "
            f"or name a pandapower file with {option('grid')}."
        )
    else:
        street = generate_street(dwellings, layout, seed, shares)
    if out is not None:
        write_new(Path(out), dump_yaml(street), overwrite)
    return street


def from_graph(graph: nx.Graph, sections: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return a scenario as a dictionary, with a site for each node of a networkx graph and a link for each edge.

    Attributes are the keys of sites and links. A node's `kind` is `dwelling` or `hub`, and an edge's is `line` or
    `pipe`; the first is the default. `sections` has the other keys, such as `time` and `tariff`.

    Examples:
        >>> import networkx as nx
        >>> graph = nx.path_graph(["a", "b"])
        >>> nx.set_node_attributes(graph, 0.5, "electricity_kw")
        >>> hearthgrid.from_graph(graph)["lines"]
        [{'from': 'a', 'to': 'b'}]
    """
    return data_from(graph, sections or {})


def _of_buildings_and_hot_water(site: Site, scenario: Scenario) -> dict[str, float]:
    """The further columns of `check`, which it has only if the street has such a thing."""
    sites = scenario.sites.values()
    columns = {}
    if any(site.hot_water_kw for site in sites):
        columns["hot_water_kwh"] = (site.hot_water_kw or ZERO).between(
            0, scenario.time.steps
        ).sum() * scenario.time.step_h
    if any(site.of_type(Building) for site in sites):
        masses = [building.mass for building in site.of_type(Building).values()]
        columns["loss_kw_per_k"] = sum(mass.loss_kw_per_k for mass in masses)
        columns["capacity_kwh_per_k"] = sum(mass.total_kwh_per_k for mass in masses)
    return columns
