"""The overview of a back-test."""

from hearthgrid.results.display.overview import Overview
from hearthgrid.results.display.table import Heading, Table
from hearthgrid.results.quantities import as_number
from hearthgrid.studies.backtest import Backtest


def backtest_overview(backtest: Backtest) -> Overview:
    """The table has the scores at the first and the last lead time, and at one and six hours."""
    summary = backtest.summary
    by_lead = backtest.by_lead
    leads_h = by_lead["lead_h"].unique()
    shown_h = {leads_h[0], leads_h[-1], *(leads_h[leads_h <= hours][-1] for hours in (1, 6) if leads_h[0] <= hours)}
    rows = by_lead[by_lead["lead_h"].isin(shown_h)].sort_values("lead_h", kind="stable").reset_index(drop=True)
    scores = {
        "lead_h": ("Lead time, h", ".3g"),
        "mape": ("MAPE", ".1%"),
        "wape": ("WAPE", ".1%"),
        "rmse": ("RMSE", "#.4g"),
        "coverage": (f"In the {summary['interval']:.0%} interval", ".1%"),
    }
    table = Table(
        Heading("Method", "method"),
        [Heading(label, key) for key, (label, _) in scores.items()],
        [Heading(method) for method in rows["method"]],
        [[as_number(row[key], spec) for key, (_, spec) in scores.items()] for row in rows.to_dict("records")],
        set(rows.drop_duplicates("lead_h", keep="last").index[:-1]),
    )
    about = (
        f"{summary['forecasts']:,} forecasts in {summary['step']} steps, fitted on {summary['fitted_steps']:,} steps"
    )
    errors = backtest.table["rmse_over_horizon"].dropna()
    answer = [f"Over the whole horizon, {errors.idxmin()} has the lowest RMSE."] if len(errors) > 1 else []
    footnote = "RMSE is in kW for energy. MAPE needs a series without zeros."
    return Overview("Back-test", about, answer, table, [footnote], (), backtest.notes, ".by_lead")
