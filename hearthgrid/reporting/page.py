"""What a report says, and in which order."""

from collections.abc import Collection, Iterator, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from hearthgrid.core.errors import InputError, first_few, warnings_among
from hearthgrid.reporting.capacity import HOW_IT_IS_JUDGED, capacity_figure, capacity_rows, capacity_sentences
from hearthgrid.reporting.dispatch_data import MOST_SITES, dispatch_data
from hearthgrid.reporting.figures import Figures, Runs, has_negotiated
from hearthgrid.reporting.labels import (
    BILL_COLUMNS,
    DOUBT_MARK,
    ON_DOUBTFUL_VARIANTS,
    bill_rows,
    common_account,
    doubtful_cells,
    grid_rows,
    heading,
    on_doubtful_orders,
    on_savings,
    on_stores,
    trouble_labels,
    warnings_on,
    ways_to_foresight,
)
from hearthgrid.reporting.loading import convergence_figure, loading_figure
from hearthgrid.reporting.markup import choice, document, table, tag
from hearthgrid.reporting.overview import MOST_BARS, answer_figure, bills_figure, variants_of
from hearthgrid.reporting.street_map import map_figure, on_places
from hearthgrid.reporting.style import Figure
from hearthgrid.reporting.voltages import feeder_figure, voltage_figure
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.comparing import SAVING_PARTS
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sweep import ORDER_DEPENDS_ON_STORES, Sweep
from hearthgrid.scenarios.schema.baselines import has_foresight
from hearthgrid.simulation.accounts import UNNOTICED_K, serve_alike
from hearthgrid.simulation.case import is_shared
from hearthgrid.simulation.columns import BUILDING_HOURS, DISCOMFORT_TOTAL
from hearthgrid.studies.billing import HALF_A_CENT, Bills

_MOST_ROWS = 1000
_ANSWER = {
    "total_cost": ("Total cost", ",.2f"),
    "adjusted_cost": ("Cost net of stores", ",.2f"),
    "saving": ("Saving", ".1%"),
    "saving_from_equipment": ("from equipment", ".1%"),
    "saving_from_own_control": ("from own control", ".1%"),
    "saving_from_coordination": ("from coordination", ".1%"),
    "foresight_share": ("Way to foresight", ".0%"),
    "runs": ("Runs", ",.0f"),
    "co2_kg": ("CO₂, kg", ",.1f"),
    "co2_with_export_credit_kg": ("CO₂ with export credit, kg", ",.1f"),
    "peak_import_kw": ("Peak import, kW", ",.1f"),
    "voltage_violation_hours": ("Voltage violated, h", ",.2f"),
    "overcurrent_hours": ("Overcurrent, h", ",.2f"),
    "overload_hours": ("Overload, h", ",.1f"),
    "unmet_heat_kwh": ("Unmet heat, kWh", ",.2f"),
    "unmet_electricity_kwh": ("Unmet power, kWh", ",.2f"),
    "discomfort_kelvin_hours": ("Discomfort, K h", ",.2f"),
    "outage_cost": ("Cost of outages", ",.2f"),
}
_ALWAYS = ("total_cost", "adjusted_cost", "co2_kg", "peak_import_kw")
_CURRENCY = "Costs are in the currency of the tariff."


class _Page:
    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.parts = title, [tag("h1", title), tag("p", subtitle, "aside")]
        self.data: dict[str, Any] = {"figures": {}}

    def say(self, sentences: Sequence[str] | Iterator[str], kind: str = "") -> None:
        self.parts += [tag("p", sentence, kind) for sentence in sentences]

    def section(self, title: str, explanation: str) -> None:
        self.parts += [tag("h2", title), tag("p", explanation, "aside")]

    def show(self, identity: str, figures: dict[str, Figure], chosen: str | None = None) -> None:
        """Add a plot that shows one of `figures` at a time, with a menu to choose the run."""
        self.parts += [choice(f"{identity}-run", "Run", list(figures), chosen), f'<div id="{identity}"></div>']
        self.data["figures"][identity] = list(figures.values())

    def answer(self, rows: pd.DataFrame, first: str, figure: Figure, doubtful: Collection[tuple[str, str]]) -> None:
        if "export_kwh" in rows and not rows["export_kwh"].any():
            rows = rows.drop(columns="co2_with_export_credit_kg", errors="ignore")
        every = _ANSWER | {key: (label, ",.2f") for key, label in trouble_labels(rows.columns).items()}
        columns = {key: own for key, own in every.items() if key in rows and (key in _ALWAYS or rows[key].any())}
        self.show("answer", {"": figure})
        self.parts += [table(rows.head(_MOST_ROWS), first, columns, doubtful), tag("p", _CURRENCY, "aside")]

    def finished(self, notes: Sequence[str]) -> str:
        if notes:
            self.section("Notes", "What was assumed, rounded or repaired.")
            self.parts.append(
                f"<ul>{''.join(tag('li', note) for note in list(dict.fromkeys(notes))[:_MOST_ROWS])}</ul>"
            )
        self.say([f"Drawn by hearthgrid {version('hearthgrid')}."], "aside")
        return document(self.title, self.parts, self.data)


def page_of(results: Result | Comparison | Sweep | Capacity) -> str:
    if isinstance(results, Capacity):
        return _of_a_capacity(results)
    return _of_a_sweep(results) if isinstance(results, Sweep) else _of_runs(Runs(results))


def _of_a_capacity(capacity: Capacity) -> str:
    page, rows = _Page(capacity.scenario_name, "How much the street can take"), capacity_rows(capacity)
    page.say(capacity_sentences(capacity), "answer")
    page.show("capacity", {"": capacity_figure(capacity)})
    page.parts.append(table(rows, "Device and control", {key: (key, "") for key in rows}))
    page.say([HOW_IT_IS_JUDGED], "aside")
    return page.finished(capacity.notes)


def _of_a_sweep(sweep: Sweep) -> str:
    variants, failures = variants_of(sweep), sweep.failures
    page = _Page(sweep.data["scenario"], f"A sweep of {len(sweep.runs):,} runs")
    if len(variants):
        is_doubtful = variants.get(ORDER_DEPENDS_ON_STORES, pd.Series(False, variants.index))
        doubtful = {("adjusted_cost", label) for label in variants.index[is_doubtful]}
        page.say([_cheapest(variants, doubtful)], "answer")
        page.answer(variants, "Variant", Figures(sweep).answer(), doubtful)
        page.say(["Net of stores, costs allow for the change in stored energy."], "aside")
        page.say([ON_DOUBTFUL_VARIANTS] * bool(doubtful), "aside")
        page.say(
            ["Whiskers are 95% confidence intervals of the mean over seeds."] * bool(variants["runs"].max() > 1),
            "aside",
        )
        page.say(
            [f"The figure has the {MOST_BARS} cheapest variants. table.csv has all."] * (len(variants) > MOST_BARS),
            "aside",
        )
    for failure in failures.head(_MOST_ROWS).to_dict("records"):
        variant = ", ".join(f"{key} = {failure[key]}" for key in (*sweep.keys, "seed"))
        page.say([f"Failed ({variant}): {failure['error']}"], "warning")
    return page.finished(sweep.notes)


def _cheapest(rows: pd.DataFrame, doubtful: Collection[tuple[str, str]]) -> str:
    """Return sentences on the cheapest run, among those with the least unmet demand and overload."""
    trouble = rows.filter(regex="^(unmet_.*|overload)_kwh$").sum(axis=1)
    sound = rows[trouble <= trouble.min() + 1e-3]
    troubles = "overload and unmet demand"
    if "voltage_violation_hours" in sound:
        troubles, hours = (
            "violations, overload and unmet demand",
            sound["voltage_violation_hours"] + sound["overcurrent_hours"],
        )
        sound = sound[hours.fillna(0.0) <= hours.fillna(0.0).min()]
    if DISCOMFORT_TOTAL in sound:
        troubles = troubles.replace(" and", ",") + " and discomfort"
        discomfort, hours = (sound[key].fillna(0.0) for key in (DISCOMFORT_TOTAL, BUILDING_HOURS))
        sound = sound[discomfort <= discomfort.min() + UNNOTICED_K * hours]
    best = sound.iloc[int(sound["adjusted_cost"].to_numpy().argmin())]
    mark = DOUBT_MARK * (("adjusted_cost", best.name) in doubtful)
    figures = f"{mark}{best['adjusted_cost']:,.2f}, with {best['co2_kg']:,.1f} kg of CO₂"
    figures += f" and a peak import of {best['peak_import_kw']:,.1f} kW"
    if len(rows) == 1:
        return f"The cost net of stores is {figures}."
    among = f" with the least {troubles}" * (len(sound) < len(rows))
    saving = best.get("saving", 0.0)
    parts = best.reindex(SAVING_PARTS).astype(float) * 100
    sentences = [f"The cheapest{among} is {best.name}: {figures}."]
    is_tied = (sound["adjusted_cost"] - best["adjusted_cost"] < HALF_A_CENT) & (sound.index != best.name)
    if is_tied.any():
        sentences.append(f"The cost is the same under {first_few(list(sound.index[is_tied]))}.")
    if saving > 0:
        sentences.append(f"That is {saving:.1%} less than {rows.index[0]}.")
    if saving > 0 and parts.notna().all():
        sentences.append(
            "Of that, {:z.1f} points come from the equipment, {:z.1f} from each dwelling's own control and {:z.1f} "
            "from coordination. Investment is not included.".format(*parts)
        )
    return " ".join(sentences)


def _what_distributed_gives_up(runs: Runs) -> Iterator[str]:
    for label in runs.where(lambda result: result["coordination"] in ("distributed", "column-generation")):
        own = runs.by_label[label]
        central = runs.by_label.get(label.replace(own["coordination"], "central"))
        if central is None or central is own or has_foresight(label):
            continue
        if not serve_alike(own.summary, central.summary):
            yield f"Under {label} control other demand is unmet than under central, so their costs cannot be compared."
            continue
        cost, co2_kg, peak_kw = (own[key] - central[key] for key in ("adjusted_cost", "co2_kg", "peak_import_kw"))
        share = f" ({cost / abs(central['adjusted_cost']):+z.2%})" if central["adjusted_cost"] else ""
        yield (
            f"Against central control, {label} control changes the cost by {cost:+z,.2f}{share}, "
            f"CO₂ by {co2_kg:+z,.1f} kg and the peak by {peak_kw:+z,.1f} kW."
        )


def _of_runs(runs: Runs) -> str:
    scenario, results, rows = runs.scenario, runs.by_label, runs.table
    page = _Page(runs.named(None)["scenario"], heading(scenario))
    page.say(warnings_among(note for result in results.values() for note in result.notes), "warning")
    real = rows[[not has_foresight(label) for label in rows.index]]
    doubtful = doubtful_cells(results)
    page.say([_cheapest(real, doubtful), *ways_to_foresight(results), *_what_distributed_gives_up(runs)], "answer")
    page.answer(rows, "Run", answer_figure(rows, is_sweep=False), doubtful)
    page.say([*on_doubtful_orders(results, _ANSWER), *on_stores(results.values()), *on_savings(results)], "aside")
    page.say([warning for label, result in results.items() for warning in warnings_on(label, result)], "warning")
    if len(scenario.sites) > 1:
        page.section(
            "The neighbourhood",
            f"Wider links carried more energy, mostly the way of their arrow. {on_places(scenario)}",
        )
        page.show("map", {label: map_figure(own, scenario, runs.places) for label, own in results.items()}, runs.usual)
    if scenario.network.ac_connections:
        _add_voltages(page, runs)
    _add_dispatch(page, runs)
    page.section("Line loading", "Powers are means over a step. A long run is drawn by its peaks.")
    page.show("loading", {"": loading_figure(results, scenario)})
    if negotiated := runs.where(has_negotiated):
        explanation = (
            "The primal residual is what offers and trades still differ by, and the dual one how far the prices are "
            "from settled. Both jump where sites try other hours for their units."
        )
        page.section("Convergence", explanation)
        page.show("convergence", {label: convergence_figure(results[label]) for label in negotiated})
    if len(scenario.settings.dwellings) > 1:
        _add_bills(page, runs)
    return page.finished([note for result in results.values() for note in result.notes])


def _add_voltages(page: _Page, runs: Runs) -> None:
    scenario, results = runs.scenario, runs.by_label
    page.section("Voltage", "From an AC power flow of each step's mean powers. Loadings are the highest of the run.")
    page.parts.append(table(runs.table, "Run", {key: (label, spec) for key, label, spec in grid_rows(results.table)}))
    page.show("voltage", {"": voltage_figure(results, scenario)})
    page.show("feeder", {label: feeder_figure(own, scenario) for label, own in results.items()}, runs.usual)


def _add_dispatch(page: _Page, runs: Runs) -> None:
    page.section("Dispatch", "Supply stands above the axis. What does not go to demand stands below it. Drag to zoom.")
    data = page.data["dispatch"] = dispatch_data(runs)
    page.parts += [
        choice("dispatch-run", "Run", data["runs"], runs.usual),
        choice("dispatch-site", "Site", data["sites"]),
        choice("dispatch-view", "Period", data["views"]),
        '<div id="dispatch"></div>',
    ]
    if len(runs.scenario.sites) > MOST_SITES:
        page.say([f"The first {MOST_SITES} sites can be chosen. hearthgrid.figures in Python draws any."], "aside")


def _add_bills(page: _Page, runs: Runs) -> None:
    labels = runs.where(lambda result: is_shared(result["coordination"])) or [runs.usual]
    page.section(
        "Bills", f"By the rule {runs.scenario.settings.billing.rule}. Alone is the bill under independent control."
    )
    try:
        bills = {label: runs.bills(label) for label in labels}
    except InputError as error:
        page.say([str(error)], "warning")
        return
    page.show("bills", {label: bills_figure(own) for label, own in bills.items()}, runs.usual)
    for own in bills.values():
        rows = bill_rows(own, _MOST_ROWS)
        columns = {key: column for key, column in BILL_COLUMNS.items() if key in rows}
        remarks = "".join(tag("p", remark, "aside") for remark in (common_account(own), *own.notes))
        page.parts.append(
            f'<div class="of-bills">{tag("p", _losers(own))}{table(rows, "Dwelling", columns)}{remarks}</div>'
        )


def _losers(bills: Bills) -> str:
    if bills["total_alone"] is None:
        return "To see who would be better off alone, use compare or bills: they also run independent control."
    losers = list(bills.table.index[bills.table["better_alone"].fillna(False)])
    return f"Better off alone: {first_few(losers)}." if losers else "Nobody would be better off alone."
