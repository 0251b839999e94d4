import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from support import SHARED, needs_shared

TIMES = pd.date_range("2025-01-01", periods=40 * 24, freq="h", tz="UTC")


def test_the_scores_of_yesterday_by_hand():
    """Days of 1 and of 3 take turns, so yesterday is always 2 off."""
    data = pd.Series(1.0 + 2 * (TIMES.day_of_year % 2), TIMES)
    scores = hearthgrid.forecast(data, methods=["yesterday"], horizon="1h").table.loc["yesterday"]
    assert scores[["mape", "wape", "rmse"]].tolist() == approx([(2 + 2 / 3) / 2, 1, 2])


def test_intervals_cover_what_they_should_at_each_lead_time():
    times = pd.date_range("2025-01-01", periods=200 * 8, freq="3h")
    data = pd.Series(np.random.default_rng(0).gamma(4, size=len(times)), times)
    backtest = hearthgrid.forecast(data, methods=["time-of-day", "periodic"], interval=0.8, split="days")
    assert backtest.by_lead["lead_h"].tolist() == 2 * list(range(3, 25, 3))
    assert backtest.by_lead["coverage"].tolist() == approx([0.8] * 16, abs=0.06)
    json.dumps(backtest.to_dict(), allow_nan=False)


def test_pv_gets_the_clear_sky_model_and_no_mape():
    data = pd.Series(np.maximum(0, -np.cos(TIMES.hour * np.pi / 12)) * (1 + TIMES.day % 3), TIMES)
    table = hearthgrid.forecast(data[: 30 * 24], horizon="1h").table
    assert table.loc["clear-sky", "rmse"] < table.loc["persistence", "rmse"]
    assert table["mape"].isna().all()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (pd.Series(1.0, TIMES[:240]), {}, "10.0 days, which is too little history"),
        (pd.Series(1.0, TIMES), {"methods": ["periodik"]}, "Did you mean 'periodic'"),
        (pd.Series(1.0, TIMES), {"methods": "perfect"}, "no error to measure"),
        (pd.Series(1.0, TIMES), {"fit_share": 60}, "fit_share"),
        (pd.Series(1.0, TIMES), {"step": "0min"}, "cannot be a step"),
        (pd.Series(1.0, TIMES).mask(TIMES.day == 9), {}, "missing in 24 steps, from 2025-01-09"),
        (pd.Series(-1.0, TIMES), {}, "negative"),
        (pd.Series([1.0, 2.0]), {}, "times as its index"),
    ],
)
def test_what_cannot_be_tested_is_refused(data, options, words):
    with pytest.raises(hearthgrid.InputError, match=words):
        hearthgrid.forecast(data, **options)


@needs_shared
def test_the_periodic_model_beats_the_naive_ones_on_measured_gas():
    file = next((SHARED / "data" / "homes").glob("*Slimme meter.csv"))
    flats = [19, 39, 45, 60, 67]
    keys = {"column": [f"Klant {number}" for number in flats], "unit": "m3", "horizon": "1h", "split": "days"}
    rmse = hearthgrid.forecast(file, methods=["periodic", "persistence", "time-of-day"], **keys).table["rmse"]
    assert rmse["persistence"] == approx(5.99, rel=0.05)
    assert rmse["periodic"] < 0.8 * rmse["persistence"] < rmse["time-of-day"]
