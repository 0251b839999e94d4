"""What the optimiser needs of every device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import ValidationInfo

from hearthgrid.agents.signals import Outlook, Schedule, Terms
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Settings
from hearthgrid.core.stencil import Expression


class Injection(NamedTuple):
    """A device's share in its site's balances, as Pyomo expressions in kW."""

    power_out: Expression = 0
    power_in: Expression = 0
    heat_out: Expression = 0


class Equations(NamedTuple):
    """`write(block, *arguments)` fills a Pyomo block. Sites whose equations are equal share one stencil."""

    write: Callable[..., Injection]
    arguments: tuple[Hashable, ...] = ()


class Device(Settings, ABC):
    grows_with_size: ClassVar[tuple[str, ...]] = ()
    """The keys that double when two such devices work side by side."""

    @abstractmethod
    def equations(self, terms: Terms) -> Equations:
        """The part of the model that never changes."""

    @abstractmethod
    def load(self, variables: Variables, outlook: Outlook) -> None:
        """Set the bounds and costs of the device's variables for one window."""

    @abstractmethod
    def schedule(self, variables: Variables, values: Floats, outlook: Outlook) -> Schedule:
        """Read the device's set-points from a solution."""

    def resized_keys(self, factor: float) -> dict[str, Any]:
        given = self.as_given()
        return {key: np.multiply(given[key], factor).tolist() for key in self.grows_with_size if given.get(key)}

    def changed(self, keys: Mapping[str, Any]) -> Self:
        return self.model_validate(self.as_given() | dict(keys))

    def at_its_best(self) -> "Device":
        """For a lower bound: a device whose equations allow all that this one can do in the plant, at no more cost."""
        return self

    def most_power_out_kw(self, outlook: Outlook) -> Floats | float:
        return 0.0

    def most_power_in_kw(self) -> float:
        return 0.0


def not_above_max_kw(min_kw: float, info: ValidationInfo) -> float:
    if min_kw > info.data.get("max_kw", min_kw):
        raise BadValueError(f"{min_kw:g} is above max_kw", f"Give at most {info.data['max_kw']:g}.")
    return min_kw


def clip(value: float, lowest: float, highest: float) -> float:
    return max(lowest, min(highest, value))
