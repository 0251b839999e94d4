"""The powers nearest to the sites' offers that a radial feeder can carry, within its limits and with its losses.

    minimise    sum of (kw - centre) ** 2 / (2 * inverse_weight)
    subject to  sum of kw = the AC loss,   and each voltage and current within its limits

This is solved by sequential quadratic programming. Each quadratic program has the corrected bounds of `distflow`, and
the curvature of the loss. Goldfarb and Idnani's dual method takes up its broken limits one at a time. Few limits bind,
and the Hessian has the shape of the tree, so the time is about linear in the number of nodes.
"""

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.network.voltages.ac_flow import Complexes
from hearthgrid.network.voltages.distflow import Tree, correct, linear_quantities, sensitivities

_MOST_PROGRAMS = 25
# One program may pass a bound by this share of it, and the AC flow at the end may use this share of the margin.
_BOUND_TOLERANCE = 1e-9
_USABLE_MARGINS = 0.5
# Iteration ends once it moves the powers, and misses the balance, by only these shares of their distance from
# the offers.
_LAST_MOVE = 1e-2
_LAST_MISS = 1e-3
_NOTHING_KW = 1e-9
_FAR_BEYOND = 1.5
_FAR_BEYOND_MARGINS = 100.0
_DEPENDENT = 1e-13
_HALVINGS = 12


@compiled
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@compiled
def _through_branches(parent: Ints, by_branch: Floats, kw: Floats) -> Floats:
    """For each node, the sum of `by_branch` times the flow over the branches on its way to the source."""
    sums = kw.copy()
    for node in range(len(kw) - 1, 0, -1):
        sums[parent[node]] += sums[node]
    sums[0] = 0.0
    for node in range(1, len(kw)):
        sums[node] = sums[parent[node]] + by_branch[node] * sums[node]
    return sums


@compiled
def _divided_by_hessian(parent: Ints, inverse_weight: Floats, curvature: Floats, force: Floats) -> Floats:
    """Solve the Hessian's equations in one pass from the leaves to the source and back.

    They are `moved / inverse_weight + _through_branches(curvature, moved) = force`.
    """
    flow = inverse_weight * force
    softness = inverse_weight.copy()
    for node in range(len(inverse_weight) - 1, 0, -1):
        damping = 1 + softness[node] * curvature[node]
        flow[node] = flow[node] / damping
        softness[node] = softness[node] / damping
        flow[parent[node]] += flow[node]
        softness[parent[node]] += softness[node]
    pushback = np.zeros(len(inverse_weight))
    for node in range(1, len(inverse_weight)):
        above = pushback[parent[node]]
        pushback[node] = above + curvature[node] * (flow[node] - softness[node] * above)
    return inverse_weight * (force - pushback)


@compiled
def _factor_row(normals: Floats, factor: Floats, row: int, response: Floats) -> float:
    """Fill in a row of the Cholesky factor of the active limits, and return the square of its diagonal."""
    for other in range(row):
        known = _dot(factor[row, :other], factor[other, :other])
        factor[row, other] = (_dot(normals[other], response) - known) / factor[other, other]
    return _dot(normals[row], response) - _dot(factor[row, :row], factor[row, :row])


@compiled
def _most_broken(tree: Tree, kw: Floats, bounds: Floats, is_taken: Ints) -> tuple[int, int, float]:
    """The side and the quantity of the bound that is passed furthest, and by how much. The side is -1 if none is."""
    linear = np.empty(2 * len(kw))
    linear_quantities(tree, kw, linear)
    found = (-1, 0, 0.0)
    worst = _BOUND_TOLERANCE
    for side in range(2):
        for quantity in range(len(linear)):
            excess = (linear[quantity] - bounds[side, quantity]) * (2 * side - 1)
            scale = abs(bounds[side, quantity]) + 1e-6
            if excess > worst * scale and not is_taken[side, quantity]:
                found = (side, quantity, excess)
                worst = excess / scale
    return found


@compiled
def _solve_program(
    tree: Tree, inverse_weight: Floats, curvature: Floats, bounds: Floats, total_kw: float, kw: Floats, work: Floats
) -> Floats:
    """Move `kw` from the optimum without constraints to that with them, and return the prices that they cause.

    `work` holds the active constraints' normals, the powers' responses to them, and their factor. The first normal is
    given. It is that of the balance, whose product with `kw` has to be `total_kw`.
    """
    count = len(kw)
    normals = work[0]
    responses = work[1]
    factor = work[2]
    multipliers = np.zeros(count + 1)
    shifts = np.zeros(count + 1)
    which = np.zeros((count + 1, 2), np.int64)
    is_taken = np.zeros((2, 2 * count), np.int64)
    responses[0] = _divided_by_hessian(tree.parent, inverse_weight, curvature, normals[0])
    factor[0, 0] = np.sqrt(_dot(normals[0], responses[0]))
    multipliers[0] = (_dot(normals[0], kw) - total_kw) / factor[0, 0] ** 2
    kw -= multipliers[0] * responses[0]
    active = 1
    for _ in range(8 * count):
        side, quantity, excess = _most_broken(tree, kw, bounds, is_taken)
        if side < 0:
            break
        sensitivities(tree, quantity, normals[active])
        normals[active] *= 2 * side - 1
        responses[active] = _divided_by_hessian(tree.parent, inverse_weight, curvature, normals[active])
        which[active, 0] = side
        which[active, 1] = quantity
        multipliers[active] = 0.0
        is_taken[side, quantity] = 1
        while True:
            freedom = _factor_row(normals, factor, active, responses[active])
            is_free = active < count and freedom > _DEPENDENT * _dot(normals[active], responses[active])
            length = excess / freedom if is_free else np.inf
            leaving = -1
            for row in range(active - 1, -1, -1):
                later = _dot(factor[row + 1 : active, row], shifts[row + 1 : active])
                shifts[row] = (factor[active, row] - later) / factor[row, row]
                if row and shifts[row] > 0 and multipliers[row] < length * shifts[row]:
                    length = multipliers[row] / shifts[row]
                    leaving = row
            if length == np.inf:
                break  # Nothing can move this quantity.
            multipliers[:active] -= length * shifts[:active]
            multipliers[active] += length
            if is_free:
                direction = responses[active].copy()
                for row in range(active):
                    direction -= shifts[row] * responses[row]
                kw -= length * direction
                excess -= length * freedom
            if leaving < 0:
                factor[active, active] = np.sqrt(freedom)
                active = active + 1
                break
            is_taken[which[leaving, 0], which[leaving, 1]] = 0
            active -= 1
            for row in range(leaving, active + 1):
                normals[row] = normals[row + 1]
                responses[row] = responses[row + 1]
                which[row] = which[row + 1]
                multipliers[row] = multipliers[row + 1]
                factor[row, row] = np.sqrt(max(_factor_row(normals, factor, row, responses[row]), 1e-300))
    price = np.zeros(count)
    for row in range(active):
        price -= multipliers[row] * normals[row]
    return price


@compiled
def _loss_per_square_kw(tree: Tree, phasor: Complexes, flow_kw: Floats) -> Floats:
    """By branch, at these voltages. Only a flow away from the source carries reactive power."""
    found = np.empty(len(flow_kw))
    for node in range(len(flow_kw)):
        apparent = 1 + tree.kvar_per_kw**2 if flow_kw[node] < 0 else 1.0
        found[node] = tree.impedance[node].real * apparent / abs(phasor[node]) ** 2
    return found


@compiled
def _most_of_a_limit(tree: Tree, quantities: Floats, margins: float) -> float:
    """The largest share that a quantity uses of its limit, if the limits are wider by this many margins."""
    most = 0.0
    for side in range(2):
        for row in range(len(quantities)):
            most = max(most, quantities[row] / (tree.limits[side, row] + (2 * side - 1) * margins * tree.margins[row]))
    return most


@compiled
def _bring_within_reach(tree: Tree, kw: Floats, linear: Floats) -> None:
    """Scale down powers that are far beyond a limit. A linearisation there, near a collapse, would mislead."""
    linear_quantities(tree, kw, linear)
    share = _most_of_a_limit(tree, linear, _FAR_BEYOND_MARGINS)
    if share > _FAR_BEYOND:
        kw /= share


@compiled
def _shrink_to_fit(tree: Tree, kw: Floats, phasor: Complexes, linear: Floats, actual: Floats, bounds: Floats) -> float:
    """Scale down powers until the feeder carries them, and return the loss.

    It is the last resort for offers on which the programs do not settle, such as large flows that oppose each other.
    """
    fitting = 0.0
    failing = 1.0
    fitting_loss_kw = correct(tree, 0 * kw, phasor, linear, actual, bounds)
    for _ in range(_HALVINGS):
        share = (fitting + failing) / 2
        loss_kw = correct(tree, share * kw, phasor, linear, actual, bounds)
        if np.isnan(loss_kw) or _most_of_a_limit(tree, actual, _USABLE_MARGINS) > 1:
            failing = share
        else:
            fitting = share
            fitting_loss_kw = loss_kw
    kw *= fitting
    linear_quantities(tree, kw, linear)
    return fitting_loss_kw


@compiled
def project(tree: Tree, offer_kw: Floats, price: Floats, inverse_weight: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the powers, the prices and the flows towards the source, by step and node.

    The arguments are by step and node too. `inverse_weight` is the inverse of a port's weight, and zero without a port.
    """
    steps, count = offer_kw.shape
    powers_kw = offer_kw.copy()
    prices = price.copy()
    flows_kw = np.zeros((steps, count))
    linear = np.empty(2 * count)
    actual = np.empty(2 * count)
    bounds = np.empty((2, 2 * count))
    phasor = np.full(count, complex(tree.source_pu))
    work = np.empty((3, count + 1, count))
    for step in range(steps):
        kw = powers_kw[step]
        offered_kw = offer_kw[step]
        centre_kw = offered_kw - price[step] * inverse_weight[step]
        moved_kw = np.inf
        for programs in range(_MOST_PROGRAMS + 1):
            _bring_within_reach(tree, kw, linear)
            loss_kw = correct(tree, kw, phasor, linear, actual, bounds)
            per_square_kw = _loss_per_square_kw(tree, phasor, linear[count:])
            marginal_loss = _through_branches(tree.parent, 2 * per_square_kw, kw)
            is_within = not np.isnan(loss_kw) and _most_of_a_limit(tree, actual, _USABLE_MARGINS) <= 1
            if np.isnan(loss_kw):
                loss_kw = _dot(marginal_loss, kw) / 2
            is_still = moved_kw <= _LAST_MOVE * np.abs(kw - offered_kw).max() + _NOTHING_KW
            is_balanced = abs(kw.sum() - loss_kw) <= _LAST_MISS * abs(kw[0] - offered_kw[0]) + _NOTHING_KW
            if (is_still and is_balanced and is_within) or programs == _MOST_PROGRAMS or not inverse_weight[step].any():
                break
            curvature = 2 * max(prices[step, 0], 0.0) * per_square_kw
            pull = _through_branches(tree.parent, curvature, kw - centre_kw)
            new_kw = centre_kw + _divided_by_hessian(tree.parent, inverse_weight[step], curvature, pull)
            work[0, 0] = 1 - marginal_loss
            total_kw = loss_kw - _dot(marginal_loss, kw)
            prices[step] = _solve_program(tree, inverse_weight[step], curvature, bounds, total_kw, new_kw, work)
            prices[step] -= _through_branches(tree.parent, curvature, new_kw - kw)
            moved_kw = np.abs(new_kw - kw).max()
            if not np.isfinite(moved_kw + prices[step].sum()):
                prices[step] = price[step]
                break
            kw[:] = new_kw
        if not is_within:
            loss_kw = _shrink_to_fit(tree, kw, phasor, linear, actual, bounds)
        kw[0] = loss_kw - kw[1:].sum()
        flows_kw[step] = linear[count:]
    return powers_kw, prices, flows_kw
