"""What controllers minimise: cost, CO2 or a weighted mix.

A mix is the cost with a price on CO2 that only plans see. It is never charged, so the costs in results are real ones.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hearthgrid.agents.signals.tariff import Factors, Tariff
from hearthgrid.core.errors import BadValueError, suggest
from hearthgrid.core.settings import NonNegative, Settings

_BY_NAME = {"cost": {"cost": 1.0, "co2": 0.0}, "co2": {"cost": 0.0, "co2": 1.0}}
# If only CO2 counts, it is priced at this multiple of the cost of energy, so that cost still breaks near-ties.
_CO2_OVER_COST = 1000.0


class Weights(Settings):
    cost: NonNegative = Field(1.0, description="weight of each unit of money in the objective")
    co2: NonNegative = Field(0.0, description="weight of each kg of CO2 in the objective")

    @model_validator(mode="after")
    def _weighs_something(self) -> Self:
        if not self.cost and not self.co2:
            raise BadValueError("both weights are zero", "Give cost or co2 a weight.")
        return self

    def co2_per_kg(self, tariff: Tariff, factors: Factors, steps: int) -> float:
        """Return the price per kg of CO2 at which minimising cost over `steps` steps is the same as this objective."""
        if self.cost:
            return self.co2 / self.cost
        prices = [price.between(0, steps) for price in (tariff.import_per_kwh, tariff.gas_per_kwh) if price]
        kg_per_kwh = max(
            factors.grid_co2_kg_per_kwh.between(0, steps).mean(), factors.gas_co2_kg_per_kwh * (len(prices) > 1)
        )
        return float(_CO2_OVER_COST * (np.abs(prices).mean(axis=1).max() or 1.0) / kg_per_kwh) if kg_per_kwh else 0.0


def _by_name(value: Any) -> Any:
    if isinstance(value, str) and value not in _BY_NAME:
        raise BadValueError(
            f"{value!r} is not an objective", f"{suggest(value, _BY_NAME)} Or give {{cost: 1, co2: 0.1}}."
        )
    return _BY_NAME[value] if isinstance(value, str) else value


Objective = Annotated[Weights, BeforeValidator(_by_name)]
