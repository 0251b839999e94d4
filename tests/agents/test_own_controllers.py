import pytest
from pytest import approx

import hearthgrid
from hearthgrid import Setpoints
from support import BOILER, CHP, column, house, street

HOME = {"electricity_kw": 1, "heat_kw": 4, "boiler": BOILER, "chp": CHP | {"min_up": "2h"}}


class EveryThirdStep:
    def __init__(self):
        self.calls = 0

    def __call__(self, seen):
        self.calls += 1
        return Setpoints(chp_kw=99 if self.calls % 3 == 1 else 0)


def test_the_plant_keeps_a_controller_within_the_limits():
    result = hearthgrid.run(house(4, **HOME), controllers={"a": EveryThirdStep})
    assert column(result, "chp_kw") == [2, 1, 0, 2]
    assert column(result, "boiler_heat_kw") == [0, 2, 4, 0]
    assert result.to_dict()["controllers"] == {"a": "EveryThirdStep"}


def test_a_controller_sees_its_state_forecasts_and_prices():
    seen = []
    scenario = house(3, tariff={"import_per_kwh": [0.1, 0.2, 0.3]}, control={"horizon": "2h"}, **HOME)
    hearthgrid.run(scenario, controllers={"a": lambda view: seen.append(view) or Setpoints(chp_kw=1.5)})
    assert [view.prices.import_per_kwh.tolist() for view in seen] == [[0.1, 0.2], [0.2, 0.3], [0.3]]
    assert (seen[1].time.hour, seen[1].state.chp_kw, seen[1].dwelling.chp.max_kw) == (1, 1.5, 2)
    assert seen[1].heat_kw.tolist() == [4, 4]


@pytest.mark.parametrize("behind_hub", [False, True])
def test_it_works_beside_mpc_under_every_coordination(behind_hub):
    homes = {name: HOME | {"grid": not behind_hub} for name in "ab"}
    lines = [{"from": name, "to": "hub", "loss": 0.01} for name in homes]
    scenario = street(4, homes, hubs={"hub": {"grid": behind_hub}}, lines=lines, control={"effort": "fast"})
    results = hearthgrid.compare(scenario, controllers={"a": EveryThirdStep})
    assert results["conventional"]["chp_kwh"] == 0
    for name in ("independent", "central", "distributed"):
        assert column(results[name], "chp_kw") == approx([2, 1, 0, 2])
        assert sum(column(results[name], "chp_kw", "b")) > 0
        assert results[name].shortfalls.empty


@pytest.mark.parametrize(
    ("controllers", "message"),
    [
        ({"a": lambda _: None}, "returned NoneType"),
        ({"a": lambda _: Setpoints(chp_kw=float("nan"))}, "not a number"),
        ({"a": lambda _: Setpoints(battery_charge_kw=1)}, "no such device"),
        ({"a": 3}, "not callable"),
        ({"A": EveryThirdStep}, "Did you mean 'a'"),
        (EveryThirdStep, "maps dwellings"),
    ],
)
def test_a_faulty_controller_is_named(controllers, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.run(house(1, **HOME), controllers=controllers)
