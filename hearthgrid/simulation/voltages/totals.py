"""The totals of a whole run on lines with impedances."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hearthgrid.core.errors import counted, first_few
from hearthgrid.core.series import Floats, Memory
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.simulation.voltages.readings import AcReadings

# By how much a limit may be passed before that counts as a violation, in pu or as a share of the rated current.
_TOLERANCE = 1e-6
_EXTREMES = {
    "lower voltage": "min_voltage_pu",
    "upper voltage": "max_voltage_pu",
    "line current": "max_line_loading",
    "transformer": "max_transformer_loading",
}
_SUMS = ("voltage_violation_hours", "overcurrent_hours", "line_loss_kwh", "transformer_loss_kwh", "safeguard_kwh")


class AcTotals:
    """A step without a solution counts as a violation of the voltage limits, at every customer."""

    def __init__(self, grid: AcGrid, time: TimeGrid, memory: Memory) -> None:
        self.grid = grid
        self._time = time
        self._customers = [name for name, is_customer in zip(grid.sites, grid.is_customer, strict=True) if is_customer]
        self._sums: dict[str, float] = dict(memory.get("sums", dict.fromkeys(_SUMS, 0.0)))
        self._limits: dict[str, dict[str, Any]] = {key: dict(limit) for key, limit in memory.get("limits", {}).items()}
        self._unsolved: list[int] = list(memory.get("unsolved", []))
        by_site = memory.get("by_site", np.outer([np.inf, -np.inf, 0.0], np.ones(len(self._customers))))
        self._lowest_pu, self._highest_pu, self._hours = np.array(by_site, np.float64)

    def memory(self) -> Memory:
        by_site = [values.tolist() for values in (self._lowest_pu, self._highest_pu, self._hours)]
        return {"sums": self._sums, "limits": self._limits, "unsolved": self._unsolved, "by_site": by_site}

    def add(self, first: int, readings: AcReadings) -> None:
        grid = self.grid
        voltage = self.grid.voltage
        step_h = self._time.step_h
        lines = len(self.grid.lines)
        pu = readings.voltage_pu[:, grid.is_customer]
        loading = readings.loading
        is_unsolved = np.isnan(readings.voltage_pu[:, 0])
        ends = [grid.network.lines[number] for number in grid.lines]
        line_names = [f"{line.source} to {line.target}" for line in ends]
        too_low = self._watch("lower voltage", first, pu, np.full(pu.shape[1], voltage.min_pu), self._customers, -1)
        too_high = self._watch("upper voltage", first, pu, np.full(pu.shape[1], voltage.max_pu), self._customers)
        too_much = np.hstack(
            [
                self._watch("line current", first, loading[:, :lines], grid.max_loading[:lines], line_names),
                self._watch("transformer", first, loading[:, lines:], grid.max_loading[lines:], grid.stations),
            ]
        )
        is_violated = too_low | too_high | is_unsolved[:, None]
        self._lowest_pu = np.fmin(self._lowest_pu, np.fmin.reduce(pu))
        self._highest_pu = np.fmax(self._highest_pu, np.fmax.reduce(pu))
        self._hours += is_violated.sum(axis=0) * step_h
        self._unsolved += (first + np.flatnonzero(is_unsolved)).tolist()
        by_step = (
            is_violated.any(axis=1),
            too_much.any(axis=1),
            *np.hsplit(readings.loss_kw, [lines]),
            readings.safeguard_kw,
        )
        for key, values in zip(_SUMS, by_step, strict=True):
            self._sums[key] += float(values.sum() * step_h)

    def _watch(self, limit: str, first: int, values: Floats, allowed: Floats, places: list[str], sign: int = 1) -> Any:
        """Keep where and when a limit was nearest or passed furthest, and return by step and place whether it was."""
        excess = np.nan_to_num(sign * (values - allowed), nan=-np.inf, neginf=-np.inf)
        is_broken = excess > _TOLERANCE
        if np.isfinite(excess).any():
            step, place = np.unravel_index(excess.argmax(), excess.shape)
            kept = self._limits.setdefault(limit, {"limit": limit, "hours": 0.0})
            if "worst" not in kept or excess[step, place] > sign * (kept["worst"] - kept["allowed"]):
                kept |= {"worst": float(values[step, place]), "allowed": float(allowed[place])}
                kept |= {"at": places[place], "time": self._time.label(first + int(step))}
            kept["hours"] += float(is_broken.any(axis=1).sum() * self._time.step_h)
            kept["extreme"] = sign * max(float(np.nanmax(sign * values)), sign * kept.get("extreme", kept["worst"]))
        return is_broken

    def summary(self) -> dict[str, Any]:
        limits = [self._limits[limit] for limit in _EXTREMES if limit in self._limits]
        return {
            **{key: self._limits.get(limit, {}).get("extreme") for limit, key in _EXTREMES.items()},
            **self._sums,
            "unsolved_steps": len(self._unsolved),
            "unsolved_times": [self._time.label(step) for step in self._unsolved],
            "grid_limits": [{key: value for key, value in limit.items() if key != "extreme"} for limit in limits],
        }

    def of_sites(self, names: Iterable[str]) -> dict[str, dict[str, float | None]]:
        """They are None for a site that is no customer on this grid."""
        keys = ("min_voltage_pu", "max_voltage_pu", "voltage_violation_hours")
        found = {}
        for name, *values in zip(self._customers, self._lowest_pu, self._highest_pu, self._hours, strict=True):
            found[name] = {
                key: float(value) if np.isfinite(value) else None for key, value in zip(keys, values, strict=True)
            }
        return {name: found.get(name, dict.fromkeys(keys)) for name in names}

    def notes(self, label: str) -> Iterator[str]:
        if self._unsolved:
            yield (
                f"{label}: the power flow has no solution in {counted(len(self._unsolved), 'step')}: "
                f"{first_few([self._time.label(step) for step in self._unsolved])}. "
                "The grid cannot carry that much. Those "
                "steps count as voltage violations, and have no voltages, currents or losses in the results."
            )
