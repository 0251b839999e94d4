"""Periods, standing charges, peak hours, households' own tariffs, and limits that vary in time."""

import pandas as pd
import pytest
from home_support import BUILDING, COORDINATIONS, PUMP, electric_house
from pytest import approx

import hearthgrid
from support import BOILER, column, mistakes_in, street

BATTERY = {"capacity_kwh": 10, "max_kw": 5, "initial_kwh": 0}
CONVENTIONAL = {"control.coordination": "conventional"}
LINE = [{"from": "a", "to": "b"}]


def test_periods_follow_weekday_hour_and_month():
    periods = [
        {"months": 1, "days": ["mon", "tue", "wed", "thu", "fri"], "hours": "17:00-19:30", "value": 0.5},
        {"hours": "22:00-06:00", "value": 0.1},
    ]
    scenario = electric_house(96, {"periods": periods, "otherwise": 0.3}, electricity_kw=1)
    scenario["time"] |= {"start": "2025-01-31", "timezone": "America/New_York"}
    by_day = hearthgrid.run(scenario, CONVENTIONAL).wide("cost_import")["a"].resample("D").sum()
    usual = 8 * 0.1 + 16 * 0.3
    assert by_day.tolist() == approx([usual + 2.5 * 0.2, usual, usual, usual])


def test_a_time_that_no_period_covers_is_named():
    scenario = electric_house(24, {"periods": [{"hours": "00:00-07:00", "value": 0.1}]})
    assert "Wed 2025-01-15 07:00" in mistakes_in(scenario)["tariff.import_per_kwh"]


def test_each_connection_pays_the_standing_charge_once_a_calendar_day():
    homes = {"a": {"electricity_kw": 0}, "b": {"grid": False}, "c": {"tariff": {"fixed_per_day": 2}}}
    scenario = street(23, homes, tariff={"fixed_per_day": 0.5}, lines=LINE)
    scenario["time"] |= {"start": "2025-03-30", "timezone": "Europe/Amsterdam"}
    result = hearthgrid.plan(scenario)
    assert result.by_site["cost_fixed"].tolist() == approx([0.5, 0, 2])
    assert result["total_cost"] == approx(2.5) == result["lower_bound"]
    assert hearthgrid.bills(result).table["bill"].tolist() == approx([0.5, 0, 2])


@pytest.mark.parametrize("key", ["currency", "tariff.currency"])
def test_the_currency_is_shown_as_text(key, tmp_path):
    hearthgrid.run(electric_house(2, electricity_kw=1), {key: "<kr>"}, out=tmp_path / "out")
    assert "Total cost, &lt;kr&gt;" in hearthgrid.report(tmp_path / "out").read_text()


@pytest.mark.parametrize("coordination", COORDINATIONS)
def test_a_peak_counts_only_in_its_hours(coordination):
    tariff = {"peak_per_kw_month": 10, "peak_hours": "02:00-04:00"}
    scenario = electric_house(4, electricity_kw=[9, 0, 6, 1], battery=BATTERY, tariff=tariff)
    result = hearthgrid.run(scenario, {"control.coordination": coordination})
    assert result["cost_peak"] == approx(10 * (6 if coordination == "conventional" else 6 - 5))


def two_contracts(**homes):
    tariffs = {"a": {"import_per_kwh": [0.05, 0.5], "export_per_kwh": [0.02, 0.45]}, "b": {"export_per_kwh": 0.1}}
    return street(
        2, {name: {"electricity_kw": 1, "tariff": tariffs[name], **homes.get(name, {})} for name in tariffs}, lines=LINE
    )


@pytest.mark.parametrize("coordination", [*COORDINATIONS, "column-generation"])
def test_a_fixed_and_a_dynamic_contract_on_one_line_print_no_money(coordination):
    result = hearthgrid.run(two_contracts(), {"control.coordination": coordination})
    assert result.by_site["total_cost"].tolist() == approx([0.55, 0.6], abs=1e-6) and result["export_kwh"] == approx(0)


@pytest.mark.parametrize("coordination", COORDINATIONS[2:])
def test_sun_is_still_shared_but_is_sold_under_its_owners_contract(coordination):
    scenario = two_contracts(b={"pv": {"output_kw": [0, 5]}})
    results = hearthgrid.compare(scenario, coordinations=["independent", coordination], workers=1)
    assert results[coordination]["total_cost"] == approx(0.05 + 0.3 - 3 * 0.1, abs=1e-4)
    # The kWh between them goes at the middle of the buyer's price and the seller's.
    bills = hearthgrid.bills(results, run=coordination).table["bill"]
    assert bills.tolist() == approx([0.05 + (0.5 + 0.1) / 2, 0.3 - 3 * 0.1 - (0.5 + 0.1) / 2], abs=1e-4)


def test_each_battery_plans_on_its_own_households_prices():
    result = hearthgrid.run(
        two_contracts(a={"battery": BATTERY}, b={"battery": BATTERY | {"charge_efficiency": 0.9}}),
        {"control.coordination": "independent"},
    )
    assert result.by_site["total_cost"].tolist() == approx([6 * 0.05 - 4 * 0.45, 0.6])


def test_a_household_has_its_own_gas_and_peak_charge_and_may_follow_the_streets_price():
    contract = {"gas_per_kwh": 0.1, "peak_per_kw_month": 2, "import_per_kwh": {"follows": "import_per_kwh", "add": 0.1}}
    home = {"electricity_kw": 1, "heat_kw": 4, "boiler": BOILER}
    result = hearthgrid.run(street(1, {"a": home | {"tariff": contract}, "b": home | {"tariff": contract}, "c": home}))
    assert result.by_site["total_cost"].tolist() == approx([0.4 + 0.5 + 2, 0.4 + 0.5 + 2, 0.3 + 0.3])


def test_a_contract_needs_a_connection():
    assert "no connection" in mistakes_in(two_contracts(b={"grid": False}))["dwellings.b.tariff.export_per_kwh"]


@pytest.mark.parametrize("coordination", COORDINATIONS)
def test_dimming_moves_a_cars_charge(coordination):
    car = {"capacity_kwh": 20, "max_kw": 11, "arrival": "18:00", "departure": "02:00", "trip_kwh": 5, "initial_kwh": 9}
    dimmed = {"periods": [{"hours": "00:00-01:00", "value": 4.2}], "otherwise": 17}
    scenario = electric_house(3, [0.1, 0.3, 0.3], ev=car, grid={"max_import_kw": dimmed})
    result = hearthgrid.run(scenario, {"control.coordination": coordination})
    assert column(result, "import_kw") == approx([4.2, 6.8, 0])


@pytest.mark.parametrize("coordination", COORDINATIONS[1:])
@pytest.mark.parametrize("is_at_a_hub", [False, True])
@pytest.mark.parametrize(("foreseen", "unmet_kwh"), [(True, 0), (False, 4)])
def test_a_battery_is_filled_only_for_an_outage_that_is_foreseen(coordination, is_at_a_hub, foreseen, unmet_kwh):
    outage = {"periods": [{"from": "2025-01-15 02:00", "to": "2025-01-15 04:00", "value": 0}], "otherwise": 17}
    grid = {"max_import_kw": outage, "foreseen": foreseen, "may_overload": True}
    scenario = electric_house(5, electricity_kw=2, battery=BATTERY | {"charge_efficiency": 0.9}, grid=grid)
    if is_at_a_hub:
        scenario |= {"hubs": {"b": {"grid": grid}}, "lines": LINE}
        scenario["dwellings"]["a"]["grid"] = False
    result = hearthgrid.run(scenario, {"control.coordination": coordination})
    assert result["unmet_electricity_kwh"] == approx(unmet_kwh, abs=1e-4) and result["overload_kwh"] == 0


def test_an_outage_on_a_ring_of_lossy_lines_leaves_the_demand_unmet():
    homes = {"a": {"grid": False}, "b": {"grid": False, "electricity_kw": 1}}
    lines = [{"from": "a", "to": "hub"}, LINE[0] | {"loss": 0.04}, *LINE]
    scenario = street(2, homes, hubs={"hub": {"grid": {"max_import_kw": [9, 0]}}}, lines=lines)
    assert hearthgrid.run(scenario, CONVENTIONAL)["unmet_electricity_kwh"] == approx(1)


def test_a_limit_that_is_negative_is_refused():
    assert (
        "negative" in mistakes_in(electric_house(2, grid={"max_import_kw": [1, -1]}))["dwellings.a.grid.max_import_kw"]
    )
    assert len(mistakes_in(electric_house(2, grid={"max_import_kw": -1}))) == 1


def test_the_dispatch_figure_shows_a_households_own_prices_and_comfort_band():
    scenario = electric_house(2, [0.1, 0.2], building=BUILDING | {"min_c": [18, 20]}, heat_pump=PUMP)
    scenario["dwellings"]["b"] = {"electricity_kw": 1, "tariff": {"import_per_kwh": 0.4}}
    figures = hearthgrid.figures(hearthgrid.run(scenario))
    a, b = ({trace.name: trace.y for trace in figures.dispatch(site=site).data} for site in "ab")
    assert (a["Import"][:2], b["Import"][:2]) == (approx([0.1, 0.2]), approx([0.4, 0.4]))
    assert a["Lowest comfortable"][1:] == approx([18, 20])
    assert "Lowest comfortable" not in b


def test_a_battery_passes_a_cheap_contract_on_only_if_it_may_export_and_then_with_a_note():
    battery = {"capacity_kwh": 1, "max_kw": 1, "initial_kwh": 0}
    homes = {
        "a": {"electricity_kw": 1},
        "b": {"electricity_kw": 1, "battery": battery, "tariff": {"import_per_kwh": 0.1}},
    }
    free, banned = (
        hearthgrid.run(street(2, homes, lines=LINE), {"dwellings.b.battery.grid_export": may}) for may in (True, False)
    )
    assert (free["total_cost"], banned["total_cost"]) == approx((0.8 - 0.2, 0.8))
    assert "supply neighbours" in " ".join(free.notes) and not banned.notes


def test_a_price_that_follows_another_follows_the_households_own():
    homes = {"a": {"pv": {"output_kw": 1}}, "b": {"pv": {"output_kw": 1}, "tariff": {"import_per_kwh": 0.1}}}
    scenario = street(1, homes, tariff={"export_per_kwh": {"follows": "import_per_kwh", "add": -0.05}})
    assert hearthgrid.run(scenario).by_site["total_cost"].tolist() == approx([-0.25, -0.05])


@pytest.mark.parametrize(
    "limit",
    [
        {"periods": [{"hours": "00:30-01:30", "value": 0}], "otherwise": 17},
        {"daily": [0, 17, 17] + [0] * 45, "scale": -1, "add": 17},
        pd.Series([17.0, 0, 0, 17, 17, 17], pd.date_range("2025-01-15", periods=6, freq="30min", tz="UTC")),
    ],
)
def test_an_outage_within_steps_is_not_averaged_away(limit):
    result = hearthgrid.run(electric_house(3, electricity_kw=1, grid={"max_import_kw": limit}))
    assert column(result, "unmet_electricity_kw") == approx([1, 1, 0])
    assert "lowest value holds" in " ".join(result.notes)
