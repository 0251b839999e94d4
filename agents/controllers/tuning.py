"""The names of the controllers that a scenario can choose, and their settings."""

from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from hearthgrid.agents.devices.water import Celsius
from hearthgrid.core import registry
from hearthgrid.core.clock import Hours
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.settings import NonNegative, Probability, Settings

_BuiltIn = Literal[
    "mpc",
    "scenario-mpc",
    "tree-mpc",
    "self-consumption",
    "heat-led",
    "electricity-led",
    "time-led",
    "rule-based",
    "supervisory",
    "dynamic-programming",
]
CONTROLLERS: tuple[str, ...] = get_args(_BuiltIn)
registry.add_built_in("controller", dict.fromkeys(CONTROLLERS))

if TYPE_CHECKING:
    ControllerName = str
else:
    ControllerName = registry.or_plugged_in("controller", _BuiltIn)


class Tuning(Settings):
    risk: Annotated[Probability, Field(ge=0.001, le=0.5, description="share of steps that may break a tank limit")] = (
        0.05
    )
    branches: Annotated[int, Field(strict=True, ge=1, le=100, description="most branches of tree-mpc")] = 6
    tank_limits: Literal["soft", "hard"] = Field(
        "soft", description="if hard, rules take over where no plan keeps them"
    )
    start_c: Celsius | None = Field(None, description="tank temperature under which the CHP starts; 26% full if absent")
    stop_c: Celsius | None = Field(None, description="tank temperature at which it stops; full if absent")
    burner_on_c: Celsius | None = Field(
        None, description="tank temperature under which the burner fires; empty if absent"
    )
    burner_off_c: Celsius | None = Field(None, description="tank temperature up to which it heats; 19% full if absent")
    periods: list[Hours] = Field(
        ["06:00-10:00", "16:00-23:00"], description="local times in which time-led runs the CHP"
    )
    peak_kw: NonNegative = Field(2.0, description="import above which time-led draws on the battery")
    charge_levels: Annotated[
        int, Field(strict=True, ge=2, le=10_001, description="levels of the battery in dynamic programming")
    ] = 1001
    sustain_low: Probability = Field(0.05, description="share of the battery under which supervisory recharges it")
    sustain_high: Probability = Field(0.95, description="share above which it discharges it")

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.sustain_low >= self.sustain_high:
            raise BadValueError("sustain_low is not under sustain_high", "Leave a band between them.")
        return self
