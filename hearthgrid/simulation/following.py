"""Stores absorb forecast errors at the meter, if that lowers the bill by more than their energy is worth.

In a dwelling that planned alone, the stores react to its own meter. In a joint plan, the stores that react to a
connection's meter are those of its own site, and of the sites without a connection that its lines lead to.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from hearthgrid.agents.devices.operation import clip
from hearthgrid.agents.plant.meter import TIE, best_move_kw, stretches
from hearthgrid.agents.plant.offers import Offer, offers_of
from hearthgrid.agents.plant.step import SiteStep
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.schedule import MeterPlan, Schedule
from hearthgrid.network.power_flow import NEGLIGIBLE_KW, PowerFlow, Reserve
from hearthgrid.network.topology import Network

Share = tuple[Offer, float]
"""An offer, and the power in kW that its device is to take. A negative power is delivered."""


class Following:
    """Lets the stores follow their meters in one step."""

    def __init__(
        self,
        sites: Mapping[str, SiteStep],
        schedules: Mapping[str, Schedule],
        together: frozenset[str],
        windows: Windows,
        network: Network,
    ) -> None:
        self._sites = sites
        self._windows = windows
        self._network = network
        self._schedules = schedules
        self._together = together
        self._plans = {name: schedule.meter for name, schedule in self._schedules.items() if schedule.meter}

    def follow_own_meters(self) -> None:
        for name in self._plans.keys() - self._together:
            step = self._sites[name]
            followers = {name: 1.0}
            for plan, held_back_kw in self._passes(name, followers):
                for offer, kw in self._shares(name, plan, -step.spare_power_kw - held_back_kw, followers):
                    offer.accept(step, kw)

    def follow_connections(self, power: PowerFlow) -> None:
        """Let the stores in a joint plan react to their connection's meter.

        Call this after `power` has carried every site's surplus to a connection, and before the grid takes it.
        """
        for name in (name for name in self._plans if name in self._together):
            followers = {site: share for site, share in self._network.behind[name].items() if site in self._together}
            for plan, held_back_kw in self._passes(name, followers):
                net_kw = -power.surplus_kw[name] - held_back_kw
                if shares := self._shares(name, plan, net_kw, followers):
                    self._carry(name, shares, followers, power)

    def _passes(self, name: str, followers: Iterable[str]) -> list[tuple[MeterPlan, float]]:
        """Return the passes to make at a meter, each as a plan and the curtailed PV in kW that counts as available.

        If the plan curtails PV, a first pass lets the stores charge from that power.
        """
        plan = self._plans[name]
        steps = (self._sites[site] for site in followers)
        held_back_kw = sum([step.curtailed_kw for step in steps])
        if held_back_kw > NEGLIGIBLE_KW and plan.import_per_kwh > 0:
            return [(plan._replace(net_import_kw=0.0), held_back_kw), (plan, 0.0)]
        return [(plan, 0.0)]

    def _shares(self, name: str, plan: MeterPlan, net_kw: float, efficiencies: Mapping[str, float]) -> list[Share]:
        """The offers to accept at a meter, each with its power.

        `efficiencies` has the share of power that survives the way to the meter, for each site that follows it.
        """
        for rises in (True, False) if net_kw < 0 else (False, True):
            way = stretches(plan, self._sites[name], self._windows.of(name), net_kw, rises=rises)
            if not way:
                continue
            # A move may raise or lower a line's loss. Offers are valued as if it lowered the loss.
            offers = [
                offer if efficiency == 1 else offer._replace(per_kwh=offer.per_kwh * efficiency ** (-1 if rises else 1))
                for site, efficiency in efficiencies.items()
                for offer in offers_of(site, self._sites[site], self._schedules[site], takes=rises)
            ]
            offers.sort(reverse=rises)
            if (move_kw := best_move_kw(way, offers, rises=rises)) > NEGLIGIBLE_KW:
                return [(offer, kw if rises else -kw) for offer, kw in self._divided(offers, move_kw)]
        return []

    def _divided(self, offers: list[Offer], move_kw: float) -> Iterator[Share]:
        """Divide `move_kw` among the offers in order. Offers of equal worth share in proportion to their power."""
        tie_per_kwh = TIE * self._windows.street.typical_price
        for _, group in groupby(offers, lambda offer: round(offer.per_kwh / tie_per_kwh)):
            alike = list(group)
            offered_kw = sum(offer.kw for offer in alike)
            yield from ((offer, offer.kw * min(1.0, move_kw / offered_kw)) for offer in alike)
            if (move_kw := move_kw - offered_kw) <= NEGLIGIBLE_KW:
                return

    def _carry(self, name: str, shares: list[Share], efficiencies: Mapping[str, float], power: PowerFlow) -> None:
        """Accept offers as far as the lines can carry their power. The rest stays with the connection."""
        by_site: dict[str, list[Share]] = defaultdict(list)
        for share in shares:
            by_site[share[0].site].append(share)
        reserve = Reserve()
        move_kw = sum(kw for _, kw in shares)
        for site, taken in by_site.items():
            # Dividing by the efficiency leaves room for the loss in the lines.
            most_kw = min(sum(offer.kw for offer, _ in taken), sum(abs(kw) for _, kw in taken) / efficiencies[site])
            reserve.offer(site, up_kw=most_kw * (move_kw < 0), down_kw=most_kw * (move_kw > 0))
        rest_kw = power.surplus_kw[name] - move_kw
        power.surplus_kw[name] = move_kw
        power.draw_on(reserve, name)
        power.surplus_kw[name] += rest_kw
        for site, taken in by_site.items():
            left_kw = -reserve.used_kw[site]
            for offer, _ in taken:
                offer.accept(self._sites[site], kw := clip(left_kw, -offer.kw, offer.kw))
                left_kw -= kw
