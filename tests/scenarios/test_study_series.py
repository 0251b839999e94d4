"""Sampled demand, synthetic prices, and series that are scaled to a mean or follow another."""

import numpy as np
import pytest
from pytest import approx

import hearthgrid
from support import house, mistakes_in

QUARTERS = 365 * 96
YEAR = {"time.start": "2025-01-01", "time.timezone": "Europe/Amsterdam"}


def demand(**keys):
    scenario = house(QUARTERS, step_min=15, electricity_kw={"annual_kwh": 3400, **keys})
    return hearthgrid.load_scenario(scenario, YEAR).sites["a"].electricity_kw.between(0, QUARTERS)


def tariff(steps, overrides=None, **prices):
    return hearthgrid.load_scenario(house(steps, step_min=15, tariff=prices), overrides).settings.tariff


@pytest.mark.parametrize(("sampling", "spread", "median"), [("exponential", 1, np.log(2)), ("normal", 0.3, 1)])
def test_demand_is_drawn_around_the_standard_profile(sampling, spread, median):
    drawn = demand(sampling=sampling)
    ratio = drawn / demand(variation=0)
    assert drawn.sum() / 4 == approx(3400)
    assert (ratio.std(), np.median(ratio)) == approx((spread, median), rel=0.03)
    assert abs(np.corrcoef(ratio[1:], ratio[:-1])[0, 1]) < 0.02


def test_synthetic_prices_share_a_mean_and_differ_in_swing():
    exchange, smoothed = (
        tariff(QUARTERS, YEAR, import_per_kwh={"synthetic": name, "mean": 0.09, "add": 0.09}).import_per_kwh
        for name in ("exchange", "smoothed")
    )
    exchange = exchange.between(0, QUARTERS)
    smoothed = smoothed.between(0, QUARTERS)
    assert (exchange.mean(), smoothed.mean()) == approx((0.18, 0.18))
    assert 0 < smoothed.std() < 0.2 * exchange.std()
    later = tariff(
        4, YEAR | {"time.start": "2025-01-02", "seed": 7}, import_per_kwh={"synthetic": "exchange", "mean": 1}
    )
    assert 0.09 + 0.09 * later.import_per_kwh.between(0, 4) == approx(exchange[96:100])


def test_synthetic_prices_say_so():
    scenario = hearthgrid.load_scenario(house(1, tariff={"import_per_kwh": {"synthetic": "exchange", "mean": 0.1}}))
    assert "synthetic" in scenario.notes[0]


def test_a_file_is_scaled_by_its_whole_mean_and_not_by_the_runs(tmp_path):
    (tmp_path / "p.csv").write_text("time,price\n2025-01-15 00:00,10\n2025-01-15 00:15,20\n2025-01-15 00:30,60\n")
    given = {"file": tmp_path / "p.csv", "unit": "EUR/MWh", "mean": 0.3, "add": 1}
    assert tariff(2, import_per_kwh=given).import_per_kwh.between(0, 2) == approx([1.1, 1.2])
    assert hearthgrid.series(**given)["mean_per_kwh"] == approx(1.3)


def test_a_price_follows_another_in_any_order():
    follower = {"export_pv_per_kwh": {"follows": "export_per_kwh", "scale": 2}}
    prices = {"export_per_kwh": {"follows": "import_per_kwh", "add": -0.04}, "import_per_kwh": [0.1, 0.2]}
    read = hearthgrid.load_scenario(house(2) | {"tariff": follower | prices}).settings.tariff
    assert read.export_pv_per_kwh.between(0, 2) == approx([0.12, 0.32])


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("tariff.import_per_kwh", {"follows": "import_per_kwh"}, "no values to follow"),
        ("tariff.import_per_kwh", {"daily": [-1, 1], "mean": 0.1}, "cannot be scaled"),
        ("dwellings.a.electricity_kw", {"synthetic": "exchange", "mean": 1}, "for prices only"),
        ("control.history", "36h", "whole days"),
    ],
)
def test_a_mistake_is_named(key, given, words):
    assert words in mistakes_in(house(1), {key: given})[key]
