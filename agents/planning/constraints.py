"""The contract of a plug-in that adds a constraint or a cost term across devices or dwellings."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, StrictBool

from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.planning.site_variables import SiteVariables
from hearthgrid.agents.signals.outlook import OwnOutlook
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core.kinds import HoldsKinds, Kind
from hearthgrid.core.registry import Role
from hearthgrid.core.settings import Name
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import PyomoBlock
from hearthgrid.core.timegrid import TimeGrid


class Constraint(Kind, ABC):
    """Base class of a constraint or cost term in the plans of some sites. Its fields are its keys in `constraints`.

    It affects only plans: the plant does not enforce it, and its costs appear in no bill. A constraint that spans
    several sites needs central control.
    """

    role: ClassVar[Role] = "constraint"

    sites: Annotated[list[Name], Field(min_length=1)] | None = Field(
        None, description="the sites to which the constraint applies; all if absent"
    )
    each_site: StrictBool = Field(
        False, description="whether the constraint applies to each site separately, not to all together"
    )

    @classmethod
    def check_declaration(cls) -> None:
        super().check_declaration()
        if any(field.forecast != "known" for field in cls.series_fields.values()):
            raise cls.fault("has a series that is forecast. The series of a constraint are `known`.")

    @abstractmethod
    def equations(self, block: PyomoBlock, t: int, sites: Mapping[str, "SiteVariables"], terms: Terms) -> None:
        """Add the variables and linear constraints of step `t` to a Pyomo block.

        `sites` has each site's variables under its name: `import_kw`, `export_kw`, `gas_kw`, `co2_kg`, and those of its
        devices in `devices[name]` and `of_kind(kind)`. `terms.step_h` is the length of a step in hours.
        """

    def load(self, variables: Variables, outlook: OwnOutlook) -> None:
        """Set the bounds and penalties of the constraint's variables for one window, and their values before it."""

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        """Return the state at the start of the run, as a dictionary. `load` finds the state in `outlook.state`."""
        return {}

    def next_state(self, state: Values, meters: Mapping[str, Values], now: Now) -> Values:
        """Return the state after a step. `meters` has, by site, that step's row of the table `sites` and `gas_kw`."""
        return state


class Constraints(HoldsKinds):
    """The section `constraints` of a scenario."""

    held_role = "constraint"
