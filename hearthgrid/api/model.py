"""A scenario as a Mesa model that the user steps."""

import time
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from hearthgrid.agents.agent import SiteAgent
from hearthgrid.api.arguments import Controllers, Overrides, checked_controllers
from hearthgrid.coordination.workers.pool import LocalPool
from hearthgrid.core.errors import InputError
from hearthgrid.core.registry import naming_plugins
from hearthgrid.results.runs import Result
from hearthgrid.runner.execution import result_in_memory
from hearthgrid.runner.journal import MemoryJournal
from hearthgrid.runner.segments import Recording, Simulation, copies, with_outage_cost, without_outages
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.model import NeighbourhoodModel

_SO_FAR = {"total_cost": "total_cost", "metered_co2_kg": "co2_kg"}
"""Sums since the run began, under the names of its totals, each with its column."""
_IN_THE_STEP = ("import_kw", "export_kw", "gas_kw")
_AT_THE_END = ("adjusted_cost", "co2_kg")

# Before 3.4, `batch_run` takes the k-th collection to be step k, counted from 0, and finds agents' rows by that step.
_COLLECTS_FROM_ZERO = tuple(map(int, mesa.__version__.split(".")[:2])) < (3, 4)


class Model(NeighbourhoodModel):
    """A scenario as a `mesa.Model`, with an agent for each dwelling and hub. It gives the same results as `run`.

    `scenario`, `overrides` and `controllers` are as for `run`. Further keywords are overrides too, so that
    `mesa.batch_run` can vary any dotted key. `rng` is a whole number that replaces the scenario's seed.

    Call `step` while `running` is true, and then `result`. `site_agents` has the sites' agents by name, and
    `datacollector` has the cost, the CO2 in kg and the flows in kW of the street and of each site.

    Examples:
        >>> model = hearthgrid.Model("preheating")
        >>> model.step()
        >>> round(model.site_agents["house"].meters["import_kw"], 1)
        1.3
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        overrides: Overrides = None,
        *,
        controllers: Controllers = None,
        rng: int | None = None,
        **keys: Any,
    ) -> None:
        if not isinstance(overrides, Mapping | None) or not isinstance(rng, Integral | None):
            raise InputError("`overrides` is a dictionary and `rng` a whole number. For batch_run, put each in a list.")
        loaded = load_scenario(scenario, {**(overrides or {}), **keys, **({} if rng is None else {"seed": int(rng)})})
        case = Case(loaded, loaded.settings.control.coordination)
        checked = checked_controllers(controllers, loaded)
        self._undisturbed = Simulation(without_outages(case), copies(checked)) if case.can_lose_messages else None
        self._simulation = Simulation(case, checked)
        self._journal = MemoryJournal()
        with naming_plugins():
            super().__init__(case, self._simulation.controllers, LocalPool(), {})
        self._needs_meters = True
        self._seconds = 0.0
        self._recording = Recording(self._simulation, self, self._journal.reached)
        self._result: Result | None = None
        self._so_far = {name: dict.fromkeys(_SO_FAR, 0.0) for name in self.site_agents}
        self.datacollector = self._new_datacollector()

    def _new_datacollector(self) -> mesa.DataCollector:
        def of_agent(key: str) -> Any:
            def report(agent: mesa.Agent) -> Any:
                if not isinstance(agent, SiteAgent):
                    return None  # The user has added this agent.
                return self._so_far[agent.name][key] if key in _SO_FAR else agent.meters.get(key)

            return report

        def of_street(key: str) -> Any:
            report = of_agent(key)
            return lambda model: sum(report(agent) or 0.0 for agent in model.site_agents.values())

        def at_the_end(key: str) -> Any:
            return lambda model: np.nan if model.running else model.result()[key]

        # batch_run puts both kinds of value into one row, so their names differ.
        keys = (*_SO_FAR, *_IN_THE_STEP)
        return mesa.DataCollector(
            model_reporters={
                "time": lambda model: model._case.scenario.time.time_at(model.now - 1),
                **{key: of_street(key) for key in keys},
                **{key: at_the_end(key) for key in _AT_THE_END},
            },
            agent_reporters={
                "site": lambda agent: getattr(agent, "name", None),
                **{f"site_{key}": of_agent(key) for key in keys},
            },
        )

    @naming_plugins()
    def step(self) -> None:
        """Simulate one step and add its values to `datacollector`. Raises `InputError` if the run has ended."""
        if self._journal.reached.summary:
            raise InputError("The scenario has no more steps. Step the model only while `running` is true.")
        started = time.perf_counter()
        super().step()
        self._recording.add_step()
        for name, agent in self.site_agents.items():
            for key, column in _SO_FAR.items():
                self._so_far[name][key] += agent.meters[column]
        self._seconds += time.perf_counter() - started
        if self._recording.is_complete:
            self._end_segment()
        self.steps -= _COLLECTS_FROM_ZERO
        self.datacollector.collect(self)
        self.steps += _COLLECTS_FROM_ZERO

    def _end_segment(self) -> None:
        """Solvers start afresh at the same steps as in `run`, since that can change which of equal plans they find."""
        segment = self._recording.segment(time.perf_counter() - self._seconds)
        self._seconds = 0.0
        if self.running:
            self.restart_control(segment.end.model)
            self._recording = Recording(self._simulation, self, segment.end)
        else:
            self.close()
            segment = self._recording.with_summary(segment, workers=1)
        self._journal.add(segment)

    def result(self) -> Result:
        """Return the finished run as a `Result`, as `hearthgrid.run` does. Raises `InputError` if steps remain."""
        if (summary := self._journal.reached.summary) is None:
            steps = self._case.scenario.time.steps
            raise InputError(f"The run has done {self.now} of its {steps} steps. Call run_model() to finish it.")
        if self._result is None:
            summary = with_outage_cost(summary, self._undisturbed.summary()) if self._undisturbed else summary
            self._result = result_in_memory(self._case, self._journal, summary)
        return self._result
