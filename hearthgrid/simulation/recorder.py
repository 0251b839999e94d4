"""Gathers some consecutive steps into tidy tables."""

import numpy as np
import pandas as pd

from hearthgrid.coordination.trading.agreement import Convergence
from hearthgrid.core.series import Floats
from hearthgrid.simulation.accounts import Accounts, Columns
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.device_table import device_table
from hearthgrid.simulation.model import StepRecord
from hearthgrid.simulation.solving import STEP_COLUMNS, step_row
from hearthgrid.simulation.totals import Totals
from hearthgrid.simulation.voltages.ac_balance import AcStep
from hearthgrid.simulation.voltages.readings import AcReadings


class Recorder:
    def __init__(self, case: Case, first: int) -> None:
        self._case = case
        self._scenario = case.scenario
        self._names = list(case.sites)
        self._first = first
        self._accounts = Accounts(case.scenario, case.sites)
        self._meters: list[Floats] = []
        self._unreachable: list[list[bool]] = []
        self._flows: list[list[float]] = []
        self._ac_steps: list[AcStep] = []
        self._solves: list[tuple[float, ...]] = []
        self._negotiations: list[Convergence] = []

    def add(self, record: StepRecord) -> None:
        self._meters.append(self._accounts.row(record.readings))
        self._flows.append(record.line_kw + record.pipe_kw)
        self._ac_steps += [record.ac] if record.ac else []
        self._solves.append(step_row(record.decision, record.solve_s, weighs_co2=bool(self._case.co2_per_kg)))
        self._negotiations += [record.decision.convergence] if record.decision else []
        self._unreachable.append([name in record.unreachable for name in self._names])

    def tables(self, totals: Totals) -> dict[str, pd.DataFrame]:
        """Return the tables of the recorded steps, and add those steps to `totals`.

        `devices` is among them only if it cannot be derived from `sites`.
        """
        first = self._first
        layout = self._accounts.layout
        times = self._scenario.time.times(first, first + len(self._meters)).as_unit("us")
        columns, devices = self._accounts.price(self._meters, first)
        columns["unreachable"] = np.array(self._unreachable, float)
        steps = pd.DataFrame(self._solves, columns=STEP_COLUMNS)
        steps.insert(0, "time", times)
        totals.add(first, columns)
        totals.solving.add(steps, self._negotiations)
        del steps["objective"]
        sites = self._site_table(times, columns)
        ac = None
        if totals.ac:
            ac = AcReadings.of(totals.ac.grid, self._ac_steps)
            totals.ac.add(first, ac)
            sites = sites.assign(**{name: values.ravel() for name, values in ac.site_columns(self._names).items()})
        tables = {"sites": sites, "links": self._link_table(times, ac), "steps": steps}
        if layout.needs_device_table:
            tables["devices"] = device_table(times, self._names, devices, layout)
        return tables

    def _site_table(self, times: pd.DatetimeIndex, columns: Columns) -> pd.DataFrame:
        layout = self._accounts.layout
        values = {
            name: columns[name].ravel().astype(bool if name in layout.flags else float) for name in layout.site_columns
        }
        return pd.DataFrame({"time": times.repeat(len(self._names)), "site": self._names * len(times), **values})

    def _link_table(self, times: pd.DatetimeIndex, ac: AcReadings | None) -> pd.DataFrame:
        lines, pipes = self._scenario.network.lines, self._scenario.network.pipes
        links = [*lines, *pipes]
        labels = {
            "kind": ["line"] * len(lines) + ["pipe"] * len(pipes),
            "from": [link.source for link in links],
            "to": [link.target for link in links],
        }
        sent_kw = np.array(self._flows, np.float64)
        lost_kw = np.abs(sent_kw) * [link.loss for link in links]
        columns = ac.link_columns(sent_kw, lost_kw) if ac else {"sent_kw": sent_kw, "lost_kw": lost_kw}
        return pd.DataFrame(
            {
                "time": times.repeat(len(links)),
                **{name: pd.Series(values * len(times), dtype=str) for name, values in labels.items()},
                "number": np.tile(np.r_[: len(lines), : len(pipes)].astype(np.int64), len(times)),
                **{name: values.ravel() for name, values in columns.items()},
            }
        )
