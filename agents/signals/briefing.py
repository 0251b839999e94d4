"""What the sites are told before they decide."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.outlook import OwnOutlook, Precautions
from hearthgrid.agents.signals.window import Window

_NO_PRECAUTIONS = Precautions()


@dataclass(frozen=True)
class SiteBriefing:
    """One site's window at its own prices. `constraints` has the outlooks of plug-in constraints, by name."""

    window: Window
    precautions: Precautions = _NO_PRECAUTIONS
    constraints: Mapping[str, OwnOutlook] = field(default_factory=dict)


@dataclass(frozen=True)
class Briefing:
    """The briefing of a whole street. Precautions are by site, and constraints by name.

    `due` names the dwellings that make a new plan. It is None if all sites do.
    """

    windows: Windows
    precautions: Mapping[str, Precautions]
    constraints: Mapping[str, OwnOutlook]
    due: frozenset[str] | None = None

    @property
    def window(self) -> Window:
        """The window at the street's prices."""
        return self.windows.street

    @property
    def calls_for_plans(self) -> bool:
        return self.due is None or bool(self.due)

    def is_due(self, site: str) -> bool:
        return self.due is None or site in self.due

    def for_site(self, site: str) -> SiteBriefing:
        return SiteBriefing(self.windows.of(site), self.precautions.get(site, _NO_PRECAUTIONS), self.constraints)
