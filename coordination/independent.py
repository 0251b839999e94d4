"""Every dwelling runs its own MPC against the tariff, and shares nothing."""

import networkx as nx

from hearthgrid.agents.controllers.mpc import Mpc, Quality
from hearthgrid.agents.grid import Grid
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Window
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.network.problem import Flows
from hearthgrid.network.topology import Reach


class Independent:
    """A dwelling that reaches the grid over lines plans as if it had the lines and connections to itself."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self._network = neighbourhood.network
        terms, borrowed = neighbourhood.terms, _borrowed_grids(neighbourhood)
        self._controllers = {}
        for agent in neighbourhood.agents:
            if not agent.is_hub and agent.controller is None:
                site = agent.site if agent.site.grid else agent.site.replaced(grid=borrowed.get(agent.name))
                self._controllers[agent] = Mpc(
                    SiteProblem(agent.name, site, Reach(), terms), terms, neighbourhood.effort
                )

    def decide(self, window: Window) -> Decision:
        plans = {agent.name: mpc.plan(agent.outlook) for agent, mpc in self._controllers.items()}
        return Decision(
            schedules={name: schedule for name, (schedule, _) in plans.items()},
            flows=Flows.none(self._network, window.steps),
            quality=sum((quality for _, quality in plans.values()), Quality()),
        )


def _borrowed_grids(neighbourhood: Neighbourhood) -> dict[str, Grid]:
    network = neighbourhood.network
    own = {agent.name: agent.site.grid for agent in neighbourhood.agents if agent.site.grid}
    borrowed = {}
    for island in nx.connected_components(network.line_graph):
        grids = [own[site] for site in sorted(island) if site in own]
        import_kw, export_kw = (
            sum(grid.import_limit_kw for grid in grids),
            sum(grid.export_limit_kw for grid in grids),
        )
        for site in island if grids else ():
            line_kw = network.reach(site).power_kw
            borrowed[site] = Grid(max_import_kw=min(line_kw, import_kw), max_export_kw=min(line_kw, export_kw))
    return borrowed
