"""The totals of a whole run, for each site and for the neighbourhood."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.devices.meters import DISCOMFORT
from hearthgrid.agents.devices.storage import Storage
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.core.series import Floats, Memory
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.simulation.accounts import Columns
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import BUILDING_HOURS, Layout
from hearthgrid.simulation.solving import SolvingTotals
from hearthgrid.simulation.stored_energy.amounts import added_to_totals
from hearthgrid.simulation.stored_energy.correction import correction_of
from hearthgrid.simulation.voltages.totals import AcTotals

_ONLY_FOR_OTHERS = ("inflow_kwh", "co2_credit_kg", "primary_energy_credit_kwh", "converted_kwh", "charged_kwh")
"""Sums from which other totals are worked out, and which results do not show."""
_NOTHING_KWH = 1e-6


class Totals:
    def __init__(self, case: Case, memory: Memory) -> None:
        self._case = case
        self._scenario = case.scenario
        self._sites = case.sites
        sites = case.sites
        self._layout = Layout(case.scenario.sites.values())
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(len(sites)))
        self._sums.update({name: np.array(sums, np.float64) for name, sums in memory.get("sums", {}).items()})
        self._peak_import_kw = np.zeros(len(sites)) + memory.get("peak_import_kw", 0.0)
        self._joint_peak_import_kw: float = memory.get("joint_peak_import_kw", 0.0)
        self._joint_overload_hours: float = memory.get("joint_overload_hours", 0.0)
        self._troubles = {(trouble["site"], trouble["kind"]): dict(trouble) for trouble in memory.get("troubles", [])}
        self.solving = SolvingTotals(memory)
        network = case.network
        time = case.scenario.time
        self.ac = AcTotals(AcGrid(network), time, memory.get("ac", {})) if network.ac_connections else None

    def memory(self) -> Memory:
        return {
            "sums": {name: sums.tolist() for name, sums in self._sums.items()},
            "peak_import_kw": self._peak_import_kw.tolist(),
            "joint_peak_import_kw": self._joint_peak_import_kw,
            "joint_overload_hours": self._joint_overload_hours,
            "troubles": list(self._troubles.values()),
            **self.solving.memory(),
            **({"ac": self.ac.memory()} if self.ac else {}),
        }

    def add(self, first: int, columns: Columns) -> None:
        step_h = self._scenario.time.step_h
        layout = self._layout
        amounts = {name: columns[name] for name in ("total_cost", *layout.costs, "co2_kg", "primary_energy_kwh")}
        amounts |= {
            f"{name}_kwh": columns[f"{name}_kw"] * step_h for name in ("electricity", "heat", "import", "export")
        }
        amounts |= {str(column.total): columns[column.name] * step_h for column in layout.energies}
        amounts |= {f"{name}_kwh": columns[f"{name}_kw"] * step_h for name in (*layout.troubles, "gas")}
        co2_kg_per_kwh = self._scenario.settings.factors.grid_co2_kg_per_kwh.between(
            first, first + len(columns["import_kw"])
        )
        amounts["co2_credit_kg"] = amounts["export_kwh"] * co2_kg_per_kwh[:, None]
        amounts |= {
            column.total: columns[column.name] for column in layout.meters if column.total and column.meter.is_flag
        }
        amounts |= {
            str(column.total): columns[column.name] * step_h for column in layout.meters if column.meter.is_timed
        }
        if DISCOMFORT in columns:
            buildings = [
                sum(DISCOMFORT in device.meters for device in site.devices.values()) for site in self._sites.values()
            ]
            amounts[BUILDING_HOURS] = np.full(columns[DISCOMFORT].shape, step_h) * buildings
            self._note_trouble("discomfort", first, columns[DISCOMFORT], "kelvin_hours", "worst_k")
        amounts["fallback_steps"] = columns["fell_back"]
        amounts |= {str(column.total): 1.0 * (columns[column.name] != 0) for column in layout.meters if column.is_rate}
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
        for kind in layout.troubles:
            self._note_trouble(kind, first, columns[f"{kind}_kw"])

    def _note_trouble(self, kind: str, first: int, sizes: Floats, total: str = "kwh", worst: str = "worst_kw") -> None:
        time = self._scenario.time
        names = list(self._sites)
        for site in np.flatnonzero(sizes.any(axis=0)):
            steps = np.flatnonzero(sizes[:, site])
            blank = {"site": names[site], "kind": kind, "first": time.label(first + steps[0]), "steps": 0}
            trouble = self._troubles.setdefault(
                (names[site], kind), blank | dict.fromkeys(("kwh", "worst_kw", total, worst), 0.0)
            )
            trouble["steps"] += len(steps)
            trouble[total] += float(sizes[:, site].sum() * time.step_h)
            trouble[worst] = max(trouble[worst], float(sizes[:, site].max()))

    def summary(self, states: Mapping[str, SiteState]) -> dict[str, Any]:
        """The totals of a run that has ended in these states, as `--json` prints them."""
        layout = self._layout
        by_site = pd.DataFrame(self._sums, index=list(self._sites))
        lacking = [
            str(column.total)
            for column in layout.shortfalls
            if column.kind.is_load() and issubclass(column.kind, Storage)
        ]
        correction = correction_of(self._case, states, by_site[lacking].sum(axis=1).to_numpy())
        for name, is_storage in (("converted_kwh", False), ("charged_kwh", True)):
            loads = [
                column
                for column in layout.energies
                if column.is_load and issubclass(column.kind, Storage) == is_storage
            ]
            by_site[name] = sum(-column.meter.sign * self._sums[str(column.total)] for column in loads)
        by_site["stored_energy_change_kwh"] = correction.change_kwh
        primary_energy_per_kwh = self._scenario.settings.factors.grid_primary_energy
        by_site["primary_energy_credit_kwh"] = by_site["export_kwh"] * primary_energy_per_kwh
        whole = {**by_site.sum(skipna=False), "peak_import_kw": self._joint_peak_import_kw}
        for column in (column for column in layout.meters if column.is_rate):
            by_site[column.total] /= self._scenario.time.steps
            owners = sum(bool(site.of_type(column.kind)) for site in self._sites.values())
            whole[str(column.total)] = by_site[column.total].sum() / max(1, owners)
        whole |= {"inflow_kwh": whole["import_kwh"], "overload_hours": self._joint_overload_hours}
        by_site["peak_import_kw"] = self._peak_import_kw
        refill = correction.refill.to_dict("index")
        counts = [
            "fallback_steps",
            *(column.total for column in layout.meters if column.total and column.meter.is_flag),
        ]
        sites = {name: _totals(row, refill[name], counts) for name, row in by_site.to_dict("index").items()}
        for name, voltages in self.ac.of_sites(sites).items() if self.ac else ():
            sites[name] |= voltages
        settings = self._scenario.settings
        return {
            **_totals(whole, _in_total(correction.refill), counts),
            **(self.ac.summary() if self.ac else {}),
            **self.solving.summary(),
            "store_sensitivity": {
                "free": _net_of_stores(whole, _in_total(correction.free)),
                "dearest": _net_of_stores(whole, _in_total(correction.dearest)),
            },
            "dwellings": {name: sites[name] for name in settings.dwellings},
            "hubs": {name: sites[name] for name in settings.hubs},
            "notes": [*correction.notes, *(self.ac.notes(self._case.label) if self.ac else ())],
            "shortfalls": sorted(
                self._troubles.values(), key=lambda trouble: -trouble["kwh"] - trouble.get("kelvin_hours", 0.0)
            ),
        }


def _in_total(by_site: pd.DataFrame) -> dict[str, float]:
    """The sums over all sites. What the neighbourhood as a whole takes in is what it imports."""
    sums = dict(by_site.sum())
    return sums | {"inflow_kwh": sums["import_kwh"]}


def _net_of_stores(sums: Mapping[str, float], added: Mapping[str, float]) -> dict[str, float | None]:
    """The totals that allow for the change in stored energy. `added` are the `Amounts` that make up for it."""
    net = {name: sums.get("total_cost" if name == "cost" else name, 0.0) + amount for name, amount in added.items()}
    used_kwh = sums["electricity_kwh"] + max(0.0, net["converted_kwh"]) + max(0.0, net["charged_kwh"])
    not_own_kwh = net["inflow_kwh"] + net["unmet_electricity_kwh"]
    own_share = np.clip(1 - not_own_kwh / used_kwh, 0, 1) if abs(used_kwh) > _NOTHING_KWH else np.nan
    totals = added_to_totals(net) | {"self_sufficiency": own_share}
    return {name: None if np.isnan(value) else float(value) for name, value in totals.items()}


def _totals(sums: Mapping[str, float], added: Mapping[str, float], counts: Sequence[str]) -> dict[str, float | None]:
    totals: dict[str, float | None] = {"total_cost": None, "adjusted_cost": None}
    totals |= {name: float(value) for name, value in sums.items() if name not in _ONLY_FOR_OTHERS}
    totals |= {f"metered_{name}": totals[name] for name in ("co2_kg", "primary_energy_kwh")}
    totals |= {name: round(sums[name]) for name in counts}
    return totals | _net_of_stores(sums, added)
