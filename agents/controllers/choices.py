"""The class behind each controller's name. The kinds of MPC have none: the coordination runs them."""

from hearthgrid.agents.controllers.dynamic_programming import DynamicProgramming
from hearthgrid.agents.controllers.rules import ElectricityLed, HeatLed, RuleBased, TimeLed
from hearthgrid.agents.controllers.self_consumption import SelfConsumption
from hearthgrid.agents.controllers.strategy import ControllerInputs, Strategy
from hearthgrid.agents.controllers.supervisory import Supervisory
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings
from hearthgrid.agents.tuning import ControllerName, Tuning
from hearthgrid.core.errors import BadValueError

STRATEGIES: dict[ControllerName, type[Strategy]] = {
    "self-consumption": SelfConsumption,
    "heat-led": HeatLed,
    "electricity-led": ElectricityLed,
    "time-led": TimeLed,
    "rule-based": RuleBased,
    "supervisory": Supervisory,
    "dynamic-programming": DynamicProgramming,
}


def uncertainty_of(controller: ControllerName, tuning: Tuning) -> UncertaintySettings | None:
    branches = {"scenario-mpc": 1, "tree-mpc": tuning.branches}.get(controller)
    return UncertaintySettings(tuning.risk, branches, tuning.tank_limits == "hard") if branches else None


def rules_of(controller: ControllerName, tuning: Tuning) -> type[Strategy] | None:
    """Return the strategy that runs the dwelling, or the fallback for a plan that breaks hard limits, or None."""
    uncertainty = uncertainty_of(controller, tuning)
    return RuleBased if uncertainty and uncertainty.has_hard_limits else STRATEGIES.get(controller)


def misfit(controller: ControllerName, inputs: ControllerInputs) -> BadValueError | None:
    """Return the reason why a controller cannot run a dwelling, or None if it can."""
    try:
        if rules := rules_of(controller, inputs.tuning):
            rules.check_fit(inputs)
    except BadValueError as error:
        reason = "" if controller in STRATEGIES else "with hard tank_limits "
        return BadValueError(reason + error.message, error.suggestion)
    return None
