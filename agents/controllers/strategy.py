"""What the controllers other than MPC have in common. Each runs one dwelling, and trades with nobody."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.devices.operation import Now, Operation
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.agents.signals.schedule import SiteSetpoints
from hearthgrid.agents.signals.tariff import TruePrices
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.agents.tuning import Tuning
from hearthgrid.core.series import Memory
from hearthgrid.core.timegrid import TimeGrid

_NO_GRID = Grid(max_import_kw=0, max_export_kw=0)


@dataclass(frozen=True)
class ControllerInputs:
    """What a controller is told once. Demand and prices are known for `history_days` before the run."""

    site: Site
    tuning: Tuning
    time: TimeGrid
    history_days: int
    prices_between: TruePrices

    @property
    def grid(self) -> Grid:
        return self.site.grid or _NO_GRID


class Present(NamedTuple):
    """Demand and sunshine in the present step. `operations` has the devices as they would run if left to themselves.

    It is filled only at a site with devices that rules do not steer.
    """

    electricity_kw: float
    heat_kw: float
    pv_kw: float
    operations: Mapping[str, Operation] = {}

    @classmethod
    def measured(cls, site: Site, now: int) -> Self:
        return cls(site.electricity_kw.at(now), site.heat_kw.at(now), site.pv_output_kw.at(now))

    @classmethod
    def expected(cls, outlook: Outlook) -> Self:
        return cls(float(outlook.electricity_kw[0]), float(outlook.heat_kw[0]), float(outlook.pv_kw[0]))


class Strategy(ABC):
    """A built-in controller other than MPC. It is rebuilt at each checkpoint, and only its `memory` survives that."""

    acts_on_the_forecast = False
    """Whether its `present` is the forecast of the step, and not the measurement."""

    def __init__(self, inputs: ControllerInputs, terms: Terms, memory: Memory) -> None:
        self._inputs = inputs
        self._terms = terms
        self.standing_setpoints: SiteSetpoints = {}
        """They hold for the devices to which `decide` gives none."""

    @classmethod
    @abstractmethod
    def check_fit(cls, inputs: ControllerInputs) -> None:
        """Raises `BadValueError` if it cannot run this dwelling."""

    @abstractmethod
    def decide(self, outlook: Outlook, present: Present) -> SiteSetpoints:
        """Return one step's set-points, which may react to `present`. It can be called twice for the same step."""

    def _now(self, outlook: Outlook) -> Now:
        return Now(outlook.window.now, self._terms.step_h, self._inputs.time, [])

    def memory(self) -> Memory:
        return {}
