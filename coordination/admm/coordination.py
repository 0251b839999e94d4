"""Each site solves its own problem, and a coordinator that holds only the network makes their trades agree.

The coordinator knows nothing private, so when it is down a dwelling takes over its part, starting from cold.
"""

from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.admm.coordinator import Coordinator
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.contract import Neighbourhood
from hearthgrid.coordination.negotiated import Messenger, Trading, public_prices
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.trading.agreement import Agreement
from hearthgrid.core.series import Memory


class Distributed(Trading):
    def __init__(
        self, neighbourhood: Neighbourhood, memory: Memory, settings: AdmmSettings, tuning: bool, max_iterations: int
    ) -> None:
        super().__init__(neighbourhood, memory)
        self._was_down = bool(memory.get("was_down"))
        self._coordinator = None
        if self._ports:
            self._coordinator = Coordinator(
                neighbourhood.network,
                self._ports,
                self._clearing,
                self._alone,
                settings,
                max_iterations=max_iterations,
                plans_once=tuning,
            )
            self._coordinator.recall(memory.get("coordinator", {}), neighbourhood.first_step)

    def memory(self, next_step: int) -> Memory:
        kept = {"coordinator": self._coordinator.memory() if self._coordinator else {}, "was_down": self._was_down}
        return kept | super().memory(next_step)

    def _before_trading(self, silence: Silence, *, is_anyone_present: bool) -> bool:
        if self._coordinator and (not is_anyone_present or (silence.coordinator and not self._was_down)):
            self._coordinator.recall({}, 0)
        self._was_down = silence.coordinator
        return is_anyone_present

    def _agree(self, messenger: Messenger, window: Window) -> Agreement:
        assert self._coordinator
        return self._coordinator.negotiate(messenger, public_prices(window))
