"""The class behind each controller's name. MPC has none: the coordination runs it."""

from hearthgrid.agents.controllers.dynamic_programming import DynamicProgramming
from hearthgrid.agents.controllers.rules import ElectricityLed, HeatLed, TimeLed
from hearthgrid.agents.controllers.strategy import Brief, Strategy
from hearthgrid.agents.controllers.supervisory import Supervisory
from hearthgrid.agents.controllers.tuning import ControllerName
from hearthgrid.core.errors import BadValueError

STRATEGIES: dict[ControllerName, type[Strategy]] = {
    "heat-led": HeatLed,
    "electricity-led": ElectricityLed,
    "time-led": TimeLed,
    "supervisory": Supervisory,
    "dynamic-programming": DynamicProgramming,
}


def misfit(controller: ControllerName, brief: Brief) -> BadValueError | None:
    """Why a controller cannot run a dwelling, if so."""
    try:
        if controller in STRATEGIES:
            STRATEGIES[controller].check_fit(brief)
    except BadValueError as error:
        return error
    return None
