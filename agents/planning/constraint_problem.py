"""A plug-in constraint as a part of a program, tied to the variables of its sites."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyomo.core as pyomo

from hearthgrid.agents.devices.meters import GAS
from hearthgrid.agents.devices.plugin_checks import CheckedVariables, check_block
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.agents.signals.outlook import OwnOutlook
from hearthgrid.core.errors import suggest
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.stencil import PyomoBlock, compile_stencil, per_step, t

if TYPE_CHECKING:
    from hearthgrid.agents.planning.problem import SiteProblem

_OWN = "own"


class _Links:
    """The variables by which a constraint sees its sites. Each is made when it is first asked for."""

    def __init__(self, block: PyomoBlock) -> None:
        self._block = block
        self.shared: dict[str, tuple[str, str]] = {}
        self.sums: list[str] = []
        self.emissions: list[tuple[str, str, bool]] = []
        """The variables of a flow and of its CO2, and whether the flow is gas."""

    def _new(self) -> pyomo.Var:
        self._block.add_component(f"link_{len(self.shared) + len(self.sums)}", variable := per_step())
        return variable

    def to(self, site: str, name: str) -> pyomo.Var:
        self.shared[(variable := self._new()).name] = site, name
        return variable

    def sum_of(self, terms: list[tuple[float, pyomo.Var]]) -> pyomo.Var:
        self.sums.append((total := self._new()).name)
        weighted = sum(factor * variable[t] for factor, variable in terms)
        self._block.add_component(f"{total.local_name}_sum", pyomo.Constraint(expr=weighted - total[t] == 0))
        return total

    def co2_of(self, flow_kw: pyomo.Var, *, is_gas: bool) -> pyomo.Var:
        """`load` puts each step's factor into the equation."""
        co2_kg = self.sum_of([(1.0, flow_kw)])
        self.emissions.append((flow_kw.name, co2_kg.name, is_gas))
        return co2_kg


class DeviceVariables:
    """A device's Pyomo variables as attributes, under the names that its `equations` gave them."""

    def __init__(self, links: _Links, problem: "SiteProblem", name: str) -> None:
        self._links, self._site, self._prefix = links, problem.name, f"{problem.blocks[name]}."
        names = problem.part.stencil.variable_names
        self._names = [own.removeprefix(self._prefix) for own in names if own.startswith(self._prefix)]

    def __getattr__(self, name: str) -> pyomo.Var:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(f"the device has no variable '{name}'. {suggest(name, vars(self).get('_names', []))}")
        setattr(self, name, variable := self._links.to(self._site, self._prefix + name))
        return variable


class SiteVariables:
    """What a constraint can use of one site. Each is a Pyomo variable, to be indexed by `t`.

    Imports, exports and their CO2 count at the site's own connection.
    """

    def __init__(self, links: _Links, problem: "SiteProblem") -> None:
        self._links, self._problem = links, problem
        self.devices = {name: DeviceVariables(links, problem, name) for name in problem.site.devices}

    def of_kind(self, kind: str) -> list[DeviceVariables]:
        return [self.devices[name] for name, device in self._problem.site.devices.items() if device.kind == kind]

    def _sum(self, factors: Mapping[str, float]) -> pyomo.Var:
        problem, names = self._problem, self._problem.part.stencil.variable_names
        return self._links.sum_of(
            [(own, self._links.to(problem.name, name)) for name, own in factors.items() if name in names]
        )

    @cached_property
    def import_kw(self) -> pyomo.Var:
        return self._sum({"grid.import_kw": 1.0, "grid.over_import_kw": 1.0})

    @cached_property
    def export_kw(self) -> pyomo.Var:
        return self._sum({"grid.export_kw": 1.0, "grid.over_export_kw": 1.0})

    @cached_property
    def gas_kw(self) -> pyomo.Var:
        return self._sum({name: -kw for name, kw in self._problem.equations.on_bus(GAS).items()})

    @cached_property
    def co2_kg(self) -> pyomo.Var:
        """The CO2 of the step's gas and imports."""
        parts = self._links.co2_of(self.import_kw, is_gas=False), self._links.co2_of(self.gas_kw, is_gas=True)
        return self._links.sum_of([(1.0, part) for part in parts])


class ConstraintProblem:
    def __init__(self, key: str, constraint: Constraint, problems: Mapping[str, "SiteProblem"]) -> None:
        self.name, self._constraint = f"\n{key}", constraint  # No site can have a line break in its name.
        model = pyomo.ConcreteModel()
        model.links, model.own = pyomo.Block(), pyomo.Block()
        self._links = links = _Links(model.links)
        sites = {name: SiteVariables(links, problem) for name, problem in problems.items()}
        constraint.equations(model.own, t, sites, next(iter(problems.values())).terms)
        check_block(constraint, model.own)
        if next(iter(model.own.component_data_objects(pyomo.Constraint)), None) is None:
            model.own.always_true = pyomo.Constraint(expr=links.sum_of([])[t] <= 1)  # Pyomo compiles no empty model.
        stencil = compile_stencil(model)
        if any(not stencil.variable_names[own].startswith(_OWN) for own in stencil.variable[stencil.lag > 0]):
            raise constraint.fault(
                "looks back at a site's variable. Copy it into a variable of its own, and recall that."
            )
        self.part = Part(stencil, links.shared)

    def attach(self, program: Program) -> None:
        self._variables = program.variables(self.name)
        own = self._variables.within(_OWN)
        self._own = CheckedVariables(self._constraint, own, self.part.stencil, _OWN, only_steers=True)
        program.plugins.add(f"the constraint '{self._constraint.kind}'")

    def load(self, outlook: OwnOutlook) -> None:
        for name in self._links.sums:
            self._variables.allow(name, np.inf, lower=-np.inf)
        for flow, co2, is_gas in self._links.emissions:
            factors = outlook.window.emissions
            assert factors
            kg_per_kwh = np.full(outlook.steps, factors.gas_kg_per_kwh) if is_gas else factors.grid_kg_per_kwh
            self._variables.weigh(flow, co2, kg_per_kwh * outlook.step_h)
        self._constraint.load(self._own, outlook)
        self._own.check_loaded()
