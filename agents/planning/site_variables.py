"""The variables of a site that a plug-in constraint can use."""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import pyomo.core as pyomo

from hearthgrid.agents.devices.meters import GAS
from hearthgrid.agents.planning.equations import SiteEquations
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import suggest
from hearthgrid.core.solving.stencil import PyomoBlock, per_step, t


class ConstrainedSite(Protocol):
    """What a constraint needs of a site's problem. `blocks` has the name of each device's Pyomo block."""

    name: str
    site: Site
    terms: Terms
    blocks: dict[str, str]

    @property
    def equations(self) -> SiteEquations: ...


class SharedVariables:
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

    def __init__(self, links: SharedVariables, problem: ConstrainedSite, name: str) -> None:
        self._links = links
        self._site = problem.name
        self._prefix = f"{problem.blocks[name]}."
        names = problem.equations.stencil.variable_names
        self._names = [name.removeprefix(self._prefix) for name in names if name.startswith(self._prefix)]

    def __getattr__(self, name: str) -> pyomo.Var:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(f"the device has no variable '{name}'. {suggest(name, vars(self).get('_names', []))}")
        setattr(self, name, variable := self._links.to(self._site, self._prefix + name))
        return variable


class SiteVariables:
    """What a constraint can use of one site. Each is a Pyomo variable, to be indexed by `t`.

    Imports, exports and their CO2 count at the site's own connection.
    """

    def __init__(self, links: SharedVariables, problem: ConstrainedSite) -> None:
        self._links = links
        self._problem = problem
        self.devices = {name: DeviceVariables(links, problem, name) for name in problem.site.devices}

    def of_kind(self, kind: str) -> list[DeviceVariables]:
        return [self.devices[name] for name, device in self._problem.site.devices.items() if device.kind == kind]

    def _sum(self, factors: Mapping[str, float]) -> pyomo.Var:
        problem = self._problem
        names = self._problem.equations.stencil.variable_names
        return self._links.sum_of(
            [(factor, self._links.to(problem.name, name)) for name, factor in factors.items() if name in names]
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
