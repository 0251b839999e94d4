"""The devices that come with hearthgrid. A site's devices act in this order, and those of plug-ins after them."""

from hearthgrid.agents.devices.appliances import Appliances
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.battery import Battery
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.chp import Chp
from hearthgrid.agents.devices.ev import Ev
from hearthgrid.agents.devices.heat_pump import HeatPump
from hearthgrid.agents.devices.heater import Heater
from hearthgrid.agents.devices.hot_water import HotWaterTank
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.core import registry

BUILT_IN: tuple[type[Device], ...] = (
    Chp,
    Boiler,
    HeatPump,
    Heater,
    Tank,
    Building,
    HotWaterTank,  # After the building, since it reheats with what that leaves.
    Battery,
    Pv,
    Ev,
    Appliances,
)

# The kinds that all results have, in the order of their columns and of their totals. Others follow where they are used.
IN_COLUMNS: tuple[type[Device], ...] = (Chp, Boiler, HeatPump, Pv, Battery, Ev, Tank)
IN_TOTALS: tuple[type[Device], ...] = (Chp, Boiler, HeatPump, Battery, Ev, Tank, Pv)

registry.add_built_in("device", {kind.kind: kind for kind in BUILT_IN})
registry.let_plugins_replace("device", [kind.kind for kind in BUILT_IN if kind not in IN_COLUMNS])
