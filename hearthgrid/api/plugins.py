"""All that the author of a plug-in needs. Importing it makes the built-in names known, so that none can be taken."""

from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import Meter
from hearthgrid.agents.devices.operation import Operation
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.forecasting.plugin import Forecaster
from hearthgrid.agents.planning.constraints import Constraint
from hearthgrid.api.conformance import check_plugin
from hearthgrid.coordination.market.market import Market
from hearthgrid.coordination.market.plugin import Coordination
from hearthgrid.core.kinds import series_field
from hearthgrid.core.registry import register
from hearthgrid.core.series import Series
from hearthgrid.core.solving.stencil import never_both, per_step

__all__ = [
    "Constraint",
    "Coordination",
    "Device",
    "Forecaster",
    "Market",
    "Meter",
    "Operation",
    "Series",
    "Store",
    "check_plugin",
    "never_both",
    "per_step",
    "register",
    "series_field",
]
