"""Which method forecasts which series, and whether there is enough history for it."""

from collections.abc import Iterator
from typing import NamedTuple

from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.forecasting.base import LEAST_HISTORY_DAYS, Calendar
from hearthgrid.agents.forecasting.forecaster import (
    Forecasters,
    MethodForecaster,
    SeriesForecaster,
    WeatherForecaster,
    needs_fitting,
)
from hearthgrid.agents.forecasting.given import ByLead, GivenForecaster, leads_in_steps
from hearthgrid.agents.forecasting.plugin import Forecaster, PluginForecaster
from hearthgrid.agents.site import Site
from hearthgrid.core import registry
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import DAY, TimeGrid, format_duration
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.schema.control import Control
from hearthgrid.scenarios.schema.plugins import maker_of
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.settings import ScenarioSettings

_WEATHER = "the weather's"
_GIVEN = "ready-made"
"""Stand-ins for a method's name: for a weather series, and for a forecast that the user supplies."""


class _Foreseen(NamedTuple):
    """A series of a site. `key` names it in messages. `device` is None for the site's own demand."""

    key: str
    device: str | None
    field: str
    series: Series
    method: str
    given: ByLead | None = None


def _foreseen(site: Site, methods: tuple[str, str, str]) -> Iterator[_Foreseen]:
    given = site.forecasts.by_key() if site.forecasts else {}
    by_foresight = dict(zip(("electricity", "heat", "pv"), methods, strict=True))
    by_foresight |= {"known": "perfect", "weather": "perfect" if methods[1] == "perfect" else _WEATHER}
    for key, method in zip(("electricity_kw", "heat_kw"), methods, strict=False):
        yield _Foreseen(key, None, key, getattr(site, key), _GIVEN if given.get(key) else method, given.get(key))
    for name, device in site.devices.items():
        for field, series in device.series.items():
            ready_made = given.get("pv_kw") if field == device.generation else None
            key = site.device_keys[name] + f".{field}" * (field != device.generation)
            yield _Foreseen(
                key,
                name,
                field,
                series,
                _GIVEN if ready_made else by_foresight[device.series_fields[field].forecast],
                ready_made,
            )


def short_histories(control: Control, site: Site, time: TimeGrid, *, samples: bool) -> dict[str, BadValueError]:
    """Return, by key, an error for each series that cannot be forecast.

    With `samples` the method must also sample futures, for which even `yesterday` needs a history of its errors.
    """
    errors = {}
    for key, _, _, series, method, _ in _foreseen(site, control.forecasts):
        if series.is_constant or method in ("perfect", _WEATHER):
            continue
        plugin = None if method == _GIVEN else registry.find("forecaster", method)
        if samples and (method == _GIVEN or (plugin and plugin.sample is Forecaster.sample)):
            hint = "Define its method `sample`." if plugin else "Use a method that samples them."
            errors[key] = BadValueError(f"the {method} forecast of {key} gives no futures to plan against", hint)
            continue
        days = plugin.history_days if plugin else LEAST_HISTORY_DAYS * (samples or needs_fitting(method))
        if series.past < days * round(DAY / time.step):
            hint = f"Set control.history to {days}d or more."
            if control.history_days(time.step_h) >= days:
                hint = (
                    "Start the run later in the data, or use `forecast: yesterday`. History ends at a long gap, "
                    "unless `long_gaps` fills it. A plain list has no past, "
                    "and data that `align` lays onto the run do not count again before it."
                )
            errors[key] = BadValueError(
                f"the {method} forecast of {key} needs {days} days of history before the run, "
                f"and has {series.past * time.step / DAY:.3g}",
                hint,
            )
    return errors


def check_forecasts(settings: ScenarioSettings, findings: Findings) -> None:
    control = settings.control
    time = settings.time.grid
    for name, site in settings.dwellings.items():
        for key, error in short_histories(control, site, time, samples=False).items():
            findings.mistake(f"dwellings.{name}.{key}", error.message, error.suggestion)
        for foreseen in _foreseen(site, control.forecasts):
            if needs_fitting(foreseen.method) and not foreseen.series.is_constant:
                days = foreseen.series.past * time.step // DAY
                fitted = f"its {foreseen.method} forecast is fitted on the {days}d before the run"
                findings.note(
                    f"dwellings.{name}.{foreseen.key}", fitted + ", and keeps learning" * control.keep_learning
                )
        if site.forecasts:
            _check_given(f"dwellings.{name}.forecasts", site, control, time, findings)


def _check_given(key: str, site: Site, control: Control, time: TimeGrid, findings: Findings) -> None:
    assert site.forecasts
    if site.forecasts.pv_kw and len(site.generation) != 1:
        message = f"it is the forecast of one pv, and the dwelling has {len(site.generation) or 'none'}"
        findings.mistake(f"{key}.pv_kw", message, "Remove it, or give the dwelling a single pv.")
    last_step = control.horizon_steps(time.step_h) - 1
    for name, forecast in site.forecasts.by_key().items():
        if isinstance(forecast, dict) and max(leads_in_steps(forecast, time.step), default=-1) < last_step:
            findings.mistake(
                f"{key}.{name}",
                f"a plan looks {format_duration(last_step * time.step)} ahead, and no forecast was made that early",
                "Add a longer lead time, or shorten control.horizon.",
            )


def forecasters_of(scenario: Scenario, *, are_perfect: bool) -> dict[str, Forecasters]:
    settings = scenario.settings
    control = scenario.settings.control
    time = scenario.time
    methods = ("perfect", "perfect", "perfect") if are_perfect else control.forecasts
    sites = {
        name: site.replaced(forecasts=None) if are_perfect and site.forecasts else site
        for name, site in scenario.sites.items()
    }
    foreseen = {name: list(_foreseen(site, methods)) for name, site in sites.items()}
    past = max(foreseen.series.past for series in foreseen.values() for foreseen in series)
    if set(methods) != {"perfect"}:
        times = time.times(-past, scenario.steps_with_data)
        calendar = Calendar.of(times, time.step_h)
        history_steps = control.history_days(time.step_h) * calendar.day_steps if control.keep_learning else None

    def forecaster(site: str, foreseen: _Foreseen) -> SeriesForecaster:
        if foreseen.given:
            return GivenForecaster(foreseen.given, time.step)
        if foreseen.method == "perfect" or foreseen.series.is_constant:
            return MethodForecaster("perfect", foreseen.series, None)
        if foreseen.method == _WEATHER:
            return WeatherForecaster(
                foreseen.series, max(1, round(24 / time.step_h)), corrects=bool(sites[site].of_type(Building))
            )
        if registry.find("forecaster", foreseen.method):
            key = f"{'hubs' if site in settings.hubs else 'dwellings'}.{site}.{foreseen.key}"
            make = maker_of("forecaster", foreseen.method, settings)
            day_steps = calendar.day_steps if control.keep_learning else None
            return PluginForecaster(make, key, foreseen.series, times[past - foreseen.series.past :], day_steps)
        return MethodForecaster(
            foreseen.method, foreseen.series, calendar.skipping(past - foreseen.series.past), history_steps
        )

    def of_site(site: str, electricity: _Foreseen, heat: _Foreseen, *others: _Foreseen) -> Forecasters:
        by_device: dict[str, dict[str, SeriesForecaster]] = {}
        for foreseen in others:
            by_device.setdefault(str(foreseen.device), {})[foreseen.field] = forecaster(site, foreseen)
        uncertain = [
            (str(foreseen.device), foreseen.field)
            for foreseen in others
            if sites[site].devices[str(foreseen.device)].series_fields[foreseen.field].forecast
            not in ("known", "weather")
        ]
        return Forecasters(forecaster(site, electricity), forecaster(site, heat), by_device, uncertain)

    return {name: of_site(name, *series) for name, series in foreseen.items()}
