"""What a report says, and in which order."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from hearthgrid.core.errors import InputError, warnings_among
from hearthgrid.reporting.catalogue import Catalogue, Drawable
from hearthgrid.reporting.charts.answer import bills_chart
from hearthgrid.reporting.charts.parts import Chart
from hearthgrid.reporting.charts.street_map import on_places
from hearthgrid.reporting.dispatch_data import MOST_SITES, dispatch_data
from hearthgrid.reporting.markup import choice, document
from hearthgrid.reporting.on_screen import plotly_figure
from hearthgrid.reporting.runs import Runs
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.display.formats import as_html, tag
from hearthgrid.results.display.overview import overview_of
from hearthgrid.results.display.runs import grid_keys
from hearthgrid.results.display.sizing import sizes_table
from hearthgrid.results.display.table import Table, quantity_table
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import Sweep

_MOST_ROWS = 1000


def _html_of(table: Table) -> str:
    return as_html(table.head(_MOST_ROWS, "the results in Python"))


class _Page:
    def __init__(self, title: str, subtitle: str) -> None:
        self.title = title
        self.parts = [tag("h1", title), tag("p", subtitle, "aside")]
        self.data: dict[str, Any] = {"figures": {}}

    def say(self, sentences: Iterable[str], kind: str = "") -> None:
        self.parts += [tag("p", sentence, kind) for sentence in sentences]

    def section(self, title: str, explanation: str) -> None:
        self.parts += [tag("h2", title), tag("p", explanation, "aside")]

    def show(self, identity: str, charts: Mapping[str, Chart], chosen: str | None = None) -> None:
        """Add a plot that shows one of `charts` at a time, with a menu to choose the run."""
        self.parts += [choice(f"{identity}-run", "Run", list(charts), chosen), f'<div id="{identity}"></div>']
        self.data["figures"][identity] = [plotly_figure(chart) for chart in charts.values()]

    def finished(self, notes: Sequence[str]) -> str:
        if notes:
            self.section("Notes", "What was assumed, rounded or repaired.")
            self.parts.append(
                f"<ul>{''.join(tag('li', note) for note in list(dict.fromkeys(notes))[:_MOST_ROWS])}</ul>"
            )
        self.say([f"Drawn by hearthgrid {version('hearthgrid')}."], "aside")
        return document(self.title, self.parts, self.data)


def page_of(results: Drawable) -> str:
    charts = Catalogue(results)
    overview = charts.overview
    page = _Page(overview.name, overview.about[0].upper() + overview.about[1:])
    page.say(warnings_among(overview.notes), "warning")
    page.say(overview.answer, "answer")
    if isinstance(results, Capacity):
        page.show("capacity", {"": charts.capacity()})
    elif not isinstance(results, Sweep) or results.table["runs"].any():
        page.show("answer", {"": charts.answer()})
    page.parts.append(_html_of(overview.table))
    page.say(overview.footnotes, "aside")
    page.say(overview.warnings[:_MOST_ROWS], "warning")
    if isinstance(results, Sizing):
        page.parts.append(_html_of(sizes_table(results)))
    if isinstance(results, Result | Comparison):
        _add_runs(page, charts)
    return page.finished(overview.notes)


def _add_runs(page: _Page, charts: Catalogue) -> None:
    runs = charts.runs
    scenario = charts.runs.scenario
    if len(scenario.sites) > 1:
        explanation = "Wider links carried more energy. An arrow shows the main direction."
        page.section("The street", f"{explanation} {on_places(scenario)}")
        page.show("map", {label: charts.map(label) for label in runs.by_label}, runs.usual)
    if scenario.network.ac_connections:
        totals = runs.by_label.table
        page.section("Voltage", "From an AC power flow of each step's mean powers.")
        page.parts.append(_html_of(quantity_table(totals, [grid_keys(totals)], scenario.currency)))
        page.show("voltage", {"": charts.voltage()})
        page.show("feeder", {label: charts.feeder(label) for label in runs.by_label}, runs.usual)
    _add_dispatch(page, runs)
    page.section("Line loading", "The import of all grid connections together, and the most loaded lines.")
    page.show("loading", {"": charts.line_loading()})
    if charts.negotiated:
        explanation = (
            "The primal residual measures how far the sites' schedules are from balanced trades. The dual residual "
            "measures how far the prices are from settled. Both jump when sites try other on/off patterns."
        )
        page.section("Convergence", explanation)
        page.show("convergence", {label: charts.convergence(label) for label in charts.negotiated})
    if runs.worth_billing:
        _add_bills(page, runs)


def _add_dispatch(page: _Page, runs: Runs) -> None:
    page.section("Dispatch", "Supply is above the axis, and uses other than demand are below it. Drag to zoom.")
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
    rule = runs.scenario.settings.billing.rule
    page.section("Bills", f"By the rule {rule}. The gain is what a dwelling saves against independent control.")
    try:
        bills = {label: runs.bills(label) for label in runs.worth_billing}
    except InputError as error:
        page.say([str(error)], "warning")
        return
    page.show("bills", {label: bills_chart(of_run) for label, of_run in bills.items()}, runs.usual)
    for overview in map(overview_of, bills.values()):
        answer = "".join(tag("p", sentence) for sentence in overview.answer)
        remarks = "".join(tag("p", remark, "aside") for remark in (*overview.footnotes, *overview.notes))
        page.parts.append(f'<div class="of-bills">{answer}{_html_of(overview.table)}{remarks}</div>')
