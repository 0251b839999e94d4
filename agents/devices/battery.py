"""A battery, in a dwelling or at a hub.

    level[t] = level[t-1] + h * (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency)

`h` is the step in hours. Both flows are measured at the terminals, and never run at once.
"""

from pydantic import Field
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Equations, Injection
from hearthgrid.agents.devices.store import LevelShape, Store, add_level
from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.agents.tariff import Prices
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Efficiency, NonNegative
from hearthgrid.core.stencil import PyomoBlock, never_both, per_step, t


def _write(block: PyomoBlock, shape: LevelShape, in_h: float, out_h: float) -> Injection:
    before_kwh, after_kwh = add_level(block, shape)
    block.charge_kw, block.discharge_kw = per_step(), per_step()
    block.balance = Constraint(expr=after_kwh == before_kwh + in_h * block.charge_kw[t] - out_h * block.discharge_kw[t])
    never_both(block, block.charge_kw, block.discharge_kw)
    return Injection(power_out=block.discharge_kw[t], power_in=block.charge_kw[t])


class Battery(Store):
    max_kw: NonNegative = Field(description="limit on charge and discharge, at the terminals")
    charge_efficiency: Efficiency = Field(1.0, description="share of the charge that is stored")
    discharge_efficiency: Efficiency = Field(1.0, description="share of what leaves the store that is delivered")

    def worth_per_kwh(self, prices: Prices) -> float:
        """Just under the import that a stored kWh avoids, so that using it beats keeping it at a flat price."""
        return 0.99 * self.discharge_efficiency * max(0.0, prices.mean_import_per_kwh)

    def equations(self, terms: Terms) -> Equations:
        in_h, out_h = terms.step_h * self.charge_efficiency, terms.step_h / self.discharge_efficiency
        return Equations(_write, (self.level_shape(terms), in_h, out_h))

    def load(self, variables: Variables, outlook: Outlook) -> None:
        window = outlook.window
        self.load_level(variables, window, outlook.state.battery_kwh, self.worth_per_kwh(window.prices))
        variables.allow("charge_kw", self.max_kw)
        variables.allow("discharge_kw", self.max_kw)

    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        return {"battery_charge_kw": variables.read("charge_kw", values) - variables.read("discharge_kw", values)}

    def most_power_out_kw(self, outlook: Outlook) -> float:
        return self.max_kw

    def most_power_in_kw(self) -> float:
        return self.max_kw

    def charge_range_kw(self, level_kwh: float, step_h: float) -> tuple[float, float]:
        room_kwh = max(0.0, self.capacity_kwh - level_kwh)
        return (
            -min(self.max_kw, level_kwh * self.discharge_efficiency / step_h),
            min(self.max_kw, room_kwh / self.charge_efficiency / step_h),
        )

    def level_after(self, level_kwh: float, charge_kw: float, step_h: float) -> float:
        stored_kw = charge_kw * self.charge_efficiency if charge_kw > 0 else charge_kw / self.discharge_efficiency
        return max(0.0, level_kwh + stored_kw * step_h)
