"""What every coordination is given, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import networkx as nx

from hearthgrid.agents.controllers.mpc import Quality
from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.planning.participant import Participant
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.site.planner import WARM_STARTS, Planner
from hearthgrid.coordination.trading.agreement import Convergence
from hearthgrid.coordination.workers.pool import WorkerPool
from hearthgrid.core.errors import counted
from hearthgrid.core.series import Memory
from hearthgrid.core.solving.solver import Effort
from hearthgrid.network.problem import Flows
from hearthgrid.network.topology import ExchangeLimits, Network

Plans = dict[str, tuple[Schedule, Quality]]
Outlooks = Mapping[str, Outlook]
"""What each site that is planned for has observed, by name."""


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
    """All that a coordination knows from its `first_step` on. It holds no site's state or forecasts.

    `unshared` is the network as dwellings find it that are on their own. `joint_constraints` are those that span
    several sites, each with the names of its sites. `replan_steps` is None if a plan is followed to its end.
    """

    participants: Mapping[str, Participant]
    network: Network
    unshared: Network
    terms: Terms
    effort: Effort
    replan_steps: int | None
    can_lose_messages: bool
    pool: WorkerPool
    joint_constraints: Mapping[str, tuple[Constraint, Sequence[str]]]
    seed: int
    first_step: int

    @cached_property
    def dwellings(self) -> frozenset[str]:
        return frozenset(name for name, participant in self.participants.items() if not participant.is_hub)

    @cached_property
    def joint_problems(self) -> dict[str, SiteProblem]:
        return {
            name: participant.joint_problem(self.network.exchange_limits(name), self.terms)
            for name, participant in self.participants.items()
            if participant.is_in_joint_plans
        }

    @cached_property
    def problems_alone(self) -> dict[str, SiteProblem]:
        """The problems that the dwellings solve under independent control."""
        sites = {name: participant.site for name, participant in self.participants.items()}
        alone = sites_on_their_own(sites, self.unshared)
        return {
            name: participant.problem(alone[name], ExchangeLimits(), self.terms)
            for name, participant in self.participants.items()
            if participant.runs_mpc and not participant.is_hub
        }

    def assign(self, alone: Mapping[str, SiteProblem], joint: Mapping[str, SiteProblem], memory: Memory) -> list[str]:
        """Give the pool a planner for each site that has a problem, and return their names."""
        names = [name for name in self.participants if name in alone or name in joint]
        kept = {name: {key: memory.get(key, {}).get(name) for key in WARM_STARTS} for name in names}
        self.pool.assign(
            {name: Planner(self.terms, self.effort, alone.get(name), joint.get(name), kept[name]) for name in names}
        )
        self.pool.call(Planner.prepare, dict.fromkeys(names, self.first_step))
        return names

    def planners_memory(self, names: Iterable[str], next_step: int) -> Memory:
        kept = self.pool.call(Planner.memory, dict.fromkeys(names, next_step))
        return {key: {name: starts[key] for name, starts in kept.items() if starts.get(key)} for key in WARM_STARTS}

    def plan_alone(self, names: Iterable[str], outlooks: Outlooks) -> Plans:
        return self.pool.call(Planner.plan_alone, {name: outlooks[name] for name in names})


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

    def __str__(self) -> str:
        """A summary for the log."""
        parts = [f"planned for {counted(len(self.schedules), 'site')}"]
        if self.quality:
            parts.append(f"cost {self.quality.cost:.6g}, gap {self.quality.gap:.3g}")
        if self.convergence.iterations:
            parts.append(counted(self.convergence.iterations, "iteration"))
        if not self.convergence.has_converged:
            parts.append("not converged")
        return ", ".join(parts)

    @classmethod
    def of(cls, plans: Plans, flows: Flows, joint: Quality = Quality()) -> "Decision":  # noqa: B008
        schedules = {name: schedule for name, (schedule, _) in plans.items()}
        return cls(schedules, flows, sum((quality for _, quality in plans.values()), joint))


class CoordinationMethod(Protocol):
    """It is made from a `Neighbourhood`, and from the memory of the one before it, which is empty at first."""

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        """Plan the briefing's window."""

    def memory(self, next_step: int) -> Memory:
        """The plain data from which a new instance goes on at `next_step`."""
