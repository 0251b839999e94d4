"""The figures of a run, a comparison or a study, for notebooks and for the report."""

from collections.abc import Callable
from functools import cached_property

import pandas as pd

from hearthgrid.core.errors import InputError, suggest
from hearthgrid.reporting.capacity import capacity_figure
from hearthgrid.reporting.dispatch import STREET, closed, curves_in, curves_of, dispatch_figure, is_drawn
from hearthgrid.reporting.loading import convergence_figure, loading_figure
from hearthgrid.reporting.overview import answer_figure, bills_figure, variants_of
from hearthgrid.reporting.street_map import Places, map_figure, places_in
from hearthgrid.reporting.style import Figure
from hearthgrid.reporting.voltages import feeder_figure, voltage_figure
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sweep import Sweep
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.studies.billing import Bills, alone_among, bills_of


class Runs:
    """One run or several of the same scenario, by label."""

    def __init__(self, results: Result | Comparison) -> None:
        self.by_label = results if isinstance(results, Comparison) else Comparison({results["coordination"]: results})

    @cached_property
    def scenario(self) -> Scenario:
        return next(iter(self.by_label.values())).scenario

    @cached_property
    def places(self) -> Places:
        return places_in(self.scenario)

    @property
    def table(self) -> pd.DataFrame:
        return self.by_label.table.T

    @property
    def usual(self) -> str:
        """The label of the run shown by default: the first of the most coordinated ones."""
        ranks = {"central": 0, "distributed": 1, "column-generation": 1, "independent": 3, "conventional": 4}
        return min(self.by_label, key=lambda label: ranks.get(self.by_label[label]["coordination"], 2))

    def named(self, run: str | None) -> Result:
        if run is not None and run not in self.by_label:
            raise InputError(f"There is no run '{run}'. {suggest(str(run), self.by_label)}")
        return self.by_label[run or self.usual]

    def where(self, condition: Callable[[Result], bool]) -> list[str]:
        return [label for label, result in self.by_label.items() if condition(result)]

    def bills(self, run: str | None) -> Bills:
        result = self.named(run)
        return bills_of(result, alone_among(self.by_label, result), self.scenario, self.scenario.settings.billing)


def has_negotiated(result: Result) -> bool:
    summary = result.to_dict()
    return bool(summary.get("primal_residuals_kw") or summary.get("residuals"))


class Figures:
    """Each method returns a Plotly figure. `run` names one of a comparison, by default the most coordinated."""

    def __init__(self, results: Result | Comparison | Sweep | Capacity) -> None:
        self._results = results

    @cached_property
    def _runs(self) -> Runs:
        if isinstance(self._results, Sweep):
            raise InputError("A sweep keeps no tables over time, so it has only the figure `answer`.")
        if isinstance(self._results, Capacity):
            raise InputError("A study of capacity keeps no tables over time, so it has only the figure `capacity`.")
        return Runs(self._results)

    @property
    def _runs_with_voltages(self) -> Runs:
        if not self._runs.scenario.network.ac_connections:
            raise InputError("No line of this scenario has an impedance, so it has no voltages to show.")
        return self._runs

    def answer(self) -> Figure:
        """Cost, CO2 and peak import for each run or variant."""
        if not isinstance(self._results, Sweep):
            return answer_figure(self._runs.table, is_sweep=False)
        if (variants := variants_of(self._results)).empty:
            raise InputError("All runs of the sweep have failed.")
        return answer_figure(variants, is_sweep=True)

    def map(self, run: str | None = None) -> Figure:
        """The sites, with the energy that each line and pipe carried."""
        return map_figure(self._runs.named(run), self._runs.scenario, self._runs.places)

    def dispatch(
        self, run: str | None = None, *, site: str | None = None, start: str | None = None, end: str | None = None
    ) -> Figure:
        """Power, heat, store levels and prices in every step, for the street or one site, from `start` to `end`."""
        scenario = self._runs.scenario
        if site is not None and site not in scenario.sites:
            raise InputError(f"There is no site '{site}'. {suggest(str(site), scenario.sites)}")
        curves = {}
        for number, values in curves_of(self._runs.named(run), scenario):
            own = values[site if site in values else STREET].loc[start:end]
            if own.empty:
                raise InputError(f"No step lies between {start} and {end}.")
            if is_drawn(own):
                curves[number] = closed(own, own.index[-1] + scenario.time.step)
        return dispatch_figure(curves, curves_in(scenario), is_street=site is None)

    def line_loading(self) -> Figure:
        """The street's import over time, and the peaks of the most loaded lines and connections."""
        return loading_figure(self._runs.by_label, self._runs.scenario)

    def voltage(self) -> Figure:
        """The highest and the lowest voltage of any dwelling over time, for each run."""
        return voltage_figure(self._runs_with_voltages.by_label, self._runs.scenario)

    def feeder(self, run: str | None = None) -> Figure:
        """The voltage along the lines, in the steps of the highest and of the lowest voltage."""
        return feeder_figure(self._runs_with_voltages.named(run), self._runs.scenario)

    def capacity(self) -> Figure:
        """The share of placements that fit, by the share of homes that have a device."""
        if not isinstance(self._results, Capacity):
            raise InputError("Only the result of `capacity` has a capacity curve.")
        return capacity_figure(self._results)

    def convergence(self, run: str | None = None) -> Figure:
        """ADMM's residual by iteration, and its iterations and gap by step."""
        labels = [label for label in self._runs.where(has_negotiated) if run in (None, label)]
        if not labels:
            raise InputError("Only distributed control over lines or pipes has a convergence to show.")
        return convergence_figure(self._runs.named(labels[0]))

    def bills(self, run: str | None = None) -> Figure:
        """What each dwelling gains over independent control, under the scenario's `billing`."""
        return bills_figure(self._runs.bills(run))
