"""The keys under `control`."""

from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, StrictBool, ValidationInfo, field_validator

from hearthgrid.agents.forecasting.base import LEAST_HISTORY_DAYS
from hearthgrid.agents.forecasting.forecaster import ForecastName, needs_fitting
from hearthgrid.agents.signals.terms import Terminal
from hearthgrid.agents.tuning import ControllerName, Tuning
from hearthgrid.coordination.admm.settings import AdmmSettings
from hearthgrid.coordination.registry import (
    BUILT_IN,
    CENTRAL,
)
from hearthgrid.core import registry
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.settings import Duration, GasEfficiency, Settings
from hearthgrid.core.solving.other_solvers import HIGHS, find_solver
from hearthgrid.core.timegrid import DAY, format_duration, parse_duration, steps_in
from hearthgrid.scenarios.schema.objective import Objective, Weights

_LONGEST_HISTORY = 3660 * DAY
_USUAL_HISTORY_STEPS = 365 * 96

if TYPE_CHECKING:
    CoordinationName = str
else:
    CoordinationName = registry.or_plugged_in("coordination", Literal[*BUILT_IN])


class Control(Settings):
    coordination: CoordinationName = Field(CENTRAL.name, description="how the plans of the sites are coordinated")
    objective: Objective = Field(
        Weights(), description="what plans minimise: `cost`, `co2`, or a mapping with a weight for each"
    )
    controller: ControllerName = Field(
        "mpc", description="controller of every dwelling that does not set `controller` itself"
    )
    tuning: Tuning = Field(Tuning(), description="settings of the built-in controllers other than `mpc`")
    history: Duration | None = Field(
        None,
        description="whole days of data before the run to learn from; if absent 1d, or up to 365d for a "
        "fitted forecast",
    )
    horizon: timedelta | int = Field(DAY, description="how far each plan looks ahead: a duration, or a number of steps")
    replan_every: Duration | None = Field(
        None, description="longest time for which a plan is followed before a new one is made; one step if absent"
    )
    forecast: ForecastName = Field("perfect", description="forecasting method for demand and PV output")
    heat_forecast: ForecastName | None = Field(
        None, description="forecasting method for heat demand, in place of `forecast`"
    )
    pv_forecast: ForecastName | None = Field(
        None, description="forecasting method for PV output, in place of `forecast`"
    )
    keep_learning: StrictBool = Field(True, description="whether forecasting models are refitted during the run")
    battery_follows: Literal["meter", "plan"] = Field(
        "meter",
        description="under MPC, whether batteries take up forecast errors within a step (`meter`) or keep "
        "their set-points (`plan`)",
    )
    effort: Literal["fast", "exact"] = Field(
        "fast", description="how plans are solved: by heuristic search (`fast`) or by branch and bound (`exact`)"
    )
    terminal: Terminal = Field(
        "value",
        description="terminal condition of stores: a terminal value (`value`), a return to the initial "
        "level (`restore`) or none (`free`)",
    )
    gap: Annotated[
        float,
        Field(
            strict=True, ge=0, lt=1, description="relative gap at which the branch and bound of `effort: exact` stops"
        ),
    ] = 1e-4
    solver: str = Field(HIGHS, description="solver for `effort: exact`, such as highs, scip, gurobi or cplex")
    time_limit: Duration | None = Field(None, description="time limit on the branch and bound for one plan")
    max_iterations: Annotated[
        int, Field(strict=True, ge=1, description="limit on the iterations of ADMM or column generation for one plan")
    ] = 1000
    admm: AdmmSettings = Field(
        AdmmSettings(), description="penalty weight and tolerances of ADMM, for `distributed` coordination"
    )
    checkpoint_every: Duration | None = Field(
        None, description="simulated time between checkpoints; chosen from the number of sites if absent"
    )
    conventional_boiler_efficiency: GasEfficiency = Field(
        0.9, description="efficiency of the boiler that `conventional` assumes for a dwelling without a boiler"
    )

    @field_validator("horizon", mode="before")
    @classmethod
    def _looks_ahead(cls, value: Any) -> timedelta | int:
        horizon = value if type(value) is int else parse_duration(value)
        if not horizon or (isinstance(horizon, int) and horizon < 0):
            raise BadValueError("a plan needs at least one step", "Give a duration such as 24h.")
        return horizon

    @field_validator("replan_every")
    @classmethod
    def _lasts(cls, every: timedelta | None) -> timedelta | None:
        if every is not None and not every:
            raise BadValueError("a plan lasts at least one step", "Give a duration such as 6h, or remove the key.")
        return every

    @field_validator("history")
    @classmethod
    def _whole_days(cls, history: timedelta | None) -> timedelta | None:
        if history is not None and (history % DAY or not DAY <= history <= _LONGEST_HISTORY):
            raise BadValueError(f"{format_duration(history)} cannot be a history", "Give whole days, from 1d to 3660d.")
        return history

    @field_validator("solver")
    @classmethod
    def _usable_solver(cls, name: str, info: ValidationInfo) -> str:
        if name != HIGHS and info.data.get("effort") == "fast":
            raise BadValueError("the fast search always uses HiGHS", "Set control.effort to exact as well.")
        if name != HIGHS:
            find_solver(name)
        return name

    @property
    def forecasts(self) -> tuple[ForecastName, ForecastName, ForecastName]:
        """The methods that forecast electricity demand, heat demand and PV."""
        name = self.forecast
        demand = "periodic" if name == "clear-sky" else name
        pv = "clear-sky" if needs_fitting(name) and name != "time-of-day" else name
        return demand, self.heat_forecast or demand, self.pv_forecast or pv

    def history_days(self, step_h: float) -> int:
        if self.history:
            return self.history // DAY
        most_days = max(LEAST_HISTORY_DAYS, _USUAL_HISTORY_STEPS // steps_in(DAY, step_h))
        needed = [plugin.history_days for name in self.forecasts if (plugin := registry.find("forecaster", name))]
        return max([min(365, most_days) if any(map(needs_fitting, self.forecasts)) else 1, *needed])

    def replan_steps(self, step_h: float) -> int:
        return 1 if self.replan_every is None else steps_in(self.replan_every, step_h)

    def horizon_steps(self, step_h: float) -> int:
        return self.horizon if isinstance(self.horizon, int) else steps_in(self.horizon, step_h)
