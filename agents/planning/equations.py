"""One step's equations of a site: its devices, its connection, its ports, and a balance for each bus.

    devices' power + net import + unmet - dumped = electricity demand + power port
    devices' heat               + unmet - dumped = heat demand + heat port
    devices' flows on another bus + unmet - dumped = 0

A port is what the site hands to the network. `unmet` and `dumped` are penalised, so a plan always exists.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from pyomo.core import Block, ConcreteModel, Constraint
from pyomo.repn import generate_standard_repn

from hearthgrid.agents.devices.base import Device, Flows
from hearthgrid.agents.devices.grid import trace_exports, write_grid
from hearthgrid.agents.devices.meters import GAS, HEAT, POWER, block_of_bus
from hearthgrid.agents.devices.plugin_checks import check_block, check_flows
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, Stencil, compile_stencil, per_step, t
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Carrier


def blocks_of(site: Site) -> dict[str, str]:
    """The name of each device's Pyomo block. That of the first built-in device of a kind is the kind itself."""
    counts = Counter[str]()
    blocks = {}
    for name, device in site.devices.items():
        counts[device.kind] += 1
        is_plain = counts[device.kind] == 1 and name not in site.plugins
        blocks[name] = device.kind if is_plain else f"{device.kind}__{counts[device.kind]}"
    return blocks


@dataclass(frozen=True)
class SiteShape:
    """Sites of equal shape share their equations. `site` and `terms` are those of any one of them.

    Each of `devices` has its class, its `equations_key`, and whether it may export and charge from the grid.
    """

    devices: tuple[tuple[type[Device], Hashable, bool, bool], ...]
    ports: tuple[Carrier, ...]
    own_buses: tuple[str, ...]
    has_inverter: bool
    has_heat: bool
    has_grid: bool
    may_overload: bool
    has_peak_charge: bool
    has_peak_hours: bool
    traces_exports: bool
    may_pass_on: bool
    bands: int
    site: Site = field(compare=False)
    terms: Terms = field(compare=False)


class SiteEquations(NamedTuple):
    """`flows` has, by block and by bus, what each unit of a variable supplies in kW."""

    stencil: Stencil
    flows: Mapping[str, Mapping[str, Mapping[str, float]]]

    def on_bus(self, bus: str) -> dict[str, float]:
        return {name: kw for by_bus in self.flows.values() for name, kw in by_bus.get(bus, {}).items()}


class _DeviceFlows(NamedTuple):
    """The flows of a device in a Pyomo model. Its power is split into what it supplies and what it takes."""

    device: Device
    block: PyomoBlock
    flows: Flows
    coefficients: dict[str, dict[str, float]]
    power_out: list[Expression]
    power_in: list[Expression]


def _write(model: ConcreteModel, name: str, device: Device, terms: Terms) -> _DeviceFlows:
    model.add_component(name, block := Block())
    try:
        flows = device.equations(block, t, terms)
    except KeyError as error:
        if "is not valid for indexed component" in str(error):
            raise device.fault("indexes a variable by a later step in `equations`. Use t, t - 1 and so on.") from error
        raise
    if device.is_plugged_in():
        check_block(device, block)
        check_flows(device, flows)
    model.blocks_by_kind.append((device.kind, block))
    written = _DeviceFlows(device, block, flows, {}, [], [])
    for bus, flow in flows.items():
        linear = generate_standard_repn(flow, quadratic=False)
        if (
            not linear.is_linear()
            or any(variable.index() != t for variable in linear.linear_vars)
            or (bus == GAS and linear.constant)
        ):
            raise device.fault(f"has a flow on '{bus}' that is not a linear expression in variables of step t.")
        terms_kw = list(zip(linear.linear_vars, linear.linear_coefs, strict=True))
        written.coefficients[bus] = {variable.parent_component().name: float(kw) for variable, kw in terms_kw}
        for variable, kw in [*terms_kw, (1, linear.constant)] if bus == POWER else ():
            if kw:
                (written.power_out if kw > 0 else written.power_in).append(abs(kw) * variable)
    return written


@lru_cache(maxsize=1024)
def site_equations(shape: SiteShape) -> SiteEquations:
    model = ConcreteModel()
    site = shape.site
    model.blocks_by_kind = []
    devices = {block: _write(model, block, site.devices[name], shape.terms) for name, block in blocks_of(site).items()}

    def add_balance(bus: str, supply_kw: Expression) -> None:
        model.add_component(block_of_bus(bus), block := Block())
        block.demand_kw = per_step()
        block.unmet_kw = per_step()
        block.dumped_kw = per_step()
        for carrier in (carrier for carrier in shape.ports if carrier == bus):
            model.add_component(port_variable(carrier), per_step())
            supply_kw = supply_kw - model.component(port_variable(carrier))[t]
        block.balance = Constraint(expr=supply_kw + block.unmet_kw[t] - block.dumped_kw[t] - block.demand_kw[t] == 0)

    power_in_kw = sum(kw for device in devices.values() for kw in device.power_in)
    supply_kw = sum(kw for device in devices.values() for kw in device.power_out) - power_in_kw
    if shape.has_grid:
        model.grid = Block()
        supply_kw = supply_kw + write_grid(
            model.grid,
            shape.bands,
            may_overload=shape.may_overload,
            has_peak_charge=shape.has_peak_charge,
            has_peak_hours=shape.has_peak_hours,
        )
    add_balance(POWER, supply_kw)
    for bus in (HEAT,) * shape.has_heat + site.own_buses:
        add_balance(bus, sum(device.flows.get(bus, 0) for device in devices.values()))
    _keep_supply_at_home(list(devices.values()), model.power.demand_kw[t])
    _add_power_limits(model, site, dict(zip(site.devices, devices.values(), strict=True)))
    if shape.has_grid and shape.traces_exports:
        sources = {block: sum(device.power_out) for block, device in devices.items() if device.device.may_export}
        # What a battery or car supplies to its own home is not also bought for that home, so it is taken off.
        covered_kw = sum(kw for device in devices.values() if not device.device.may_export for kw in device.power_out)
        own_use_kw = model.power.demand_kw[t] + power_in_kw - covered_kw
        trace_exports(model.grid, sources, own_use_kw if shape.may_pass_on else None)
    return SiteEquations(compile_stencil(model), {block: device.coefficients for block, device in devices.items()})


def _keep_supply_at_home(devices: list[_DeviceFlows], demand_kw: Expression) -> None:
    """Devices that may not export give no more than the site uses."""
    if givers := [device for device in devices if device.power_out and not device.device.may_export]:
        loads = [device for device in devices if device.device.is_load()]
        takers = [load for load in loads if len(givers) > 1 or load is not givers[0]]
        given_kw = sum(kw for device in givers for kw in device.power_out)
        givers[0].block.own_use = Constraint(
            expr=given_kw <= demand_kw + sum(kw for device in takers for kw in device.power_in)
        )


def _add_power_limits(model: ConcreteModel, site: Site, devices: Mapping[str, _DeviceFlows]) -> None:
    """The inverter and the ban on charging from the grid, as `power_limits` describes them."""
    groups = site.power_groups

    def supply_kw(names: tuple[str, ...]) -> Expression:
        return sum(devices[name].flows[POWER] for name in names)

    if groups.charged_at_home:
        charge_kw = sum(kw for name in groups.charged_at_home for kw in devices[name].power_in)
        generated_kw = sum(kw for name in groups.generators for kw in devices[name].power_out)
        model.power.own_charge = Constraint(expr=charge_kw - generated_kw <= 0)
    if groups.behind_inverter:
        model.power.inverter_kw = per_step()
        model.power.inverter = Constraint(expr=supply_kw(groups.behind_inverter) - model.power.inverter_kw[t] == 0)
