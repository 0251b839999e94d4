"""The audit of a power flow: its voltages, by Ohm's law, have to give the metered powers and the reported flows."""

from collections.abc import Iterator, Mapping

import numpy as np

from hearthgrid.agents.devices.base import Check
from hearthgrid.agents.plant.step import Reading
from hearthgrid.simulation.voltages.ac_balance import AcStep

# In kW, kvar or A. A voltage's last digit, across a line of next to no impedance, is more than the usual tolerance.
_TOLERANCE = 1e-4


def audit_power_flow(step: AcStep, readings: Mapping[str, Reading]) -> Iterator[Check]:
    if (state := step.state) is None:
        yield "the loss without a power flow", max(map(abs, step.losses_kw.values())), 0.0, 0.0
        return
    grid = state.grid
    pu = state.phasor_pu
    near = pu[grid.source]
    far = pu[grid.target]
    half_shunt = grid.shunt_siemens * (grid.ohm_per_unit / 2)
    through = (near - far) * grid.ohm_per_unit / grid.impedance_ohm
    currents = through + half_shunt * near, half_shunt * far - through
    from_kva, to_kva = near * currents[0].conj(), far * currents[1].conj()
    into_lines_kva = np.zeros(grid.node_count, complex)
    np.add.at(into_lines_kva, grid.source, from_kva)
    np.add.at(into_lines_kva, grid.target, to_kva)

    metered_kw = np.zeros(grid.node_count)
    metered_kw[: len(grid.sites)] = [readings[name].to_lines_kw for name in grid.sites]
    metered_kw[[grid.node_of[name] for name in grid.connections]] = 0.0
    metered_kw[grid.source_nodes] = [readings[name].to_lines_kw for name in grid.connections]
    reactive_errors = into_lines_kva.imag - np.minimum(metered_kw, 0.0) * grid.voltage.kvar_per_kw
    reactive_errors[grid.source_nodes] = 0.0
    errors = {
        "power at a node": into_lines_kva.real - metered_kw,
        "reactive power at a node": reactive_errors,
        "flow on a line": np.append(from_kva.real - state.from_kw, to_kva.real - state.to_kw),
        "current": np.maximum(np.abs(currents[0]), np.abs(currents[1])) * grid.a_per_kva - state.current_a,
        "voltage of a source": np.abs(pu[grid.source_nodes]) - grid.source_pu,
    }
    for what, error in errors.items():
        yield f"the largest error in the {what}", np.abs(error).max(initial=0.0), 0.0, _TOLERANCE
