"""Environments for reinforcement learning. They need the extra `rl`, so they are imported only when they are made."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from hearthgrid.api.arguments import Overrides
from hearthgrid.api.learning.episodes import Episodes
from hearthgrid.core.errors import InputError
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario

if TYPE_CHECKING:
    from hearthgrid.api.learning.parallel_env import ParallelEnv
    from hearthgrid.api.learning.single_env import Env


def make_env(
    scenario: ScenarioLike, overrides: Overrides = None, *, dwellings: Sequence[str] | str | None = None
) -> "Env":
    """Return a Gymnasium environment in which one agent controls the named `dwellings`. It needs the extra `rl`.

    By default the agent controls all dwellings that have something to control. The others keep their controllers.

    An action has a number from -1 to 1 for each set-point in the environment's `action_names`. An observation has the
    unscaled values in `observation_names`. The reward is minus the dwellings' cost in the step, in the scenario's
    currency. An episode is the whole scenario, after which `result()` returns the run as a `Result`.

    Examples:
        >>> environment = hearthgrid.make_env("preheating")
        >>> observation, info = environment.reset(seed=1)
        >>> observation, reward, terminated, truncated, info = environment.step(environment.action_space.sample())
        >>> reward == -info["cost"]
        True
    """
    _require("gymnasium")
    from hearthgrid.api.learning.single_env import Env

    return Env(Episodes(load_scenario(scenario, overrides), dwellings))


def make_parallel_env(
    scenario: ScenarioLike, overrides: Overrides = None, *, dwellings: Sequence[str] | str | None = None
) -> "ParallelEnv":
    """Return a PettingZoo parallel environment with an agent for each of `dwellings`. It needs the extra `rl`.

    Each agent has the actions, observations and reward that `make_env` describes, for its dwelling alone.

    Examples:
        >>> hearthgrid.make_parallel_env("preheating").possible_agents
        ['house']
    """
    _require("pettingzoo")
    from hearthgrid.api.learning.parallel_env import ParallelEnv

    return ParallelEnv(Episodes(load_scenario(scenario, overrides), dwellings))


def _require(package: str) -> None:
    if find_spec(package) is None:
        raise InputError(f"Learning environments need {package}. Install hearthgrid with its extra: 'hearthgrid[rl]'.")
