"""Every dwelling runs its own MPC against the tariff, and shares nothing."""

from dataclasses import replace

from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.coordination.contract import Decision, Neighbourhood, Outlooks
from hearthgrid.coordination.outages import Silence
from hearthgrid.core.series import Memory
from hearthgrid.network.problem import Flows


class Independent:
    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street = neighbourhood
        self._names = neighbourhood.assign(neighbourhood.problems_alone, {}, memory)

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        plans = self._street.plan_alone(filter(briefing.is_due, self._names), outlooks)
        decision = Decision.of(plans, Flows.none(self._street.network, briefing.window.steps))
        # The cost of only some dwellings' plans would not compare with that of other steps.
        return decision if len(plans) == len(self._names) else replace(decision, quality=None)

    def memory(self, next_step: int) -> Memory:
        return self._street.planners_memory(self._names, next_step)
