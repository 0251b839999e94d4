"""A scenario's plug-in constraints during a run: where each applies, and what it remembers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.devices.plugin_checks import plain_values
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.planning.problem import SiteConstraints
from hearthgrid.agents.signals.outlook import OwnOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.window import Window
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.scenarios.schema.scenario import Scenario


class Applied(NamedTuple):
    """A constraint on a group of sites. One that holds for each site is applied once to each."""

    key: str
    constraint: Constraint
    sites: tuple[str, ...]

    @property
    def is_joint(self) -> bool:
        return len(self.sites) > 1


def applied_in(scenario: Scenario) -> Iterator[Applied]:
    for key, constraint in scenario.settings.constraints.held():
        sites = tuple(dict.fromkeys(constraint.sites or scenario.sites))
        for group in [(name,) for name in sites] if constraint.each_site else [sites]:
            yield Applied(key, constraint, group)


class RunningConstraints:
    """The constraints of a run and their states, each under a name that is unique in the run."""

    def __init__(self, applied: list[Applied], time: TimeGrid, memory: Memory) -> None:
        self._applied = {f"{constraint.key} {number}": constraint for number, constraint in enumerate(applied)}
        self._time = time
        self._states = {
            name: memory[name]
            if name in memory
            else plain_values(running.constraint, running.constraint.initial_state(time))
            for name, running in self._applied.items()
        }
        self.joint = {
            name: (applied.constraint.without_series(), applied.sites)
            for name, applied in self._applied.items()
            if applied.is_joint
        }

    def __bool__(self) -> bool:
        return bool(self._applied)

    def memory(self) -> Memory:
        return self._states

    def by_site(self) -> dict[str, SiteConstraints]:
        of_one_site: dict[str, dict[str, Constraint]] = {}
        for name, applied in self._applied.items():
            if not applied.is_joint:
                of_one_site.setdefault(applied.sites[0], {})[name] = applied.constraint.without_series()
        joined = {site for _, sites in self.joint.values() for site in sites}
        return {
            site: SiteConstraints(of_one_site.get(site, {}), site in joined) for site in joined | of_one_site.keys()
        }

    def outlooks(self, window: Window) -> dict[str, OwnOutlook]:
        first, stop = window.now, window.now + window.steps
        return {
            name: OwnOutlook(
                window,
                self._states[name],
                {key: series.between(first, stop) for key, series in applied.constraint.series.items()},
            )
            for name, applied in self._applied.items()
        }

    def advance(self, step: int, meters: Mapping[str, Values]) -> None:
        now = Now(step, self._time.step_h, self._time, [])
        for name, (_, constraint, sites) in self._applied.items():
            state = constraint.next_state(dict(self._states[name]), {site: meters[site] for site in sites}, now)
            self._states[name] = plain_values(constraint, state)
