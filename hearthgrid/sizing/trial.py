"""Runs a scenario through the plant, for figures that can be scaled up to a year."""

from collections.abc import Callable, Mapping
from dataclasses import asdict

import pandas as pd

from hearthgrid.accounts import UNMET
from hearthgrid.agents.signals import State
from hearthgrid.coordination.crew import LocalCrew
from hearthgrid.simulation import Checkpoint, Simulation

DUMPED = ["dumped_heat_kwh", "dumped_electricity_kwh"]
FIGURES = ["adjusted_cost", "co2_kg", "primary_energy_kwh", *UNMET, *DUMPED, "overload_kwh"]


def figures_of(simulation: Simulation, states: Mapping[str, State], report: Callable[[int], None]) -> pd.Series:
    """From these states on. CO2 and primary energy allow for the change in stored energy, as the cost does."""
    plain = {name: asdict(state) for name, state in states.items()}
    audited = {name: {key: own[key] for key in own.keys() - {"chp_steps_since_switch"}} for name, own in plain.items()}
    reached = Checkpoint(model={"states": plain, "audit": audited})
    while reached.summary is None:
        reached = simulation.advance(reached, LocalCrew(), report).end
    figures = pd.Series({figure: reached.summary[figure] for figure in FIGURES})

    scenario, power_kwh, gas_kwh = simulation.case.scenario, figures["unmet_ev_kwh"], 0.0
    for name, site in scenario.sites.items():
        start, end = states[name], State(**reached.model["states"][name])
        power_kwh += start.battery_kwh + start.ev_kwh - end.battery_kwh - end.ev_kwh
        if site.heat_pump:
            power_kwh += (start.tank_kwh - end.tank_kwh) / site.cops.between(0, scenario.time.steps).mean()
        else:
            gas_kwh += start.tank_kwh - end.tank_kwh
    factors = scenario.settings.factors
    grid_kg_per_kwh = factors.grid_co2_kg_per_kwh.between(0, scenario.time.steps).mean()
    figures["co2_kg"] += power_kwh * grid_kg_per_kwh + gas_kwh * factors.gas_co2_kg_per_kwh
    figures["primary_energy_kwh"] += power_kwh * factors.grid_primary_energy + gas_kwh * factors.gas_primary_energy
    return figures
