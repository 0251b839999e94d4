"""Gathers a run's steps into tidy tables, a batch at a time, and keeps its totals."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from operator import attrgetter

import numpy as np
import pandas as pd

from hearthgrid.accounts import Accounts, Columns
from hearthgrid.agents.plant import Reading
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats
from hearthgrid.model import StepRecord
from hearthgrid.scenarios.schema import Scenario
from hearthgrid.totals import Totals

TableSink = Callable[[str, pd.DataFrame], None]
"""Takes a table's name, and its next rows."""

_ROWS_IN_A_BATCH = 10_000
_METERS = [field.name for field in fields(Reading)]
_FLAGS = [field.name for field in fields(Reading) if field.type is bool]
_read_meters = attrgetter(*_METERS)
_COUNTS = ("iterations", "settling_rounds", "messages")


class Recorder:
    def __init__(self, scenario: Scenario, sites: Mapping[str, Site], sink: TableSink) -> None:
        self._scenario, self._sink = scenario, sink
        settings = scenario.settings
        self._names = list(sites)
        self._accounts = Accounts(list(sites.values()), settings.tariff, settings.factors, scenario.time.step_h)
        self.totals = Totals(scenario, sites)
        self._first = 0
        self._meters: list[Floats] = []
        self._flows: list[list[float]] = []
        self._solves: list[tuple[float, ...]] = []

    def add(self, record: StepRecord) -> None:
        self._meters.append(np.array([_read_meters(reading) for reading in record.readings], np.float64))
        self._flows.append(record.line_kw + record.pipe_kw)
        decision = record.decision
        counts = [getattr(decision, name, 0) for name in _COUNTS]
        cost, gap = (decision.quality.cost, decision.quality.gap) if decision and decision.quality else (np.nan, np.nan)
        self._solves.append((*counts, record.solve_s, cost, cost - gap, gap))
        if len(self._meters) * len(self._names) >= _ROWS_IN_A_BATCH:
            self.flush()

    def flush(self) -> None:
        if not self._meters:
            return
        first, stop = self._first, self._first + len(self._meters)
        times = self._scenario.time.times(first, stop).as_unit("us")
        meters = dict(zip(_METERS, np.moveaxis(np.stack(self._meters), 2, 0), strict=True))
        columns = meters | self._accounts.price(meters, first, stop)
        steps = pd.DataFrame(self._solves, columns=[*_COUNTS, "solve_s", "planned_cost", "lower_bound", "gap"])
        steps.insert(0, "time", times)
        self.totals.add(first, columns, steps)
        self._sink("sites", self._site_table(times, columns))
        self._sink("links", self._link_table(times))
        self._sink("steps", steps)
        self._first, self._meters, self._flows, self._solves = stop, [], [], []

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
