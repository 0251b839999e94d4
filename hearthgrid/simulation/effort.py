"""How hard each method works on a plan. This is the only place where a single plan and a step of MPC differ in that.

A single plan searches longest, since nothing can improve it later. Under MPC, the next step gets another chance.
"""

from dataclasses import dataclass

from hearthgrid.coordination.market.column_generation.coordination import RoundLimits
from hearthgrid.coordination.trading import tuning
from hearthgrid.core.solving.search import SearchLimits


@dataclass(frozen=True)
class EffortPolicy:
    search: SearchLimits
    search_among_many: SearchLimits
    admm: tuning.IterationLimits
    cold_columns: RoundLimits
    warm_columns: RoundLimits
    exact_dwelling_steps: int
    """Up to this size, a plan decides lowest powers and appliance starts with integer variables."""


SINGLE_PLAN = EffortPolicy(
    search=SearchLimits(gap=5e-4, cold_tries=100, warm_tries=4),
    search_among_many=SearchLimits(gap=5e-4, cold_tries=100, warm_tries=4),
    admm=tuning.SINGLE_PLAN,
    cold_columns=RoundLimits(free=80, fixed=40, revisions=12),
    warm_columns=RoundLimits(free=80, fixed=40, revisions=12),
    exact_dwelling_steps=100,
)
MPC_STEP = EffortPolicy(
    search=SearchLimits(gap=2e-3, cold_tries=15, warm_tries=1),
    search_among_many=SearchLimits(gap=4e-3, cold_tries=6, warm_tries=1, trusts_last_pattern=True),
    admm=tuning.MPC_STEP,
    cold_columns=RoundLimits(free=30, fixed=20, revisions=6),
    warm_columns=RoundLimits(free=12, fixed=10, revisions=1),
    exact_dwelling_steps=0,
)
