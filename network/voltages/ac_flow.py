"""The plant's balanced AC power flow, by Newton-Raphson in power-grid-model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearthgrid.core.series import Floats
from hearthgrid.network.voltages.ac_grid import AcGrid

Complexes = NDArray[np.complex128]

# The short-circuit power of a source that holds its voltage whatever the load.
_STIFF_VA = 1e20
_PRECISION_PU = 1e-9
_MOST_ITERATIONS = 30


@dataclass(frozen=True)
class AcState:
    """A solution, in the order of its grid's nodes and branches.

    `from_kw` and `to_kw` enter a branch at its two ends, so their sum is its loss. `current_a` is that of the end
    with more. `supplied_kw` is what each connection feeds in.
    """

    grid: AcGrid
    phasor_pu: Complexes
    from_kw: Floats
    to_kw: Floats
    current_a: Floats
    supplied_kw: Floats

    @property
    def voltage_pu(self) -> Floats:
        """By site."""
        return np.abs(self.phasor_pu[: len(self.grid.sites)])


class AcFlow:
    def __init__(self, grid: AcGrid) -> None:
        import power_grid_model as pgm  # Only scenarios with impedances pay for the import.
        from power_grid_model import errors

        self.grid = grid
        self._kvar_per_kw = grid.voltage.kvar_per_kw
        self._first_id = 0
        self._failures = errors.IterationDiverge, errors.MaxIterationReached, errors.SparseMatrixError

        def table(kind: Any, count: int, **columns: Any) -> Any:
            rows = pgm.initialize_array(pgm.DatasetType.input, kind, count)
            for name, values in {"id": self._first_id + np.arange(count), **columns}.items():
                rows[name] = values
            self._first_id += count
            return rows

        kinds = pgm.ComponentType
        sites = len(grid.sites)
        impedance = grid.impedance_ohm
        shunt = grid.shunt_siemens
        self._node = kinds.node
        self._branch = kinds.generic_branch
        self._load = kinds.sym_load
        ends = {"from_node": grid.source, "to_node": grid.target, "from_status": 1, "to_status": 1}
        values = {"r1": impedance.real, "x1": impedance.imag, "g1": shunt.real, "b1": shunt.imag, "k": 1, "theta": 0}
        sources = {"node": grid.source_nodes, "status": 1, "u_ref": grid.source_pu, "sk": _STIFF_VA}
        loads = {"node": np.arange(sites), "status": 1, "type": pgm.LoadGenType.const_power}
        tables = {
            self._node: table(self._node, grid.node_count, u_rated=grid.voltage.nominal_v),
            self._branch: table(self._branch, len(impedance), **ends, **values),
            kinds.source: table(kinds.source, len(grid.source_nodes), **sources),
            self._load: table(self._load, sites, **loads, p_specified=0, q_specified=0),
        }
        self._model = pgm.PowerGridModel(tables)
        self._loads = pgm.initialize_array(pgm.DatasetType.update, self._load, sites)
        self._loads["id"] = tables[self._load]["id"]

    def solve(self, handed_kw: Floats) -> AcState | None:
        """The state in which each site hands this much to the lines, or None if there is none.

        What a connection's own site hands to them follows from the others, so give zero for it.
        """
        grid = self.grid
        self._loads["p_specified"] = -1000 * handed_kw
        self._loads["q_specified"] = np.maximum(-1000 * handed_kw, 0.0) * self._kvar_per_kw
        self._model.update(update_data={self._load: self._loads})
        try:
            output = self._model.calculate_power_flow(
                error_tolerance=_PRECISION_PU,
                max_iterations=_MOST_ITERATIONS,
                output_component_types=[self._node, self._branch],
                decode_error=True,
            )
        except self._failures:
            return None
        nodes = output[self._node]
        if not np.isfinite(nodes["u_pu"]).all():
            return None
        phasor_pu = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
        nothing = np.zeros(0)
        if not len(grid.source):
            return AcState(grid, phasor_pu, nothing, nothing, nothing, np.zeros(len(grid.connections)))
        branches = output[self._branch]
        from_kw, to_kw = branches["p_from"] / 1000, branches["p_to"] / 1000
        fed_kw: Any = np.bincount(np.append(grid.source, grid.target), np.append(from_kw, to_kw), grid.node_count)
        current_a = np.maximum(branches["i_from"], branches["i_to"])
        return AcState(grid, phasor_pu, from_kw, to_kw, current_a, fed_kw[grid.source_nodes])
