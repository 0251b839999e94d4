"""A connection's bill in the present step, and how far stores should move its meter."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.plant.offers import Offer
from hearthgrid.agents.plant.step import SiteStep
from hearthgrid.agents.signals.schedule import MeterPlan
from hearthgrid.agents.signals.window import Window
from hearthgrid.network.power_flow import NEGLIGIBLE_KW

Stretch = tuple[float, float]
"""A range of the net import: the price of a kWh in it, and its width in kW."""

TIE = 1e-6
"""Worths that differ by less than this share of a typical price count as equal."""


def stretches(plan: MeterPlan, step: SiteStep, window: Window, net_kw: float, *, rises: bool) -> list[Stretch]:
    """Return the price ranges that the net import crosses as it rises or falls from `net_kw`, nearest first.

    They end at the plan's import or at zero, whichever is further in that direction.
    """
    last_kw = (max if rises else min)(net_kw, plan.net_import_kw, 0.0)
    lowest_kw, highest_kw = sorted((net_kw, last_kw))
    if highest_kw - lowest_kw <= NEGLIGIBLE_KW:
        return []
    # Charging must not raise the peak just because the forecast expects a higher one, which may never come.
    peak_kw = plan.sunk_peak_kw if rises else plan.planned_peak_kw
    exports = _export_prices(step, window) if lowest_kw < 0 else []
    turns_kw = 0.0, peak_kw, plan.import_limit_kw, -plan.export_limit_kw, *(-kw for _, kw in exports)
    ends_kw = sorted({net_kw, last_kw, *(kw for kw in turns_kw if lowest_kw < kw < highest_kw)}, reverse=not rises)

    def price_at(kw: float) -> float:
        if kw > 0:
            peak_per_kwh = (kw > peak_kw) * window.terms.peak_per_kw / window.terms.step_h
            return (
                plan.import_per_kwh + peak_per_kwh + (kw > plan.import_limit_kw) * window.terms.overload_penalty_per_kwh
            )
        price = next(price for price, export_kw in exports if -kw <= export_kw)
        return min(price, 0.0) if -kw > plan.export_limit_kw else price

    # On a tie the stores keep to their set-points.
    hurdle = TIE * window.typical_price * (1 if rises else -1)
    return [(price_at((near + far) / 2) + hurdle, abs(far - near)) for near, far in pairwise(ends_kw)]


def _export_prices(step: SiteStep, window: Window) -> list[tuple[float, float]]:
    """Return pairs of a price per kWh and the export in kW up to which it holds. The best-paid power is sold first."""
    prices = window.prices
    export_kw = 0.0
    sources = [(float(prices.export_per_kwh[0]), math.inf)]
    for name, device in step.site.devices.items():
        if device.may_export and name not in step.site.stores:
            price = float(prices.export_price(device.kind)[0])
            # A renewable source is curtailed rather than sold at a loss.
            sources.append(
                (
                    max(0.0, price) if name in step.renewables else price,
                    max(0.0, step.operations[name].supply_kw(POWER)),
                )
            )
    return [(price, export_kw := export_kw + kw) for price, kw in sorted(sources, reverse=True)]


def best_move_kw(way: Iterable[Stretch], offers: Iterable[Offer], *, rises: bool) -> float:
    """Return the change of the net import, in kW and without its sign, that gains most.

    `offers` must be in merit order. The bill need not be convex.
    """
    moved_kw = gain = best_kw = best_gain = 0.0
    for kw, gain_per_kwh in _paired(way, iter(offers)):
        moved_kw = moved_kw + kw
        gain = gain + kw * (gain_per_kwh if rises else -gain_per_kwh)
        if gain > best_gain:
            best_kw = moved_kw
            best_gain = gain
    return best_kw


def _paired(way: Iterable[Stretch], offers: Iterator[Offer]) -> Iterator[tuple[float, float]]:
    """Each overlap of a stretch and an offer, in kW, with the offer's worth less the stretch's price."""
    offered_kw = worth_per_kwh = 0.0
    for price, width_kw in way:
        while width_kw > 0:
            if offered_kw <= 0:
                if (offer := next(offers, None)) is None:
                    return
                worth_per_kwh = offer.per_kwh
                offered_kw = offer.kw
            kw = min(width_kw, offered_kw)
            yield kw, worth_per_kwh - price
            width_kw = width_kw - kw
            offered_kw = offered_kw - kw
