"""Which controller runs which dwelling."""

from dataclasses import replace
from functools import partial

from hearthgrid.agents.controllers.choices import misfit, uncertainty_of
from hearthgrid.agents.controllers.strategy import ControllerInputs
from hearthgrid.agents.signals.tariff import prices_between
from hearthgrid.agents.tuning import ControllerName
from hearthgrid.core.errors import BadValueError, InputError, first_few
from hearthgrid.core.timegrid import DAY, steps_in
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.schema.forecasts import short_histories
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.settings import ScenarioSettings, series_in


def controllers_other_than_mpc(settings: ScenarioSettings) -> dict[str, ControllerName]:
    chosen = {name: site.controller or settings.control.controller for name, site in settings.dwellings.items()}
    return {name: controller for name, controller in chosen.items() if controller != "mpc"}


def inputs_for(settings: ScenarioSettings, name: str) -> ControllerInputs:
    site = settings.dwellings[name]
    time = settings.time.grid
    every_series = series_in({"site": site, "tariff": settings.tariff, "factors": settings.factors})
    known_steps = [series.past for _, series in every_series if not series.is_constant]
    day_steps = steps_in(DAY, time.step_h)
    contract_prices = site.tariff.given if site.tariff else {}
    return ControllerInputs(
        site=site,
        tuning=site.tuning or settings.control.tuning,
        time=time,
        history_days=min([(settings.control.history or DAY) // DAY, *(steps // day_steps for steps in known_steps)]),
        prices_between=partial(prices_between, settings.tariff.replaced(**contract_prices), settings.factors),
    )


def misfit_of(settings: ScenarioSettings, name: str, controller: ControllerName) -> BadValueError | None:
    """Return the reason why a controller cannot run a dwelling, or None if it can."""
    inputs = inputs_for(settings, name)
    too_short = short_histories(settings.control, inputs.site, inputs.time, samples=True)
    return misfit(controller, inputs) or (
        next(iter(too_short.values()), None) if uncertainty_of(controller, inputs.tuning) else None
    )


def unfit_dwellings(settings: ScenarioSettings) -> dict[str, ControllerName]:
    return {
        name: controller
        for name, controller in controllers_other_than_mpc(settings).items()
        if misfit_of(settings, name, controller)
    }


def check_controllers(settings: ScenarioSettings, findings: Findings) -> None:
    for name, controller in controllers_other_than_mpc(settings).items():
        inputs = inputs_for(settings, name)
        key = f"dwellings.{name}.controller"
        if error := misfit_of(settings, name, controller):
            hint = f"{error.suggestion} Or give this dwelling `controller: mpc`, which fits any."
            findings.mistake(key, f"{controller} does not fit: {error.message}", hint)
        elif uncertainty_of(controller, inputs.tuning) and settings.is_foreseen:
            findings.note(key, f"with a perfect forecast {controller} has no uncertainty to allow for")
        elif controller == "supervisory":
            findings.note(key, f"supervisory is fitted on the {inputs.history_days}d before the run")


def with_controller(scenario: Scenario, controller: ControllerName) -> Scenario:
    """The scenario with this controller in each dwelling that it fits."""
    settings = scenario.settings
    notes = []
    errors = {name: misfit_of(settings, name, controller) for name in settings.dwellings}
    unfit = {name: error for name, error in errors.items() if error}
    if unfit:
        name, error = next(iter(unfit.items()))
        if len(unfit) == len(errors):
            raise InputError(f"{controller} fits no dwelling. For '{name}', {error.message}. {error.suggestion}")
        notes.append(f"{controller}: it does not fit {first_few(list(unfit))}, where the scenario's controller stays.")
    dwellings = {
        name: site if name in unfit else site.replaced(controller=controller)
        for name, site in settings.dwellings.items()
    }
    settings = settings.model_copy(update={"dwellings": dwellings})
    findings = Findings({})
    check_controllers(settings, findings)
    return replace(scenario, settings=settings, notes=tuple(dict.fromkeys((*scenario.notes, *notes, *findings.notes))))
