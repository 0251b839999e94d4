"""The outcome of a negotiation among sites in one window, and how it was reached."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hearthgrid.coordination.trading import tuning
from hearthgrid.core.series import Floats
from hearthgrid.network.problem import Flows


def money_at_stake(absolute_costs: float, worth_of_sizes: float) -> float:
    """The scale for tolerances: the sum of the sites' absolute costs, kept near what the ports' sizes are worth.

    Otherwise penalties, or costs near zero, would distort it.
    """
    return float(
        min(max(absolute_costs, tuning.MONEY_RANGE[0] * worth_of_sizes), tuning.MONEY_RANGE[1] * worth_of_sizes)
    )


class Residuals(NamedTuple):
    """The Euclidean norms, over all ports and steps, of the mismatch and of the weighted change in the trades.

    `relative` is the larger of the two in money, as a share of the money at stake.
    """

    primal_kw: float
    dual_per_kwh: float
    relative: float


@dataclass(frozen=True)
class Convergence:
    """`history` has the residuals of every iteration, and `final` those from which the plan was settled.

    `left_alone` says that the sites' own plans were cheaper than any that they had agreed on, and were taken instead.
    """

    iterations: int = 0
    settling_rounds: int = 0
    history: Sequence[Residuals] = ()
    final: Residuals | None = None
    has_converged: bool = True
    left_alone: bool = False


@dataclass(frozen=True)
class Agreement:
    """`gap` is the most by which any plan could cost less than the settled one."""

    flows: Flows
    trade_kw: Floats
    gap: float
    convergence: Convergence
