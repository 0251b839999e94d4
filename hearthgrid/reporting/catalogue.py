"""Which charts and which overview a result has."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.interface import option
from hearthgrid.reporting.charts import answer, convergence, dispatch, street_map, voltages
from hearthgrid.reporting.charts.capacity import capacity_chart
from hearthgrid.reporting.charts.loading import loading_chart
from hearthgrid.reporting.charts.parts import Chart
from hearthgrid.reporting.charts.sweep import sweep_chart
from hearthgrid.reporting.runs import Runs
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.display.overview import Overview, overview_of
from hearthgrid.results.display.runs import runs_overview
from hearthgrid.results.display.sweeps import sweep_overview
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import Sweep

Drawable = Result | Comparison | Sweep | Sizing | Capacity
NAMES = ("answer", "map", "dispatch", "line_loading", "voltage", "feeder", "capacity", "convergence", "bills")

# More cannot be told apart in a column of a page.
_MOST_POINTS_ON_PAPER = 700
_MOST_BARS_ON_PAPER = 12


class Catalogue:
    """A method for each of `NAMES`, which `Figures` documents.

    `quantities` are the keys that the answer and its table show, if not the usual ones.
    """

    def __init__(self, results: Drawable, quantities: Sequence[str] = (), *, is_on_paper: bool = False) -> None:
        self.results = results
        self._keys = list(dict.fromkeys(quantities))
        self._is_on_paper = is_on_paper
        if self._keys and isinstance(results, Sizing | Capacity):
            raise InputError(f"{option('quantities')} is for a run, a comparison or a sweep.")
        known = self._known_keys() if self._keys else []
        for key in self._keys:
            if key not in known:
                raise InputError(f"These results have no quantity '{key}'. {suggest(str(key), known)}")

    def _known_keys(self) -> list[str]:
        if isinstance(self.results, Sweep):
            return [key for key in self.results.table if f"{key}_ci_low" in self.results.table]
        return list(self.runs.by_label.table.index)

    @cached_property
    def overview(self) -> Overview:
        if not self._keys:
            return overview_of(self.results)
        if isinstance(self.results, Sweep):
            return sweep_overview(self.results, self._keys)
        return runs_overview(self.runs.by_label, self._keys)

    @cached_property
    def runs(self) -> Runs:
        if isinstance(self.results, Capacity):
            raise InputError("A study of capacity keeps no tables over time, so it has only the figure `capacity`.")
        if isinstance(self.results, Sweep | Sizing):
            study = "A sweep" if isinstance(self.results, Sweep) else "Sizing"
            raise InputError(f"{study} keeps no tables over time, so it has only the figure `answer`.")
        return Runs(self.results)

    @property
    def _runs_with_voltages(self) -> Runs:
        if not self.runs.scenario.network.ac_connections:
            raise InputError("No line of this scenario has an impedance, so it has no voltages to show.")
        return self.runs

    @cached_property
    def _places(self) -> street_map.Places:
        return street_map.places_in(self.runs.scenario)

    @property
    def negotiated(self) -> list[str]:
        return self.runs.where(convergence.has_negotiated)

    def answer(self) -> Chart:
        if isinstance(self.results, Sweep):
            return sweep_chart(self.results, self._keys, _MOST_BARS_ON_PAPER if self._is_on_paper else answer.MOST_BARS)
        if isinstance(self.results, Sizing):
            return answer.sizing_chart(self.results)
        return answer.runs_chart(self.runs.by_label, self.runs.scenario, self._keys)

    def map(self, run: str | None = None) -> Chart:
        return street_map.map_chart(self.runs.named(run), self.runs.scenario, self._places)

    def dispatch(
        self, run: str | None = None, site: str | None = None, start: str | None = None, end: str | None = None
    ) -> Chart:
        scenario = self.runs.scenario
        if site is not None and site not in scenario.sites:
            raise InputError(f"There is no site '{site}'. {suggest(str(site), scenario.sites)}")
        most_points = _MOST_POINTS_ON_PAPER if self._is_on_paper else None
        return dispatch.dispatch_chart(self.runs.named(run), scenario, site, slice(start, end), most_points)

    def line_loading(self) -> Chart:
        return loading_chart(self.runs.by_label, self.runs.scenario)

    def voltage(self) -> Chart:
        return voltages.voltage_chart(self._runs_with_voltages.by_label, self.runs.scenario)

    def feeder(self, run: str | None = None) -> Chart:
        return voltages.feeder_chart(self._runs_with_voltages.named(run), self.runs.scenario)

    def capacity(self) -> Chart:
        if not isinstance(self.results, Capacity):
            raise InputError("Only the result of `capacity` has a capacity curve.")
        return capacity_chart(self.results)

    def convergence(self, run: str | None = None) -> Chart:
        labels = [label for label in self.negotiated if run in (None, label)]
        if not labels:
            raise InputError("Only distributed control over lines or pipes has a convergence to show.")
        return convergence.convergence_chart(self.runs.named(labels[0]), self.runs.scenario)

    def bills(self, run: str | None = None) -> Chart:
        return answer.bills_chart(self.runs.bills(run))

    def contents(self) -> Iterator[tuple[str, Callable[[], Chart]]]:
        """Yield the name of each chart that the results have, and the function that makes it."""
        if isinstance(self.results, Capacity):
            yield "capacity", self.capacity
            return
        yield "answer", self.answer
        if isinstance(self.results, Sweep | Sizing):
            return
        runs = self.runs
        every = list(self.runs.by_label)
        has_voltages = bool(runs.scenario.network.ac_connections)
        yield "line_loading", self.line_loading
        yield from [("voltage", self.voltage)] * has_voltages
        by_run: dict[str, Sequence[str]] = {
            "map": every * (len(runs.scenario.sites) > 1),
            "dispatch": every,
            "feeder": every * has_voltages,
            "convergence": self.negotiated,
            "bills": runs.worth_billing,
        }
        for name, labels in by_run.items():
            for label in labels:
                yield f"{name}-{label}" if len(every) > 1 else name, partial(getattr(self, name), label)
