"""The joint problem of some sites over one window whose demand, sunshine and prices are all known."""

from collections.abc import Collection, Mapping

from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, State, Terms, Window
from hearthgrid.agents.site import Site
from hearthgrid.coordination.central import joint_program
from hearthgrid.network.topology import Network


class KnownWindow:
    """It serves to judge runs and sizes, and controls nothing."""

    def __init__(
        self,
        sites: Mapping[str, Site],
        hubs: Collection[str],
        network: Network,
        terms: Terms,
        *,
        is_cyclic: bool = False,
    ) -> None:
        self.problems = {
            name: SiteProblem(name, site, network.exchange_limits(name), terms, is_hub=name in hubs)
            for name, site in sites.items()
            if name not in hubs or site.battery or site.grid
        }
        self.program, self._links = joint_program(self.problems, network, terms.horizon_steps, is_cyclic=is_cyclic)

    def load(self, window: Window, sites: Mapping[str, Site], states: Mapping[str, State]) -> None:
        """The series of `sites` begin with the window."""
        self.program.open_window(0, window.steps)
        for name, problem in self.problems.items():
            site = sites[name]
            series = site.electricity_kw, site.heat_kw, site.pv_output_kw, site.cops
            electricity_kw, heat_kw, pv_kw, cop = (own.between(0, window.steps) for own in series)
            problem.load(Outlook(window, states[name], electricity_kw, heat_kw, pv_kw, cop=cop))
        self._links.load(window.terms.money_unit)
