"""The contract of a plug-in that adds a constraint or a cost term across devices or dwellings."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, StrictBool

from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.signals import OwnOutlook, Terms, Values
from hearthgrid.core.kinds import HoldsKinds, Kind
from hearthgrid.core.program import Variables
from hearthgrid.core.registry import Role
from hearthgrid.core.settings import Name
from hearthgrid.core.stencil import PyomoBlock
from hearthgrid.core.timegrid import TimeGrid

if TYPE_CHECKING:
    from hearthgrid.agents.constraint_problem import SiteVariables


class Constraint(Kind, ABC):
    """Equations that every plan of some sites has to obey. Its fields are its keys under `constraints`.

    It steers plans and nothing else: the plant does not enforce it, and no meter charges its costs.
    """

    role: ClassVar[Role] = "constraint"

    sites: Annotated[list[Name], Field(min_length=1)] | None = Field(None, description="all sites if absent")
    each_site: StrictBool = Field(False, description="it holds for each of the sites alone, and not for all together")

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        if any(field.forecast != "known" for field in cls.series_fields.values()):
            raise cls.fault("has a series that is forecast. The series of a constraint are `known`.")

    @abstractmethod
    def equations(self, block: PyomoBlock, t: int, sites: Mapping[str, "SiteVariables"], terms: Terms) -> None:
        """Add its own variables and its linear constraints for step `t` to a Pyomo block."""

    def load(self, variables: Variables, outlook: OwnOutlook) -> None:
        """Set the bounds and penalties of its own variables for one window, and their values before it."""

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        """What it remembers from step to step, as the run begins."""
        return {}

    def next_state(self, state: Values, meters: Mapping[str, Values], now: Now) -> Values:
        """Its state after a step. `meters` has each of its sites' row of the table `sites`, and `gas_kw`."""
        return state


class Constraints(HoldsKinds):
    """The section `constraints` of a scenario."""

    held_role = "constraint"
