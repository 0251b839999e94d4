"""One run or several of the same scenario, as the figures and the report need them."""

from collections.abc import Callable
from functools import cached_property

import pandas as pd

from hearthgrid.coordination.registry import (
    coordination_named,
)
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.studies.billing import Bills, alone_among, bills_of


class Runs:
    """One run or several of the same scenario, by label."""

    def __init__(self, results: Result | Comparison) -> None:
        self.by_label = results if isinstance(results, Comparison) else Comparison({results["coordination"]: results})

    @cached_property
    def scenario(self) -> Scenario:
        return next(iter(self.by_label.values())).scenario

    @property
    def usual(self) -> str:
        """The label of the run shown by default: the first of the most coordinated ones."""
        return min(
            self.by_label, key=lambda label: coordination_named(self.by_label[label]["coordination"]).display_rank
        )

    def named(self, run: str | None) -> Result:
        if run is not None and run not in self.by_label:
            raise InputError(f"There is no run '{run}'. {suggest(str(run), self.by_label)}")
        return self.by_label[run or self.usual]

    def where(self, condition: Callable[[Result], bool]) -> list[str]:
        return [label for label, result in self.by_label.items() if condition(result)]

    def bills(self, run: str | None) -> Bills:
        result = self.named(run)
        return bills_of(result, alone_among(self.by_label, result), self.scenario, self.scenario.settings.billing)

    @property
    def worth_billing(self) -> list[str]:
        """The labels of the runs whose bills are shown: those in which dwellings share, if there are any."""
        if len(self.scenario.settings.dwellings) < 2:
            return []
        return self.where(lambda result: coordination_named(result["coordination"]).shares) or [self.usual]


def customers_voltages_pu(result: Result) -> pd.DataFrame:
    """Return the voltage in each step at the sites where the limits hold."""
    customers = result.scenario.network.customers
    return result.wide("voltage_pu")[[name for name in result.by_site.index if name in customers]]
