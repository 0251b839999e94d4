"""The baseline: power from the grid, heat from boilers, and nothing to decide."""

from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.signals import Window
from hearthgrid.agents.site import Site
from hearthgrid.coordination.base import Decision, Neighbourhood
from hearthgrid.coordination.outages import Silence
from hearthgrid.core.series import Memory
from hearthgrid.network.problem import Flows


def conventional_site(site: Site, stand_in_efficiency: float, *, has_gas: bool, has_pipe: bool) -> Site:
    """A site without its equipment.

    Its boiler modulates freely, having no tank or engine left. One that needs heat and has no boiler is lent
    one, and a backup boiler is enlarged to the peak. Where there is no gas, it keeps its heat pump.
    Its car is demand, and stays.
    """
    boiler = site.boiler and site.boiler.model_copy(update={"min_kw": 0.0, "only_with_chp": False})
    if boiler is None and has_gas and site.heat_kw.peak:
        boiler = Boiler(max_kw=site.heat_kw.peak, efficiency=stand_in_efficiency)
    elif boiler and (has_pipe or site.chp or site.heat_pump or site.tank):
        boiler = boiler.model_copy(update={"max_kw": max(boiler.max_kw, site.heat_kw.peak)})
    kept = {"boiler": boiler} if has_gas else {"heat_pump": site.heat_pump}
    return site.replaced(**{**dict.fromkeys(site.devices), **kept, "ev": site.ev})


class Conventional:
    """The plant's own rules do all the work: the boiler follows demand, cars charge at once, the grid does the rest."""

    def __init__(self, neighbourhood: Neighbourhood, memory: Memory) -> None:
        self._network = neighbourhood.network

    def decide(self, window: Window, silence: Silence) -> Decision:
        return Decision({}, Flows.none(self._network, window.steps))

    def memory(self) -> Memory:
        return {}
