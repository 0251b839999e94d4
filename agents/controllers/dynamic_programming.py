"""Follows the optimum over the battery's level, one horizon after another.

With a perfect forecast and a horizon as long as the run, this is the optimum of Akgun and Cakmakci.
"""

from hearthgrid.agents.controllers.charge_optimum import ChargeOptimum, check_only_state_is_charge, moments
from hearthgrid.agents.controllers.step_cost import Moment
from hearthgrid.agents.controllers.strategy import Brief, Strategy
from hearthgrid.agents.signals import Outlook, Setpoints, Terms
from hearthgrid.core.series import Floats, Memory


class DynamicProgramming(Strategy):
    def __init__(self, brief: Brief, terms: Terms, memory: Memory) -> None:
        super().__init__(brief, terms, memory)
        self._optimum = ChargeOptimum(brief, terms)
        self._expected: list[Moment] = []
        self._costs_to_go: list[Floats] = []

    @classmethod
    def check_fit(cls, brief: Brief) -> None:
        check_only_state_is_charge(brief)

    def decide(self, outlook: Outlook) -> Setpoints:
        terms, now = self._terms, outlook.window.now
        first = now - now % terms.horizon_steps
        stop = min(first + terms.horizon_steps, terms.last_step + 1)
        foreseen = moments(outlook.electricity_kw, outlook.heat_kw, outlook.pv_kw, outlook.window.prices)[: stop - now]
        if not self._expected or foreseen[1:] != self._expected[1:]:
            prices = self._brief.prices_between(first, stop)
            self._costs_to_go = self._optimum.costs_to_go(foreseen, prices, terms.terminal)
        self._expected = foreseen[1:]
        electricity_kw, heat_kw, pv_kw = self._brief.measured_kw(now)
        measured = foreseen[0]._replace(electricity_kw=electricity_kw, heat_kw=heat_kw, pv_kw=pv_kw)
        return self._optimum.best_move(measured, outlook.state.battery_kwh, self._costs_to_go[now - stop])
