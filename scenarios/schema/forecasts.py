"""Which method foresees which series, and whether there is enough history for it."""

from hearthgrid.agents.forecasting.base import LEAST_HISTORY_DAYS, Calendar
from hearthgrid.agents.forecasting.forecaster import Forecaster, Forecasters, needs_fitting
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import DAY, TimeGrid
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.schema.scenario import Control, Scenario, ScenarioSettings


def _foreseen(site: Site) -> dict[str, Series]:
    return {"electricity_kw": site.electricity_kw, "heat_kw": site.heat_kw, "pv": site.pv_output_kw}


def short_histories(control: Control, site: Site, time: TimeGrid, *, samples: bool) -> dict[str, BadValueError]:
    """By the series' key. To draw `samples`, even `yesterday` has to know its errors."""
    errors, least_steps = {}, LEAST_HISTORY_DAYS * round(DAY / time.step)
    for method, (key, series) in zip(control.forecasts, _foreseen(site).items(), strict=True):
        learns = needs_fitting(method) or (samples and method != "perfect")
        if learns and not series.is_constant and series.past < least_steps:
            hint = f"Set control.history to {LEAST_HISTORY_DAYS}d or more."
            if control.history_days(time.step_h) >= LEAST_HISTORY_DAYS:
                hint = (
                    "Start the run later in the data, or use `forecast: yesterday`. History ends at a long gap, "
                    "unless `long_gaps` fills it. A plain list has no past, "
                    "and data that `align` lays onto the run do not count again before it."
                )
            errors[key] = BadValueError(
                f"the {method} forecast of {key} needs {LEAST_HISTORY_DAYS} days of history before the run, "
                f"and has {series.past * time.step / DAY:.3g}",
                hint,
            )
    return errors


def check_forecasts(settings: ScenarioSettings, findings: Findings) -> None:
    control, time = settings.control, settings.time.grid
    for name, site in settings.dwellings.items():
        for key, error in short_histories(control, site, time, samples=False).items():
            findings.mistake(f"dwellings.{name}.{key}", error.message, error.suggestion)
        for method, (key, series) in zip(control.forecasts, _foreseen(site).items(), strict=True):
            if needs_fitting(method) and not series.is_constant:
                days = series.past * time.step // DAY
                fitted = f"its {method} forecast is fitted on the {days}d before the run"
                findings.note(f"dwellings.{name}.{key}", fitted + ", and keeps learning" * control.keep_learning)


def perfect_forecasters(scenario: Scenario) -> dict[str, Forecasters]:
    return {
        name: Forecasters(*(Forecaster("perfect", series, None) for series in _foreseen(site).values()))
        for name, site in scenario.sites.items()
    }


def fitted_forecasters(scenario: Scenario) -> dict[str, Forecasters]:
    control, time = scenario.settings.control, scenario.time
    methods = control.forecasts
    if control.is_foreseen:
        return perfect_forecasters(scenario)
    past = max(series.past for site in scenario.sites.values() for series in _foreseen(site).values())
    calendar = Calendar.of(time.times(-past, scenario.steps_with_data), time.step_h)
    history_steps = control.history_days(time.step_h) * calendar.day_steps if control.keep_learning else None
    return {
        name: Forecasters(
            *(
                Forecaster(method, series, calendar.skipping(past - series.past), history_steps)
                for method, series in zip(methods, _foreseen(site).values(), strict=True)
            )
        )
        for name, site in scenario.sites.items()
    }
