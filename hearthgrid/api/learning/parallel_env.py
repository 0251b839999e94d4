"""The PettingZoo environment."""

from typing import Any

import pettingzoo
from gymnasium.spaces import Box

from hearthgrid.api.learning.episodes import LARGEST, Episodes, Vector
from hearthgrid.api.learning.single_env import box
from hearthgrid.results.runs import Result

Infos = dict[str, dict[str, float]]


class ParallelEnv(pettingzoo.ParallelEnv):  # type: ignore[misc]
    """Each agent has its dwelling's name. `action_names` and `observation_names` say what its vectors hold."""

    metadata = {"name": "hearthgrid_v0", "render_modes": []}
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.possible_agents = list(episodes.dwellings)
        self.agents = list(episodes.dwellings)
        self.action_names = episodes.action_names
        self.observation_names = episodes.observation_names
        self.action_spaces: dict[str, Box] = {name: box(len(names), 1) for name, names in self.action_names.items()}
        self.observation_spaces: dict[str, Box] = {
            name: box(len(names), LARGEST) for name, names in self.observation_names.items()
        }

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Vector], Infos]:
        self.agents = list(self.possible_agents)
        return self._episodes.reset(options), {name: {} for name in self.agents}

    def step(
        self, actions: dict[str, Vector]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        outcomes = self._episodes.step(actions)
        is_over = not self._episodes.model.running
        self.agents = [] if is_over else self.agents
        return (
            self._episodes.observations(),
            {name: outcome.reward for name, outcome in outcomes.items()},
            dict.fromkeys(outcomes, False),
            dict.fromkeys(outcomes, is_over),
            {name: outcome.info for name, outcome in outcomes.items()},
        )

    def result(self) -> Result:
        """The finished episode, as `hearthgrid.run` returns it."""
        return self._episodes.result()
