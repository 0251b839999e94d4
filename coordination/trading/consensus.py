"""The state of a negotiation, and the public prices from which it starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hearthgrid.coordination.trading import tuning
from hearthgrid.coordination.trading.agreement import Residuals
from hearthgrid.core.series import Floats, Memory
from hearthgrid.core.solving.program import moved_on
from hearthgrid.network.clearing.clearing import Cleared
from hearthgrid.network.topology import Carrier

_REMEMBERED = ("trade_kw", "price", "weight_factor", "size_kw")


@dataclass(frozen=True)
class PublicPrices:
    """What the public tariff says about a window, in money per kW held for a step."""

    now: int
    step_h: float
    opening_price: Mapping[Carrier, Floats]
    export_price: Floats
    typical_price: float
    mismatch_penalty: float
    is_import_scarce: bool

    @property
    def steps(self) -> int:
        return len(self.export_price)


@dataclass(frozen=True)
class Consensus:
    """Arrays are by port and step, except `size_kw` by port and `costs` by site.

    `weight_factor` is the adaptive part of the penalty weight, and `drift_kw` the last change in the trades.
    `usual_size_kw` is the median of the sizes that the sites first stated. `errors` are the primal and the dual
    residual in money, as shares of the money at stake.
    """

    trade_kw: Floats
    price: Floats
    weight_factor: Floats
    size_kw: Floats
    offer_kw: Floats
    drift_kw: Floats
    usual_size_kw: float
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    cleared: Cleared | None = None
    residuals: Residuals = Residuals(np.inf, np.inf, np.inf)  # noqa: RUF009
    errors: tuple[float, float] = (np.inf, np.inf)

    @classmethod
    def opening(cls, price: Floats, stated_kw: Floats) -> "Consensus":
        """No trades. A port that is smaller than most counts as usual, since it may trade with larger ones."""
        nothing = np.zeros(price.shape)
        usual_kw = float(np.median(stated_kw[stated_kw > 0])) if stated_kw.any() else 1.0
        return cls(nothing, price, np.ones(price.shape), np.maximum(stated_kw, usual_kw), nothing, nothing, usual_kw)

    @property
    def piece_kw(self) -> Floats:
        """The width of the first linear piece of each port's penalty."""
        return tuning.PIECE_WIDTH * self.size_kw

    def memory(self) -> Memory:
        return {name: getattr(self, name).tolist() for name in _REMEMBERED} | {"usual_size_kw": self.usual_size_kw}

    @classmethod
    def recalled(cls, memory: Memory) -> "Consensus":
        trade_kw, price, weight_factor, size_kw = (np.array(memory[name], np.float64) for name in _REMEMBERED)
        return cls(trade_kw, price, weight_factor, size_kw, trade_kw, 0 * trade_kw, memory["usual_size_kw"])

    def moved_on(self, tariff: PublicPrices, by: int) -> "Consensus":
        """Return this state as a warm start for a window that begins `by` steps later.

        In a window of whole days, the new steps start like those that have passed, which had the same time of day.
        """
        steps = tariff.steps
        is_whole_days = steps == self.price.shape[1] and round(steps * tariff.step_h, 6) % 24 == 0
        trade_kw, price = (
            np.roll(values, -by, 1) if is_whole_days else moved_on(values, steps, by)
            for values in (self.trade_kw, self.price)
        )
        weight_factor = moved_on(self.weight_factor, steps, by) ** tuning.WEIGHT_DECAY
        return Consensus(trade_kw, price, weight_factor, self.size_kw, trade_kw, 0 * trade_kw, self.usual_size_kw)
