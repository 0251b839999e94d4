"""A building with thermal mass, which takes heat to stay within a band of comfort. `thermal_mass` has its equations.

In a plan, its temperatures are multiplied by its capacity, so that they are in kWh like the level of any store:

    capacity * indoors = kept - cold + warm,    capacity * min_c <= kept <= capacity * max_c

`cold` and `warm` are penalised, so no weather makes a plan infeasible. The band holds at the end of each step.
"""

import math
from bisect import bisect
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from pyomo.core import Constraint

from hearthgrid.agents.devices.base import Check, Flows, Remark, equal
from hearthgrid.agents.devices.building_parts import Assumed, Floor, Indoors
from hearthgrid.agents.devices.meters import COLD, DISCOMFORT, HEAT, LEVEL, Meter
from hearthgrid.agents.devices.operation import Now, Operation, clip
from hearthgrid.agents.devices.storage import DayAfter, Storage
from hearthgrid.agents.devices.thermal_mass import FLOOR, ROOM, ThermalMass, stepping
from hearthgrid.agents.devices.thermostat import LOOK_AHEAD_H, Thermostat
from hearthgrid.agents.signals.outlook import DeviceOutlook
from hearthgrid.agents.signals.schedule import PlannedLevels, Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.core import colours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.kinds import series_field
from hearthgrid.core.series import Floats, Series, aligned
from hearthgrid.core.settings import Positive
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, never_both, per_step
from hearthgrid.core.timegrid import TimeGrid

_ROUNDING_K = 1e-5
_HOURS_UNTIL_USED = 12.0
"""Heat that is left at a window's end is taken to leak for this long before it replaces other heat."""
_SHORTEST_TIME_CONSTANT_H = 0.25
_MARGIN_K_PER_H = 0.15
_MARGIN_K = 0.3
"""Where forecasts can be wrong, plans aim above `min_c` by a margin that grows with the time ahead.

It leaves the heat pump in hand for a colder night than expected, which would otherwise fall to the heater.
"""


class Building(Storage):
    label = "Buildings"
    summary = "a building with thermal mass, in place of heat_kw"
    colour = colours.RED
    bus = HEAT
    setpoint_keys = ("heat_kw", "cooling_kw", "thermostat_c")
    is_demand_to_rules = True
    meters = {
        "heat_kw": Meter(takes=HEAT),
        "cooling_kw": Meter(takes=COLD, is_optional=True),
        "indoor_c": Meter(column="indoor_c"),
        DISCOMFORT: Meter(column=DISCOMFORT, total="discomfort_kelvin_hours", is_timed=True),
        "overheating_k": Meter(column="overheating_k", total="overheating_kelvin_hours", is_timed=True),
    }

    loss_kw_per_k: Annotated[
        Positive, Field(description="heat loss per kelvin of difference between indoor and outdoor temperature")
    ]
    capacity_kwh_per_k: Positive = Field(description="heat capacity of the building, not counting a heated floor")
    initial_c: Indoors | None = Field(None, description="indoor temperature at the start of the run; `min_c` if absent")
    min_c: Series = series_field("degC", forecast="known", default=20.0, description="lowest comfortable temperature")
    max_c: Series = series_field("degC", forecast="known", default=24.0, description="highest comfortable temperature")
    outdoor_c: Series = series_field(
        "degC", forecast="weather", description="outdoor air temperature; taken from `weather` if absent"
    )
    gains_kw: Series = series_field(
        "kW", forecast="electricity", default=0.0, description="internal heat gains from people and appliances"
    )
    sun_kw: Series = series_field("kW", forecast="pv", default=0.0, description="solar heat gains through the windows")
    floor: Floor | None = Field(None, description="a heated floor, modelled as a second thermal node")
    assumed: Assumed | None = Field(
        None, description="building parameters that the controller assumes, where they differ from the true ones"
    )

    @model_validator(mode="after")
    def _is_a_building(self) -> Self:
        if self.capacity_kwh_per_k < _SHORTEST_TIME_CONSTANT_H * self.loss_kw_per_k:
            raise BadValueError("it would cool down within minutes", "Check that loss_kw_per_k is in kW, and not in W.")
        if self.assumed and self.assumed.has_a_floor and not self.floor:
            raise BadValueError("it assumes a heated floor, and has none", "Add `floor`, or remove that assumption.")
        return self

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        width_k = aligned([self.min_c, self.max_c], lambda lines: lines[1] - lines[0])
        if (is_empty := width_k.between(0, time.steps if width_k.is_constant else int(width_k.end)) < 0).any():
            raise BadValueError(f"min_c is above max_c at {time.label(int(is_empty.argmax()))}", "Raise max_c.")
        return ()

    @cached_property
    def mass(self) -> ThermalMass:
        floor = (self.floor.capacity_kwh_per_k, self.floor.transfer_kw_per_k) if self.floor else (0.0, 0.0)
        return ThermalMass(self.loss_kw_per_k, self.capacity_kwh_per_k, *floor)

    @cached_property
    def _assumed_mass(self) -> ThermalMass:
        return self.assumed.in_place_of(self.mass) if self.assumed else self.mass

    @property
    def holds_surprises(self) -> bool:
        return self._assumed_mass != self.mass

    def foreseen(self) -> Self:
        return self.replaced(assumed=None)

    def heat_need_kw(self, series: Mapping[str, Floats]) -> Floats:
        return np.maximum(0.0, self.loss_kw_per_k * series["min_c"] - _ambient_kw(self.mass, series))

    def as_known(self, time: TimeGrid, step: int) -> Self:
        loss_kw_per_k, capacity_kwh_per_k, *floor = self._assumed_mass
        assumed_floor = Floor(capacity_kwh_per_k=floor[0], transfer_kw_per_k=floor[1]) if floor[0] else None
        return self.replaced(
            loss_kw_per_k=loss_kw_per_k, capacity_kwh_per_k=capacity_kwh_per_k, floor=assumed_floor, assumed=None
        )

    # The building as a store, whose level is its heat above 0 °C.

    @property
    def highest_kwh(self) -> float:
        return self.mass.total_kwh_per_k * self.max_c.peak

    @cached_property
    def swing_kwh(self) -> float:
        return self.mass.total_kwh_per_k * max(0.0, float(self.max_c.values.mean() - self.min_c.values.mean()))

    def _state(self, indoor_c: float, floor_c: float) -> dict[str, Any]:
        level_kwh = self.mass.room_kwh_per_k * indoor_c + self.mass.floor_kwh_per_k * floor_c
        return {"indoor_c": indoor_c, LEVEL: level_kwh} | ({"floor_c": floor_c} if self.floor else {})

    def state_at(self, state: Values, level_kwh: float) -> dict[str, Any]:
        warmer_k = (level_kwh - state[LEVEL]) / self.mass.total_kwh_per_k
        return self._state(*(node_c + warmer_k for node_c in _nodes_c(state)))

    def starting_at(self, level_kwh: float) -> Self:
        return self.replaced(initial_c=level_kwh / self.mass.total_kwh_per_k)

    def end_worth(self, day: "DayAfter") -> float:
        """The terminal value of stored heat: the next day's cost of heat, reduced by the losses until it is needed."""
        mass = self._assumed_mass
        used_share = min(1.0, day.heat_need_kwh / self.swing_kwh) if self.swing_kwh else 0.0
        kept_share = math.exp(-_HOURS_UNTIL_USED * mass.loss_kw_per_k / mass.total_kwh_per_k)
        return used_share and used_share * kept_share * day.worth_of_heat(self.swing_kwh)

    # The optimiser

    def equations(self, block: PyomoBlock, t: int, terms: Terms) -> Flows:
        mass = self._assumed_mass
        block.kept_kwh = per_step()
        block.cold_kwh = per_step("discomfort")
        block.warm_kwh = per_step("discomfort")
        block.heat_kw = per_step("setpoint")
        block.ambient_kw = per_step()
        flows = {HEAT: -block.heat_kw[t]}
        ambient_kw = block.ambient_kw[t]
        if COLD in terms.buses:
            block.cooling_kw = per_step("setpoint")
            never_both(block, block.heat_kw, block.cooling_kw)
            flows[COLD] = -block.cooling_kw[t]
            ambient_kw = ambient_kw - block.cooling_kw[t]
        if mass.floor_kwh_per_k:
            block.floor_kwh = per_step()  # What the floor holds beyond the room's temperature.

        def nodes_c(step: int) -> tuple[Expression, Expression]:
            room_c = (block.kept_kwh[step] - block.cold_kwh[step] + block.warm_kwh[step]) / mass.total_kwh_per_k
            return room_c, room_c + block.floor_kwh[step] / mass.floor_kwh_per_k if mass.floor_kwh_per_k else room_c

        after_c = stepping(mass, terms.step_h).after_c(*nodes_c(t - 1), ambient_kw, block.heat_kw[t])
        block.balance = Constraint(expr=mass.total_kwh_per_k * (nodes_c(t)[ROOM] - after_c[ROOM]) == 0)
        if mass.floor_kwh_per_k:
            block.floor_balance = Constraint(expr=mass.floor_kwh_per_k * (nodes_c(t)[FLOOR] - after_c[FLOOR]) == 0)
        return flows

    def equations_key(self, terms: Terms) -> Hashable:
        return self._assumed_mass, terms.step_h, COLD in terms.buses

    def load(self, variables: Variables, outlook: DeviceOutlook) -> None:
        mass = self._assumed_mass
        terms = outlook.terms
        room_c, floor_c = _nodes_c(outlook.state)
        ambient_kw = _ambient_kw(mass, outlook.series)
        credit = np.zeros(outlook.steps)
        min_c, max_c = np.array(outlook.series["min_c"]), outlook.series["max_c"]
        if terms.forecasts_err:
            lead_h = np.maximum(0, np.arange(outlook.steps) + 1 - terms.replan_steps) * terms.step_h
            min_c += np.minimum(np.minimum(_MARGIN_K_PER_H * lead_h, _MARGIN_K), (max_c - min_c) / 2)
        if terms.terminal == "restore" and self.initial_c is not None:
            ends = outlook.window.deadlines
            min_c[ends] = np.clip(self.initial_c, min_c[ends], max_c[ends])
        elif terms.terminal == "value" and outlook.worth:
            credit[-1] = outlook.worth.above_per_kwh
        if "cooling_kw" in variables:
            variables.allow("cooling_kw", self._most_flow_kw(terms.step_h))
        elif max(room_c, floor_c, ambient_kw.max() / mass.loss_kw_per_k) > max_c.min():
            # A plan must not let the house go cold to avoid overheating that the weather forces on it.
            max_c = np.maximum(max_c, _unavoidable_c(mass, terms.step_h, room_c, floor_c, ambient_kw, min_c))
        variables.fix("ambient_kw", ambient_kw)
        variables.allow("heat_kw", self._most_flow_kw(terms.step_h))
        capacity = mass.total_kwh_per_k
        variables.allow("kept_kwh", capacity * np.maximum(max_c, min_c), lower=capacity * min_c, penalty=-credit)
        variables.allow("cold_kwh", np.inf, penalty=terms.cold_penalty_per_kwh)
        variables.allow("warm_kwh", np.inf, penalty=terms.warm_penalty_per_kwh)
        variables.recall("kept_kwh", capacity * room_c, penalty=credit[-1])
        if mass.floor_kwh_per_k:
            variables.allow("floor_kwh", np.inf, lower=-np.inf, penalty=-credit)
            variables.recall("floor_kwh", mass.floor_kwh_per_k * (floor_c - room_c), penalty=credit[-1])

    def _most_flow_kw(self, step_h: float) -> float:
        """An upper bound on its heat flow: enough for a change of 20 K in a step, or for 100 K against outdoors."""
        return 20 * self._assumed_mass.total_kwh_per_k / step_h + 100 * self._assumed_mass.loss_kw_per_k

    def planned_levels(self, variables: Variables, values: Floats, steps: int) -> PlannedLevels:
        kept, cold, warm = (variables.read(f"{name}_kwh", values)[:steps] for name in ("kept", "cold", "warm"))
        level_kwh = (kept - cold + warm) * self.mass.total_kwh_per_k / self._assumed_mass.total_kwh_per_k
        level_kwh += variables.read("floor_kwh", values)[:steps] if "floor_kwh" in variables else 0.0
        return PlannedLevels(level_kwh.tolist(), [math.inf] * len(level_kwh))

    def largest_flow_kw(self, step_h: float) -> float:
        return 0.0  # It takes no more than the other devices make.

    # The plant

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        """A floor begins as warm as it has to be to hold the room's temperature."""
        indoor_c = floor_c = self.min_c.at(0) if self.initial_c is None else self.initial_c
        if self.floor:
            floor_c += max(0.0, self.loss_kw_per_k * indoor_c - self._ambient_at(0)) / self.floor.transfer_kw_per_k
        return self._state(indoor_c, floor_c)

    def _ambient_at(self, step: int) -> float:
        return self.loss_kw_per_k * self.outdoor_c.at(step) + self.gains_kw.at(step) + self.sun_kw.at(step)

    @cached_property
    def _rising_steps(self) -> list[int]:
        """The steps in which `min_c` is higher than in the one before."""
        steps: list[int] = (np.flatnonzero(np.diff(self.min_c.values) > 0) + 1 - self.min_c.past).tolist()
        return steps

    def _rises_within(self, step: int, steps: int) -> bool:
        return bisect(self._rising_steps, step) < bisect(self._rising_steps, step + steps - 1)

    def preheating_kw(self, state: Values, now: Now) -> float:
        """The heat that takes it to the middle of its band, which leaves room for the sun. Outside the season, none."""
        middle_c = (self.min_c.at(now.step) + self.max_c.at(now.step)) / 2
        return self._thermostat(state, now).range_kw(middle_c, middle_c)[0][0] if self._is_heating_season(now) else 0.0

    def _thermostat(self, state: Values, now: Now) -> Thermostat:
        return Thermostat(self.mass, now.step_h, *_nodes_c(state), self._ambient_at(now.step), self.sun_kw.at(now.step))

    def _is_heating_season(self, now: Now) -> bool:
        """Whether its gains and the sun fell short of its losses over the last day."""
        first, stop = now.step - round(24 / now.step_h), now.step + 1
        means = {
            key: series.between(first, stop).mean(keepdims=True)
            for key, series in self.series.items()
            if key != "max_c"
        }
        return bool(self.heat_need_kw(means)[0] > 0)

    def operate(self, state: Values, setpoints: Values, now: Now) -> Operation:
        """Its thermostat keeps any set-point within the band. Without one, it holds the lowest temperature."""
        min_c, max_c = self.min_c.at(now.step), self.max_c.at(now.step)
        thermostat = self._thermostat(state, now)
        setting_c = clip(setpoints.get("thermostat_c", min_c), min_c, max_c)
        (least_kw, most_kw), cooling_kw = thermostat.range_kw(setting_c, max_c)
        ahead_steps = math.ceil(LOOK_AHEAD_H / now.step_h)
        if "heat_kw" not in setpoints and (self.floor or self._rises_within(now.step, ahead_steps)):
            coming_c = self.min_c.between(now.step, now.step + ahead_steps)
            early_kw = thermostat.foresighted_heat_kw(np.maximum(coming_c, setting_c), now.usual_output_kw(HEAT))
            least_kw = clip(early_kw, least_kw, most_kw)
        operation = _intake(HEAT, setpoints.get("heat_kw", 0.0), least_kw, most_kw)
        if COLD in now.buses:
            operation.modes = (_intake(COLD, setpoints.get("cooling_kw", 0.0), *cooling_kw),)
        return operation

    def finish(self, state: Values, operation: Operation, now: Now) -> dict[str, Any]:
        cooling_kw = sum([mode.kw for mode in operation.modes], 0.0)
        indoor_c, floor_c = stepping(self.mass, now.step_h).after_c(
            *_nodes_c(state), self._ambient_at(now.step) - cooling_kw, operation.kw
        )
        cold_k, warm_k = self.min_c.at(now.step) - indoor_c, indoor_c - self.max_c.at(now.step)
        cold_k, warm_k = (kelvin if kelvin > _ROUNDING_K else 0.0 for kelvin in (cold_k, warm_k))
        flows = {"heat_kw": operation.kw, "cooling_kw": cooling_kw}
        return self._state(indoor_c, floor_c) | flows | {DISCOMFORT: cold_k + warm_k, "overheating_k": warm_k}

    def audit(self, state: Values, readings: Values, now: Now) -> Iterable[Check]:
        """Each node's distance from its steady state decays, with two nodes as the sum of two exponentials."""
        loss = self.loss_kw_per_k
        heat_kw = readings["heat_kw"]
        indoor_c = readings["indoor_c"]
        others_kw = self.gains_kw.at(now.step) + self.sun_kw.at(now.step) - readings["cooling_kw"]
        steady_c = self.outdoor_c.at(now.step) + (heat_kw + others_kw) / loss
        if floor := self.floor:
            room = self.capacity_kwh_per_k
            transfer = floor.transfer_kw_per_k
            rates = np.array([[-(loss + transfer) / room, transfer / room], [transfer, -transfer]])
            rates[1] /= floor.capacity_kwh_per_k
            steady = np.array([steady_c, steady_c + heat_kw / transfer])
            roots, shapes = np.linalg.eig(rates)
            parts = np.linalg.solve(shapes, np.array([state["indoor_c"], state["floor_c"]]) - steady)
            expected_c, floor_c = steady + shapes @ (parts * np.exp(roots * now.step_h))
            yield equal("the floor's temperature", readings["floor_c"], floor_c)
        else:
            expected_c = steady_c + (state["indoor_c"] - steady_c) * math.exp(
                -loss / self.capacity_kwh_per_k * now.step_h
            )
        yield equal("the indoor temperature", indoor_c, expected_c)
        yield "the building's heat", heat_kw, 0.0, math.inf
        yield "the building's cooling", readings["cooling_kw"], 0.0, math.inf
        warm_k = max(0.0, indoor_c - self.max_c.at(now.step))
        outside_k = max(warm_k, self.min_c.at(now.step) - indoor_c)
        yield "the overheating", readings["overheating_k"], warm_k - _ROUNDING_K, warm_k
        yield "the discomfort", readings[DISCOMFORT], outside_k - _ROUNDING_K, outside_k

    def action_ranges(self) -> dict[str, tuple[float, float]]:
        return {"thermostat_c": (float(self.min_c.values.min()), self.max_c.peak)}

    def at_its_best(self) -> Self:
        """Without an `initial_c` to restore, it may end at any comfortable temperature."""
        return self.replaced(assumed=None, initial_c=None)


def _nodes_c(state: Values) -> tuple[float, float]:
    return state["indoor_c"], state.get("floor_c", state["indoor_c"])


def _ambient_kw(mass: ThermalMass, series: Mapping[str, Floats]) -> Floats:
    return mass.loss_kw_per_k * series["outdoor_c"] + series["gains_kw"] + series["sun_kw"]


def _intake(bus: str, asked_kw: float, least_kw: float, most_kw: float) -> Operation:
    operation = Operation(asked_kw, {bus: -1.0}, lowest_kw=least_kw, highest_kw=most_kw, reserves={bus: "store"})
    operation.in_need_kw = 0.0
    return operation


def _unavoidable_c(
    mass: ThermalMass, step_h: float, room_c: float, floor_c: float, ambient_kw: Floats, min_c: Floats
) -> list[float]:
    """The room's temperatures if it is never heated beyond `min_c`."""
    steps = stepping(mass, step_h)
    rooms_c = []
    for kw, least_c in zip(ambient_kw.tolist(), min_c.tolist(), strict=True):
        room_c, floor_c = steps.after_c(room_c, floor_c, kw, 0.0)
        if room_c < least_c:
            room_c = least_c
            floor_c = max(floor_c, least_c)
        rooms_c.append(room_c)
    return rooms_c
