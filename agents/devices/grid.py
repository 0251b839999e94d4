"""The equations of a connection to the public grid, which never buys and sells at once.

Where the tariff prices exports by source, or would reward buying in order to sell, exports are traced:

    sum of sold[source] <= export,    sold[source] <= what that device delivers
    passed_on >= import - own use

`sold` earns its source's price, and the rest of the export the lowest one. Power that is bought for
neighbours (`passed_on`), or sold for them, is penalised by a little more than that a resale would earn.
Without that, two houses on one line would print money. Where households have different contracts, such power is
also charged up to the street's dearest import price, and down to its poorest export price.

Under uncertainty the grid takes the error in demand, so the expected price rises from the export price to the import
price across the range of errors. Each `band` is a stretch of that range, at the share of futures that then import.

With a peak charge, `peak[t] >= net import[t]`, and `peak[t] >= peak[t-1]` except in a month's first step.
Outside the tariff's `peak_hours`, an import does not count.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from pyomo.core import Block, Constraint

from hearthgrid.agents.devices.connection import Grid
from hearthgrid.agents.signals.outlook import NetErrors, Outlook
from hearthgrid.agents.signals.schedule import MeterPlan
from hearthgrid.agents.signals.window import Window
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.program import Variables
from hearthgrid.core.solving.stencil import Expression, PyomoBlock, never_both, per_step, t
from hearthgrid.network.topology import ExchangeLimits


def write_grid(
    block: PyomoBlock, bands: int, *, may_overload: bool, has_peak_charge: bool, has_peak_hours: bool
) -> Expression:
    """Add a connection's variables to a block, and return its net import."""
    block.import_kw, block.export_kw = per_step(), per_step()
    never_both(block, block.import_kw, block.export_kw)
    block.band = Block(range(bands))
    for band in block.band.values():
        band.kw = per_step()
    net_kw = block.import_kw[t] - block.export_kw[t] + sum(band.kw[t] for band in block.band.values())
    if may_overload:
        block.over_import_kw, block.over_export_kw = per_step(), per_step()
        net_kw = net_kw + block.over_import_kw[t] - block.over_export_kw[t]
    if has_peak_charge:
        block.peak_kw = per_step()
        block.forgotten_kw = per_step()
        if has_peak_hours:
            block.uncounted_kw = per_step()
        block.covers = Constraint(
            expr=block.peak_kw[t] >= (net_kw - block.uncounted_kw[t] if has_peak_hours else net_kw)
        )
        block.stays = Constraint(expr=block.peak_kw[t] >= block.peak_kw[t - 1] - block.forgotten_kw[t])
    return net_kw


def load_peak(variables: Variables, outlook: Outlook) -> None:
    """Set the peak charge: each month in the window pays for its peak, less what it has paid before the window.

    The last month's peak is at least the expected one. If the window sees only the start of a new month, that month's
    charge is weighted by its share of the window, since its peak will most likely come later.
    """
    window = outlook.window
    price = window.terms.peak_per_kw
    is_first = np.zeros(window.steps + 1, bool)
    is_first[[*window.month_starts, -1]] = True
    least_kw, discount = np.zeros((2, window.steps))
    least_kw[-1] = outlook.precautions.expected_peak_kw
    if window.month_starts and not window.is_final:
        discount[-1] = price * window.month_starts[-1] / window.steps
    variables.allow("peak_kw", np.inf, lower=least_kw, cost=price * is_first[1:], penalty=-discount)
    variables.allow("forgotten_kw", np.where(is_first[:-1], np.inf, 0.0))
    if "uncounted_kw" in variables:
        variables.allow("uncounted_kw", np.where(window.counts_for_peak, 0.0, np.inf))
    variables.recall("peak_kw", window.peak_so_far_kw(outlook.state.month_peak_kw), cost=-price)


def net_import_kw(variables: Variables, values: Floats) -> Floats:
    """The import less the export in each step of a solution."""
    signs = [_sign_at_meter(name) for name in variables.numbers]
    return np.asarray((values[list(variables.numbers.values()), : variables.program.steps].T * signs).sum(axis=1))


def meter_plan(grid: Grid, variables: Variables, values: Floats, outlook: Outlook, step: int) -> MeterPlan:
    window = outlook.window
    numbers = variables.numbers
    net_kw = sum([values.item(number, step) * _sign_at_meter(name) for name, number in numbers.items()])
    sunk_kw = planned_kw = math.inf
    if "peak_kw" in variables and window.counts_for_peak[step]:
        month_end = min((start for start in window.month_starts if start > step), default=window.steps)
        expected_kw = outlook.precautions.expected_peak_kw if month_end == window.steps else 0.0
        sunk_kw = max(window.peak_so_far_kw(outlook.state.month_peak_kw), expected_kw)
        planned_kw = max(sunk_kw, values[numbers["peak_kw"], month_end - 1])
    per_kwh = window.prices.import_per_kwh[step] + outlook.import_penalty_per_kwh[step]
    import_kw, export_kw = (kw.item(step) if isinstance(kw, np.ndarray) else kw for kw in _limits_kw(grid, outlook))
    return MeterPlan(net_kw, per_kwh, import_kw, export_kw, sunk_kw, planned_kw)


def _limits_kw(grid: Grid, outlook: Outlook) -> tuple[Floats | float, Floats | float]:
    return outlook.grid_limits_kw or grid.expected_limits_kw(outlook.window)


@cache
def _sign_at_meter(variable: str) -> int:
    return -1 if variable.endswith("export_kw") else int(variable.endswith(("import_kw", "].kw")))


def load_bands(grid: Grid, variables: Variables, outlook: Outlook, errors: NetErrors) -> None:
    """Set the widths and prices of the bands, across which the expected price rises from export to import price.

    Band 0 is fixed at the highest net import at which every future exports. `import_kw` and `export_kw` cover the flows
    beyond the bands.
    """
    prices = outlook.window.prices
    step_h = outlook.window.terms.step_h
    import_limit_kw, export_limit_kw = _limits_kw(grid, outlook)
    turns_kw = np.clip(-errors.kw[::-1], -export_limit_kw, import_limit_kw)
    variables.allow("band[0].kw", turns_kw[0], lower=turns_kw[0], cost=prices.export_per_kwh * step_h)
    for band, share in enumerate(errors.shares[:0:-1].cumsum(), start=1):
        per_kwh = prices.export_per_kwh + share * (prices.import_per_kwh - prices.export_per_kwh)
        width_kw = np.maximum(0.0, turns_kw[band] - turns_kw[band - 1])
        haste = share * outlook.import_penalty_per_kwh * step_h
        variables.allow(f"band[{band}].kw", width_kw, cost=per_kwh * step_h, penalty=haste)
        _note_co2_cost(variables, f"band[{band}].kw", outlook.window, share)
    variables.cap("import_kw", import_limit_kw - turns_kw[-1])
    variables.cap("export_kw", export_limit_kw + turns_kw[0])


def _note_co2_cost(variables: Variables, name: str, window: Window, imported_share: float) -> None:
    if window.emissions:
        co2_kg = imported_share * window.emissions.grid_kg_per_kwh * window.terms.step_h
        variables.read(name, variables.program.co2_cost)[:] = co2_kg * window.terms.co2_per_kg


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
    outlook: Outlook,
    exchange_limits: ExchangeLimits,
    *,
    sources: Mapping[str, str],
    most_used_kw: Floats,
    most_spare_kw: Floats,
) -> None:
    """Set a connection's bounds and prices for a window. `sources` gives the device kind of each block that may export.

    Bounds are as tight as the site allows, since they become the big-M that forbids buying and selling at once.
    """
    window = outlook.window
    prices = outlook.window.prices
    step_h = outlook.window.terms.step_h
    limits_kw = _limits_kw(grid, outlook)
    import_kw = np.minimum(np.maximum(most_used_kw + exchange_limits.power_kw, 0.0), limits_kw[0])
    export_kw = np.minimum(np.maximum(most_spare_kw + exchange_limits.power_kw, 0.0), limits_kw[1])
    haste = outlook.import_penalty_per_kwh * step_h
    variables.allow("import_kw", import_kw, cost=prices.import_per_kwh * step_h, penalty=haste)
    if grid.may_overload:
        penalty = window.terms.overload_penalty_per_kwh * step_h
        over_kw = [np.where(kw > 0, np.inf, 0.0) if isinstance(kw, np.ndarray) else np.inf for kw in limits_kw]
        variables.allow("over_import_kw", over_kw[0], cost=prices.import_per_kwh * step_h, penalty=penalty)
        variables.allow("over_export_kw", over_kw[1], cost=-prices.export_per_kwh * step_h, penalty=penalty)
    for name in ("import_kw", "over_import_kw") if window.terms.co2_per_kg else ():
        if name in variables:
            _note_co2_cost(variables, name, window, 1.0)
    if not window.terms.prices_exports_by_source:
        variables.allow("export_kw", export_kw, cost=-prices.export_per_kwh * step_h)
        return

    lowest = np.min([prices.export_price(source) for source in sources.values()] or [prices.export_per_kwh], axis=0)
    lowest = np.minimum(lowest, prices.export_per_kwh)
    margin, passing_on = _resale_margins(window, lowest, exchange_limits.resale_efficiency)
    variables.allow("export_kw", export_kw, cost=-lowest * step_h, penalty=margin)
    for source, kind in sources.items():
        premium = (prices.export_price(kind) - lowest) * step_h
        variables.allow(f"source[{source}].sold_kw", export_kw, cost=-premium, penalty=-margin)
    if "passed_on_kw" in variables:
        variables.allow("passed_on_kw", np.inf, penalty=passing_on)


def _resale_margins(window: Window, export_per_kwh: Floats, efficiency: float | None) -> tuple[Floats, Floats]:
    """Return by step the penalty on each kW that is sold for others, and on each that is bought for them.

    `efficiency` is that of the lines to another connection, or None if there is no other.
    """
    if efficiency is None:
        return np.zeros(window.steps), np.zeros(window.steps)
    bought = window.prices.import_per_kwh
    contracts = window.contracts

    def best_of(price: Floats) -> Floats:
        """A negative price is better for a seller, and a positive one worse, if some power is lost in the lines."""
        return np.maximum(price, price * efficiency)

    if contracts is None:
        gains = best_of(export_per_kwh) - bought, best_of(np.max(window.prices.exports_per_kwh, axis=0)) - bought
    else:
        gains = (
            best_of(export_per_kwh) - np.minimum(contracts.lowest_import, contracts.lowest_export),
            best_of(np.maximum(contracts.highest_import, contracts.highest_export)) - bought,
        )
    selling, buying = (np.where(gain > 0, gain + 0.05 * window.terms.money_unit, 0.0) for gain in gains)
    return selling * window.terms.step_h, buying * window.terms.step_h
