"""The contract of a plug-in coordination, and what runs one."""

from abc import ABC, abstractmethod
from dataclasses import replace

from hearthgrid.agents.signals.briefing import Briefing
from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.contract import Decision, Neighbourhood, Outlooks
from hearthgrid.coordination.market.market import BySite, Market
from hearthgrid.coordination.negotiated import Messenger, Trading
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.trading.agreement import Agreement
from hearthgrid.core.plain_state import from_plain, to_plain
from hearthgrid.core.registry import PlugIn
from hearthgrid.core.series import Memory


class Coordination(PlugIn, ABC):
    """Base class of a method that decides what sites trade. Its arguments are a scenario's keys under `plugins.KIND`.

    An instance lasts from plan to plan. At every checkpoint it is created again and its attributes are restored, except
    those whose names begin with `_`. The restored attributes must be numbers, text, lists, dictionaries or numpy
    arrays.
    """

    role = "coordination"

    @abstractmethod
    def decide(self, market: Market) -> BySite:
        """Return the trades of one window in kW, by site and carrier, as in `{"a": {"power": values}}`.

        A trade is positive where the site supplies the network. The trades must balance and be feasible for every site,
        which `market.settle` ensures.
        """


class PluginCoordination(Trading):
    """While the coordinator is down, everyone is on their own, as under central control."""

    def __init__(self, neighbourhood: Neighbourhood, memory: Memory, plugin: Coordination) -> None:
        super().__init__(neighbourhood, memory)
        self._plugin = plugin
        vars(plugin).update({name: from_plain(value) for name, value in memory.get("attributes", {}).items()})

    def memory(self, next_step: int) -> Memory:
        attributes: Memory = {}
        for name, value in vars(self._plugin).items():
            try:
                attributes |= {} if name.startswith("_") else {name: to_plain(value)}
            except TypeError as error:
                raise self._plugin.fault(
                    f"keeps {error} in its attribute `{name}`, which a checkpoint cannot hold. Keep numbers, text, "
                    f"lists, dictionaries and numpy arrays there, or call it `_{name}` if it can be made anew."
                ) from None
        return {"attributes": attributes} | super().memory(next_step)

    def decide(self, briefing: Briefing, outlooks: Outlooks, silence: Silence) -> Decision:
        if silence.coordinator:
            silence = replace(silence, dwellings=self._street.dwellings)
        return super().decide(briefing, outlooks, silence)

    def _before_trading(self, silence: Silence, *, is_anyone_present: bool) -> bool:
        return is_anyone_present and not silence.coordinator

    def _agree(self, messenger: Messenger, window: Window) -> Agreement:
        market = Market(self._street, self._ports, self._clearing, self._alone, messenger, window, self._plugin.fault)
        return market.close(self._plugin.decide(market))
