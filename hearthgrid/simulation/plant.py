"""The physical neighbourhood: applies set-points to actual demand, whatever the plan expected."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from hearthgrid.agents.devices.meters import HEAT
from hearthgrid.agents.devices.operation import POWER_CORRECTIONS, Operation
from hearthgrid.network.heat.flow import HeatFlow
from hearthgrid.network.power_flow import NEGLIGIBLE_KW
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.following import Following
from hearthgrid.simulation.power_balance import PowerBalance, Sites, can_be_switched_off, start_again
from hearthgrid.simulation.voltages.ac_balance import AcBalance, AcStep


class Carried(NamedTuple):
    """The real flows of a step. `ac` is None without impedances."""

    line_kw: list[float]
    pipe_kw: list[float]
    ac: AcStep | None


class Plant:
    def __init__(self, case: Case) -> None:
        self._heat, self._power = HeatFlow(case.network), PowerBalance(case.network, case.scenario.tariffs)
        self._ac = AcBalance(case, self._power) if case.network.ac_connections else None

    def apply(
        self,
        sites: Sites,
        now: int,
        line_kw: Sequence[float],
        pipe_kw: Sequence[float],
        following: Following | None,
        together: Collection[str],
    ) -> Carried:
        """Balance all sites, starting from the planned flows. `together` names the sites that follow a joint plan.

        Hot water and the other buses within sites come first, then heat, then power. Where that last step has moved a
        device that is on another bus too, those buses are balanced again without touching the power.
        """

        def balance_heat(name: str, arriving_kw: float, asked_kw: float, *, may_use_power: bool) -> float:
            return sites[name].balance_heat(arriving_kw, asked_kw, may_use_power=may_use_power)

        with_own_buses = [step for step in sites.values() if step.site.own_buses]
        for step in with_own_buses:
            step.balance_own_buses(is_last=False)
        heat_kw = self._heat.carry(pipe_kw, partial(balance_heat, may_use_power=True))
        on_both = [operation for step in sites.values() for operation in step.on_power if HEAT in operation.per_kw]
        before_kw = [operation.kw for operation in on_both]
        is_limited = self._balance_power_with_switching(sites, now, line_kw, following, together)
        if is_limited or before_kw != [operation.kw for operation in on_both]:
            heat_kw = self._heat.carry(pipe_kw, partial(balance_heat, may_use_power=False))
        for step in with_own_buses:
            step.balance_own_buses(is_last=True)
        return Carried(self._power.line_kw, heat_kw, self._ac.last if self._ac else None)

    def _balance_power_with_switching(
        self, sites: Sites, now: int, line_kw: Sequence[float], following: Following | None, together: Collection[str]
    ) -> bool:
        """Balance the power, and repeat that until no site breaks a joint limit on its devices.

        A load with a lowest power cannot be cut in part, so each repetition with unmet demand switches one more off.
        """
        limits = [step.power_limits() for step in sites.values() if step.site.has_power_limits]
        for limit in limits:
            limit.narrow()
        before_kw = {operation: operation.kw for step in sites.values() for operation in step.on_power}
        while True:
            if self._ac:
                is_limited = self._ac.balance(sites, now, line_kw, following, together)
            else:
                is_limited = self._power.balance(sites, now, line_kw, following)
            if broken := [limit for limit in limits if limit.narrow_if_broken()]:
                for limit in broken:
                    limit.bring_within_range(before_kw)
            elif is_limited and (load := _to_switch_off(sites)):
                before_kw[load] = 0.0
            else:
                return is_limited
            start_again(sites, before_kw)


def _to_switch_off(sites: Sites) -> Operation | None:
    short = [step for step in sites.values() if step.reading.unmet_electricity_kw > NEGLIGIBLE_KW]
    ranks = [correction.rank for correction in POWER_CORRECTIONS if correction.only_cuts]
    return next(
        filter(
            can_be_switched_off, (operation for rank in ranks for step in short for operation in step.with_rank(rank))
        ),
        None,
    )
