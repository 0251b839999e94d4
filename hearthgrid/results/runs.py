"""Results as pandas objects, whether fresh or loaded from a folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.registry import registered
from hearthgrid.results import comparing
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.folder import read_summary
from hearthgrid.results.plugin_records import placeholders_for
from hearthgrid.results.printing import HasOverview
from hearthgrid.results.quantities import GROUPS, LEADING_KEYS
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import Sweep
from hearthgrid.results.upgrades import is_scenario_as_stored, upgraded_result, with_later_meters
from hearthgrid.scenarios.loading.load import load_scenario
from hearthgrid.scenarios.loading.saving import SCENARIO_FILE
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.accounts import serve_alike
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import Layout
from hearthgrid.simulation.device_table import device_table_from
from hearthgrid.simulation.voltages.readings import LINK_COLUMNS, SITE_COLUMNS

ReadTable = Callable[[str, list[str] | None], Any]
"""Reads a table by its name, or gives None for `devices` if that was not kept. It may read only the columns named."""

_SHORTFALL_COLUMNS = ["site", "kind", "first", "steps", "kwh", "worst_kw"]


class Result(HasOverview):
    """One simulated run. `result["total_cost"]` is short for `result.summary["total_cost"]`."""

    _display = "hearthgrid.results.display.runs:run_overview"

    def __init__(self, data: dict[str, Any], read_table: ReadTable, read_scenario: Callable[[], Scenario]) -> None:
        self._data = data
        self._read_table = read_table
        self._read_scenario = read_scenario

    def __getitem__(self, key: str) -> Any:
        if isinstance(key, str) and key not in self.summary:
            raise KeyError(f"There is no total '{key}'. {suggest(key, self.summary.index)}")
        return self.summary[key]

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the tables, as the plain data that `--json` prints."""
        return deepcopy(self._data)

    @cached_property
    def summary(self) -> pd.Series:
        """The totals of the whole street, by key."""
        totals = {key: value for key, value in self._data.items() if not isinstance(value, dict | list)}
        return pd.Series(totals, dtype=object, name=self._data["coordination"])[_answer_first(totals)]

    @cached_property
    def by_site(self) -> pd.DataFrame:
        """The same totals, with a row for each dwelling and hub."""
        sites = self._data["dwellings"] | self._data["hubs"]
        return pd.DataFrame.from_dict(sites, orient="index").rename_axis("site")

    @property
    def shortfalls(self) -> pd.DataFrame:
        """Unmet and dumped energy, and discomfort: where, from when, and how much."""
        in_kelvin = ["kelvin_hours", "worst_k"] * any("worst_k" in shortfall for shortfall in self._data["shortfalls"])
        return pd.DataFrame(self._data["shortfalls"], columns=[*_SHORTFALL_COLUMNS, *in_kelvin])

    @property
    def grid_limits(self) -> pd.DataFrame:
        """For each limit on voltage or current: its worst value, where and when that was, and the hours beyond it."""
        columns = ["limit", "worst", "allowed", "at", "time", "hours"]
        return pd.DataFrame(self._data.get("grid_limits", []), columns=columns).set_index("limit")

    @property
    def notes(self) -> list[str]:
        """What was assumed, rounded or repaired."""
        return list(self._data["notes"])

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was run."""
        return self._read_scenario()

    def wide(self, column: str) -> pd.DataFrame:
        """One column of `sites` or `links`, with a row for each step and a column for each site or link.

        It reads only that column, so it suits long runs. Links are numbered, the lines first.
        """
        is_of_links = column in ("sent_kw", "lost_kw", *LINK_COLUMNS)
        times = pd.DatetimeIndex(self.steps["time"])
        sites = self.by_site.index
        rows = self._read_table("links" if is_of_links else "sites", [column])
        if column not in rows or column in ("time", "site"):
            known = [*Layout(self.scenario.sites.values()).site_columns, "sent_kw", "lost_kw"]
            if column in (*SITE_COLUMNS, *LINK_COLUMNS):
                raise InputError(f"There is no column '{column}', since no line of this scenario has an impedance.")
            known += [*SITE_COLUMNS, *LINK_COLUMNS] * ("min_voltage_pu" in self._data)
            raise InputError(f"There is no column '{column}'. {suggest(column, known)}")
        values = rows[column].to_numpy().reshape(len(times), len(rows) // len(times))
        return pd.DataFrame(values, times, None if is_of_links else sites)

    @cached_property
    def sites(self) -> pd.DataFrame:
        """A row for each step and site: flows, levels and costs."""
        return self._read_table("sites", None)

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row for each step and device: its own meters and its cost."""
        if (stored := self._read_table("devices", None)) is not None:
            return stored
        return device_table_from(self.sites, Case(self.scenario, self["coordination"]).sites)

    @cached_property
    def links(self) -> pd.DataFrame:
        """A row for each step and line or pipe."""
        return self._read_table("links", None)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step: iterations, messages, solve time and gap."""
        return self._read_table("steps", None)


class Comparison(HasOverview, Mapping[str, Result]):
    """Several runs of one scenario. `comparison["central"]` is the `Result` of the run with that label."""

    _display = "hearthgrid.results.display.runs:runs_overview"

    def __init__(self, results: Mapping[str, Result], *, under_rules: Mapping[str, float] | None = None) -> None:
        self._results = dict(results)
        self._under_rules = under_rules

    def __getitem__(self, coordination: str) -> Result:
        if coordination not in self._results:
            raise KeyError(f"There is no run '{coordination}'. {suggest(str(coordination), self._results)}")
        return self._results[coordination]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as the plain data that `--json` prints."""
        runs: dict[str, Any] = {
            name: result.to_dict() | self.saving_parts.get(name, {}) for name, result in self.items()
        }
        for name, share in self.foresight_shares.items():
            runs[name]["foresight_share"] = share
        for key, pairs in self.doubtful_orders.items():
            for one, other in [*pairs, *(pair[::-1] for pair in pairs)]:
                runs[one].setdefault("order_depends_on_stores", {}).setdefault(key, []).append(other)
        return runs

    @property
    def _summaries(self) -> comparing.Summaries:
        return {name: result._data for name, result in self.items()}

    @cached_property
    def foresight_shares(self) -> dict[str, float | None]:
        """For each run, its saving over the self-consumption rule as a share of what perfect foresight saves."""
        return comparing.foresight_shares(self._summaries)

    @cached_property
    def saving_parts(self) -> dict[str, dict[str, float | None]]:
        """For each run, how much of its saving against `conventional` is due to equipment, control and coordination."""
        return comparing.saving_parts(self._summaries, self._under_rules) if self._under_rules else {}

    @cached_property
    def doubtful_orders(self) -> dict[str, list[tuple[str, str]]]:
        """For each key, the pairs of runs that could swap ranks if stored energy were valued differently."""
        return comparing.doubtful_orders(self._summaries)

    @cached_property
    def table(self) -> pd.DataFrame:
        """All totals, with a row for each key and a column for each run. `saving` is against the first run."""
        table = pd.DataFrame({name: result.summary for name, result in self.items()})
        table = table.drop(["scenario", "coordination"]).astype(float)
        baseline = table.loc["adjusted_cost"].iloc[0]
        table.loc["saving"] = (baseline - table.loc["adjusted_cost"]) / abs(baseline) if baseline else float("nan")
        table.loc["saving", [not serve_alike(table[name], table.iloc[:, 0]) for name in table]] = float("nan")
        for part, shares in pd.DataFrame(self.saving_parts, dtype=float).iterrows():
            table.loc[part] = shares
        if shares := self.foresight_shares:
            table.loc["foresight_share"] = pd.Series(shares, dtype=float)
        return table.loc[_answer_first(table.index)]


def _answer_first(keys: Iterable[str]) -> list[str]:
    """Sort keys so that the main results lead, and the counts of steps, seconds and messages come last."""
    ranks = {key: rank for rank, key in enumerate(LEADING_KEYS, -len(LEADING_KEYS))}
    ranks |= {member.key: 1 for member in GROUPS["Solving"]}
    return sorted(keys, key=lambda key: ranks.get(key, 0))


def load_run(folder: Path) -> Result:
    folder = folder.resolve()
    stored = read_summary(folder)

    def read_table(name: str, columns: list[str] | None) -> pd.DataFrame | None:
        # Tables are read on first use, and by then another run may have taken the folder.
        if read_summary(folder) != stored:
            raise InputError(f"{folder} was overwritten after this result was loaded. Load it again.")
        file = folder / f"{name}.parquet"
        if name == "devices" and not file.exists() and not _needs_devices(read_scenario()):
            return None
        try:
            # At least one column is read, or pandas 2 would return no rows.
            present = columns and ([column for column in columns if column in pq.read_schema(file).names] or ["time"])
            rows = pd.read_parquet(file, columns=present)
        except (OSError, ValueError) as error:
            raise InputError(f"{file} is missing or damaged ({error!s:.100}). Repeat the run.") from None
        return with_later_meters(rows, columns) if name == "sites" and columns else rows

    def read_scenario() -> Scenario:
        read_table("steps", [])
        with registered(placeholders_for(stored.get("plugins", []))):
            scenario = load_scenario(folder / SCENARIO_FILE)
            result = stored["result"]
        is_alike = (scenario.time.steps, [*scenario.sites]) == (
            result["steps"],
            [*result["dwellings"], *result["hubs"]],
        )
        if not is_alike or not is_scenario_as_stored(stored, folder):
            raise InputError(
                f"{folder / SCENARIO_FILE} was changed after the run, and no longer fits its results. "
                "Undo that, or run it into a new folder."
            )
        return scenario

    return Result(upgraded_result(stored["result"]), read_table, read_scenario)


def _needs_devices(scenario: Scenario) -> bool:
    return Layout(scenario.sites.values()).needs_device_table


def load_comparison(folder: Path) -> Comparison:
    stored = read_summary(folder)
    results = {name: load_run(folder / name) for name in stored["coordinations"]}
    return Comparison(results, under_rules=stored.get("under_rules"))


def load_results(folder: str | PathLike[str]) -> Result | Comparison | Sweep | Sizing | Capacity:
    """Open a folder that `run`, `plan`, `compare`, `sweep`, `size` or `capacity` wrote.

    Examples:
        >>> result = hearthgrid.plan("preheating", out="stored-plan")
        >>> hearthgrid.load_results("stored-plan")["total_cost"] == result["total_cost"]
        True
    """
    stored = read_summary(Path(folder))
    if stored["kind"] == "sweep":
        if "sweep" not in stored:
            raise InputError(f"The sweep in {folder} is not finished. Repeat its command.")
        return Sweep(stored["sweep"])
    if stored["kind"] == "capacity":
        return Capacity(stored["capacity"])
    if stored["kind"] == "size":
        return Sizing(stored["sizing"], partial(load_scenario, Path(folder).resolve() / SCENARIO_FILE))
    if stored["kind"] == "compare":
        return load_comparison(Path(folder))
    return load_run(Path(folder))
