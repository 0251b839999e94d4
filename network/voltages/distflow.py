"""The linear model of a radial feeder on which plans are made, and its correction by an AC power flow.

With `flow` the sum of what the sites beyond a branch hand to the network, linearised DistFlow is

    rise[node] = rise[parent] + (r + x * kvar_per_kw) * flow[node] / source voltage

It leaves out the losses, so it reads too high a voltage. A fixed margin would be too wide at one load and too narrow at
another. Instead each bound on a rise or a flow is scaled, step by step, by how far the linear model is from the AC
power flow at the last plan. Where that plan meets a limit, the bound is exact.

Powers are in kW and voltages in pu, so a current is in kVA at the nominal voltage. Arrays of "quantities" hold each
node's rise, and then the flow of each node's branch to its parent.
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.network.voltages.ac_flow import Complexes

_PRECISION_PU = 1e-12
_MOST_SWEEPS = 80
# A plan that gets less than this share of the way to a limit says little about the error there.
_NEAR_ENOUGH = 0.3
_LEAST_RATIO, _MOST_RATIO = 0.2, 3.0


class Tree(NamedTuple):
    """A feeder's nodes in breadth-first order, each with the branch to its parent. Node 0 is the source.

    `half_shunt` is the branch's admittance at each of its ends. `limits` has a line for the lower and one for the upper
    limit of each quantity, which lie inside the real ones by `margins`. `usual_ratio` is the AC value of each per
    linear value, where nothing better is known. `capacity_kw` is a further limit on each linear flow.
    """

    parent: Ints
    impedance: Complexes
    half_shunt: Complexes
    source_pu: float
    kvar_per_kw: float
    rise_per_kw: Floats
    no_load_pu: Floats
    limits: Floats
    margins: Floats
    usual_ratio: Floats
    capacity_kw: Floats


@compiled
def sweep(tree: Tree, kw: Floats, phasor: Complexes, current: Complexes) -> float:
    """Solve the AC power flow by backward and forward sweeps, and return the loss, or NaN if there is no solution.

    `phasor` is the starting point. It receives the voltages, and `current` those that flow away from the source.
    """
    parent = tree.parent
    count = len(kw)
    for _ in range(_MOST_SWEEPS):
        current[:] = 0.0
        for node in range(count - 1, 0, -1):
            voltage = phasor[node]
            up = parent[node]
            taken = complex(-kw[node], min(kw[node], 0.0) * tree.kvar_per_kw)
            current[node] += (taken / (voltage.real**2 + voltage.imag**2) + tree.half_shunt[node]) * voltage
            current[up] += current[node] + tree.half_shunt[node] * phasor[up]
        moved = 0.0
        for node in range(1, count):
            change = phasor[parent[node]] - tree.impedance[node] * current[node] - phasor[node]
            phasor[node] += change
            moved = max(moved, abs(change.real) + abs(change.imag))
        if moved < _PRECISION_PU:
            return float(tree.source_pu * current[0].real + kw[1:].sum())
        if not moved < tree.source_pu:
            break
    phasor[:] = tree.source_pu
    return np.nan


@compiled
def linear_quantities(tree: Tree, kw: Floats, linear: Floats) -> None:
    count = len(kw)
    linear[0] = 0.0
    linear[count:] = kw
    for node in range(count - 1, 0, -1):
        linear[count + tree.parent[node]] += linear[count + node]
    for node in range(1, count):
        linear[node] = linear[tree.parent[node]] + tree.rise_per_kw[node] * linear[count + node]


@compiled
def straightened_rise(pu: float, no_load_pu: float) -> float:
    """Transform a voltage's rise so that it is proportional to the power, exactly so for one load on a resistance."""
    return pu * (pu - no_load_pu) / no_load_pu


@compiled
def correct(tree: Tree, kw: Floats, phasor: Complexes, linear: Floats, actual: Floats, bounds: Floats) -> float:
    """Fill in the linear and the AC quantities at `kw`, and the bounds on the linear ones. Return the loss, or NaN."""
    count = len(kw)
    current = np.empty(len(kw), np.complex128)
    loss_kw = sweep(tree, kw, phasor, current)
    linear_quantities(tree, kw, linear)
    actual[:] = 0.0
    for node in range(1, 1 if np.isnan(loss_kw) else count):
        actual[node] = straightened_rise(abs(phasor[node]), tree.no_load_pu[node])
        at_parent = current[node] + tree.half_shunt[node] * phasor[tree.parent[node]]
        kva = max(abs(at_parent), abs(current[node] - tree.half_shunt[node] * phasor[node]))
        actual[count + node] = kva if linear[count + node] > 0 else -kva
    for side in range(2):
        for quantity in range(2 * count):
            limit = tree.limits[side, quantity]
            value = actual[quantity]
            estimate = linear[quantity]
            bound = limit / tree.usual_ratio[side, quantity]
            if value / limit > _NEAR_ENOUGH:
                ratio = min(max(value / estimate, _LEAST_RATIO), _MOST_RATIO) if value * estimate > 0 else 1.0
                bound = estimate + (limit - value) / ratio
            if quantity >= count:
                bound = min(max(bound, -tree.capacity_kw[quantity - count]), tree.capacity_kw[quantity - count])
            # Doing nothing must stay possible, or a plan might not exist.
            bounds[side, quantity] = max(bound, 0.0) if side else min(bound, 0.0)
    return loss_kw


@compiled
def correct_steps(tree: Tree, kw: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Apply `correct` to powers by step and node. Return the losses, the linear and AC quantities, and the bounds."""
    steps, count = kw.shape
    loss_kw = np.empty(steps)
    bounds = np.empty((steps, 2, 2 * count))
    linear = np.empty((steps, 2 * count))
    actual = np.empty((steps, 2 * count))
    phasor = np.full(count, complex(tree.source_pu))
    for step in range(steps):
        loss_kw[step] = correct(tree, kw[step], phasor, linear[step], actual[step], bounds[step])
    return loss_kw, linear, actual, bounds


@compiled
def sensitivities(tree: Tree, quantity: int, per_kw: Floats) -> None:
    """Fill in how much a linear quantity rises for each kW that each node hands to the network."""
    count = len(per_kw)
    node = quantity % count
    per_kw[:] = 0.0
    if quantity >= count:
        per_kw[node] = 1.0
    while quantity < count and node > 0:
        per_kw[node] = tree.rise_per_kw[node]
        node = tree.parent[node]
    for node in range(1, count):
        per_kw[node] += per_kw[tree.parent[node]]
