"""What every coordination is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from hearthgrid.agents.agent import SiteAgent
from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Schedule, Terms, Window
from hearthgrid.core.solver import Effort
from hearthgrid.network.problem import Flows
from hearthgrid.network.topology import Network


@dataclass(frozen=True)
class Neighbourhood:
    agents: Sequence[SiteAgent]
    network: Network
    terms: Terms
    effort: Effort
    max_iterations: int
    plans_once: bool

    def joint_problems(self) -> dict[SiteAgent, SiteProblem]:
        problems = {agent: agent.joint_problem(self.network.reach(agent.name), self.terms) for agent in self.agents}
        return {agent: problem for agent, problem in problems.items() if problem}


@dataclass(frozen=True)
class Decision:
    """A plan for one window. A site without a schedule keeps its own set-points."""

    schedules: Mapping[str, Schedule]
    flows: Flows
    quality: Quality | None = None
    iterations: int = 0
    settling_rounds: int = 0
    messages: int = 0


class Coordination(Protocol):
    def decide(self, window: Window) -> Decision:
        """Plan a window, which every agent has just observed."""
