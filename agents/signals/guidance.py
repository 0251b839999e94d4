"""What a plan tells the plant beside its set-points, so that stores can follow the meter."""

from typing import NamedTuple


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
