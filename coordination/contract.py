"""What every coordination is given, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import networkx as nx

from hearthgrid.agents.agent import Briefing, SiteAgent
from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.site.planner import WARM_STARTS, Planner
from hearthgrid.coordination.trading.agreement import Convergence
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.series import Memory
from hearthgrid.core.solving.solver import Effort
from hearthgrid.network.problem import Flows
from hearthgrid.network.topology import ExchangeLimits, Network

Plans = dict[str, tuple[Schedule, Quality]]


def sites_on_their_own(sites: Mapping[str, Site], unshared: Network) -> dict[str, Site]:
    """A dwelling that reaches the grid over lines decides as if it had the lines and connections to itself."""
    alone = dict(sites)
    for island in nx.connected_components(unshared.line_graph):
        grids = [grid for name in sorted(island) if (grid := sites[name].grid)]
        for name in island if grids else ():
            if not sites[name].grid and (line_kw := unshared.exchange_limits(name).power_kw):
                alone[name] = sites[name].replaced(grid=Grid.reached_over(line_kw, grids))
    return alone


@dataclass(frozen=True)
class Neighbourhood:
    """`unshared` is the network as dwellings find it that are on their own.

    `joint_constraints` are those that span several sites, each with the names of its sites.
    """

    agents: Mapping[str, SiteAgent]
    network: Network
    unshared: Network
    terms: Terms
    effort: Effort
    max_iterations: int
    admm: AdmmSettings
    can_lose_messages: bool
    pool: WorkerPool
    joint_constraints: Mapping[str, tuple[Constraint, Sequence[str]]]
    seed: int

    @property
    def now(self) -> int:
        """The step that the model takes next, or is taking."""
        return int(next(iter(self.agents.values())).model.now)

    @cached_property
    def joint_problems(self) -> dict[str, SiteProblem]:
        problems = (
            agent.joint_problem(self.network.exchange_limits(name), self.terms) for name, agent in self.agents.items()
        )
        return {problem.name: problem for problem in problems if problem}

    @cached_property
    def own_problems(self) -> dict[str, SiteProblem]:
        alone = sites_on_their_own({name: agent.site for name, agent in self.agents.items()}, self.unshared)
        planning = [name for name, agent in self.agents.items() if agent.runs_mpc and not agent.is_hub]
        return {name: self.agents[name].problem(alone[name], ExchangeLimits(), self.terms) for name in planning}

    def assign(self, own: Mapping[str, SiteProblem], joint: Mapping[str, SiteProblem], memory: Memory) -> list[str]:
        """Give the pool a planner for each site that has a problem, and return their names."""
        names = [name for name in self.agents if name in own or name in joint]
        kept = {name: {key: memory.get(key, {}).get(name) for key in WARM_STARTS} for name in names}
        self.pool.assign(
            {name: Planner(self.terms, self.effort, own.get(name), joint.get(name), kept[name]) for name in names}
        )
        self.pool.call(Planner.prepare, dict.fromkeys(names, self.now))
        return names

    def planners_memory(self, names: Iterable[str]) -> Memory:
        kept = self.pool.call(Planner.memory, dict.fromkeys(names, self.now))
        return {key: {name: own[key] for name, own in kept.items() if own.get(key)} for key in WARM_STARTS}

    def plan_alone(self, names: Iterable[str]) -> Plans:
        return self.pool.call(Planner.plan_alone, {name: self.agents[name].joint_outlook for name in names})


@dataclass(frozen=True)
class Decision:
    """A plan for one window. A site without a schedule is left to its own controller, or to the plant.

    `together` names the sites whose schedules come from one joint plan.
    """

    schedules: Mapping[str, Schedule]
    flows: Flows
    quality: Quality | None = None
    convergence: Convergence = field(default_factory=Convergence)
    messages: int = 0
    bytes_sent: int = 0
    unreachable: frozenset[str] = frozenset()
    together: frozenset[str] = frozenset()

    @classmethod
    def of(cls, plans: Plans, flows: Flows, joint: Quality = Quality()) -> "Decision":  # noqa: B008
        schedules = {name: schedule for name, (schedule, _) in plans.items()}
        return cls(schedules, flows, sum((quality for _, quality in plans.values()), joint))


class CoordinationMethod(Protocol):
    """It is made from a `Neighbourhood`, and from the memory of the one before it, which is empty at first."""

    def decide(self, briefing: Briefing, silence: Silence) -> Decision:
        """Plan the briefing's window, which every agent has just observed."""

    def memory(self) -> Memory: ...
