"""Balances supply curves on a tree of lossy, limited links.

The result is exact, and for a star the time is linear in the number of sites.

A curve is an array of points (price, kW) that rise in both, and is flat beyond its ends. Each subtree's curve
is added up from the leaves to the root. The root's price is where its curve is zero, and prices and flows
follow from there back to the leaves.

At a negative price it would pay to send power both ways and burn it, so the problem is not convex. There the price
of a link's loss is that of the direction in which it last ran, whichever way it runs now.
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
def _add(first: Floats, second: Floats, total: Floats) -> None:
    i = j = 0
    for point in range(len(first) + len(second)):
        if j == len(second) or (i < len(first) and first[i, 0] <= second[j, 0]):
            total[point, 0] = first[i, 0]
            total[point, 1] = first[i, 1] + _kw_at(second, first[i, 0], j)
            i += 1
        else:
            total[point, 0] = second[j, 0]
            total[point, 1] = second[j, 1] + _kw_at(first, second[j, 0], i)
            j += 1


@compiled
def _one_way(
    curve: Floats, lowest_kw: float, highest_kw: float, gain: float, gain_below_zero: float, seen: Floats, count: int
) -> int:
    """Append the part of a curve between two flows to `seen`, as it looks from the link's other end."""
    lowest_kw, highest_kw = max(lowest_kw, min(0.0, curve[0, 1])), min(highest_kw, max(0.0, curve[-1, 1]))
    if highest_kw <= lowest_kw:
        return count
    start, stop = _prices_at(curve, lowest_kw)[1], _prices_at(curve, highest_kw)[0]
    if start == np.inf or stop == -np.inf:
        return count
    first = count
    seen[count, 0] = start
    seen[count, 1] = lowest_kw
    count += 1
    for point in range(len(curve) + 1):
        price = min(curve[point, 0], stop) if point < len(curve) else stop
        if seen[count - 1, 0] < 0.0 < price:
            seen[count, 0] = 0.0
            seen[count, 1] = min(max(_kw_at(curve, 0.0, point), lowest_kw), highest_kw)
            count += 1
        if price >= stop:
            break
        if price > start:
            seen[count, 0] = price
            seen[count, 1] = min(max(curve[point, 1], lowest_kw), highest_kw)
            count += 1
    seen[count, 0] = stop
    seen[count, 1] = highest_kw
    for point in range(first, count + 1):
        seen[point, 0] /= gain if seen[point, 0] > 0 else gain_below_zero
        seen[point, 1] *= gain
    return count + 1


@compiled
def _across_link(curve: Floats, efficiency: float, up_kw: float, down_kw: float, last_gain: float, seen: Floats) -> int:
    """Write the curve as it looks from the link's upper end, and return its number of points."""
    seen[0, 0] = seen[0, 1] = 0.0
    count = _one_way(curve, -down_kw * efficiency, 0.0, 1 / efficiency, last_gain, seen, 0)
    return max(1, _one_way(curve, 0.0, up_kw, efficiency, last_gain, seen, count))


@compiled
def _with_room(points: Floats, needed: int) -> Floats:
    return points if needed <= len(points) else np.concatenate((points, np.empty((needed, 2))))


@compiled
def _gain(up_kw: float, efficiency: float) -> float:
    """The kW at a link's upper end for each kW at its lower end."""
    return 1.0 if up_kw == 0 else efficiency if up_kw > 0 else 1 / efficiency


@compiled
def clear_forest(
    parent: Ints,
    efficiency: Floats,
    up_kw: Floats,
    down_kw: Floats,
    base_kw: Floats,
    slope: Floats,
    hint: Floats,
    was_kw: Floats,
) -> tuple[Floats, Floats]:
    """Return the prices and the flows towards the root, by site and step. Flows are in kW at the sending end.

    Sites are in breadth-first order, and a root's parent is -1. The next three arrays describe the link to the
    parent. A site supplies `base_kw + slope * price`. Where several prices clear, the one nearest `hint` is taken.
    `was_kw` are the last flows towards the root.
    """
    sites, steps = base_kw.shape
    price = np.zeros((sites, steps))
    flow_kw = np.zeros((sites, steps))
    reach_kw = np.ones(sites)
    first_child = np.zeros(sites, np.int64)
    children = np.zeros(sites, np.int64)
    for site in range(sites - 1, -1, -1):
        if parent[site] >= 0:
            reach_kw[site] += up_kw[site] + down_kw[site]
            reach_kw[parent[site]] += up_kw[site] + down_kw[site]
            first_child[parent[site]] = site
            children[parent[site]] += 1
    # All curves of a step lie in `points`, each between a start and a stop. The first point is the curve of nothing.
    points = np.zeros((16 * sites, 2))
    at_site = np.zeros((sites, 2), np.int64)
    at_parent = np.zeros((sites, 2), np.int64)
    queue = np.zeros((2 * sites + 2, 2), np.int64)

    for step in range(steps):
        end = 1
        for site in range(sites - 1, -1, -1):
            queued = children[site]
            queue[0, 0] = 0
            queue[0, 1] = 1
            for child in range(queued):
                queue[child, 0], queue[child, 1] = at_parent[first_child[site] + child]
            if slope[site, step] > 0:
                if end + 2 > len(points):
                    points = _with_room(points, end + 2)
                queue[queued, 0] = end
                queue[queued, 1] = end + 2
                queued = queued + 1
                for kw in (-reach_kw[site], reach_kw[site]):
                    points[end, 0] = (kw - base_kw[site, step]) / slope[site, step]
                    points[end, 1] = kw
                    end = end + 1
            # Adding in pairs keeps a hub with a thousand lines from taking quadratic time.
            for pair in range(queued - 1):
                first, second = queue[2 * pair], queue[2 * pair + 1]
                stop = end + first[1] - first[0] + second[1] - second[0]
                if stop > len(points):
                    points = _with_room(points, stop)
                _add(points[first[0] : first[1]], points[second[0] : second[1]], points[end:stop])
                queue[queued + pair, 0] = end
                queue[queued + pair, 1] = stop
                end = stop
            start, stop = at_site[site, 0], at_site[site, 1] = queue[max(0, 2 * queued - 2)]
            if parent[site] >= 0:
                if end + stop - start + 6 > len(points):
                    points = _with_room(points, end + stop - start + 6)
                last_gain = _gain(was_kw[site, step], efficiency[site])
                count = _across_link(
                    points[start:stop], efficiency[site], up_kw[site], down_kw[site], last_gain, points[end:]
                )
                at_parent[site, 0] = end
                at_parent[site, 1] = end + count
                end = end + count

        for site in range(sites):
            supplied_kw = 0.0
            near = hint[site, step]
            if parent[site] >= 0:
                near = price[parent[site], step]
                curve = points[at_parent[site, 0] : at_parent[site, 1]]
                after = 0
                while after < len(curve) and curve[after, 0] < near:
                    after += 1
                arriving_kw = _kw_at(curve, near, after)
                gain = _gain(arriving_kw, efficiency[site])
                supplied_kw = arriving_kw / gain
                flow_kw[site, step] = supplied_kw if arriving_kw > 0 else arriving_kw
                near *= gain if near > 0 else _gain(was_kw[site, step], efficiency[site])
            lowest, highest = _prices_at(points[at_site[site, 0] : at_site[site, 1]], supplied_kw)
            price[site, step] = min(max(near, lowest), highest)
    return price, flow_kw
