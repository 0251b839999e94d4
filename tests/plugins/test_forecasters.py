import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from support import assert_same_run, house, mistakes_in, surprise

BATTERY = {"capacity_kwh": 2, "max_kw": 1}
HOME = house(3, control={"horizon": "2h"}, electricity_kw=surprise(1, [2, 3, 4, 5]), battery=BATTERY)


def forecasts_in(scenario, overrides=None, **options):
    seen = []
    controllers = {"a": lambda observation: seen.append(observation.electricity_kw.tolist()) or hearthgrid.Setpoints()}
    hearthgrid.run(scenario, overrides, controllers=controllers, **options)
    return seen


class Latest(hearthgrid.Forecaster):
    def __init__(self, factor=1.0):
        self.factor = factor

    def predict(self, past, times):
        assert past.index[-1] + pd.Timedelta("1h") == times[0] or past.name != "dwellings.a.electricity_kw"
        return np.full(len(times), self.factor * past.iloc[-1])


def test_a_forecaster_sees_the_past_alone_and_takes_its_settings():
    hearthgrid.register(Latest)
    assert forecasts_in(HOME, {"control.forecast": "latest", "plugins.latest.factor": 2}) == [[2, 2], [4, 4], [6, 6]]


def test_a_forecaster_that_repeats_yesterday_gives_the_run_of_ours():
    class Again(hearthgrid.Forecaster):
        history_days = 1

        def predict(self, past, times):
            return past.iloc[-24:][: len(times)]

    hearthgrid.check_plugin(Again)
    assert_same_run(*(hearthgrid.run(HOME, {"control.forecast": name}) for name in ("again", "yesterday")))


@pytest.mark.parametrize(("given", "words"), [([1], "shape"), ([1, np.nan], "not a number"), ([1, -1], "negative")])
def test_a_forecast_that_cannot_be_is_refused_by_name(given, words):
    hearthgrid.register(type("Bad", (hearthgrid.Forecaster,), {"predict": lambda self, past, times: given}))
    with pytest.raises(hearthgrid.PluginError, match=f"forecaster 'bad'.*{words}.*dwellings.a.electricity_kw"):
        hearthgrid.run(HOME, {"control.forecast": "bad"})


KEY = "dwellings.a.forecasts.electricity_kw"


def test_a_ready_made_forecast_steers_the_plan_and_the_plant_gets_the_real_demand():
    assert forecasts_in(HOME, {KEY: [6, 7, 8, 9]}) == [[6, 7], [7, 8], [8, 9]]
    assert hearthgrid.run(HOME, {KEY: [6, 7, 8, 9]})["electricity_kwh"] == approx(9)


def test_each_step_is_seen_by_the_forecast_of_its_lead_time():
    assert forecasts_in(HOME, {KEY: {"0h": [1, 2, 3, 4], "1h": [5, 6, 7, 8]}}) == [[1, 6], [2, 7], [3, 8]]
    assert "no forecast was made that early" in mistakes_in(HOME, {KEY: {"0h": [1, 2, 3, 4]}})[KEY]


def issues(*rows):
    start = pd.Timestamp("2025-01-15", tz="UTC")
    hours = [(start + pd.Timedelta(hours=issued), start + pd.Timedelta(hours=time), kw) for issued, time, kw in rows]
    return pd.DataFrame(hours, columns=["issued", "time", "kw"])


def test_a_table_of_forecasts_gives_the_latest_that_was_issued_and_is_stored(tmp_path):
    table = issues(*((-1, hour, 10 + hour) for hour in range(4)), (0.5, 1, 21), (0.5, 2, 22), (2, 3, 33))
    expected = [[10, 11], [21, 22], [22, 33]]
    assert forecasts_in(HOME, {KEY: table}, out=tmp_path) == expected
    assert forecasts_in(hearthgrid.load_results(tmp_path).scenario) == expected
    assert "no forecast of 2025-01-15 00:00" in mistakes_in(HOME, {KEY: table[table["kw"] > 20]})[KEY]
