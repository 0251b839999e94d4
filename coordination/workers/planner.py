"""A site's optimisers, which run in this process or in a worker."""

from functools import cached_property

import numpy as np

from hearthgrid.agents.controllers.mpc import Mpc, Quality
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.coordination.admm.commitment import Commitment
from hearthgrid.coordination.admm.messages import Quote, Reply
from hearthgrid.coordination.admm.subproblem import Subproblem
from hearthgrid.core.jit import start_numba
from hearthgrid.core.series import Floats
from hearthgrid.core.solver import Effort, Solver

Pattern = list[list[int]] | None
"""The on/off decisions of the last plan, as plain data."""

_WORK_OF_A_UNIT = 3


class Planner:
    """Solves a site's `own` problem alone, and its `joint` one with neighbours. It builds no solver until `prepare`."""

    def __init__(
        self, terms: Terms, effort: Effort, own: SiteProblem | None, joint: SiteProblem | None, pattern: Pattern
    ) -> None:
        self._terms, self._effort, self._own, self._joint, self._pattern = terms, effort, own, joint, pattern

    @property
    def expected_work(self) -> float:
        problem = self._joint or self._own
        devices = problem.site.devices if problem else {}
        return 2 + len(devices) + _WORK_OF_A_UNIT * sum(bool(own.firm_power_kw) for own in devices.values())

    @cached_property
    def _mpc(self) -> Mpc:
        assert self._own
        return Mpc(self._own, self._terms, self._effort)

    @cached_property
    def _subproblem(self) -> Subproblem:
        assert self._joint
        return Subproblem(self._joint, self._terms, self._effort)

    @property
    def _pattern_keeper(self) -> Solver | Commitment:
        return self._subproblem.commitment if self._joint else self._mpc.solver

    def prepare(self, _: None) -> None:
        start_numba()
        self._pattern_keeper.pattern = pattern_array(self._pattern)

    def pattern(self, _: None) -> Pattern:
        return plain_pattern(self._pattern_keeper.pattern)

    def plan_alone(self, outlook: Outlook) -> tuple[Schedule, Quality]:
        if self._joint:
            self._subproblem.commitment.move_on(outlook.window.steps)
        return self._mpc.plan(outlook)

    def open_window(self, outlook: Outlook) -> None:
        self._subproblem.open_window(outlook)

    def reply(self, quote: Quote) -> Reply:
        return self._subproblem.reply(quote)

    def agreed_plan(self, _: None) -> tuple[Schedule, Quality]:
        return self._subproblem.schedule(), self._subproblem.planned


def plain_pattern(pattern: Floats | None) -> Pattern:
    return None if pattern is None or not len(pattern) else [list(map(int, line)) for line in pattern]


def pattern_array(pattern: Pattern) -> Floats | None:
    return None if pattern is None else np.array(pattern, np.float64)
