"""Runs a model to its end, and gathers its result in memory or in a folder."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.custom import Controller
from hearthgrid.coordination.central import Central
from hearthgrid.folder import TABLES, TableWriter, write_summary
from hearthgrid.model import NeighbourhoodModel
from hearthgrid.recorder import Recorder, TableSink
from hearthgrid.results import Result
from hearthgrid.scenarios.saving import save_scenario
from hearthgrid.scenarios.schema import CoordinationName, Scenario

Progress = Callable[[str, int, int], None]
"""Takes the coordination, the steps that are done, and the steps in all."""


@dataclass(frozen=True)
class Simulation:
    """A class among the `controllers` gets a new instance for each run."""

    scenario: Scenario
    coordination: CoordinationName
    controllers: Mapping[str, Controller | type[Any]] = field(default_factory=dict)
    plan_once: bool = False
    progress: Progress | None = None
    problem_file: Path | None = None

    def in_memory(self) -> Result:
        batches: dict[str, list[pd.DataFrame]] = {name: [] for name in TABLES}
        summary = self._run(lambda name, rows: batches[name].append(rows))
        tables = {name: pd.concat(rows, ignore_index=True) for name, rows in batches.items()}
        return Result(summary, tables.__getitem__)

    def into(self, folder: Path, *, csv: bool) -> None:
        folder.mkdir(exist_ok=True)
        settings = self.scenario.settings
        control = settings.control.model_copy(update={"coordination": self.coordination})
        save_scenario(replace(self.scenario, settings=settings.model_copy(update={"control": control})), folder)
        with closing(TableWriter(folder, csv=csv)) as writer:
            summary = self._run(writer.append)
        write_summary(folder, "plan" if self.plan_once else "run", {"result": summary})

    def _run(self, sink: TableSink) -> dict[str, Any]:
        steps = self.scenario.time.steps
        report = self.progress or (lambda *_: None)
        report(self.coordination, 0, steps)
        given = {} if self.coordination == "conventional" else self.controllers
        controllers = {name: own() if isinstance(own, type) else own for name, own in given.items()}
        with closing(
            NeighbourhoodModel(self.scenario, self.coordination, controllers, plan_once=self.plan_once)
        ) as model:
            recorder = Recorder(self.scenario, model.sites, sink)
            started = time.perf_counter()
            while model.running:
                model.step()
                recorder.add(model.record)
                report(self.coordination, model.now, steps)
            recorder.flush()
            simulation_s = time.perf_counter() - started
            if self.problem_file and isinstance(model.coordination, Central):
                model.coordination.write_problem(self.problem_file)
        summary = {
            "scenario": self.scenario.name,
            "coordination": self.coordination,
            "steps": steps,
            "simulation_s": simulation_s,
            **recorder.totals.summary(),
            "controllers": {name: getattr(own, "__name__", type(own).__name__) for name, own in controllers.items()},
            "notes": [*self.scenario.notes, *self._notes(model)],
        }
        if self.plan_once:
            summary["lower_bound"] = self._lower_bound(summary["total_cost"], model)
        return summary

    def _lower_bound(self, total_cost: float, model: NeighbourhoodModel) -> float:
        if self.coordination == "independent" and self.scenario.network.supply_lines(self.scenario.settings.dwellings):
            # Dwellings behind one connection net against each other, which none of their own bounds allows for.
            joint = replace(self, coordination="central", progress=None)
            return min(total_cost, float(joint._run(lambda *_: None)["lower_bound"]))
        quality = model.decision.quality
        return min(total_cost, quality.cost - quality.gap) if quality else total_cost

    def _notes(self, model: NeighbourhoodModel) -> list[str]:
        control, notes = self.scenario.settings.control, []
        lent, enlarged, short = [], [], []
        for agent in model.site_agents:
            site, written = agent.site, self.scenario.sites[agent.name].boiler
            if site.boiler and written is None:
                lent.append(agent.name)
            elif site.boiler and written and site.boiler.max_kw > written.max_kw:
                enlarged.append(agent.name)
            levels = (site.tank, agent.state.tank_kwh), (site.battery, agent.state.battery_kwh)
            if any(store and kwh < min(store.start_kwh, store.capacity_kwh) - 1e-3 for store, kwh in levels):
                short.append(agent.name)
        if lent:
            efficiency = control.conventional_boiler_efficiency
            notes.append(f"conventional: a boiler of efficiency {efficiency} is lent to {_some(lent)}.")
        if enlarged:
            notes.append(f"conventional: the boiler is enlarged to the peak demand in {_some(enlarged)}.")
        if short and control.terminal == "restore":
            notes.append(f"{self.coordination}: a store ends below its initial level in {_some(short)}.")
        if self.plan_once and control.forecast != "perfect":
            notes.append("control.forecast: a plan knows the whole future, so this is not used.")
        has_stores = any(site.tank or site.battery for site in model.sites.values())
        if self.plan_once and control.terminal == "value" and has_stores:
            notes.append(
                "control.terminal: under `value` the plan pays to leave energy in store, and the lower bound holds "
                "only for plans that leave as much. Use `restore` or `free` to bound the total cost."
            )
        return notes


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
