"""The table and the overview of a sweep."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd

from hearthgrid.core.errors import counted
from hearthgrid.results.comparing import ORDER_DEPENDS_ON_STORES
from hearthgrid.results.display.answers import on_the_cheapest
from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import DOUBT_MARK, Heading, Table, not_zero, shortfalls_in
from hearthgrid.results.display.varied_keys import names_and_units, variant_label
from hearthgrid.results.quantities import quantity, with_unit
from hearthgrid.results.sweep import Sweep

_TIGHT_PU = 0.05
"""A voltage is shown if some variant comes this near to its limit."""
_ON_DOUBTFUL_VARIANTS = (
    f"{DOUBT_MARK} This variant could change places with another if stored energy were valued differently. "
    "A longer run settles it."
)


def labels_of(sweep: Sweep, rows: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Describe each of some rows of a sweep's table by its values of `keys`."""
    named = names_and_units(sweep.keys)
    return [variant_label({key: row[key] for key in keys}, named, sweep.currency) for row in rows.to_dict("records")]


def variants_of(sweep: Sweep) -> pd.DataFrame:
    """Return the rows of the variants with at least one successful run, indexed by a label."""
    table = sweep.table
    return table.set_axis(labels_of(sweep, table, sweep.keys))[table["runs"].to_numpy() > 0]


def limits_by_variant(sweep: Sweep) -> pd.DataFrame:
    """Return the scenario's limits by the key that each limits, with the rows of `Sweep.table`."""
    limits: dict[str, dict[str, float]] = {}
    for run in sweep.data["runs"]:
        limits.setdefault(json.dumps(run["variant"]), {}).update(run.get("limits", {}))
    return pd.DataFrame(list(limits.values()), range(len(limits)), dtype=float)


def keys_to_show(sweep: Sweep) -> list[str]:
    """Return the quantities that decide between variants: cost, CO2, peak, tight voltages and any shortfall."""
    totals = sweep.table.drop(columns=sweep.keys).T
    usual = ["adjusted_cost", "co2_kg", "peak_import_kw"]
    limits = limits_by_variant(sweep)
    for key, side in (("min_voltage_pu", -1), ("max_voltage_pu", 1)):
        if key in limits and key in totals.index and (side * (limits[key] - totals.loc[key]) < _TIGHT_PU).any():
            usual.append(key)
    return [*(key for key in usual if key in totals.index), *shortfalls_in(totals), *not_zero(totals, ["outage_cost"])]


def sweep_table(sweep: Sweep, keys: Sequence[str]) -> Table:
    variants = sweep.table
    named = names_and_units(sweep.keys)
    shown = [quantity(key) for key in keys]
    has_failures = bool(variants["failed"].any())
    seeds = int((variants["runs"] + variants["failed"]).max())
    headings = [Heading(with_unit(*named[key], sweep.currency), key) for key in sweep.keys] or [Heading("")]
    headings += [
        Heading(shown_quantity.label(sweep.currency), shown_quantity.key)
        for shown_quantity in (*shown, *[quantity("runs")] * has_failures)
    ]
    lines = []
    for row in variants.to_dict("records"):
        cells = [str(row[key]) for key in sweep.keys] or [""]
        for shown_quantity in shown:
            margin = row[f"{shown_quantity.key}_ci_high"] - row[shown_quantity.key]
            mark = DOUBT_MARK * (shown_quantity.key == "adjusted_cost" and row.get(ORDER_DEPENDS_ON_STORES, False))
            cells.append(
                mark
                + shown_quantity.text(row[shown_quantity.key])
                + ("" if pd.isna(margin) else f" ±{shown_quantity.text(margin)}")
            )
        lines.append(cells + [str(row["runs"])] * has_failures)
    caption = f"± is the 95% confidence interval of the mean over {seeds:,} seeds." * bool((variants["runs"] > 1).any())
    rows = [Heading(line[0]) for line in lines]
    cells_by_row = [line[1:] for line in lines]
    return Table(headings[0], headings[1:], rows, cells_by_row, caption=caption, naming_columns=len(sweep.keys[1:]))


def on_failures(sweep: Sweep) -> Iterator[str]:
    for failure in sweep.failures.to_dict("records"):
        variant = ", ".join(f"{key}={failure[key]}" for key in (*sweep.keys, "seed"))
        yield f"Failed ({variant}): {failure['error']}"


def sweep_overview(sweep: Sweep, keys: Sequence[str] = ()) -> Overview:
    variants = variants_of(sweep)
    is_doubtful = variants.get(ORDER_DEPENDS_ON_STORES, pd.Series(False, variants.index))
    doubtful = {("adjusted_cost", label) for label in variants.index[is_doubtful]}
    return Overview(
        sweep.data["scenario"],
        f"a sweep of {counted(len(sweep.runs), 'run')}",
        [on_the_cheapest(variants, doubtful, sweep.currency) if len(variants) else "All runs have failed."],
        sweep_table(sweep, keys or keys_to_show(sweep)),
        ["These are running costs, without any investment.", *[_ON_DOUBTFUL_VARIANTS] * bool(doubtful)],
        list(on_failures(sweep)),
        sweep.notes,
    )
