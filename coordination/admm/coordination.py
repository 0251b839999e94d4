"""Each site solves its own problem, and a coordinator that holds only the network makes their trades agree.

The coordinator knows nothing private, so when it is down a dwelling takes over its part, starting from cold.
"""

from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.admm.coordinator import Coordinator
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.admm.trials import Trials
from hearthgrid.coordination.contract import Neighbourhood
from hearthgrid.coordination.negotiated import Messenger, Trading, public_prices
from hearthgrid.coordination.outages import Silence
from hearthgrid.coordination.trading.agreement import Agreement
from hearthgrid.coordination.trading.exchange import Exchange
from hearthgrid.coordination.trading.tuning import IterationLimits
from hearthgrid.core.series import Memory


class Distributed(Trading):
    def __init__(
        self,
        neighbourhood: Neighbourhood,
        memory: Memory,
        settings: AdmmSettings,
        limits: IterationLimits,
        max_iterations: int,
    ) -> None:
        super().__init__(neighbourhood, memory)
        self._fixed_weight = settings.penalty_weight
        self._was_down = bool(memory.get("was_down"))
        self._coordinator = None
        if self._ports:
            trials = Trials(neighbourhood.network, self._ports, limits)
            self._coordinator = Coordinator(trials, self._alone, settings, limits.tolerance, max_iterations)
            self._coordinator.recall(memory.get("coordinator", {}))

    def memory(self, next_step: int) -> Memory:
        kept = {"coordinator": self._coordinator.memory() if self._coordinator else {}, "was_down": self._was_down}
        return kept | super().memory(next_step)

    def _before_trading(self, silence: Silence, *, is_anyone_present: bool) -> bool:
        if self._coordinator and (not is_anyone_present or (silence.coordinator and not self._was_down)):
            self._coordinator.recall({})
        self._was_down = silence.coordinator
        return is_anyone_present

    def _agree(self, messenger: Messenger, window: Window) -> Agreement:
        assert self._coordinator
        exchange = Exchange(self._ports, self._clearing, messenger, public_prices(window), self._fixed_weight)
        return self._coordinator.negotiate(exchange, is_final=self._street.replan_steps is None)
