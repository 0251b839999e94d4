"""Inverters' local rule: each one limits its PV by the voltage at its own terminals.

    limit = rated power * the share that falls in a straight line from 1 at start_pu to lowest_share at end_pu

Inverters respond within seconds, so a step shows the point at which limits and voltages agree.
Newton's method finds it.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hearthgrid.agents.devices.operation import Operation
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.site import Site
from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.network.voltages.ac_flow import AcState
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.simulation.power_balance import Sites

_PRECISION_KW = 1e-5
_MOST_SWEEPS = 5000


class Inverters:
    def __init__(self, grid: AcGrid, sites: Mapping[str, Site]) -> None:
        self._curve = grid.voltage.volt_watt
        self._panels = [(name, key) for name in grid.sites for key in sites[name].of_type(Pv)]
        self._rated_kw = np.array([_rated_kw(sites[name])[key] for name, key in self._panels])
        self._nodes = np.array([grid.node_of[name] for name, _ in self._panels], np.int64)
        self._rise_per_kw = _rise_per_kw(grid, self._nodes)

    def begin(self, sites: Sites) -> None:
        self._operations = [sites[name].operations[key] for name, key in self._panels]
        self._free_kw = np.array([operation.highest_kw for operation in self._operations])
        self._asked_kw = [operation.kw for operation in self._operations]

    def react(self, state: AcState | None, before_kw: dict[Operation, float]) -> bool:
        """Set new limits, in `before_kw` too, unless the present ones agree with the voltages. Return which."""
        if state is None or not self._panels:
            return False
        curve = self._curve
        pu = state.voltage_pu[self._nodes]
        kw, highest_kw = np.array([(operation.kw, operation.highest_kw) for operation in self._operations]).T.copy()
        # Panels below their limit are held back by something else.
        wanted_kw = np.where(kw < highest_kw - _PRECISION_KW, kw, self._free_kw)
        shares = np.interp(pu, [curve.start_pu, curve.end_pu], [1.0, curve.lowest_share])
        limits_kw = np.where(pu > curve.start_pu, self._rated_kw * shares, np.inf)
        if np.abs(np.minimum(wanted_kw, limits_kw) - kw).max() <= 10 * _PRECISION_KW:
            return False
        slopes = self._rated_kw * (1 - curve.lowest_share) / (curve.end_pu - curve.start_pu)
        lowest_kw = np.minimum(self._rated_kw * curve.lowest_share, wanted_kw)
        on_the_slope_kw = self._rated_kw - slopes * (pu - curve.start_pu)
        kw = _agreeing_kw(kw, on_the_slope_kw, slopes[:, None] * self._rise_per_kw / pu, lowest_kw, wanted_kw)
        limits_kw = np.where(kw < wanted_kw, kw, self._free_kw)
        for operation, limit_kw, asked_kw in zip(self._operations, limits_kw.tolist(), self._asked_kw, strict=True):
            operation.highest_kw = limit_kw
            before_kw[operation] = min(asked_kw, limit_kw)
        return True

    def end(self) -> None:
        """Lift the limits, in case the step is balanced again."""
        for operation, kw in zip(self._operations, self._free_kw.tolist(), strict=True):
            operation.highest_kw = kw


def _rated_kw(site: Site) -> dict[str, float]:
    """The rating of each of a site's panels, which together have no more than its hybrid inverter."""
    rated_kw = {key: max(pv.rated_kw or 0.0, pv.output_kw.peak) for key, pv in site.of_type(Pv).items()}
    total_kw = sum(rated_kw.values())
    share = 1.0 if site.inverter_kw is None or not total_kw else min(1.0, site.inverter_kw / total_kw)
    return {key: share * kw for key, kw in rated_kw.items()}


def _rise_per_kw(grid: AcGrid, nodes: Ints) -> Floats:
    """Roughly, the pu by which each of these nodes rises for a kW that is fed in at each of them."""
    count = grid.node_count
    branches = np.arange(len(grid.source))
    ends = np.append(branches, branches), np.append(grid.source, grid.target)
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], len(branches)), ends), (len(branches), count))
    is_free = np.isin(np.arange(count), grid.source_nodes, invert=True)
    admittance = (
        incidence[:, is_free].T @ sparse.diags_array(grid.ohm_per_unit / grid.impedance_ohm) @ incidence[:, is_free]
    )
    fed = (np.arange(count)[:, None] == nodes).astype(complex)
    rises = np.zeros(fed.shape)
    if is_free.any() and len(nodes):
        rises[is_free] = splu(sparse.csc_matrix(admittance)).solve(fed[is_free]).real
    return rises[nodes]


@compiled
def _agreeing_kw(kw: Floats, allowed_kw: Floats, feedback: Floats, lowest_kw: Floats, highest_kw: Floats) -> Floats:
    """Solve `new = clip(allowed_kw - feedback @ (new - kw))`, by letting one inverter after another settle."""
    new_kw = kw.copy()
    allowed_kw = allowed_kw.copy()
    for _ in range(_MOST_SWEEPS):
        largest_kw = 0.0
        for inverter in range(len(kw)):
            settled_kw = new_kw[inverter] + (allowed_kw[inverter] - new_kw[inverter]) / (
                1 + feedback[inverter, inverter]
            )
            change_kw = min(max(settled_kw, lowest_kw[inverter]), highest_kw[inverter]) - new_kw[inverter]
            new_kw[inverter] = min(max(settled_kw, lowest_kw[inverter]), highest_kw[inverter])
            for other in range(len(kw)):
                allowed_kw[other] -= feedback[other, inverter] * change_kw
            largest_kw = max(largest_kw, abs(change_kw))
        if largest_kw < _PRECISION_KW / 100:
            break
    return new_kw
