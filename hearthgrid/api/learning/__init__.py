"""Environments for reinforcement learning. They need the extra `rl`, so they are imported only when they are made."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from hearthgrid.api.commands import Overrides
from hearthgrid.api.learning.episodes import Episodes
from hearthgrid.core.errors import InputError
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario

if TYPE_CHECKING:
    from hearthgrid.api.learning.parallel_env import ParallelEnv
    from hearthgrid.api.learning.single_env import Env


def make_env(
    scenario: ScenarioLike, overrides: Overrides = None, *, dwellings: Sequence[str] | str | None = None
) -> "Env":
    """A Gymnasium environment in which one agent runs some dwellings, while the others keep their controllers.

    By default it runs all dwellings that have something to control. Its reward is minus their cost in the step.
    """
    _require("gymnasium")
    from hearthgrid.api.learning.single_env import Env

    return Env(Episodes(load_scenario(scenario, overrides), dwellings))


def make_parallel_env(
    scenario: ScenarioLike, overrides: Overrides = None, *, dwellings: Sequence[str] | str | None = None
) -> "ParallelEnv":
    """A PettingZoo environment like that of `make_env`, with an agent for each of the dwellings."""
    _require("pettingzoo")
    from hearthgrid.api.learning.parallel_env import ParallelEnv

    return ParallelEnv(Episodes(load_scenario(scenario, overrides), dwellings))


def _require(package: str) -> None:
    if find_spec(package) is None:
        raise InputError(f"Learning environments need {package}. Install hearthgrid with its extra: 'hearthgrid[rl]'.")
