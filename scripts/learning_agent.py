"""A small learning agent: Q-learning on the hour and the battery's level, beside MPC. It needs the extra `rl`.

python scripts/learning_agent.py [--episodes 300]
"""

import argparse

import numpy as np

import hearthgrid

HOME = {"electricity_kw": 1.0, "battery": {"capacity_kwh": 3, "max_kw": 1, "initial_kwh": 0}}
SCENARIO = {
    "time": {"start": "2025-01-15", "duration": "1d", "step": "1h"},
    "tariff": {"import_per_kwh": {"daily": [0.1] * 6 + [0.4] * 3 + [0.2] * 8 + [0.5] * 4 + [0.2] * 3}},
    "dwellings": {"home": HOME},
}
ACTIONS = (0.0, 1.0, -1.0)  # rest, charge, discharge


def learn(episodes: int) -> hearthgrid.Result:
    """Returns the last episode, in which it no longer explores."""
    env = hearthgrid.make_env(SCENARIO)
    rng = np.random.default_rng(0)
    watched = [env.observation_names.index(name) for name in ("home.hour", "home.battery.kwh")]
    worth = np.zeros((24, 4, len(ACTIONS)))  # by hour, level in kWh, and action
    for exploring in np.linspace(0.5, 0.0, episodes):
        seen, _ = env.reset()
        is_over = False
        history = []
        while not is_over:
            state = tuple(seen[watched].round().astype(int))
            action = rng.integers(len(ACTIONS)) if rng.random() < exploring else worth[state].argmax()
            seen, reward, _, is_over, _ = env.step(np.array([ACTIONS[action]], np.float32))
            history.append((state, action, reward))
        to_come = 0.0
        for state, action, reward in reversed(history):  # Nothing is random here, so one visit tells the worth.
            worth[state][action] = reward + to_come
            to_come = worth[state].max()
    return env.result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--episodes", type=int, default=300)
    results = {
        "after learning": learn(parser.parse_args().episodes),
        "at the optimum": hearthgrid.plan(SCENARIO, {"control.terminal": "free"}),
        "without a battery": hearthgrid.run(SCENARIO, {"control.coordination": "conventional"}),
    }
    for label, result in results.items():
        print(f"total_cost {result['total_cost']:.2f} {label}")
