"""A plug-in constraint as a part of a program, tied to the variables of its sites."""

from collections.abc import Mapping

import numpy as np
import pyomo.core as pyomo

from hearthgrid.agents.devices.plugin_checks import CheckedVariables, check_block
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.planning.site_variables import ConstrainedSite, SharedVariables, SiteVariables
from hearthgrid.agents.signals.outlook import OwnOutlook
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.stencil import compile_stencil, t

_OWN = "own"


class ConstraintProblem:
    def __init__(self, key: str, constraint: Constraint, problems: Mapping[str, ConstrainedSite]) -> None:
        self.name = f"\n{key}"
        self._constraint = constraint  # No site can have a line break in its name.
        model = pyomo.ConcreteModel()
        model.links = pyomo.Block()
        model.own = pyomo.Block()
        self._links = links = SharedVariables(model.links)
        sites = {name: SiteVariables(links, problem) for name, problem in problems.items()}
        constraint.equations(model.own, t, sites, next(iter(problems.values())).terms)
        check_block(constraint, model.own)
        if next(iter(model.own.component_data_objects(pyomo.Constraint)), None) is None:
            model.own.always_true = pyomo.Constraint(expr=links.sum_of([])[t] <= 1)  # Pyomo compiles no empty model.
        stencil = compile_stencil(model)
        if any(not stencil.variable_names[number].startswith(_OWN) for number in stencil.variable[stencil.lag > 0]):
            raise constraint.fault(
                "looks back at a site's variable. Copy it into a variable of its own, and recall that."
            )
        self.part = Part(stencil, links.shared)

    def attach(self, program: Program) -> None:
        self._variables = program.variables(self.name)
        added = self._variables.within(_OWN)
        self._checked = CheckedVariables(self._constraint, added, self.part.stencil, _OWN, only_steers=True)
        program.plugins.add(f"the constraint '{self._constraint.kind}'")

    def load(self, outlook: OwnOutlook) -> None:
        for name in self._links.sums:
            self._variables.allow(name, np.inf, lower=-np.inf)
        for flow, co2, is_gas in self._links.emissions:
            factors = outlook.window.emissions
            assert factors
            kg_per_kwh = np.full(outlook.steps, factors.gas_kg_per_kwh) if is_gas else factors.grid_kg_per_kwh
            self._variables.weigh(flow, co2, kg_per_kwh * outlook.step_h)
        self._constraint.load(self._checked, outlook)
        self._checked.check_loaded()
