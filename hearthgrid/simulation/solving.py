"""How the plans of a run were found: a row for each step, and the totals of those rows."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.coordination.contract import Decision
from hearthgrid.coordination.trading.agreement import Convergence
from hearthgrid.core.series import Memory

STEP_COLUMNS = [
    "iterations",
    "settling_rounds",
    "messages",
    "solve_s",
    "objective",
    "planned_cost",
    "lower_bound",
    "gap",
    "planned",
    "bytes_sent",
    "primal_residual_kw",
    "dual_residual_per_kwh",
    "unconverged",
    "left_alone",
]
"""`objective` is only for the totals, and is not stored."""
_HISTORIES = {"residuals": "relative", "primal_residuals_kw": "primal_kw", "dual_residuals_per_kwh": "dual_per_kwh"}


def step_row(decision: Decision | None, solve_s: float, *, weighs_co2: bool) -> tuple[float, ...]:
    """The values of `STEP_COLUMNS`. `decision` is None in a step that follows an earlier plan."""
    planned = (np.nan,) * 4
    how = decision.convergence if decision else Convergence()
    if decision and (quality := decision.quality):
        # Where CO2 counts too, the gap is that of the objective, and says nothing of the least cost.
        bound = np.nan if weighs_co2 else quality.cost - quality.gap
        planned = quality.cost, quality.cost - quality.co2_cost, bound, quality.gap
    messages, bytes_sent = (decision.messages, decision.bytes_sent) if decision else (0, 0)
    residuals = (how.final.primal_kw, how.final.dual_per_kwh) if how.final else (np.nan, np.nan)
    outcome = (
        bool(decision and decision.schedules),
        float(bytes_sent),
        *residuals,
        not how.has_converged,
        how.left_alone,
    )
    return how.iterations, how.settling_rounds, messages, solve_s, *planned, *outcome


class SolvingTotals:
    def __init__(self, memory: Memory) -> None:
        self._sums: dict[str, float] = defaultdict(float, memory.get("solving", {}))
        self._iterations = Counter({int(count): steps for count, steps in memory.get("iterations", {}).items()})
        self._histories: dict[str, dict[str, list[float]]] = {key: dict(memory.get(key, {})) for key in _HISTORIES}

    def memory(self) -> Memory:
        return {"solving": self._sums, "iterations": self._iterations, **self._histories}

    def add(self, steps: pd.DataFrame, negotiations: Sequence[Convergence]) -> None:
        """Of the residuals by iteration, it keeps those of the run's first negotiation and of its last."""
        for name in ("messages", "solve_s", "gap", "planned", "bytes_sent", "unconverged", "left_alone"):
            self._sums[name] += float(steps[name].abs().sum())
        self._sums["planned_cost"] += float(steps["objective"].abs().sum())  # Checkpoints hold it under this name.
        has_objective = steps["objective"].notna()
        self._sums["plans_without_a_gap"] += int(steps["gap"][has_objective].isna().sum())
        self._iterations.update(steps["iterations"][has_objective].tolist())
        for history in (negotiation.history for negotiation in negotiations if negotiation.history):
            for key, field in _HISTORIES.items():
                kept = self._histories[key]
                values = [getattr(residuals, field) for residuals in history]
                if not np.isnan(values).any():
                    kept["last" if kept else "first"] = values

    def summary(self) -> dict[str, Any]:
        sums = self._sums
        has_gap = sums["planned_cost"] and not sums["plans_without_a_gap"]
        return {
            "solve_s": sums["solve_s"],
            "plans": int(sums["planned"]),
            "unconverged_plans": int(sums["unconverged"]),
            "plans_left_alone": int(sums["left_alone"]),
            "messages": int(sums["messages"]),
            "bytes_sent": None if np.isnan(sums["bytes_sent"]) else int(sums["bytes_sent"]),
            "median_iterations": float(np.median(list(self._iterations.elements()) or [0])),
            "relative_gap": sums["gap"] / sums["planned_cost"] if has_gap else None,
            **self._histories,
        }
