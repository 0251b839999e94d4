"""What a plan tells the plant: set-points, and what stores need to know to correct forecast errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hearthgrid.core.series import Floats


class Worth(NamedTuple):
    """What a stored kWh is worth above the level `knee_kwh`, and below it."""

    above_per_kwh: float = 0.0
    knee_kwh: float = 0.0
    below_per_kwh: float = 0.0


class PlannedLevels(NamedTuple):
    """A store's level after each step, and by how much it may fall short then without missing a target that is near."""

    kwh: list[float]
    spare_kwh: list[float]


class MeterPlan(NamedTuple):
    """What a plan expects of its connection in one step.

    An import up to `sunk_peak_kw` adds nothing to the month's peak charge. Up to `planned_peak_kw` it adds nothing if
    the forecast comes true.
    """

    net_import_kw: float
    import_per_kwh: float
    import_limit_kw: float
    export_limit_kw: float
    sunk_peak_kw: float
    planned_peak_kw: float


Values = Mapping[str, Any]
"""A device's state, set-points or readings: numbers and flags by name."""


SiteSetpoints = Mapping[str, Values]
"""The set-points of one step, by device. A device without any follows its own rule."""


@dataclass(frozen=True)
class Schedule:
    """A site's set-points for each step of a window, by device and by name.

    `meter` and `worths` let its stores follow the meter in the first step, and `later` has the two for further steps.
    `breaks_limits` says that hard limits could not be kept. `levels` are given if it is followed for several steps.
    """

    setpoints: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    meter: MeterPlan | None = None
    worths: Mapping[str, Worth] = field(default_factory=dict)
    breaks_limits: bool = False
    later: Sequence[tuple[MeterPlan | None, Mapping[str, Worth]]] = ()
    levels: Mapping[str, PlannedLevels] = field(default_factory=dict)

    def at(self, step: int) -> SiteSetpoints:
        return {
            device: {name: values.item(step) for name, values in by_key.items()}
            for device, by_key in self.setpoints.items()
        }
