"""One site's part of an optimisation problem: its devices, its two balances and its two ports.

    devices' power + net import + unmet - dumped = electricity demand + power port
    devices' heat               + unmet - dumped = heat demand + heat port

A port is what the site hands to the network. `unmet` and `dumped` are penalised, so a plan always exists.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint

from hearthgrid.agents.devices.base import Equations
from hearthgrid.agents.grid import load_bands, load_grid, load_peak, meter_plan, trace_exports, write_grid
from hearthgrid.agents.guidance import METER, WORTH
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.agents.site import Site
from hearthgrid.agents.stored_worth import worth_in
from hearthgrid.core.highs import LpSolution
from hearthgrid.core.program import Part, Program
from hearthgrid.core.series import Floats
from hearthgrid.core.stencil import Expression, Stencil, compile_stencil, per_step, t
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Carrier, ExchangeLimits

_SOURCES = ("chp", "battery", "pv")


@lru_cache(maxsize=1024)
def _stencil(
    devices: tuple[tuple[str, Equations], ...],
    ports: tuple[Carrier, ...],
    *,
    has_heat: bool,
    has_grid: bool,
    may_overload: bool,
    has_peak_charge: bool,
    has_car_to_home: bool,
    boiler_needs_chp: bool,
    traces_exports: bool,
    may_pass_on: bool,
    bands: int,
) -> Stencil:
    model = ConcreteModel()
    injections = {}
    for name, equations in devices:
        model.add_component(name, Block())
        injections[name] = equations.write(model.component(name), *equations.arguments)

    def add_balance(carrier: Carrier, supply_kw: Expression) -> None:
        block = Block()
        model.add_component(carrier, block)
        block.demand_kw, block.unmet_kw, block.dumped_kw = per_step(), per_step(), per_step()
        if carrier in ports:
            model.add_component(port_variable(carrier), per_step())
            supply_kw = supply_kw - model.component(port_variable(carrier))[t]
        block.balance = Constraint(expr=supply_kw + block.unmet_kw[t] - block.dumped_kw[t] - block.demand_kw[t] == 0)

    power_in_kw = sum(injection.power_in for injection in injections.values())
    supply_kw = sum(injection.power_out for injection in injections.values()) - power_in_kw
    if has_grid:
        model.grid = Block()
        supply_kw = supply_kw + write_grid(
            model.grid, bands, may_overload=may_overload, has_peak_charge=has_peak_charge
        )
    add_balance("power", supply_kw)
    if has_heat:
        add_balance("heat", sum(injection.heat_out for injection in injections.values()))
    if boiler_needs_chp:
        model.boiler.needs_chp = Constraint(expr=model.boiler.lit[t] <= model.chp.on[t])
    if has_car_to_home:
        pump_kw = injections["heat_pump"].power_in if "heat_pump" in injections else 0
        model.ev.own_use = Constraint(expr=model.ev.discharge_kw[t] <= model.power.demand_kw[t] + pump_kw)
    if has_grid and traces_exports:
        sources = {name: injections[name].power_out for name in _SOURCES if name in injections}
        trace_exports(model.grid, sources, model.power.demand_kw[t] + power_in_kw if may_pass_on else None)
    return compile_stencil(model)


class SiteProblem:
    """Writes a site's outlook into a program, and reads its schedule from the solution."""

    def __init__(
        self, name: str, site: Site, exchange_limits: ExchangeLimits, terms: Terms, *, is_hub: bool = False
    ) -> None:
        self.name, self.site, self.exchange_limits = name, site.without_series(), exchange_limits
        self._terms, self._is_hub = terms, is_hub
        reached: dict[Carrier, float] = {
            "power": exchange_limits.power_kw,
            "heat": 0.0 if is_hub else exchange_limits.heat_in_kw + exchange_limits.heat_out_kw,
        }
        self.ports = tuple(carrier for carrier, kw in reached.items() if kw)

    @cached_property
    def part(self) -> Part:
        site, terms = self.site, self._terms
        return Part(
            _stencil(
                tuple((key, device.equations(terms)) for key, device in site.devices.items()),
                self.ports,
                has_heat=not self._is_hub,
                has_grid=site.grid is not None,
                may_overload=bool(site.grid and site.grid.may_overload),
                has_peak_charge=bool(terms.peak_per_kw),
                has_car_to_home=bool(site.ev and site.ev.to_home),
                boiler_needs_chp=bool(site.boiler and site.boiler.only_with_chp),
                traces_exports=terms.prices_exports_by_source,
                may_pass_on=bool(self.exchange_limits.power_kw) and not self._is_hub,
                bands=0 if terms.prices_exports_by_source else terms.error_classes,
            )
        )

    @cached_property
    def parts(self) -> dict[str, Part]:
        """All that it adds to a program."""
        return {self.name: self.part}

    def attach(self, program: Program) -> None:
        self.variables = program.variables(self.name)
        self._devices = [(device, self.variables.within(key)) for key, device in self.site.devices.items()]
        self._grid = self.variables.within("grid")
        rows, first_row = self.part.stencil.row_names, program.first_row[self.name]
        self._stores = {
            key: (self.variables.within(key), first_row + rows.index(f"{key}.balance"))
            for key in self.site.stores_that_follow
        }

    def load(self, outlook: Outlook) -> None:
        if outlook.net_errors and "band[0].kw" in self._grid:
            # The bands already price the chance of more sun than was forecast.
            outlook = replace(outlook, precautions=outlook.precautions._replace(waste_per_kwh=0.0))
        self.outlook = outlook
        variables, exchange_limits, terms = self.variables, self.exchange_limits, outlook.window.terms
        most_spare_kw, most_used_kw = -outlook.electricity_kw, outlook.electricity_kw
        for device, own in self._devices:
            device.load(own, outlook)
            most_spare_kw = most_spare_kw + device.most_power_out_kw(outlook)
            most_used_kw = most_used_kw + device.most_power_in_kw()

        balances = {"power": outlook.electricity_kw, "heat": outlook.heat_kw}
        for carrier, demand_kw in balances.items():
            if f"{carrier}.demand_kw" in variables:
                variables.fix(f"{carrier}.demand_kw", demand_kw)
                unmet_kw = np.maximum(demand_kw, 0.0)
                variables.allow(f"{carrier}.unmet_kw", unmet_kw, penalty=terms.unmet_penalty_per_kwh * terms.step_h)
                variables.allow(f"{carrier}.dumped_kw", np.inf, penalty=terms.dump_penalty_per_kwh * terms.step_h)
        if "power" in self.ports:
            variables.allow(port_variable("power"), exchange_limits.power_kw, lower=-exchange_limits.power_kw)
        if "heat" in self.ports:
            variables.allow(port_variable("heat"), exchange_limits.heat_out_kw, lower=-exchange_limits.heat_in_kw)
        if self.site.grid:
            load_grid(
                self.site.grid,
                self._grid,
                outlook,
                exchange_limits,
                sources=[name for name in _SOURCES if name in self.site.devices],
                most_used_kw=most_used_kw,
                most_spare_kw=most_spare_kw,
            )
            if terms.peak_per_kw:
                load_peak(self._grid, outlook)
            if outlook.net_errors and "band[0].kw" in self._grid:
                load_bands(self.site.grid, self._grid, outlook, outlook.net_errors)

    def expected_objective(self, objective: Floats) -> Floats:
        """With the costs of all the site's futures on the variables of `part`."""
        return objective

    def expected_prices(self, solution: LpSolution) -> LpSolution:
        return solution

    def plan(self, solution: LpSolution) -> Schedule:
        """The schedule, with what its stores need to know to follow the meter."""
        schedule, values = dict(self.schedule(solution.values)), solution.values
        if not self._terms.follows_meter:
            return schedule
        if self.site.grid:
            schedule[METER] = np.array(meter_plan(self.site.grid, self._grid, values, self.outlook))
        for key in self._stores:
            branches = [branch._stores[key] for branch in self.branches]
            schedule[WORTH.format(key)] = np.array(worth_in(solution, self.site, key, branches, self.outlook))
        return schedule

    @property
    def branches(self) -> list["SiteProblem"]:
        """The copies of the site in the present window's plan."""
        return [self]

    def schedule(self, values: Floats) -> Schedule:
        return {
            field: planned
            for device, own in self._devices
            for field, planned in device.schedule(own, values, self.outlook).items()
        }
