"""One site's part of an optimisation problem: it loads each window's numbers, and reads the plan from the solution."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.grid import load_bands, load_grid, load_peak, meter_plan
from hearthgrid.agents.devices.meters import GAS, HEAT, POWER, block_of_bus
from hearthgrid.agents.devices.plugin_checks import CheckedVariables
from hearthgrid.agents.planning.constraint_problem import ConstraintProblem
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.planning.equations import SiteEquations, SiteShape, blocks_of, site_equations
from hearthgrid.agents.signals.outlook import DeviceOutlook, Outlook
from hearthgrid.agents.signals.schedule import MeterPlan, Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Carrier, ExchangeLimits

_NO_SERIES: Mapping[str, Floats] = {}


class SiteConstraints(NamedTuple):
    """The plug-in constraints on one site alone, by name, and whether any other constraint spans it and more."""

    of_the_site: Mapping[str, Constraint] = {}
    is_in_a_joint_one: bool = False

    def __bool__(self) -> bool:
        return bool(self.of_the_site) or self.is_in_a_joint_one


NO_CONSTRAINTS = SiteConstraints()


class SiteProblem:
    def __init__(
        self,
        name: str,
        site: Site,
        exchange_limits: ExchangeLimits,
        terms: Terms,
        *,
        is_hub: bool = False,
        constraints: SiteConstraints = NO_CONSTRAINTS,
    ) -> None:
        self.name = name
        self.site = site.without_series()
        self.exchange_limits = exchange_limits
        self.terms = site.own_terms(terms)
        self._is_hub = is_hub
        self.constraints = constraints
        self.blocks = blocks_of(site)
        self._largest_kw = {name: device.largest_flow_kw(terms.step_h) for name, device in site.plugins.items()}
        reached: dict[Carrier, float] = {
            "power": exchange_limits.power_kw,
            "heat": 0.0 if is_hub else exchange_limits.heat_in_kw + exchange_limits.heat_out_kw,
        }
        self.ports = tuple(carrier for carrier, kw in reached.items() if kw)

    @cached_property
    def equations(self) -> SiteEquations:
        site = self.site
        terms = self.terms
        return site_equations(
            SiteShape(
                tuple(
                    (type(device), device.equations_key(terms), device.may_export, device.may_charge_from_the_grid)
                    for device in site.devices.values()
                ),
                self.ports,
                site.own_buses,
                has_inverter=site.inverter_kw is not None,
                has_heat=not self._is_hub,
                has_grid=site.grid is not None,
                may_overload=bool(site.grid and site.grid.may_overload),
                has_peak_charge=bool(terms.peak_per_kw),
                has_peak_hours=bool(terms.peak_hours),
                traces_exports=terms.prices_exports_by_source,
                may_pass_on=bool(self.exchange_limits.power_kw) and not self._is_hub,
                # A constraint has to see the whole import in one variable.
                bands=0 if terms.prices_exports_by_source or self.constraints else terms.error_classes,
                site=site,
                terms=terms,
            )
        )

    @cached_property
    def part(self) -> Part:
        return Part(self.equations.stencil)

    @cached_property
    def _own_constraints(self) -> dict[str, ConstraintProblem]:
        return {
            key: ConstraintProblem(key, constraint, {self.name: self})
            for key, constraint in self.constraints.of_the_site.items()
        }

    @cached_property
    def parts(self) -> dict[str, Part]:
        """All that it adds to a program."""
        return {self.name: self.part} | {
            constraint.name: constraint.part for constraint in self._own_constraints.values()
        }

    def attach(self, program: Program) -> None:
        self.variables = program.variables(self.name)
        stencil = self.part.stencil
        self.device_variables = {name: self.variables.within(block) for name, block in self.blocks.items()}
        for name, device in self.site.plugins.items():
            self.device_variables[name] = CheckedVariables(
                device, self.device_variables[name], stencil, self.blocks[name]
            )
            program.plugins.add(f"the device '{device.kind}'")
        self._grid = self.variables.within("grid")
        self._sources = {
            self.blocks[name]: device.kind for name, device in self.site.devices.items() if device.may_export
        }
        rows = {name: f"{self.blocks[name]}.balance" for name in self.site.stores_that_follow}
        self.balance_rows = {
            name: program.first_row[self.name] + stencil.row_names.index(row)
            for name, row in rows.items()
            if row in stencil.row_names and "charge_kw" in self.device_variables[name]
        }
        for constraint in self._own_constraints.values():
            constraint.attach(program)

    def load(self, outlook: Outlook) -> None:
        if outlook.net_errors and "band[0].kw" in self._grid:
            # The bands already price the chance of more sun than was forecast.
            outlook = replace(outlook, precautions=outlook.precautions._replace(waste_per_kwh=0.0))
        self.outlook = outlook
        variables = self.variables
        limits = self.exchange_limits
        terms = outlook.window.terms
        most_spare_kw, most_used_kw = self._load_devices(outlook)
        demands_kw = {POWER: outlook.electricity_kw, HEAT: outlook.heat_kw}
        for bus in (POWER, *(HEAT,) * (not self._is_hub), *self.site.own_buses):
            block = block_of_bus(bus)
            demand_kw = demands_kw.get(bus)
            unmet_kw: Floats | float = np.inf
            if demand_kw is not None:
                variables.fix(f"{block}.demand_kw", demand_kw)
                unmet_kw = np.maximum(demand_kw, 0.0)
                for name, kw in self._largest_kw.items():  # A plug-in may have a demand that it cannot reduce.
                    unmet_kw += kw * (bus in self.site.devices[name].buses)
            variables.allow(f"{block}.unmet_kw", unmet_kw, penalty=terms.unmet_penalty_per_kwh * terms.step_h)
            variables.allow(f"{block}.dumped_kw", np.inf, penalty=terms.dump_penalty_per_kwh * terms.step_h)
        if "power.inverter_kw" in variables and (inverter_kw := self.site.inverter_kw) is not None:
            variables.allow("power.inverter_kw", inverter_kw, lower=-inverter_kw)
        if "power" in self.ports:
            variables.allow(port_variable("power"), limits.power_kw, lower=-limits.power_kw)
        if "heat" in self.ports:
            variables.allow(port_variable("heat"), limits.heat_out_kw, lower=-limits.heat_in_kw)
        if grid := self.site.grid:
            load_grid(
                grid,
                self._grid,
                outlook,
                limits,
                sources=self._sources,
                most_used_kw=most_used_kw,
                most_spare_kw=most_spare_kw,
            )
            if terms.peak_per_kw:
                load_peak(self._grid, outlook)
            if outlook.net_errors and "band[0].kw" in self._grid:
                load_bands(grid, self._grid, outlook, outlook.net_errors)
        for key, constraint in self._own_constraints.items():
            constraint.load(outlook.constraints[key])

    def _load_devices(self, outlook: Outlook) -> tuple[Floats, Floats]:
        """Returns the most power that the site can have to spare, and the most that it can use, by step."""
        most_spare_kw = -outlook.electricity_kw
        most_used_kw = outlook.electricity_kw
        self._seen: dict[str, DeviceOutlook] = {}
        for name, device in self.site.devices.items():
            variables = self.device_variables[name]
            state = outlook.state.devices[name]
            series = outlook.series.get(name, _NO_SERIES)
            is_buffer = name == self.site.buffer_name
            seen = self._seen[name] = DeviceOutlook(
                outlook.window, state, series, outlook, outlook.worths.get(name), is_buffer, self.site.can_store_heat
            )
            device.load(variables, seen)
            if isinstance(variables, CheckedVariables):
                variables.check_loaded()
            if GAS in device.buses and (outlook.window.terms.co2_per_kg or not device.prices_its_gas):
                self._price_gas(device, self.blocks[name], outlook)
            out_kw, in_kw = device.most_power_out_kw(seen), device.most_power_in_kw()
            most_spare_kw = most_spare_kw + (self._largest_kw[name] if out_kw is None else out_kw)
            most_used_kw = most_used_kw + (self._largest_kw[name] if in_kw is None else in_kw)
        return most_spare_kw, most_used_kw

    def _price_gas(self, device: Device, block: str, outlook: Outlook) -> None:
        window = outlook.window
        program = self.variables.program
        for name, supplied_kw in self.equations.flows[block][GAS].items():
            kwh = -supplied_kw * window.terms.step_h
            if not device.prices_its_gas:
                self.variables.read(name, program.cost)[:] += kwh * window.prices.gas_per_kwh
            if window.emissions:
                co2_cost = kwh * window.emissions.gas_kg_per_kwh * window.terms.co2_per_kg
                self.variables.read(name, program.co2_cost)[:] = co2_cost

    def planned_supply_kw(self, device: str, bus: str, values: Floats) -> Floats:
        """What a device supplies to a bus in each step of a solution."""
        flows = self.equations.flows[self.blocks[device]][bus]
        return sum(
            (kw * self.variables.read(name, values) for name, kw in flows.items()),
            np.zeros(self.variables.program.steps),
        )

    def expected_objective(self, objective: Floats) -> Floats:
        """The objective with the costs of all the site's futures added up on the variables of `part`."""
        return objective

    def expected_prices(self, solution: LpSolution) -> LpSolution:
        """The solution with the marginal prices of all the site's futures added up likewise."""
        return solution

    @property
    def branches(self) -> list["SiteProblem"]:
        """The copies of the site in the present window's plan."""
        return [self]

    def meter_plan(self, values: Floats, step: int) -> MeterPlan | None:
        """What a solution expects of the site's grid connection in one step, if it has one."""
        grid = self.site.grid
        return meter_plan(grid, self._grid, values, self.outlook, step) if grid else None

    def schedule(self, values: Floats) -> Schedule:
        setpoints = {}
        for name, device in self.site.devices.items():
            variables = self.device_variables[name]
            planned = device.schedule(variables, values, self._seen[name])
            if planned is None:
                planned = {
                    key: variables.read(key, values).round() if is_integer else variables.read(key, values)
                    for key, is_integer in self._setpoint_variables(name).items()
                }
            setpoints[name] = planned
        stores = self.site.stores if self.terms.replan_steps > 1 else {}
        levels = {
            name: store.planned_levels(self.device_variables[name], values, self.terms.replan_steps)
            for name, store in stores.items()
        }
        return Schedule(setpoints, levels=levels)

    def setpoint_names(self, device: str) -> list[str]:
        """The set-points that a controller can give a plug-in: those that plans give it, and those of a learner."""
        return [*self._setpoint_variables(device), *self.site.devices[device].action_ranges()]

    def _setpoint_variables(self, device: str) -> dict[str, bool]:
        """A device's variables of the role `setpoint`, each with whether it is an integer."""
        stencil = self.part.stencil
        prefix = f"{self.blocks[device]}."
        named = zip(stencil.variable_names, stencil.roles, stencil.is_integer, strict=True)
        return {
            name.removeprefix(prefix): whole
            for name, role, whole in named
            if role == "setpoint" and name.startswith(prefix)
        }
