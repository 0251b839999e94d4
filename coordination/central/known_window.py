"""The joint problem of some sites over one window whose demand, sunshine and prices are all known."""

from collections.abc import Collection, Mapping

from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.outlook import Outlook, SiteState
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.coordination.central.coordination import joint_program
from hearthgrid.network.topology import Network


class KnownWindow:
    """A joint program with perfect foresight, for lower bounds, sizing and the valuation of stored energy."""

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
            if name not in hubs or site.devices or site.grid
        }
        self.program, self._links = joint_program(self.problems, network, terms.horizon_steps, is_cyclic=is_cyclic)

    def load(self, windows: Windows, sites: Mapping[str, Site], states: Mapping[str, SiteState]) -> None:
        """Load the window. The series of `sites` have to begin with it."""
        self.program.open_window(0, windows.street.steps)
        for name, problem in self.problems.items():
            site = sites[name]
            window = windows.of(name)
            electricity_kw, heat_kw = (
                site.electricity_kw.between(0, window.steps),
                site.heat_kw.between(0, window.steps),
            )
            series = {
                key_of_device: {key: values.between(0, window.steps) for key, values in device.series.items()}
                for key_of_device, device in site.devices.items()
            }
            pv_kw = site.pv_in(series, window.steps)
            limits_kw = site.grid.replaced(foreseen=True).expected_limits_kw(window) if site.grid else None
            problem.load(
                Outlook(window, states[name], electricity_kw, heat_kw, pv_kw, series, grid_limits_kw=limits_kw)
            )
        self._links.load(windows.street.terms.money_unit)
