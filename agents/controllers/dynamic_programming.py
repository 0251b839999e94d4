"""A controller that plans the battery's level by dynamic programming, one horizon after another.

With a perfect forecast and a horizon as long as the run, this is the optimum of Akgun and Cakmakci.
"""

from hearthgrid.agents.controllers.charge_optimum import (
    ChargeOptimum,
    battery_level_kwh,
    check_only_state_is_charge,
    moments,
    setpoints_for,
)
from hearthgrid.agents.controllers.step_cost import Moment
from hearthgrid.agents.controllers.strategy import ControllerInputs, Present, Strategy
from hearthgrid.agents.planning.valuation.day_after import RepeatedDay
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import SiteSetpoints
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.series import Floats, Memory


class DynamicProgramming(Strategy):
    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        super().__init__(inputs, terms, memory)
        self._optimum = ChargeOptimum(inputs, terms)
        self._expected: list[Moment] = []
        self._costs_to_go: list[Floats] = []
        self._planned_at = -1

    @classmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        check_only_state_is_charge(inputs)

    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        site = self._inputs.site
        terms = self._terms
        now = outlook.window.now
        steps = min(terms.horizon_steps - now % terms.horizon_steps, terms.last_step + 1 - now)
        foreseen = moments(outlook.electricity_kw, outlook.heat_kw, outlook.pv_kw, outlook.window.prices)[:steps]
        if now != self._planned_at:
            if not self._expected or foreseen[1:] != self._expected[1:]:
                worth = RepeatedDay(site, outlook, steps).worth_of_power(
                    next(iter(site.batteries.values())).ratings.usable_kwh
                )
                self._costs_to_go = self._optimum.costs_to_go(foreseen, terms.terminal, worth)
            self._expected = foreseen[1:]
            self._planned_at = now
        moment = foreseen[0]._replace(
            electricity_kw=present.electricity_kw, heat_kw=present.heat_kw, pv_kw=present.pv_kw
        )
        move = self._optimum.best_move(moment, battery_level_kwh(site, outlook.state), self._costs_to_go[-steps])
        return setpoints_for(site, **move._asdict())
