"""The figures of a whole run, for each site and for the neighbourhood."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.accounts import COSTS, Columns
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import prices_between
from hearthgrid.core.series import Floats, Memory
from hearthgrid.scenarios.schema import Scenario

_AMOUNTS = ("total_cost", *COSTS, "co2_kg", "primary_energy_kwh")
_TROUBLES = ("unmet_electricity", "unmet_heat", "unmet_ev", "dumped_electricity", "dumped_heat", "overload")
_RATES = {"tank_upper_violation_rate": "tank_over_kwh", "tank_lower_violation_rate": "tank_under_kwh"}
_ENERGIES = (
    "electricity",
    "heat",
    "import",
    "export",
    "chp",
    "heat_pump",
    "ev_charge",
    "pv",
    "pv_curtailed",
    *_TROUBLES,
)


class Totals:
    def __init__(self, scenario: Scenario, sites: Mapping[str, Site], memory: Memory) -> None:
        self._scenario, self._sites = scenario, sites
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(sites)))
        self._sums.update({name: np.array(sums, np.float64) for name, sums in memory.get("sums", {}).items()})
        self._peak_import_kw = np.zeros(len(sites)) + memory.get("peak_import_kw", 0.0)
        self._joint_peak_import_kw: float = memory.get("joint_peak_import_kw", 0.0)
        self._joint_overload_hours: float = memory.get("joint_overload_hours", 0.0)
        self._troubles = {(trouble["site"], trouble["kind"]): dict(trouble) for trouble in memory.get("troubles", [])}
        self._solving: dict[str, float] = defaultdict(float, memory.get("solving", {}))
        self._iterations = Counter({int(count): steps for count, steps in memory.get("iterations", {}).items()})
        self._residuals: dict[str, list[float]] = dict(memory.get("residuals", {}))

    def memory(self) -> Memory:
        return {
            "sums": {name: sums.tolist() for name, sums in self._sums.items()},
            "peak_import_kw": self._peak_import_kw.tolist(),
            "joint_peak_import_kw": self._joint_peak_import_kw,
            "joint_overload_hours": self._joint_overload_hours,
            "troubles": list(self._troubles.values()),
            "solving": self._solving,
            "iterations": self._iterations,
            "residuals": self._residuals,
        }

    def add(self, first: int, columns: Columns, steps: pd.DataFrame) -> None:
        step_h = self._scenario.time.step_h
        amounts = {name: columns[name] for name in _AMOUNTS}
        amounts |= {f"{name}_kwh": columns[f"{name}_kw"] * step_h for name in _ENERGIES}
        amounts["gas_kwh"] = (columns["chp_gas_kw"] + columns["boiler_gas_kw"]) * step_h
        amounts["chp_starts"] = columns["chp_started"]
        amounts["fallback_steps"] = columns["fell_back"]
        amounts |= {rate: np.sign(columns[meter]) for rate, meter in _RATES.items()}
        amounts["overload_hours"] = np.sign(columns["overload_kw"]) * step_h
        amounts["unreachable_hours"] = columns["unreachable"] * step_h
        amounts["inflow_kwh"] = (
            np.maximum(0.0, columns["import_kw"] - columns["export_kw"] - columns["to_lines_kw"]) * step_h
        )
        for name, values in amounts.items():
            self._sums[name] += values.sum(axis=0)
        self._peak_import_kw = np.maximum(self._peak_import_kw, columns["import_kw"].max(axis=0))
        self._joint_peak_import_kw = max(self._joint_peak_import_kw, columns["import_kw"].sum(axis=1).max())
        self._joint_overload_hours += float(columns["overload_kw"].any(axis=1).sum() * step_h)
        self._levels_kwh = columns["tank_kwh"][-1], columns["battery_kwh"][-1], columns["ev_kwh"][-1]
        for kind in _TROUBLES:
            self._note_trouble(kind, first, columns[f"{kind}_kw"])
        for name in ("messages", "solve_s", "gap", "planned_cost"):
            self._solving[name] += float(steps[name].abs().sum())
        self._iterations.update(steps["iterations"][steps["gap"].notna()].tolist())

    def note_residuals(self, by_step: Sequence[Sequence[float]]) -> None:
        """ADMM's, by iteration. Those of the run's first and last negotiation are kept."""
        for residuals in by_step:
            self._residuals["last" if self._residuals else "first"] = list(residuals)

    def _note_trouble(self, kind: str, first: int, kw: Floats) -> None:
        time, names = self._scenario.time, list(self._sites)
        for site in np.flatnonzero(kw.any(axis=0)):
            steps = np.flatnonzero(kw[:, site])
            blank = {"site": names[site], "kind": kind, "first": time.label(first + steps[0]), "steps": 0}
            trouble = self._troubles.setdefault((names[site], kind), {**blank, "kwh": 0.0, "worst_kw": 0.0})
            trouble["steps"] += len(steps)
            trouble["kwh"] += float(kw[:, site].sum() * time.step_h)
            trouble["worst_kw"] = max(trouble["worst_kw"], float(kw[:, site].max()))

    def summary(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        by_site = pd.DataFrame(self._sums, index=list(self._sites))
        by_site["stored_energy_change_kwh"], worth = self._stored_change()
        by_site.insert(1, "adjusted_cost", by_site["total_cost"] - worth)
        whole = {**by_site.sum(), "peak_import_kw": self._joint_peak_import_kw}
        by_site[list(_RATES)] /= self._scenario.time.steps
        tanks = max(1, sum(site.tank is not None for site in self._sites.values()))
        whole |= dict(by_site[list(_RATES)].sum() / tanks)
        whole |= {"inflow_kwh": whole["import_kwh"], "overload_hours": self._joint_overload_hours}
        by_site["peak_import_kw"] = self._peak_import_kw
        sites = {name: _figures(row) for name, row in by_site.to_dict("index").items()}
        settings, solving = self._scenario.settings, self._solving
        return {
            **_figures(whole),
            "solve_s": solving["solve_s"],
            "messages": int(solving["messages"]),
            "median_iterations": float(np.median(list(self._iterations.elements()) or [0])),
            "relative_gap": solving["gap"] / solving["planned_cost"] if solving["planned_cost"] else None,
            "residuals": self._residuals,
            "dwellings": {name: sites[name] for name in settings.dwellings},
            "hubs": {name: sites[name] for name in settings.hubs},
            "shortfalls": sorted(self._troubles.values(), key=lambda trouble: -trouble["kwh"]),
        }

    def _stored_change(self) -> tuple[Floats, Floats]:
        """In kWh, and valued at what it would cost to replace, at the run's mean prices."""
        settings = self._scenario.settings
        prices = prices_between(settings.tariff, settings.factors, 0, self._scenario.time.steps)
        sites = self._sites.values()
        starts = [site.initial_state(self._scenario.time) for site in sites]
        change_kwh = np.subtract(
            self._levels_kwh, np.transpose([(own.tank_kwh, own.battery_kwh, own.ev_kwh) for own in starts])
        )
        own_heat = [site.plain_heat_per_kwh(prices) for site in sites]
        piped_heat = min((cost for cost in own_heat if cost is not None), default=prices.mean_gas_per_kwh)
        heat_worth = [piped_heat if cost is None else cost for cost in own_heat]
        import_price = max(0.0, prices.mean_import_per_kwh)
        power_worth = [site.battery.discharge_efficiency * import_price if site.battery else 0.0 for site in sites]
        car_worth = [site.ev.discharge_efficiency * import_price if site.ev else 0.0 for site in sites]
        worth = (change_kwh * [heat_worth, power_worth, car_worth]).sum(axis=0)
        # What a car got elsewhere was not paid for.
        return change_kwh.sum(axis=0), worth - self._sums["unmet_ev_kwh"] * car_worth


def _figures(sums: Mapping[str, float]) -> dict[str, float | None]:
    figures: dict[str, float | None] = {name: float(value) for name, value in sums.items() if name != "inflow_kwh"}
    used_kwh = sums["electricity_kwh"] + sums["heat_pump_kwh"] + max(0.0, sums["ev_charge_kwh"])
    not_own_kwh = sums["inflow_kwh"] + sums["unmet_electricity_kwh"]
    figures["self_sufficiency"] = float(max(0.0, 1 - not_own_kwh / used_kwh)) if used_kwh else None
    figures["chp_starts"] = round(sums["chp_starts"])
    figures["fallback_steps"] = round(sums["fallback_steps"])
    return figures
