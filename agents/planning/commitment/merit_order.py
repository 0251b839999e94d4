"""The least cost of supplying a site's power or heat in one step, as a convex curve."""

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats

# Indices on the first axis of an array of offers. Its other axes are the source and the step.
PRICE, LOWEST_KW, HIGHEST_KW, PRESENT_KW, STIFFNESS = range(5)
# Column indices: first of a linear piece of supply, then of a point on a cost curve.
PIECE_PRICE, WIDTH_KW, CHP_KW_PER_KW = range(3)
KW, COST, CHP_KW = range(3)

PIECES_PER_OFFER = 6
_BENDS = (-0.6, -0.15, 0.0, 0.15, 0.6)
_ENDLESS_KW = 1e5


@compiled
def cut_into_pieces(offers: Floats, step: int, size_kw: float, pieces: Floats) -> tuple[int, float, float]:
    """Split one step's offers into linear pieces of supply, and write them to `pieces`.

    Returns the number of pieces, and the supply in kW and its cost with every source at its lowest.

    If a source's price is known only at its present output, it changes by `STIFFNESS` for each kW away from there.
    """
    count = 0
    base_kw = 0.0
    base_cost = 0.0
    for source in range(offers.shape[1]):
        price = offers[PRICE, source, step]
        present_kw = offers[PRESENT_KW, source, step]
        stiffness = offers[STIFFNESS, source, step]
        start_kw = max(offers[LOWEST_KW, source, step], -_ENDLESS_KW)
        highest_kw = min(offers[HIGHEST_KW, source, step], _ENDLESS_KW)
        base_kw += start_kw
        base_cost += price * start_kw
        for bend in range(0 if stiffness > 0 else len(_BENDS), len(_BENDS) + 1):
            stop_kw = min(highest_kw, present_kw + _BENDS[bend] * size_kw) if bend < len(_BENDS) else highest_kw
            if stop_kw > start_kw:
                near_kw = max(start_kw - present_kw, -1.5 * size_kw)
                far_kw = min(stop_kw - present_kw, 1.5 * size_kw)
                pieces[count, PIECE_PRICE] = price + stiffness * (near_kw + far_kw) / 2
                pieces[count, WIDTH_KW] = stop_kw - start_kw
                pieces[count, CHP_KW_PER_KW] = 0.0
                count = count + 1
                start_kw = stop_kw
    return count, base_kw, base_cost


@compiled
def stack(pieces: Floats, count: int, base: tuple[float, float, float], order: Floats, curve: Floats) -> int:
    """Write to `curve` the merit-order cost curve that starts at the point `base`, and return its number of points."""
    for piece in range(count):
        place = piece
        while place and pieces[int(order[place - 1]), PIECE_PRICE] > pieces[piece, PIECE_PRICE]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = piece
    curve[0, KW], curve[0, COST], curve[0, CHP_KW] = base
    for point in range(count):
        piece = int(order[point])
        width_kw = pieces[piece, WIDTH_KW]
        curve[point + 1, KW] = curve[point, KW] + width_kw
        curve[point + 1, COST] = curve[point, COST] + width_kw * pieces[piece, PIECE_PRICE]
        curve[point + 1, CHP_KW] = curve[point, CHP_KW] + width_kw * pieces[piece, CHP_KW_PER_KW]
    return count + 1


@compiled
def point_at(curve: Floats, points: int, kw: float) -> tuple[float, float]:
    """Return the cost and the CHP's power in kW at a supply of `kw`. The cost is infinite beyond the curve's end."""
    if points < 2 or kw > curve[points - 1, KW] + 1e-9:
        return np.inf, 0.0
    after = 1
    while after < points - 1 and curve[after, KW] < kw:
        after += 1
    width_kw = curve[after, KW] - curve[after - 1, KW]
    share = (curve[after, KW] - kw) / width_kw if width_kw > 0 else 0.0
    return (
        curve[after, COST] - share * (curve[after, COST] - curve[after - 1, COST]),
        curve[after, CHP_KW] - share * (curve[after, CHP_KW] - curve[after - 1, CHP_KW]),
    )
