import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec
from pytest import approx

import hearthgrid
from support import example, house, small_street

HOME = house(
    2,
    tariff={"import_per_kwh": [0.1, 0.4]},
    electricity_kw=1,
    battery={"capacity_kwh": 2, "max_kw": 2, "initial_kwh": 0},
)
STREET = small_street("central", homes=3, hours=4)


def test_the_reward_is_minus_the_cost_and_the_observation_is_what_a_controller_knows():
    env = hearthgrid.make_env(HOME)
    assert env.action_names == ["a.battery.charge_kw"]
    env.reset()
    seen, reward, is_over, is_cut_off, _ = env.step(np.array([0.5]))
    named = dict(zip(env.observation_names, seen, strict=True))
    assert (reward, is_over, is_cut_off) == (approx(-0.2), False, False)
    assert (named["a.hour"], named["a.battery.kwh"], named["a.import_per_kwh[0]"]) == approx((1, 1, 0.4))
    assert env.step(np.array([-1.0]))[1:4] == (approx(0), False, True)
    assert env.result()["total_cost"] == approx(0.2)
    with pytest.raises(hearthgrid.InputError, match="reset"):
        env.step(np.array([0.0]))


def test_it_steps_the_plant_of_run_while_the_others_use_mpc():
    street = hearthgrid.load_scenario(STREET, {"dwellings.*.grid": True})
    name = next(name for name, site in street.sites.items() if "battery" in site.devices)
    env = hearthgrid.make_parallel_env(street, dwellings=[name])
    action = [1.0 if action in ("battery.charge_kw", "pv.limit_kw") else -1.0 for action in env.action_names[name]]
    env.reset()
    rewards = [env.step({name: action})[1][name] for _ in range(4)]
    expected = hearthgrid.run(street, controllers={name: lambda _: hearthgrid.Setpoints(battery_charge_kw=99)})
    pd.testing.assert_frame_equal(env.result().sites, expected.sites)
    assert rewards == approx((-expected.wide("total_cost")[name]).tolist())
    assert env.agents == []


def test_a_dwelling_behind_a_shared_connection_pays_for_what_it_draws():
    env = hearthgrid.make_env(
        HOME | {"hubs": {"hub": {"grid": True}}, "lines": [{"from": "hub", "to": "a"}]}, {"dwellings.a.grid": False}
    )
    env.reset()
    assert env.step(np.array([0.5]))[1] == approx(-0.2)


def test_gymnasiums_own_check_passes():
    check_env(hearthgrid.make_env(STREET))


# PettingZoo advises names such as player_0, and equal spaces for all agents. Dwellings differ in both.
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo.test")
def test_pettingzoos_own_checks_pass():
    parallel_api_test(hearthgrid.make_parallel_env(STREET), num_cycles=6)
    api_test(parallel_to_aec(hearthgrid.make_parallel_env(STREET)), num_cycles=6)
    parallel_seed_test(lambda: hearthgrid.make_parallel_env(STREET), num_cycles=6)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda: hearthgrid.make_env(HOME, dwellings="aa"), "Did you mean 'a'"),
        (lambda: hearthgrid.make_env(house(1)), "no dwelling to control"),
        (lambda: hearthgrid.make_env(HOME).step(np.array([np.nan])), "numbers from -1 to 1"),
        (lambda: hearthgrid.make_env(HOME).step(np.zeros(2)), "numbers from -1 to 1"),
        (lambda: hearthgrid.make_parallel_env(HOME).step({}), "action for each of a"),
    ],
)
def test_a_wrong_use_is_explained(use, words):
    with pytest.raises(hearthgrid.InputError, match=words):
        use()


@pytest.mark.slow
def test_the_example_learns_the_optimum():
    """Without a battery the day costs 6.0. It saves 3 kWh * (0.4 - 0.1) in the morning and 3 * (0.5 - 0.2) at night."""
    assert example("learning_agent")["learn"](300)["total_cost"] == approx(4.2)
