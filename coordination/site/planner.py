"""A site's optimisers, which run in this process or in a worker."""

from functools import cached_property

from hearthgrid.agents.controllers.mpc import Mpc, Quality
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.coordination.site.subproblem import Subproblem
from hearthgrid.coordination.trading.messages import Quote, Reply
from hearthgrid.core.jit import start_numba
from hearthgrid.core.series import Memory
from hearthgrid.core.solving.highs import WarmLp
from hearthgrid.core.solving.last_pattern import LastPattern
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.solver import Effort

WARM_STARTS = ("patterns", "directions", "own_patterns")
_WORK_OF_A_UNIT = 3


class Planner:
    """Solves a site's problem `alone`, and its `joint` one with neighbours. It builds no solver until `prepare`."""

    def __init__(
        self, terms: Terms, effort: Effort, alone: SiteProblem | None, joint: SiteProblem | None, memory: Memory
    ) -> None:
        self._terms = terms
        self._effort = effort
        self._alone = alone
        self._joint = joint
        self._memory = memory

    @property
    def expected_work(self) -> float:
        problem = self._joint or self._alone
        devices = problem.site.devices if problem else {}
        return 2 + len(devices) + _WORK_OF_A_UNIT * sum(bool(device.firm_power_kw) for device in devices.values())

    @cached_property
    def _mpc(self) -> Mpc:
        assert self._alone
        # A site that negotiates solves all its programs with the small simplex, and so needs no instance of HiGHS.
        return Mpc(self._alone, self._terms, self._effort, SmallLp if self._joint else WarmLp)

    @cached_property
    def _subproblem(self) -> Subproblem:
        assert self._joint
        return Subproblem(self._joint, self._mpc if self._alone else None, self._terms, self._effort)

    @property
    def _warm_starts(self) -> dict[str, LastPattern]:
        """What outlives a checkpoint, by its key in `WARM_STARTS`."""
        if not self._joint:
            return {"patterns": self._mpc.solver.last_pattern}
        found = {"patterns": self._subproblem.solver.last_pattern, "directions": self._subproblem.commitment.last_sides}
        return found | ({"own_patterns": self._mpc.solver.last_pattern} if self._alone else {})

    def prepare(self, now: int) -> None:
        start_numba()
        for key, last in self._warm_starts.items():
            last.recall(self._memory.get(key), now)

    def memory(self, now: int) -> Memory:
        return {key: last.memory(now) for key, last in self._warm_starts.items()}

    def plan_alone(self, outlook: Outlook) -> tuple[Schedule, Quality]:
        return self._mpc.plan(outlook)

    def open_window(self, outlook: Outlook) -> None:
        self._subproblem.open_window(outlook)

    def reply(self, quote: Quote) -> Reply:
        return self._subproblem.reply(quote)

    def agreed_plan(self, _: None) -> tuple[Schedule, Quality]:
        return self._subproblem.close_window()
