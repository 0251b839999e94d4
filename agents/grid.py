"""A connection to the public grid, which never buys and sells at once.

Where the tariff prices exports by source, or would reward buying in order to sell, exports are traced:

    sum of sold[source] <= export,    sold[source] <= what that device delivers
    passed_on >= import - own use

`sold` earns its source's price, and the rest of the export the lowest one. Power that is bought for
neighbours (`passed_on`), or sold for them, is penalised by a little more than that a resale would earn.
Without that, two houses on one line would print money.

Under uncertainty the grid takes the error in demand, so the expected price rises from the export price to the import
price across the range of errors. Each `band` is a stretch of that range, at the share of futures that then import.
"""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field
from pyomo.core import Block, Constraint

from hearthgrid.agents.signals import NetErrors, Window
from hearthgrid.core.program import Variables
from hearthgrid.core.series import Floats
from hearthgrid.core.settings import NonNegative, Settings
from hearthgrid.core.stencil import Expression, PyomoBlock, never_both, per_step, t
from hearthgrid.network.topology import Reach


class Grid(Settings):
    max_import_kw: NonNegative | None = Field(None, description="limit on power taken from the grid")
    max_export_kw: NonNegative | None = Field(None, description="limit on power fed into the grid")

    @property
    def import_limit_kw(self) -> float:
        return math.inf if self.max_import_kw is None else self.max_import_kw

    @property
    def export_limit_kw(self) -> float:
        return math.inf if self.max_export_kw is None else self.max_export_kw


def write_grid(block: PyomoBlock, bands: int) -> Expression:
    """Returns the net import."""
    block.import_kw, block.export_kw = per_step(), per_step()
    never_both(block, block.import_kw, block.export_kw)
    block.band = Block(range(bands))
    for band in block.band.values():
        band.kw = per_step()
    return block.import_kw[t] - block.export_kw[t] + sum(band.kw[t] for band in block.band.values())


def load_bands(grid: Grid, variables: Variables, window: Window, errors: NetErrors) -> None:
    """The first band is the net import at which every future exports. Imports and exports lie beyond the bands."""
    prices, step_h = window.prices, window.terms.step_h
    turns_kw = np.clip(-errors.kw[::-1], -grid.export_limit_kw, grid.import_limit_kw)
    variables.allow("band[0].kw", turns_kw[0], lower=turns_kw[0], cost=prices.export_per_kwh * step_h)
    for band, share in enumerate(errors.shares[:0:-1].cumsum(), start=1):
        per_kwh = prices.export_per_kwh + share * (prices.import_per_kwh - prices.export_per_kwh)
        variables.allow(f"band[{band}].kw", np.maximum(0.0, turns_kw[band] - turns_kw[band - 1]), cost=per_kwh * step_h)
    variables.cap("import_kw", grid.import_limit_kw - turns_kw[-1])
    variables.cap("export_kw", grid.export_limit_kw + turns_kw[0])


def trace_exports(block: PyomoBlock, sources: Mapping[str, Expression], own_use_kw: Expression | None) -> None:
    block.source = Block(list(sources))
    for name, delivered_kw in sources.items():
        source = block.source[name]
        source.sold_kw = per_step()
        source.limit = Constraint(expr=source.sold_kw[t] <= delivered_kw)
    if sources:
        block.sales = Constraint(expr=sum(block.source[name].sold_kw[t] for name in sources) <= block.export_kw[t])
    if own_use_kw is not None:
        block.passed_on_kw = per_step()
        block.own_use = Constraint(expr=block.passed_on_kw[t] >= block.import_kw[t] - own_use_kw)


def load_grid(
    grid: Grid,
    variables: Variables,
    window: Window,
    reach: Reach,
    *,
    sources: list[str],
    most_used_kw: Floats,
    most_spare_kw: Floats,
) -> None:
    """Bounds are as tight as the site allows, since they become the big-M of "never both"."""
    prices, step_h = window.prices, window.terms.step_h
    import_kw = np.clip(most_used_kw + reach.power_kw, 0.0, grid.import_limit_kw)
    export_kw = np.clip(most_spare_kw + reach.power_kw, 0.0, grid.export_limit_kw)
    variables.allow("import_kw", import_kw, cost=prices.import_per_kwh * step_h)
    if not window.terms.prices_exports_by_source:
        variables.allow("export_kw", export_kw, cost=-prices.export_per_kwh * step_h)
        return

    def resale_margin(price: Floats) -> Floats:
        if reach.resale_efficiency is None:
            return np.zeros(window.steps)
        # At a negative price, it is the loss on the way that pays.
        margin = np.maximum(price, price * reach.resale_efficiency) - prices.import_per_kwh
        return np.where(margin > 0, margin + 0.05 * window.terms.money_unit, 0.0) * step_h

    lowest = np.min([prices.export_price(source) for source in sources] or [prices.export_per_kwh], axis=0)
    lowest = np.minimum(lowest, prices.export_per_kwh)
    margin = resale_margin(lowest)
    variables.allow("export_kw", export_kw, cost=-lowest * step_h, penalty=margin)
    for source in sources:
        premium = (prices.export_price(source) - lowest) * step_h
        variables.allow(f"source[{source}].sold_kw", export_kw, cost=-premium, penalty=-margin)
    if "passed_on_kw" in variables:
        best = np.max([prices.export_per_kwh, prices.export_pv_per_kwh, prices.export_chp_per_kwh], axis=0)
        variables.allow("passed_on_kw", np.inf, penalty=resale_margin(best))
