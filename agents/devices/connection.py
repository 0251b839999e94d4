"""The settings of a connection to the public grid. Its limits may vary in time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, ValidatorFunctionWrapHandler, WrapValidator

from hearthgrid.agents.signals.window import Window
from hearthgrid.core.series import Floats, Series, aligned
from hearthgrid.core.settings import NonNegative, Settings

_SHORTEST_SURPRISE_H = 2.0
"""A plan expects an unforeseen restriction to last as long again as it has lasted, and at least this long."""

LIMIT_KEYS = ("max_import_kw", "max_export_kw")


def _or_a_series(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, Series):
        return value.at(0) if value.is_constant else value
    return handler(value)


Limit = Annotated[NonNegative, WrapValidator(_or_a_series)]
"""A number, or a series that passes unchecked. A union of the two would report each mistake twice."""


class Limits(NamedTuple):
    """The limits of one step, and the most that can physically flow in it."""

    import_kw: float
    export_kw: float
    carried_import_kw: float
    carried_export_kw: float


def _highest_kw(limit: float | Series | None) -> float:
    return math.inf if limit is None else limit.peak if isinstance(limit, Series) else limit


class Grid(Settings):
    max_import_kw: Limit | None = Field(None, description="limit on power taken from the grid, as a number or a series")
    max_export_kw: Limit | None = Field(None, description="limit on power fed into the grid, as a number or a series")
    foreseen: StrictBool = Field(True, description="whether plans know in advance how the limits vary")
    may_overload: StrictBool = Field(
        False, description="whether flows can exceed the limits, in which case the excess is reported as overload"
    )
    initial_peak_kw: NonNegative = Field(0.0, description="highest import earlier in the month in which the run starts")

    @cached_property
    def _limits(self) -> tuple[float | Series | None, float | Series | None]:
        return self.max_import_kw, self.max_export_kw

    @cached_property
    def varies(self) -> bool:
        return any(isinstance(limit, Series) for limit in self._limits)

    @cached_property
    def import_limit_kw(self) -> float:
        """The usual limit, which of a series is its highest value."""
        return _highest_kw(self.max_import_kw)

    @cached_property
    def export_limit_kw(self) -> float:
        return _highest_kw(self.max_export_kw)

    @cached_property
    def _usual(self) -> Limits:
        usual_kw = self.import_limit_kw, self.export_limit_kw
        return Limits(*usual_kw, *((math.inf, math.inf) if self.may_overload else usual_kw))

    def limits_at(self, step: int) -> Limits:
        """A series at zero is an outage, in which not even an overload can flow."""
        if not self.varies:
            return self._usual
        limits_kw = list(self._usual[:2])
        carried_kw = list(self._usual[2:])
        for side, limit in enumerate(self._limits):
            if isinstance(limit, Series):
                limits_kw[side] = kw = limit.at(step)
                carried_kw[side] = math.inf if self.may_overload and kw else kw
        return Limits(*limits_kw, *carried_kw)

    def expected_limits_kw(self, window: Window) -> tuple[Floats | float, Floats | float]:
        """The limits on import and on export that a plan assumes. Only one that varies is an array."""
        import_kw, export_kw = (
            self._expected_kw(limit, usual_kw, window) if isinstance(limit, Series) else usual_kw
            for limit, usual_kw in zip(self._limits, self._usual, strict=False)
        )
        return import_kw, export_kw

    def _expected_kw(self, limit: Series, usual_kw: float, window: Window) -> Floats:
        now = window.now
        expected_kw = np.full(window.steps, usual_kw)
        if self.foreseen:
            return limit.between(now, now + window.steps)
        if (present_kw := limit.at(now)) < usual_kw:
            lasted = int((limit.between(now - window.steps, now)[::-1] < usual_kw).cumprod().sum())
            expected_kw[: max(lasted, math.ceil(_SHORTEST_SURPRISE_H / window.terms.step_h))] = present_kw
        return expected_kw

    @property
    def can_surprise(self) -> bool:
        return self.varies and not self.foreseen

    def surprises_at(self, step: int) -> bool:
        """Whether this step has limits that an earlier plan could not foresee."""
        return self.can_surprise and not self.limits_at(step) == self.limits_at(step - 1) == self._usual

    def at_its_usual_limits(self) -> Self:
        usual = {
            key: _highest_kw(limit) for key, limit in zip(LIMIT_KEYS, self._limits, strict=True) if limit is not None
        }
        return self.replaced(**usual)

    @classmethod
    def reached_over(cls, line_kw: float, grids: Sequence["Grid"]) -> Self:
        """Combine connections into the one that a site sees when it reaches them over lines of this capacity."""

        def together(limits: list[float | Series | None]) -> float | Series:
            series = [limit for limit in limits if isinstance(limit, Series)]
            rest_kw = sum(_highest_kw(limit) for limit in limits if not isinstance(limit, Series))
            if not series:
                return min(line_kw, rest_kw)
            return aligned(series, lambda lines: np.minimum(line_kw, rest_kw + lines.sum(axis=0)))

        limits = {key: together([getattr(grid, key) for grid in grids]) for key in LIMIT_KEYS}
        return cls(**limits, foreseen=not any(grid.can_surprise for grid in grids))
