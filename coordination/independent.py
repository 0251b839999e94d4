"""Every dwelling runs its own MPC against the tariff, and shares nothing."""

from hearthgrid.agents.agent import Briefing
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.coordination.outages import Silence
from hearthgrid.core.series import Memory
from hearthgrid.network.problem import Flows


class Independent:
    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._street = neighbourhood
        self._names = neighbourhood.assign(neighbourhood.own_problems, {}, memory)

    def decide(self, briefing: Briefing, silence: Silence) -> Decision:
        return Decision.of(
            self._street.plan_alone(self._names), Flows.none(self._street.network, briefing.window.steps)
        )

    def memory(self) -> Memory:
        return self._street.planners_memory(self._names)
