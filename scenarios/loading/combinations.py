"""Keys of a site that need another of its keys to have any effect."""

from hearthgrid.agents.devices.building import Building
from hearthgrid.agents.devices.electric_heating import ElectricHeating
from hearthgrid.agents.devices.heat_pump import USUAL_SHARE_FOR_HOT_WATER, HeatPump
from hearthgrid.agents.devices.hot_water import HotWaterTank
from hearthgrid.agents.devices.meters import HEAT, HOT_WATER
from hearthgrid.agents.site import Site
from hearthgrid.scenarios.loading.findings import Findings


def check_devices_together(site: Site, key: str, findings: Findings, *, has_pipe: bool) -> None:
    keys = {name: f"{key}.{device_key}" for name, device_key in site.device_keys.items()}
    buildings = site.of_type(Building)
    has_hot_water = HOT_WATER in site.optional_buses
    for name in buildings:
        if not has_pipe and not any(device.makes(HEAT) for device in site.devices.values()):
            findings.note(keys[name], "nothing heats it")
        if site.heat_kw.peak:
            findings.note(keys[name], "its dwelling's heat_kw is a further demand, and does not warm it")
    for name, pump in site.of_type(HeatPump).items():
        if pump.cooling_cop and not buildings:
            findings.mistake(f"{keys[name]}.cooling_cop", "there is no building to cool", "Add a `building`.")
        if has_hot_water and pump.makes(HOT_WATER) and not pump.hot_water_cop:
            findings.note(
                keys[name], f"without hot_water_cop, hot water gets {USUAL_SHARE_FOR_HOT_WATER:.0%} of its COP"
            )
        elif pump.hot_water_cop and not has_hot_water:
            findings.note(f"{keys[name]}.hot_water_cop", "the dwelling has no hot_water_kw, so this is not used")
    for name, device in site.devices.items():
        if isinstance(device, ElectricHeating) and device.serves == [HOT_WATER] and not has_hot_water:
            findings.note(keys[name], "it serves only hot water, and the dwelling has no hot_water_kw")
    for name in site.of_type(HotWaterTank) if site.hot_water_kw is None else ():
        findings.note(keys[name], "the dwelling has no hot_water_kw, so nothing draws on it")
    if site.hot_water_kw is not None and not any(device.makes(HOT_WATER) for device in site.devices.values()):
        findings.note(f"{key}.hot_water_kw", "nothing makes hot water")
    groups = site.power_groups
    if site.inverter_kw is not None and not groups.behind_inverter:
        findings.note(f"{key}.inverter_kw", "there is no pv or battery behind it")
    for name in () if groups.generators else groups.charged_at_home:
        findings.note(keys[name], "its site generates nothing, so without grid_charging it never charges")
