"""The Mesa agent of a dwelling or a hub."""

from typing import Any

import mesa

from hearthgrid.agents.runtime import SiteRuntime
from hearthgrid.agents.signals.briefing import SiteBriefing
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.site import Site


class SiteAgent(mesa.Agent):  # type: ignore[misc]
    """Gives a site's runtime its turns in a Mesa model. The model leaves a `briefing` for each step that needs one."""

    def __init__(self, model: mesa.Model, runtime: SiteRuntime) -> None:
        super().__init__(model)
        self.runtime = runtime
        self.name = runtime.name
        self.is_hub = runtime.is_hub
        self.briefing: SiteBriefing | None = None
        self.meters: dict[str, Any] = {}
        """The site's row of the table `sites` for the last step. The model fills it only if something needs it."""

    def __repr__(self) -> str:
        return f"<{'Hub' if self.is_hub else 'Dwelling'} '{self.name}'>"

    @property
    def site(self) -> Site:
        return self.runtime.site

    @property
    def state(self) -> SiteState:
        return self.runtime.state

    def step(self) -> None:
        """Forecast, and decide unless the site runs MPC."""
        if self.briefing:
            self.runtime.observe(self.briefing)

    def advance(self) -> None:
        self.runtime.finish_step()
