"""The outcome of a sweep as pandas tables."""

import json
from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hearthgrid.core.interface import switch
from hearthgrid.core.series import Ints
from hearthgrid.results.comparing import ORDER_DEPENDS_ON_STORES, order_depends_on_stores
from hearthgrid.results.plain_data import plain_records
from hearthgrid.results.printing import HasOverview

_CONFIDENCE = 0.95
_NOT_KEPT = ("workers", "worker_crashes")


def totals_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a sweep keeps of a run."""
    totals = {
        key: value for key, value in summary.items() if isinstance(value, int | float | None) and key not in _NOT_KEPT
    }
    return {"figures": totals, "notes": summary["notes"], "store_sensitivity": summary.get("store_sensitivity", {})}


class Sweep(HasOverview):
    """The results of a sweep. `table` has a row for each variant, and `runs` one for each variant and seed."""

    _display = "hearthgrid.results.display.sweeps:sweep_overview"

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data
        self._runs = data["runs"]
        self.keys: list[str] = data["keys"]

    @cached_property
    def currency(self) -> str | None:
        """The label for money, if all variants have the same one."""
        labels = {run.get("currency") for run in self._runs if "error" not in run}
        return labels.pop() if len(labels) == 1 else None

    def _labels(self, runs: list[dict[str, Any]]) -> pd.DataFrame:
        columns = {key: pd.Series([run["variant"][key] for run in runs], dtype=object) for key in self.keys}
        return pd.DataFrame(columns, index=range(len(runs))).infer_objects()

    @cached_property
    def _totals(self) -> pd.DataFrame:
        totals = [run.get("figures", {}) for run in self._runs]
        return pd.DataFrame(totals, index=range(len(totals)), dtype=float)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each variant and seed.

        A failed run has an `error` and no totals. `outdated` marks any runs that another version of hearthgrid made.
        """
        outcomes = pd.DataFrame([(run["seed"], run.get("error")) for run in self._runs], columns=["seed", "error"])
        runs = pd.concat([self._labels(self._runs), outcomes["seed"], self._totals, outcomes["error"]], axis=1)
        is_outdated = ["outdated" in run for run in self._runs]
        return runs.assign(outdated=is_outdated) if any(is_outdated) else runs

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each run that failed, with its `error`."""
        return self.runs.loc[self.runs["error"].notna(), [*self.keys, "seed", "error"]]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each variant, with each total's mean over the seeds.

        The columns that end in `_ci_low` and `_ci_high` bound the mean's 95% confidence interval, by Student's t.
        """
        variant, _ = pd.factorize(pd.Series([json.dumps(run["variant"]) for run in self._runs]))
        has_failed = self.runs["error"].notna()
        runs, failed = (flags.groupby(variant).sum() for flags in (~has_failed, has_failed))
        columns = {"runs": runs, "failed": failed}
        quantile = stdtrit(runs.to_numpy(float) - 1, (1 + _CONFIDENCE) / 2)
        for name, values in self._totals.items():
            # A total that only some seeds have would be a mean over a biased sample.
            groups = values.groupby(variant)
            mean = groups.mean().where(groups.count() == runs)
            margin = quantile * groups.sem()
            columns |= {name: mean, f"{name}_ci_low": mean - margin, f"{name}_ci_high": mean + margin}
        firsts = [self._runs[number] for number in np.unique(variant, return_index=True)[1]]
        table = pd.concat([self._labels(firsts), pd.DataFrame(columns)], axis=1)
        doubtful = self._doubtful_variants(table, variant)
        return table.assign(**{ORDER_DEPENDS_ON_STORES: table.index.isin(doubtful)}) if doubtful else table

    def _doubtful_variants(self, table: pd.DataFrame, variant: Ints) -> list[int]:
        """Return the variants that could swap ranks in mean adjusted cost if stored energy were valued differently."""
        ways = [run.get("store_sensitivity", {}) for run in self._runs]
        costs = pd.DataFrame(
            [{way: totals["adjusted_cost"] for way, totals in run.items()} for run in ways], dtype=float
        )
        if costs.empty:
            return []
        means = costs.groupby(variant).mean().dropna()
        summaries = {
            number: {
                **row,
                "store_sensitivity": {way: {"adjusted_cost": cost} for way, cost in means.loc[number].items()},
            }
            for number, row in table.loc[means.index].sort_values("adjusted_cost").iterrows()
        }
        pairs = [
            (a, b)
            for a, b in pairwise(summaries)
            if order_depends_on_stores(summaries[a], summaries[b], "adjusted_cost")
        ]
        return [number for pair in pairs for number in pair]

    @property
    def notes(self) -> list[str]:
        """The notes of all runs, without duplicates."""
        notes = list(dict.fromkeys(note for run in self._runs for note in run.get("notes", [])))
        if outdated := sum("outdated" in run for run in self._runs):
            notes.insert(
                0,
                f"{outdated} of the {len(self._runs)} runs were made by another version of hearthgrid, whose results "
                "may differ from this one's. runs.csv marks them as outdated. "
                f"To make them again, add {switch('refresh')}.",
            )
        spread = (self.table["total_cost_ci_high"] - self.table["total_cost"]).dropna() if self._totals.size else ()
        if len(spread) and not np.any(spread):
            notes.append("seed: all seeds give the same cost. A seed changes only generated demand and lost messages.")
        return notes

    @property
    def counts(self) -> dict[str, int]:
        """How many runs were `computed`, were `reused` from the folder, and `failed`."""
        reused, failed = (sum(key in run for run in self._runs) for key in ("reused", "error"))
        return {"computed": len(self._runs) - reused - failed, "reused": reused, "failed": failed}

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep as the plain data that `--json` prints."""
        return {
            "scenario": self.data["scenario"],
            "keys": deepcopy(self.keys),
            **self.counts,
            "table": plain_records(self.table),
            "runs": plain_records(self.runs),
            "notes": self.notes,
        }
