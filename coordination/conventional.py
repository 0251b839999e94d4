"""The baseline: power from the grid, heat from boilers, and nothing to decide."""

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.meters import HEAT, HOT_WATER
from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.agents.site import Site
from hearthgrid.coordination.contract import Decision, Neighbourhood, Outlooks
from hearthgrid.coordination.outages import Silence
from hearthgrid.core.series import Memory
from hearthgrid.network.problem import Flows

_ROOM_TO_WARM_UP = 2.0


def conventional_site(site: Site, lent_efficiency: float, *, has_gas: bool, has_pipe: bool) -> Site:
    """The site as it is in the baseline, with each device replaced by its `under_conventional`.

    A site that needs heat and has no boiler is lent one, and a backup boiler is enlarged to the peak demand. With a
    building it gets twice the peak, so that the building can warm up after a cool night.
    """
    kept = {name: device.under_conventional(has_gas=has_gas) for name, device in site.devices.items()}
    for name, device in kept.items():
        if not isinstance(device, Device | None):
            raise site.devices[name].fault("must return a device or None from `under_conventional`.")
    boilers = {name: device for name, device in kept.items() if isinstance(device, Boiler)}
    peak_kw = site.heat_kw.peak
    if has_pipe or any(device.makes(HEAT) or device.makes(HOT_WATER) for device in site.devices.values()):
        peak_kw = site.heat_need_kw.peak * (_ROOM_TO_WARM_UP if site.of_type(Building) else 1)
    if not boilers and has_gas and peak_kw:
        kept["lent boiler" if Boiler.kind in kept else Boiler.kind] = Boiler(max_kw=peak_kw, efficiency=lent_efficiency)
    elif boilers and (has_pipe or site.other_heat_sources or site.heat_pumps or site.heat_stores):
        (name, first), *others = boilers.items()
        kept[name] = first.replaced(max_kw=max(first.max_kw, peak_kw - sum(boiler.max_kw for _, boiler in others)))
    return site.with_devices(kept)


class Conventional:
    """No set-points are given. The boiler follows demand, other devices their own rule, and the grid does the rest."""

    def __init__(self, neighbourhood: Neighbourhood) -> None:
        self._network = neighbourhood.network

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        return Decision({}, Flows.none(self._network, briefing.window.steps))

    def memory(self, next_step: int) -> Memory:
        return {}
