"""The Gymnasium environment."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from hearthgrid.api.learning.episodes import LARGEST, Episodes, Vector
from hearthgrid.core.errors import InputError
from hearthgrid.results.runs import Result


def box(size: int, largest: float) -> Any:
    return gymnasium.spaces.Box(-largest, largest, (size,), np.float32)


class Env(gymnasium.Env[Vector, Vector]):
    """Its vectors join those of the dwellings. `action_names` and `observation_names` say what they hold."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.dwellings = list(episodes.dwellings)
        self.action_names, self.observation_names = (
            [f"{dwelling}.{name}" for dwelling, names in by_dwelling.items() for name in names]
            for by_dwelling in (episodes.action_names, episodes.observation_names)
        )
        self.action_space = box(len(self.action_names), 1)
        self.observation_space = box(len(self.observation_names), LARGEST)
        self.spec = EnvSpec("hearthgrid-v0", entry_point=partial(_another, episodes.scenario, self.dwellings))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        return np.concatenate([*self._episodes.reset(options).values()]), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if np.shape(action) != (len(self.action_names),):
            raise InputError(f"The action is {action!r:.60}. Give {len(self.action_names)} numbers from -1 to 1.")
        ends = np.cumsum([len(names) for names in self._episodes.action_names.values()])
        outcomes = [
            *self._episodes.step(
                dict(zip(self.dwellings, np.split(np.asarray(action), ends[:-1]), strict=True))
            ).values()
        ]
        info = {key: sum(outcome.info[key] for outcome in outcomes) for key in outcomes[0].info}
        seen = np.concatenate([*self._episodes.observations().values()])
        return seen, sum(outcome.reward for outcome in outcomes), False, not self._episodes.model.running, info

    def result(self) -> Result:
        """The finished episode, as `hearthgrid.run` returns it."""
        return self._episodes.result()


def _another(*arguments: Any) -> Env:
    return Env(Episodes(*arguments))
