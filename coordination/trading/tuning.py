"""Every tuned constant of ADMM and of the settlement. The manual's table of them is generated from this file."""

from typing import NamedTuple

PENALTY_WEIGHT = 0.2
"""A trade that is off by its port's size moves the price by this share of a typical price."""
PIECE_WIDTH = 0.01
"""Width of the first linear piece of the penalty, as a share of the port's size."""
BALANCING_FACTOR = 2.0
"""A weight rises or falls by this factor where one residual keeps its sign, and is this many times the other."""
DEAD_BAND = 0.2
"""A weight does not change for a residual under this share of the first piece."""
WEIGHT_DECAY = 0.95
"""Where no residual dominates, and in each new window, a weight's adaptive factor is raised to this power."""
WEIGHT_RANGE = (0.2, 1e4)
"""The range of that factor. A site looks for trials at its present weight, and at that weight times the lower end."""
HEAT_VALUE = 0.3
"""A mismatch in heat is valued at no less than this share of a typical price."""
MONEY_RANGE = (0.1, 3.0)
"""The money at stake is the sum of the sites' costs, within these multiples of what the ports' sizes are worth."""
CONVERGED = 0.02
"""A plan has converged if its residuals are worth at most this share of the money at stake."""
STAGE_ITERATIONS = 100
"""The most iterations of a stage from a cold start, or of one that has not converged."""
WARM_ITERATIONS = 10
"""The iterations with fixed decisions that refine the last window's solution, or follow a partly failed trial."""
RELAXED_ITERATIONS = 2
"""The iterations that refine the last window's relaxation."""
SHORT_STAGE_ROUNDS = 15
"""The most rounds of the first commitment, of a trial, of the iteration after a repair, and of a settlement."""
LEAST_GAIN = 3e-4
"""Trials are held only if together they promise this share of the money at stake."""
TRIALS_PER_HORIZON = 8
"""In closed loop, how often trials are held within the length of a horizon."""
SETTLING_FACTOR = 1e3
"""The factor by which a port's weight rises in each round in which its site cannot deliver."""
DELIVERY_VALUE = 10.0
"""The most that a site pays to deliver a kWh, in units of the highest price. It is less than any slack's penalty."""
AWAY_FROM_A_LIMIT = 0.3
"""If a feeder's limit binds in some steps, a site pays only this share of that in the other steps."""


class IterationLimits(NamedTuple):
    """What differs between a single plan and a step of MPC."""

    tolerance: float
    """A stage stops once its residuals are worth this share of the money at stake."""
    trials: int
    """The most trials of one site in a row."""


SINGLE_PLAN = IterationLimits(tolerance=1e-3, trials=15)
"""In a single plan: the tolerance at which a stage stops, and the most trials of one site in a row."""
MPC_STEP = IterationLimits(tolerance=4e-3, trials=3)
"""The same in closed loop."""
