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
    risk: Annotated[
        Probability,
        Field(
            ge=0.001,
            le=0.5,
            description="share of steps in which `scenario-mpc` and `tree-mpc` may violate a tank limit",
        ),
    ] = 0.05
    branches: Annotated[
        int,
        Field(strict=True, ge=1, le=100, description="largest number of branches in the scenario tree of `tree-mpc`"),
    ] = 6
    tank_limits: Literal["soft", "hard"] = Field(
        "soft",
        description="tank limits of `scenario-mpc` and `tree-mpc`; if `hard`, `rule-based` takes over when"
        " no plan can keep them",
    )
    start_c: Celsius | None = Field(
        None, description="tank temperature below which a rule starts the CHP unit; that of a 26% full tank if absent"
    )
    stop_c: Celsius | None = Field(
        None, description="tank temperature at which a rule stops the CHP unit; that of a full tank if absent"
    )
    burner_on_c: Celsius | None = Field(
        None, description="tank temperature below which a rule fires the boiler; that of an empty tank if absent"
    )
    burner_off_c: Celsius | None = Field(
        None, description="tank temperature up to which the boiler then heats; that of a 19% full tank if absent"
    )
    periods: list[Hours] = Field(
        ["06:00-10:00", "16:00-23:00"],
        description="periods of the day, in local time, in which `time-led` runs the CHP unit",
    )
    peak_kw: NonNegative = Field(2.0, description="import above which `time-led` discharges the battery")
    charge_levels: Annotated[
        int,
        Field(strict=True, ge=2, le=10_001, description="number of discrete states of charge in dynamic programming"),
    ] = 1001
    sustain_low: Probability = Field(
        0.05, description="state of charge (0 to 1) below which `supervisory` recharges the battery"
    )
    sustain_high: Probability = Field(
        0.95, description="state of charge (0 to 1) above which `supervisory` discharges the battery"
    )

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.sustain_low >= self.sustain_high:
            raise BadValueError("sustain_low is not under sustain_high", "Leave a band between them.")
        return self
