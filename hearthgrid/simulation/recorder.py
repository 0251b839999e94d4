"""Gathers some consecutive steps into tidy tables."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from operator import attrgetter

import numpy as np
import pandas as pd

from hearthgrid.agents.plant import Reading
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.accounts import COSTS, Accounts, Columns
from hearthgrid.simulation.model import StepRecord
from hearthgrid.simulation.totals import Totals

_METERS = [field.name for field in fields(Reading)]
_FLAGS = [*(field.name for field in fields(Reading) if field.type is bool), "unreachable"]
_read_meters = attrgetter(*_METERS)
_COUNTS = ("iterations", "settling_rounds", "messages")
SITE_COLUMNS = [*_METERS, "total_cost", *COSTS, "co2_kg", "primary_energy_kwh", "unreachable"]


def with_all_columns(sites: pd.DataFrame) -> pd.DataFrame:
    """Rows from an earlier release lack the meters of devices and charges that it did not have."""
    missing = {name: False if name in _FLAGS else 0.0 for name in SITE_COLUMNS if name not in sites}
    return sites.assign(**missing)[["time", "site", *SITE_COLUMNS]] if missing else sites


class Recorder:
    def __init__(self, scenario: Scenario, sites: Mapping[str, Site], first: int) -> None:
        self._scenario, self._names, self._first = scenario, list(sites), first
        settings = scenario.settings
        self._accounts = Accounts(list(sites.values()), settings.tariff, settings.factors, scenario.time.step_h)
        self._meters: list[Floats] = []
        self._unreachable: list[list[bool]] = []
        self._flows: list[list[float]] = []
        self._residuals: list[Sequence[float]] = []
        self._solves: list[tuple[float, ...]] = []

    def add(self, record: StepRecord) -> None:
        self._meters.append(np.array([_read_meters(reading) for reading in record.readings], np.float64))
        self._flows.append(record.line_kw + record.pipe_kw)
        decision = record.decision
        self._residuals += [decision.residuals] if decision and decision.residuals else []
        counts = [getattr(decision, name, 0) for name in _COUNTS]
        cost, gap = (decision.quality.cost, decision.quality.gap) if decision and decision.quality else (np.nan, np.nan)
        self._solves.append((*counts, record.solve_s, cost, cost - gap, gap))
        self._unreachable.append([bool(decision and name in decision.unreachable) for name in self._names])

    def tables(self, totals: Totals) -> dict[str, pd.DataFrame]:
        """Also adds the steps to the totals."""
        first, stop = self._first, self._first + len(self._meters)
        times = self._scenario.time.times(first, stop).as_unit("us")
        meters = dict(zip(_METERS, np.moveaxis(np.stack(self._meters), 2, 0), strict=True))
        columns = (
            meters | self._accounts.price(meters, first, stop) | {"unreachable": np.array(self._unreachable, float)}
        )
        steps = pd.DataFrame(self._solves, columns=[*_COUNTS, "solve_s", "planned_cost", "lower_bound", "gap"])
        steps.insert(0, "time", times)
        totals.add(first, columns, steps)
        totals.note_residuals(self._residuals)
        return {"sites": self._site_table(times, columns), "links": self._link_table(times), "steps": steps}

    def _site_table(self, times: pd.DatetimeIndex, columns: Columns) -> pd.DataFrame:
        values = {name: array.ravel().astype(bool if name in _FLAGS else float) for name, array in columns.items()}
        return pd.DataFrame({"time": times.repeat(len(self._names)), "site": self._names * len(times), **values})

    def _link_table(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        lines, pipes = self._scenario.settings.lines, self._scenario.settings.pipes
        links = [*lines, *pipes]
        labels = {
            "kind": ["line"] * len(lines) + ["pipe"] * len(pipes),
            "from": [link.source for link in links],
            "to": [link.target for link in links],
        }
        sent_kw = np.array(self._flows, np.float64)
        return pd.DataFrame(
            {
                "time": times.repeat(len(links)),
                **{name: pd.Series(values * len(times), dtype=str) for name, values in labels.items()},
                "number": np.tile(np.r_[: len(lines), : len(pipes)].astype(np.int64), len(times)),
                "sent_kw": sent_kw.ravel(),
                "lost_kw": (np.abs(sent_kw) * [link.loss for link in links]).ravel(),
            }
        )
