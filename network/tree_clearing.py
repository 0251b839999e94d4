"""Balances supply curves on a tree of lossy, limited links.

The result is exact, and for a star the time is linear in the number of sites.

A curve is an array of points (price, kW) that rise in both, and is flat beyond its ends. Each subtree's curve
is added up from the leaves to the root. The root's price is where its curve is zero, and prices and flows
follow from there back to the leaves.

At a negative price a link's loss is charged in kW but not in price, so that it never pays to burn energy.
"""

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints


@compiled
def _kw_at(curve: Floats, price: float, after: int) -> float:
    """Interpolate a curve's supply at `price`. `after` is the index of the first point at or above that price."""
    if after == 0 or after == len(curve):
        return float(curve[min(after, len(curve) - 1), 1])
    share = (curve[after, 0] - price) / (curve[after, 0] - curve[after - 1, 0])
    return float(curve[after, 1] - share * (curve[after, 1] - curve[after - 1, 1]))


@compiled
def _prices_at(curve: Floats, kw: float) -> tuple[float, float]:
    """The lowest and the highest price at which a curve supplies this much."""
    kw = min(max(kw, curve[0, 1]), curve[-1, 1])
    first = 0
    while curve[first, 1] < kw:
        first += 1
    if curve[first, 1] > kw:
        share = (curve[first, 1] - kw) / (curve[first, 1] - curve[first - 1, 1])
        price = curve[first, 0] - share * (curve[first, 0] - curve[first - 1, 0])
        return price, price
    last = first
    while last + 1 < len(curve) and curve[last + 1, 1] <= kw:
        last += 1
    return -np.inf if first == 0 else curve[first, 0], np.inf if last == len(curve) - 1 else curve[last, 0]


@compiled
def _add(first: Floats, second: Floats) -> Floats:
    total = np.empty((len(first) + len(second), 2))
    i = j = 0
    for point in range(len(total)):
        if j == len(second) or (i < len(first) and first[i, 0] <= second[j, 0]):
            total[point, 0], total[point, 1] = first[i, 0], first[i, 1] + _kw_at(second, first[i, 0], j)
            i += 1
        else:
            total[point, 0], total[point, 1] = second[j, 0], second[j, 1] + _kw_at(first, second[j, 0], i)
            j += 1
    return total


@compiled
def _one_way(curve: Floats, lowest_kw: float, highest_kw: float, gain: float, seen: Floats, count: int) -> int:
    """Append the part of a curve between two flows to `seen`, as it looks from the link's other end."""
    lowest_kw, highest_kw = max(lowest_kw, min(0.0, curve[0, 1])), min(highest_kw, max(0.0, curve[-1, 1]))
    if highest_kw <= lowest_kw:
        return count
    start, stop = _prices_at(curve, lowest_kw)[1], _prices_at(curve, highest_kw)[0]
    if start == np.inf or stop == -np.inf:
        return count
    first = count
    seen[count, 0], seen[count, 1] = start, lowest_kw
    count += 1
    for point in range(len(curve) + 1):
        price = min(curve[point, 0], stop) if point < len(curve) else stop
        if seen[count - 1, 0] < 0.0 < price:
            seen[count, 0], seen[count, 1] = 0.0, min(max(_kw_at(curve, 0.0, point), lowest_kw), highest_kw)
            count += 1
        if price >= stop:
            break
        if price > start:
            seen[count, 0], seen[count, 1] = price, min(max(curve[point, 1], lowest_kw), highest_kw)
            count += 1
    seen[count, 0], seen[count, 1] = stop, highest_kw
    for point in range(first, count + 1):
        seen[point, 0] /= gain if seen[point, 0] > 0 else 1.0
        seen[point, 1] *= gain
    return count + 1


@compiled
def _across_link(curve: Floats, efficiency: float, up_kw: float, down_kw: float) -> Floats:
    seen = np.zeros((len(curve) + 6, 2))
    count = _one_way(curve, -down_kw * efficiency, 0.0, 1 / efficiency, seen, 0)
    count = _one_way(curve, 0.0, up_kw, efficiency, seen, count)
    return seen[: max(1, count)]


@compiled
def clear_forest(
    parent: Ints, efficiency: Floats, up_kw: Floats, down_kw: Floats, base_kw: Floats, slope: Floats, hint: Floats
) -> tuple[Floats, Floats]:
    """Return the prices and the flows towards the root, by site and step. Flows are in kW at the sending end.

    Sites are in breadth-first order, and a root's parent is -1. The next three arrays describe the link to the
    parent. A site supplies `base_kw + slope * price`. Where several prices clear, the one nearest `hint` is taken.
    """
    sites, steps = base_kw.shape
    price, flow_kw = np.zeros((sites, steps)), np.zeros((sites, steps))
    reach_kw = np.ones(sites)
    first_child, children = np.zeros(sites, np.int64), np.zeros(sites, np.int64)
    for site in range(sites - 1, -1, -1):
        if parent[site] >= 0:
            reach_kw[site] += up_kw[site] + down_kw[site]
            reach_kw[parent[site]] += up_kw[site] + down_kw[site]
            first_child[parent[site]] = site
            children[parent[site]] += 1
    nothing = np.zeros((1, 2))
    at_site, at_parent = [nothing] * sites, [nothing] * sites

    for step in range(steps):
        for site in range(sites - 1, -1, -1):
            curves = at_parent[first_child[site] : first_child[site] + children[site]]
            if slope[site, step] > 0:
                own = np.empty((2, 2))
                own[0, 1], own[1, 1] = -reach_kw[site], reach_kw[site]
                for end in range(2):
                    own[end, 0] = (own[end, 1] - base_kw[site, step]) / slope[site, step]
                curves.append(own)
            # Adding in pairs keeps a hub with a thousand lines from taking quadratic time.
            for pair in range(len(curves) - 1):
                curves.append(_add(curves[2 * pair], curves[2 * pair + 1]))
            at_site[site] = curves[-1] if curves else nothing
            if parent[site] >= 0:
                at_parent[site] = _across_link(at_site[site], efficiency[site], up_kw[site], down_kw[site])

        for site in range(sites):
            supplied_kw, near = 0.0, hint[site, step]
            if parent[site] >= 0:
                near, curve = price[parent[site], step], at_parent[site]
                after = 0
                while after < len(curve) and curve[after, 0] < near:
                    after += 1
                arriving_kw = _kw_at(curve, near, after)
                gain = 1.0 if arriving_kw == 0 else efficiency[site] if arriving_kw > 0 else 1 / efficiency[site]
                supplied_kw = arriving_kw / gain
                flow_kw[site, step] = supplied_kw if arriving_kw > 0 else arriving_kw
                near *= gain if near > 0 else 1.0
            lowest, highest = _prices_at(at_site[site], supplied_kw)
            price[site, step] = min(max(near, lowest), highest)
    return price, flow_kw
