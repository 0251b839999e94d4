"""The runs against which control is judged: plain rules, and MPC that knows the future."""

from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.tuning import Tuning
from hearthgrid.scenarios.schema.controllers import misfit_of
from hearthgrid.scenarios.schema.scenario import Scenario, with_control, with_settings

RULE = "self-consumption"
"""The label of the baseline run under rules, which is also the name of its controller."""

_FORESIGHT = " with foresight"


def foresight_label(coordination: str) -> str:
    return coordination + _FORESIGHT


def has_foresight(label: str) -> bool:
    return label.endswith(_FORESIGHT)


def is_uncertain(scenario: Scenario) -> bool:
    """Whether MPC plans on forecasts, of demand and sunshine or of prices, or can be surprised in another way."""
    settings = scenario.settings
    can_surprise = any(site.holds_surprises for site in scenario.sites.values())
    return not settings.is_foreseen or settings.tariff.prices_known_from is not None or can_surprise


def with_foresight(scenario: Scenario) -> Scenario:
    """Every dwelling runs MPC, and knows its demand, its sunshine, all prices and all that could surprise it."""
    settings = scenario.settings
    dwellings = {
        name: site.foreseen().replaced(controller=None, forecasts=None) for name, site in settings.dwellings.items()
    }
    hubs = {name: hub.replaced(grid=hub.as_site().foreseen().grid) for name, hub in settings.hubs.items()}
    known = with_settings(
        scenario, dwellings=dwellings, hubs=hubs, tariff=settings.tariff.replaced(prices_known_from=None)
    )
    return with_control(known, controller="mpc", forecast="perfect", heat_forecast=None, pv_forecast=None)


def with_plain_rules(scenario: Scenario) -> Scenario:
    """Every dwelling follows the self-consumption rule, in which a CHP is heat-led. No plan or forecast is made."""
    known = with_control(with_foresight(scenario), controller=RULE, horizon=1)
    dwellings = {
        name: site.replaced(tuning=Tuning())
        if site.of_type(Chp) and misfit_of(known.settings, name, "heat-led")
        else site
        for name, site in known.settings.dwellings.items()
    }
    return with_settings(known, dwellings=dwellings)
