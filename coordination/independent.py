"""Every dwelling runs its own MPC against the tariff, and shares nothing."""

from dataclasses import replace

from hearthgrid.agents.agent import Briefing
from hearthgrid.coordination.contract import Decision, Neighbourhood
from hearthgrid.coordination.outages import Silence
from hearthgrid.core.series import Memory
from hearthgrid.network.problem import Flows


class Independent:
    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street = neighbourhood
        self._names = neighbourhood.assign(neighbourhood.own_problems, {}, memory)

    def decide(self, briefing: Briefing, silence: Silence) -> Decision:
        plans = self._street.plan_alone(filter(briefing.is_due, self._names))
        decision = Decision.of(plans, Flows.none(self._street.network, briefing.window.steps))
        # The cost of only some dwellings' plans would not compare with that of other steps.
        return decision if len(plans) == len(self._names) else replace(decision, quality=None)

    def memory(self) -> Memory:
        return self._street.planners_memory(self._names)
