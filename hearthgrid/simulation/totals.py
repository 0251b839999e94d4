"""The figures of a whole run, for each site and for the neighbourhood."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats, Memory
from hearthgrid.simulation.accounts import COSTS, Columns
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.stored_energy.amounts import added_to_totals
from hearthgrid.simulation.stored_energy.correction import correction_of
from hearthgrid.simulation.stored_energy.refill import STORES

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
_ONLY_FOR_OTHERS = ("inflow_kwh", "co2_credit_kg", "primary_energy_credit_kwh")
"""Sums that are no figures themselves."""
_NOTHING_KWH = 1e-6


class Totals:
    def __init__(self, case: Case, memory: Memory) -> None:
        self._case, self._scenario, self._sites = case, case.scenario, case.sites
        sites = case.sites
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(sites)))
        self._sums.update({name: np.array(sums, np.float64) for name, sums in memory.get("sums", {}).items()})
        if self._sums and "co2_credit_kg" not in self._sums:
            # An earlier release began the run. Where the factor varies, the credit for its exports is not known.
            factor, export_kwh = case.scenario.settings.factors.grid_co2_kg_per_kwh, self._sums["export_kwh"]
            kg_per_kwh = factor.at(0) if factor.is_constant else np.nan
            self._sums["co2_credit_kg"] = np.where(export_kwh > 0, export_kwh * kg_per_kwh, 0.0)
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
        co2_kg_per_kwh = self._scenario.settings.factors.grid_co2_kg_per_kwh.between(first, first + len(steps))
        amounts["co2_credit_kg"] = amounts["export_kwh"] * co2_kg_per_kwh[:, None]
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
        self._levels_kwh = np.transpose([columns[f"{store}_kwh"][-1] for store in STORES])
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
        levels_kwh = dict(zip(self._sites, self._levels_kwh, strict=True))
        correction = correction_of(self._case, levels_kwh, self._sums["unmet_ev_kwh"])
        by_site["stored_energy_change_kwh"] = correction.change_kwh
        primary_energy_per_kwh = self._scenario.settings.factors.grid_primary_energy
        by_site["primary_energy_credit_kwh"] = by_site["export_kwh"] * primary_energy_per_kwh
        whole = {**by_site.sum(skipna=False), "peak_import_kw": self._joint_peak_import_kw}
        by_site[list(_RATES)] /= self._scenario.time.steps
        tanks = max(1, sum(site.tank is not None for site in self._sites.values()))
        whole |= dict(by_site[list(_RATES)].sum() / tanks)
        whole |= {"inflow_kwh": whole["import_kwh"], "overload_hours": self._joint_overload_hours}
        by_site["peak_import_kw"] = self._peak_import_kw
        refill = correction.refill.to_dict("index")
        sites = {name: _totals(row, refill[name]) for name, row in by_site.to_dict("index").items()}
        settings, solving = self._scenario.settings, self._solving
        return {
            **_totals(whole, _in_total(correction.refill)),
            "solve_s": solving["solve_s"],
            "messages": int(solving["messages"]),
            "median_iterations": float(np.median(list(self._iterations.elements()) or [0])),
            "relative_gap": solving["gap"] / solving["planned_cost"] if solving["planned_cost"] else None,
            "residuals": self._residuals,
            "store_sensitivity": {
                "free": _net_of_stores(whole, _in_total(correction.free)),
                "dearest": _net_of_stores(whole, _in_total(correction.dearest)),
            },
            "dwellings": {name: sites[name] for name in settings.dwellings},
            "hubs": {name: sites[name] for name in settings.hubs},
            "notes": correction.notes,
            "shortfalls": sorted(self._troubles.values(), key=lambda trouble: -trouble["kwh"]),
        }


def _in_total(by_site: pd.DataFrame) -> dict[str, float]:
    """What the neighbourhood takes in is what it imports."""
    sums = dict(by_site.sum())
    return sums | {"inflow_kwh": sums["import_kwh"]}


def _net_of_stores(sums: Mapping[str, float], added: Mapping[str, float]) -> dict[str, float | None]:
    """The figures that allow for the change in stored energy. `added` are the `Amounts` that make up for it."""
    net = {name: sums["total_cost" if name == "cost" else name] + amount for name, amount in added.items()}
    used_kwh = sums["electricity_kwh"] + max(0.0, net["heat_pump_kwh"]) + max(0.0, net["ev_charge_kwh"])
    not_own_kwh = net["inflow_kwh"] + net["unmet_electricity_kwh"]
    own_share = np.clip(1 - not_own_kwh / used_kwh, 0, 1) if abs(used_kwh) > _NOTHING_KWH else np.nan
    totals = added_to_totals(net) | {"self_sufficiency": own_share}
    return {name: None if np.isnan(value) else float(value) for name, value in totals.items()}


def _totals(sums: Mapping[str, float], added: Mapping[str, float]) -> dict[str, float | None]:
    totals: dict[str, float | None] = {"total_cost": None, "adjusted_cost": None}
    totals |= {name: float(value) for name, value in sums.items() if name not in _ONLY_FOR_OTHERS}
    totals |= {f"metered_{name}": totals[name] for name in ("co2_kg", "primary_energy_kwh")}
    totals |= {name: round(sums[name]) for name in ("chp_starts", "fallback_steps")}
    return totals | _net_of_stores(sums, added)
