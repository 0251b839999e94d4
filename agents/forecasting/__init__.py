"""How a dwelling foresees its own demand and sunshine."""

from collections.abc import Callable

from hearthgrid.agents.forecasting.naive import perfect, yesterday
from hearthgrid.core.series import Floats, Series

Forecaster = Callable[[Series, int, int, float], Floats]
"""Takes a series, the present step, the number of steps to forecast and the step in hours."""

FORECASTERS: dict[str, Forecaster] = {"perfect": perfect, "yesterday": yesterday}
