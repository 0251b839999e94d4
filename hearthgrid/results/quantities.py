"""The one name, unit and number format of each quantity in a result."""

import re
from typing import Any, NamedTuple

import pandas as pd

from hearthgrid.core import registry
from hearthgrid.results.comparing import SAVING_PARTS

MONEY = "money"
"""The unit that stands for the scenario's `currency`."""


class Quantity(NamedTuple):
    """`part_of` is the key of the quantity under which a table indents this one."""

    key: str
    name: str
    unit: str
    spec: str
    meaning: str = ""
    part_of: str = ""

    def label(self, currency: str | None) -> str:
        return with_unit(self.name, self.unit, currency)

    def text(self, value: Any) -> str:
        return as_number(value, self.spec)


def with_unit(name: str, unit: str, currency: str | None) -> str:
    """Return a label such as `Total cost, EUR`. Money is left without a unit if the scenario names no currency."""
    if MONEY in unit:
        unit = unit.replace(MONEY, currency) if currency else unit.removeprefix(MONEY).replace("/", "per ")
    return f"{name}, {unit}" if unit else name


def as_number(value: Any, spec: str) -> str:
    """Format a value without a minus before zero. With an empty `spec`, it is shown as text."""
    return "-" if pd.isna(value) else format(value, spec and f"z{spec}")


def _money(key: str, name: str, meaning: str, part_of: str = "") -> Quantity:
    return Quantity(key, name, MONEY, ",.2f", meaning, part_of)


def _whole_money(key: str, name: str, meaning: str) -> Quantity:
    return Quantity(key, name, MONEY, ",.0f", meaning)


def _share(key: str, name: str, meaning: str, part_of: str = "") -> Quantity:
    return Quantity(key, name, "", ".1%", meaning, part_of)


def _count(key: str, name: str, meaning: str) -> Quantity:
    return Quantity(key, name, "", ",.0f", meaning)


def _energy(key: str, name: str, meaning: str, part_of: str = "") -> Quantity:
    return Quantity(key, name, "kWh", ",.1f", meaning, part_of)


def _fine(key: str, name: str, unit: str, meaning: str) -> Quantity:
    """A quantity of which even a little matters."""
    return Quantity(key, name, unit, ",.2f", meaning)


_CREDIT = "the same, less a credit for each exported kWh at the grid's factor"
GROUPS: dict[str, tuple[Quantity, ...]] = {
    "Costs": (
        _money("total_cost", "Total cost", "what was paid during the run: the sum of all `cost_` keys"),
        _money("cost_carbon_tax", "Carbon tax", "the tax on `metered_co2_kg`", "total_cost"),
        _money("cost_import", "Electricity bought", "the cost of imports from the grid", "total_cost"),
        _money("cost_peak", "Peak charge", "the charge on each month's highest import", "total_cost"),
        _money("cost_fixed", "Standing charge", "the daily charge for grid connections", "total_cost"),
        _money("cost_export", "Electricity sold", "the income from exports, as a negative cost", "total_cost"),
        _money("lower_bound", "Lower bound", "from `plan`: no run that serves the demand has a lower total cost"),
        _money(
            "adjusted_cost",
            "Cost net of stores",
            "the total cost, plus what it would cost to bring all stores back to their initial levels. "
            "Compare runs by this",
        ),
        _money("outage_cost", "Outage cost", "what lost messages added to the cost net of stores"),
    ),
    "Comparisons": (
        _share(
            "saving",
            "Saving",
            "the share of the first run's cost net of stores that a run saves. It is blank if the two differ in "
            "unmet demand or discomfort",
        ),
        _share("saving_from_equipment", "Saving from equipment", "what the devices save under simple rules", "saving"),
        _share("saving_from_own_control", "Saving from own control", "what each dwelling's controller adds", "saving"),
        _share("saving_from_coordination", "Saving from coordination", "what sharing between sites adds", "saving"),
        Quantity(
            "foresight_share",
            "Foresight share",
            "",
            ".0%",
            "a run's saving over the self-consumption rule, as a share of what perfect foresight saves over that rule",
        ),
    ),
    "Emissions and energy": (
        Quantity("co2_kg", "CO2", "kg", ",.1f", "the CO2 of gas and imports, corrected for the stored energy change"),
        Quantity("co2_with_export_credit_kg", "CO2 with export credit", "kg", ",.1f", _CREDIT, "co2_kg"),
        Quantity("metered_co2_kg", "Metered CO2", "kg", ",.1f", "the CO2 of gas and imports, without any correction"),
        _energy(
            "primary_energy_kwh",
            "Primary energy",
            "the primary energy of gas and imports, corrected for the stored energy change",
        ),
        _energy(
            "primary_energy_with_export_credit_kwh", "Primary energy with export credit", _CREDIT, "primary_energy_kwh"
        ),
        _energy("metered_primary_energy_kwh", "Metered primary energy", "the primary energy without any correction"),
        _share(
            "self_sufficiency",
            "Self-sufficiency",
            "the share of all electricity use that was neither imported nor unmet, corrected for the stored energy "
            "change. For a single site, electricity from neighbours counts as imported",
        ),
        Quantity(
            "peak_import_kw",
            "Peak import",
            "kW",
            ",.1f",
            "the highest mean import over one step. For the street, it is that of all grid connections together",
        ),
        _fine(
            "stored_energy_change_kwh",
            "Stored energy change",
            "kWh",
            "the energy in stores at the end less at the start",
        ),
        _energy("electricity_kwh", "Electricity demand", "the fixed demand, without heat pumps, cars and appliances"),
        _energy("heat_kwh", "Heat demand", "the demand that is given as `heat_kw`"),
        _energy("hot_water_kwh", "Hot water demand", "the demand that is given as `hot_water_kw`"),
        _energy("import_kwh", "Import", "the electricity taken from the public grid"),
        _energy("export_kwh", "Export", "the electricity fed into the public grid"),
        _energy("gas_kwh", "Gas", "the gas that was burned"),
        _energy("chp_kwh", "CHP electricity", "the electricity that CHP units made"),
        _count("chp_starts", "CHP starts", "how often CHP units started"),
        _energy("heat_pump_kwh", "Heat pump electricity", "what heat pumps used for heating, hot water and cooling"),
        _energy("heater_kwh", "Heater electricity", "what electric heaters used"),
        _energy("appliances_kwh", "Appliance electricity", "what shiftable appliances used"),
        _energy("ev_charge_kwh", "Car charging", "what cars took, less what they fed back"),
        _energy("pv_kwh", "PV electricity", "what PV delivered, after curtailment"),
        _energy("pv_curtailed_kwh", "Curtailed PV", "what PV could have delivered and did not"),
        _energy("building_heat_kwh", "Building heat", "the heat that went into modelled buildings"),
        _energy("building_cooling_kwh", "Building cooling", "the heat that was taken out of modelled buildings"),
    ),
    "Shortfalls": (
        _fine("unmet_heat_kwh", "Unmet heat", "kWh", "heat demand that was not served"),
        _fine("unmet_electricity_kwh", "Unmet electricity", "kWh", "electricity demand that was not served"),
        _fine("unmet_hot_water_kwh", "Unmet hot water", "kWh", "hot water demand that was not served"),
        _fine("unmet_ev_kwh", "Unmet car charging", "kWh", "the charge that cars lacked when they left"),
        _fine("unmet_appliances_kwh", "Unmet appliance use", "kWh", "the electricity that appliances did not get"),
        _fine("discomfort_kelvin_hours", "Discomfort", "K h", "kelvins outside the comfort band, times the hours"),
        _fine("overheating_kelvin_hours", "Overheating", "K h", "the part of the discomfort above the comfort band"),
        Quantity("building_hours", "Building hours", "h", ",.0f", "the run's hours times the number of buildings"),
        _fine("dumped_heat_kwh", "Dumped heat", "kWh", "heat that was made and could not be used"),
        _fine("dumped_electricity_kwh", "Dumped electricity", "kWh", "electricity that was made and could not be used"),
        _fine("dumped_hot_water_kwh", "Dumped hot water", "kWh", "heat for hot water that could not be used"),
        _fine("overload_hours", "Overload time", "h", "the time in which any grid connection was above its limit"),
        _fine("overload_kwh", "Overload energy", "kWh", "the energy above the limits of grid connections"),
        _share(
            "tank_upper_violation_rate", "Tank too full", "the share of steps whose set-points would overfill a tank"
        ),
        _share(
            "tank_lower_violation_rate", "Tank too empty", "the share of steps whose set-points would overdraw a tank"
        ),
        _count("fallback_steps", "Fallback steps", "the steps in which a plan could not keep hard tank limits"),
        _fine("unreachable_hours", "Unreachable time", "h", "the time that sites spent alone after lost messages"),
    ),
    "Voltages and currents": (
        Quantity("min_voltage_pu", "Lowest voltage", "pu", ".4f", "the lowest voltage at any site where limits hold"),
        Quantity("max_voltage_pu", "Highest voltage", "pu", ".4f", "the highest voltage at any such site"),
        _fine(
            "voltage_violation_hours",
            "Voltage violation",
            "h",
            "the time in which any such site was outside the limits",
        ),
        _share("max_line_loading", "Highest line loading", "the highest current in a line, as a share of its rating"),
        _share("max_transformer_loading", "Highest transformer loading", "the same for transformers"),
        _fine("overcurrent_hours", "Overcurrent", "h", "the time in which any current was above its limit"),
        _fine("line_loss_kwh", "Line loss", "kWh", "the losses in lines. They are metered, and so are in the cost"),
        _fine("transformer_loss_kwh", "Transformer loss", "kWh", "the same for transformers"),
        _fine("safeguard_kwh", "Safeguard energy", "kWh", "the energy by which the safeguard overruled set-points"),
        _count("unsolved_steps", "Unsolved steps", "the steps in which the power flow had no solution"),
    ),
    "Solving": (
        _count("steps", "Steps", "the number of simulated steps"),
        _count("plans", "Plans", "the number of steps in which a plan was made"),
        _count("unconverged_plans", "Unconverged plans", "the plans in which distributed control did not converge"),
        _count("plans_left_alone", "Plans left alone", "the plans in which the sites kept their independent plans"),
        Quantity(
            "relative_gap",
            "Relative gap",
            "",
            ".2%",
            "the sum of all plans' gaps to their lower bounds, divided by the sum of their absolute objectives",
        ),
        _count("median_iterations", "Median iterations", "the median number of iterations in a plan"),
        _count("messages", "Messages", "the messages between the sites and the coordinator"),
        _count("bytes_sent", "Bytes sent", "the size of those messages, at 8 bytes for each number"),
        Quantity("simulation_s", "Run time", "s", ",.1f", "the time of the simulation, without start-up and writing"),
        Quantity("solve_s", "Solve time", "s", ",.1f", "the part of the run time that was spent on planning"),
        _count("workers", "Workers", "the number of processes that were used"),
        _count("worker_crashes", "Worker crashes", "how often a worker was lost and its work repeated"),
    ),
    "Sweeps": (_count("runs", "Runs", "the number of seeds with which a variant ran successfully"),),
    "Sizing": (
        _whole_money("investment", "Investment", "the price of the devices that were sized or appraised"),
        _whole_money("yearly_cost", "Yearly cost", "the cost net of stores of one year with those devices"),
        _whole_money("baseline_yearly_cost", "Baseline yearly cost", "the same without those devices"),
        _whole_money(
            "yearly_saving",
            "Yearly saving",
            "the baseline yearly cost less the yearly cost. It is blank if the two years differ in unmet demand",
        ),
        _share("saving_share", "Yearly saving as a share", "its share of the baseline yearly cost", "yearly_saving"),
        _whole_money("yearly_capital_cost", "Yearly capital cost", "the annuity of the investment"),
        _whole_money("net_yearly_saving", "Net yearly saving", "the yearly saving less the yearly capital cost"),
        Quantity(
            "payback_years", "Payback time", "years", ",.1f", "the investment over the yearly saving, without interest"
        ),
        _whole_money(
            "net_present_value",
            "Net present value",
            "the net yearly saving over the lifetime, discounted at `sizing.interest`. Prices stay as they are, "
            "nothing ages, and a device with a shorter life is replaced",
        ),
        Quantity("life_years", "Lifetime", "years", "g", "the longest life among the devices"),
        _share("primary_energy_saving", "Primary energy saving", "as a share of the baseline's primary energy"),
        _share(
            "primary_energy_saving_with_export_credit",
            "Primary energy saving with export credit",
            "the same, with the credit for exports in both years",
            "primary_energy_saving",
        ),
        _share("co2_saving", "CO2 saving", "as a share of the baseline's CO2"),
        _share(
            "co2_saving_with_export_credit",
            "CO2 saving with export credit",
            "the same, with the credit for exports in both years",
            "co2_saving",
        ),
    ),
    "Screening for CHP": (
        Quantity("can_pay", "Can pay", "", "", "whether a CHP unit can earn its yearly capital cost at best"),
        _fine("chp_kw", "Best size", "kW", "the electric power of the unit that saves most"),
        Quantity(
            "own_power_per_kwh",
            "Cost of own power",
            f"{MONEY}/kWh",
            ",.3f",
            "the gas and maintenance for one kWh, less the value of the heat that comes with it",
        ),
        Quantity("usable_kwh", "Usable output", "kWh", ",.0f", "the yearly output that the site itself could use"),
        Quantity("break_even_kwh", "Break-even output", "kWh", ",.0f", "the yearly output at which the unit pays"),
        _whole_money("net_saving", "Net saving", "the saving in a year, less the yearly capital cost"),
    ),
    "Bills": (
        _money(
            "own",
            "Own cost",
            "the dwelling's gas, maintenance and charges, and what its meter shows of its own need or surplus",
        ),
        _money(
            "power",
            "Power traded",
            "the electricity bought from neighbours and hubs, less that sold to them. Grid electricity that another "
            "site passes on is priced at the tariff",
        ),
        _money("heat", "Heat traded", "the heat taken from pipes, less that sent into them"),
        _money(
            "common",
            "Common cost",
            "the dwelling's part of `cost_of_hubs` and `cost_of_losses`, in proportion to its exchanged energy",
        ),
        _money("equalisation", "Equalisation", "what the rule `shared-saving` moves between dwellings"),
        _money("bill", "Bill", "the sum of the five quantities above. All bills add up to the total cost"),
        _money("alone", "Bill alone", "the bill under independent control"),
        _money("gain", "Gain", "the bill alone less the bill. It is blank if the two runs differ in unmet demand"),
        _money("gain_net_of_stores", "Gain net of stores", "the gain, corrected for the stored energy change"),
        Quantity("better_alone", "Better alone", "", "", "whether the gain is negative"),
        _energy("exchanged_kwh", "Exchanged energy", "the electricity and heat that went to and from other sites"),
    ),
}
_BY_KEY = {member.key: member for group in GROUPS.values() for member in group}


def quantity(key: str) -> Quantity:
    """Look up a key. Those of devices, of plug-ins and of sizing's baseline follow from their form."""
    if key in _BY_KEY:
        return _BY_KEY[key]
    if key.startswith("baseline_"):
        plain = quantity(key.removeprefix("baseline_"))
        return plain._replace(key=key, name=f"Baseline {within_a_sentence(plain.name)}")
    if key.startswith("cost_"):
        return _money(key, _device_name(key.removeprefix("cost_")), "", "total_cost")
    if found := re.fullmatch("(unmet|dumped)_(.+)_kwh", key):
        return _fine(key, f"{found[1].capitalize()} {within_a_sentence(_device_name(found[2]))}", "kWh", "")
    return Quantity(key, key, "", ",.2f")  # The total of a plug-in's meter.


def within_a_sentence(name: str) -> str:
    return name if name[:2].isupper() else name[0].lower() + name[1:]


def _device_name(kind: str) -> str:
    device = registry.find("device", kind)
    return str(device.label) if device else kind.replace("_", " ").capitalize()


LEADING_KEYS = ("adjusted_cost", "saving", *SAVING_PARTS, "foresight_share", "total_cost", "co2_kg", "peak_import_kw")
"""The quantities that answer most questions, in the order in which tables begin with them."""
