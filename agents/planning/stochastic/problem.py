"""A site's problem with a copy of its devices for each branch of a tree. The costs of each count by its likelihood.

Neighbouring branches have the same set-points until they part (non-anticipativity). Trades with other sites, and
when units are on, are the same in all branches.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint

from hearthgrid.agents.planning.problem import NO_CONSTRAINTS, SiteConstraints, SiteProblem
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings, branches_of
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.stencil import Stencil, compile_stencil, per_step, t
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import CARRIERS, ExchangeLimits

_ROUNDING_KWH = 1e-5


@lru_cache(maxsize=8)
def _ties(count: int) -> Stencil:
    model = ConcreteModel()
    model.tie = Block(range(count))
    for tie in model.tie.values():
        tie.one = per_step()
        tie.other = per_step()
        tie.apart = per_step()
        tie.same = Constraint(expr=tie.one[t] - tie.other[t] == tie.apart[t])
    return compile_stencil(model)


class StochasticProblem(SiteProblem):
    """The problem of the likeliest branch, which holds the other branches. Plug-in constraints apply only to it."""

    def __init__(
        self,
        name: str,
        site: Site,
        exchange_limits: ExchangeLimits,
        terms: Terms,
        uncertainty: UncertaintySettings,
        constraints: SiteConstraints = NO_CONSTRAINTS,
    ) -> None:
        terms = replace(terms, has_tank_margins=True, error_classes=uncertainty.error_classes)
        super().__init__(name, site, exchange_limits, terms, constraints=constraints)
        self._uncertainty = uncertainty
        count = min(uncertainty.most_branches, uncertainty.futures) if site.buffer else 1
        alike = SiteConstraints(is_in_a_joint_one=bool(constraints))  # So that all branches share one stencil.
        # No site can have a line break in its name, so these names cannot clash with a site's.
        self._others = [
            SiteProblem(f"{name}\nbranch {number}", site, exchange_limits, terms, constraints=alike)
            for number in range(1, count)
        ]

    @cached_property
    def _common(self) -> list[str]:
        stencil = self.part.stencil
        named = zip(stencil.variable_names, stencil.is_integer, strict=True)
        common = {*stencil.with_role("commitment"), *map(port_variable, CARRIERS)}
        return [name for name, is_integer in named if is_integer or name in common]

    @cached_property
    def parts(self) -> dict[str, Part]:
        stencil = self.part.stencil
        parts = dict(super().parts)
        tied = [name for name in stencil.with_role("setpoint") if name not in self._common]
        for before, branch in zip([self, *self._others], self._others, strict=False):
            parts[branch.name] = Part(stencil, {name: (self.name, name) for name in self._common})
            ends = {"one": before.name, "other": branch.name}
            shared = {f"tie[{tie}].{end}": (ends[end], name) for tie, name in enumerate(tied) for end in ends}
            if tied:
                parts[f"{branch.name} ties"] = Part(_ties(len(tied)), shared)
        return parts

    def attach(self, program: Program) -> None:
        super().attach(program)
        for branch in self._others:
            branch.attach(program)
        separate = [name for name in self.part.stencil.variable_names if name not in self._common]
        branches = [self, *self._others]
        self._separate = np.array([[branch.variables.numbers[name] for name in separate] for branch in branches])
        first_rows = np.array([program.first_row[branch.name] for branch in branches])
        self._rows = first_rows[:, None] + np.arange(len(self.part.stencil.row_names))

    def load(self, outlook: Outlook) -> None:
        program = self.variables.program
        count = self._uncertainty.futures
        tree, outlooks, self._fits = branches_of(outlook, self.site, self._uncertainty, 1 + len(self._others))
        self._in_use = len(outlooks)
        for branch, numbers, members, seen in zip(
            [self, *self._others], self._separate, tree.members, outlooks, strict=False
        ):
            SiteProblem.load(branch, seen)
            program.cost[numbers] *= len(members) / count
            program.penalty[numbers] *= len(members) / count
            program.co2_cost[numbers] *= len(members) / count
        for number, branch in enumerate(self._others):
            ties = f"{branch.name} ties"
            if number >= len(tree.shared_steps):
                for unused in self.parts.keys() & {branch.name, ties}:
                    program.leave_out(unused)
            elif ties in self.parts:
                variables = program.variables(ties)
                free_kw = np.where(np.arange(program.steps) < tree.shared_steps[number], 0.0, np.inf)
                for name in (name for name in variables.numbers if name.endswith("apart")):
                    variables.allow(name, free_kw, lower=-free_kw)

    @property
    def branches(self) -> list[SiteProblem]:
        return [self, *self._others][: self._in_use]

    def schedule(self, values: Floats) -> Schedule:
        schedule = super().schedule(values)
        tank = self.site.buffer_name
        if not self._uncertainty.has_hard_limits or tank is None:
            return schedule
        slacks = (
            branch.device_variables[tank].read(name, values)
            for branch in self.branches
            for name in ("short_kwh", "over_kwh")
        )
        return replace(schedule, breaks_limits=not self._fits or any(kwh.max() > _ROUNDING_KWH for kwh in slacks))

    def expected_objective(self, objective: Floats) -> Floats:
        return _summed(objective, self._separate[: self._in_use])

    def expected_prices(self, solution: LpSolution) -> LpSolution:
        return solution.with_prices(
            _summed(solution.row_prices, self._rows[: self._in_use]), self.expected_objective(solution.reduced_costs)
        )


def _summed(array: Floats, lines: np.ndarray) -> Floats:
    """Return the array with the rows of all branches summed into the first branch's. `lines` has their indices."""
    if len(lines) > 1:
        array = array.copy()
        array[lines[0]] = array[lines].sum(axis=0)
    return array
