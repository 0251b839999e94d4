"""A site as a coordination knows it: plain data, from which its optimisation problems are built."""

from dataclasses import dataclass

from hearthgrid.agents.planning.problem import SiteConstraints, SiteProblem
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings
from hearthgrid.agents.planning.stochastic.problem import StochasticProblem
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.network.topology import ExchangeLimits


@dataclass(frozen=True)
class Participant:
    name: str
    site: Site
    is_hub: bool
    runs_mpc: bool
    uncertainty: UncertaintySettings | None
    constraints: SiteConstraints

    @property
    def is_in_joint_plans(self) -> bool:
        """An empty hub is only a junction. A dwelling without MPC counts only if its demand has to cross the lines."""
        if self.runs_mpc:
            return bool(not self.is_hub or self.site.devices or self.site.grid)
        return not self.site.grid

    def problem(self, site: Site, limits: ExchangeLimits, terms: Terms) -> SiteProblem:
        """Its MPC problem with the equipment of `site`, and ports that can carry `limits`."""
        if self.uncertainty:
            return StochasticProblem(self.name, site, limits, terms, self.uncertainty, self.constraints)
        return SiteProblem(self.name, site, limits, terms, is_hub=self.is_hub, constraints=self.constraints)

    def joint_problem(self, limits: ExchangeLimits, terms: Terms) -> SiteProblem:
        """Its part in a plan with its neighbours. Without MPC that is only a demand for power."""
        if self.runs_mpc:
            return self.problem(self.site, limits, terms)
        return SiteProblem(self.name, Site().replaced(grid=None), ExchangeLimits(power_kw=limits.power_kw), terms)
