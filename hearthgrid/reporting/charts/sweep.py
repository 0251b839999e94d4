"""A sweep as curves over the number that it varies, or as bars if it varies no number."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

import pandas as pd

from hearthgrid.core.colours import BLACK, BLUE
from hearthgrid.core.errors import BadValueError, InputError
from hearthgrid.core.timegrid import HOUR, parse_duration
from hearthgrid.reporting.charts.answer import as_drawn, bar_chart
from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Panel
from hearthgrid.reporting.charts.styles import run_styles
from hearthgrid.results.display.sweeps import keys_to_show, labels_of, limits_by_variant
from hearthgrid.results.display.varied_keys import names_and_units
from hearthgrid.results.quantities import with_unit
from hearthgrid.results.sweep import Sweep

_MOST_CURVES = 12


def sweep_chart(sweep: Sweep, keys: Sequence[str], most_bars: int) -> Chart:
    """Draw a panel for each of `keys`, or without them for each of the usual quantities."""
    variants = sweep.table[sweep.table["runs"] > 0]
    if variants.empty:
        raise InputError("All runs of the sweep have failed.")
    limits = limits_by_variant(sweep).loc[variants.index]
    common = {
        key: float(limit.iloc[0]) for key, limit in limits.items() if limit.notna().all() and limit.nunique() == 1
    }
    numbers = {key: found for key in sweep.keys if (found := _as_numbers(variants[key]))}
    if varied := max(numbers, key=lambda key: numbers[key][0].nunique(), default=None):
        others = [key for key in sweep.keys if key != varied]
        x, duration_unit = numbers[varied]
        rows = variants.assign(_x=x, _name=labels_of(sweep, variants, others) if others else "")
        rows = rows.join(limits.drop(columns=list(common)).add_suffix("_limit"))
        costs = rows.groupby("_name")["adjusted_cost"].mean()
        rows = rows[rows["_name"].isin(costs.nsmallest(_MOST_CURVES).index)]
        name, unit = names_and_units(sweep.keys)[varied]
        axis = Axis(with_unit(name, duration_unit or unit, sweep.currency), is_whole=bool((x % 1 == 0).all()))
        panels = [_panel(rows, axis, key, common.get(key), sweep.currency) for key in keys or keys_to_show(sweep)]
        return Chart(panels, columns=3, caption=_on_a_selection(_MOST_CURVES, len(costs), "curves"))
    rows = variants.set_axis(labels_of(sweep, variants, sweep.keys))
    rows = rows.nsmallest(most_bars, "adjusted_cost") if len(rows) > most_bars else rows
    keys = keys or [key for key in keys_to_show(sweep) if not key.endswith("_pu")]  # From zero, those all look alike.
    chart = bar_chart(rows, Axis("Variant", "names"), keys, [BLUE] * len(rows), common, sweep.currency)
    return replace(chart, caption=_on_a_selection(most_bars, len(variants), "variants"))


def _on_a_selection(shown: int, count: int, what: str) -> str:
    return f"The {shown} cheapest of {count:,} {what}" if count > shown else ""


def _as_numbers(labels: pd.Series) -> tuple[pd.Series, str] | None:
    """Return a key's values as numbers, with `h` as their unit if they are durations, or None if they are neither."""
    if labels.nunique() < 2:
        return None
    if all(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
        return labels.astype(float), ""
    try:
        return labels.map(lambda label: parse_duration(label) / HOUR).astype(float), "h"
    except BadValueError:
        return None


def _panel(rows: pd.DataFrame, x: Axis, key: str, limit: float | None, currency: str | None) -> Panel:
    title, factor = as_drawn(key, currency)
    scaled = rows.assign(**{column: factor * rows[column] for column in (key, f"{key}_ci_low", f"{key}_ci_high")})
    is_from_zero = not key.endswith(("_cost", "_kg", "_pu"))
    return Panel(x, Axis(title, from_zero=is_from_zero), list(_curves(scaled, key)), limit)


def _curves(rows: pd.DataFrame, key: str) -> Iterator[Curve]:
    """Yield a curve for each `_name`, and curves of the limit where that differs between the variants."""
    styles = run_styles(rows["_name"].unique())
    limits = list[pd.Series]()
    for name, group in rows.groupby("_name", sort=False):
        variants = group.set_index("_x").sort_index()
        colour, dash = styles[name]
        low, high = (variants[f"{key}_ci_{end}"].to_numpy(float) for end in ("low", "high"))
        band = (low, high) if variants[f"{key}_ci_low"].notna().any() else None
        yield Curve(
            name or "Mean, with its 95% interval" * bool(band), variants[key], colour, "dotted-line", dash, band=band
        )
        if (limit := variants.get(f"{key}_limit")) is not None and not any(limit.equals(seen) for seen in limits):
            limits.append(limit)
    for limit in limits:
        yield Curve("Limit", limit, BLACK, dash="dash", width=0.6)
