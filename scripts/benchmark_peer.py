"""The benchmark's peer: the same street in PyPSA, solved by HiGHS, in a rolling horizon.

It covers the devices that `hearthgrid generate` uses, with `terminal: restore`.
"""

import logging
import time
import warnings
from typing import Any

import numpy as np
import pypsa

import hearthgrid

Carried = dict[str, dict[str, float]]
"""By component: the attributes that hold its state at the start of a window."""


def rolling_horizon(scenario: hearthgrid.Scenario, steps: int, gap: float, seconds: float) -> dict[str, list[float]]:
    """For each of the first steps: the seconds that `optimize` took, the plan's cost, and its proven relative gap."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    horizon = scenario.settings.control.horizon_steps(scenario.time.step_h)
    carried: Carried = {}
    times = []
    costs = []
    gaps = []
    for now in range(steps):
        network = _network(scenario, now, now + horizon, carried)
        started = time.perf_counter()
        network.optimize(solver_name="highs", log_to_console=False, mip_rel_gap=gap, threads=1, time_limit=seconds)
        times.append(time.perf_counter() - started)
        costs.append(float(network.objective))
        gaps.append(network.model.solver_model.getInfo().mip_gap)
        carried = {name: {"e_initial": level} for name, level in network.stores_t.e.iloc[0].items()}
        for name, unit in network.links[network.links["committable"]].iterrows():
            on = round(network.links_t.status[name].iloc[0])
            up, down = on * (unit["up_time_before"] + 1), (1 - on) * (unit["down_time_before"] + 1)
            carried[name] = {"up_time_before": up, "down_time_before": down}
    return {"seconds": times, "costs": costs, "gaps": gaps}


def _network(scenario: hearthgrid.Scenario, first: int, stop: int, carried: Carried) -> Any:
    network = pypsa.Network()
    tariff = scenario.settings.tariff
    step_h = scenario.time.step_h
    network.set_snapshots(range(stop - first))
    network.snapshot_weightings = network.snapshot_weightings * step_h

    def add(kind: str, name: str, **attributes: Any) -> None:
        network.add(kind, name, **(attributes | carried.get(name, {})))

    def link(name: str, source: str, target: str, max_kw: float, efficiency: float, **rest: Any) -> None:
        add("Link", name, bus0=source, bus1=target, p_nom=max_kw, efficiency=efficiency, **rest)

    def store(name: str, bus: str, device: Any, loss: float) -> None:
        floor = np.append(np.zeros(stop - first - 1), device.start_kwh / device.capacity_kwh)
        add(
            "Store",
            name,
            bus=bus,
            e_nom=device.capacity_kwh,
            e_initial=device.start_kwh,
            e_min_pu=floor,
            standing_loss=loss,
        )

    assert tariff.gas_per_kwh
    add("Bus", "gas")
    add("Generator", "gas", bus="gas", p_nom=1e6, marginal_cost=tariff.gas_per_kwh.between(first, stop))
    for name, site in scenario.sites.items():
        power, heat = f"{name} power", f"{name} heat"
        for bus, demand in ((power, site.electricity_kw), (heat, site.heat_kw)):
            add("Bus", bus)
            if demand.peak:
                add("Load", bus, bus=bus, p_set=demand.between(first, stop))
        if grid := site.grid:
            bought, sold = tariff.import_per_kwh.between(first, stop), tariff.export_per_kwh.between(first, stop)
            add("Generator", f"{name} import", bus=power, p_nom=min(grid.import_limit_kw, 1e4), marginal_cost=bought)
            export_kw = min(grid.export_limit_kw, 1e4)
            add("Generator", f"{name} export", bus=power, p_nom=export_kw, p_min_pu=-1, p_max_pu=0, marginal_cost=sold)
        devices: dict[str, Any] = site.devices
        if pv := devices.get("pv"):
            add("Generator", f"{name} pv", bus=power, p_nom=1, p_max_pu=pv.output_kw.between(first, stop))
        if boiler := devices.get("boiler"):
            link(f"{name} boiler", "gas", heat, boiler.max_kw / boiler.efficiency, boiler.efficiency)
        if heat_pump := devices.get("heat_pump"):
            link(f"{name} heat pump", power, heat, heat_pump.max_kw, heat_pump.cop)
        if tank := devices.get("tank"):
            store(f"{name} tank", heat, tank, tank.loss_per_hour)
        if battery := devices.get("battery"):
            cells = f"{name} cells"
            delivered = battery.discharge_efficiency
            add("Bus", cells)
            store(f"{name} battery", cells, battery, 0.0)
            link(f"{name} charge", power, cells, battery.max_kw, battery.charge_efficiency)
            link(f"{name} discharge", cells, power, battery.max_kw / delivered, delivered)
        if chp := devices.get("chp"):
            link(
                f"{name} chp",
                "gas",
                power,
                chp.max_kw / chp.electric_efficiency,
                chp.electric_efficiency,
                bus2=heat,
                efficiency2=chp.thermal_efficiency,
                marginal_cost=chp.maintenance_per_kwh * chp.electric_efficiency,
                committable=True,
                p_min_pu=chp.min_kw / chp.max_kw,
                start_up_cost=chp.start_cost,
                min_up_time=chp.timing(step_h).up,
                min_down_time=chp.timing(step_h).down,
                up_time_before=0,
                down_time_before=1000,
            )
    for number, line in enumerate(scenario.settings.lines):
        for a, b in ((line.source, line.target), (line.target, line.source)):
            link(f"line {number} from {a}", f"{a} power", f"{b} power", line.limit_kw, line.efficiency)
    for number, pipe in enumerate(scenario.settings.pipes):
        link(f"pipe {number}", f"{pipe.source} heat", f"{pipe.target} heat", pipe.limit_kw, pipe.efficiency)
    return network
