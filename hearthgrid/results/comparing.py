"""What can be said of several runs of one scenario, from their summaries."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from hearthgrid.coordination.registry import (
    INDEPENDENT,
)
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.scenarios.schema.baselines import RULE, foresight_label, has_foresight
from hearthgrid.simulation.accounts import serve_alike

Summary = Mapping[str, Any]
Summaries = Mapping[str, Summary]
"""The runs' summaries by label, in the order of the comparison."""

SAVING_PARTS = ("saving_from_equipment", "saving_from_own_control", "saving_from_coordination")
ORDER_DEPENDS_ON_STORES = "order_depends_on_stores"
"""A column of `Sweep.table`. It is there only if some variant's rank depends on the worth of stored energy."""

HALF_A_CENT = 0.005

# If perfect foresight saves less than this share of the cost, a run's share of that saving would be noise.
_LEAST_WAY = 1e-3
# Relative to a metric: the least effect of stored energy that is reported, and the size of rounding errors.
_LEAST_DOUBT = 1e-3
_ROUNDING = 1e-6


def foresight_shares(runs: Summaries) -> dict[str, float | None]:
    """Return by run the share it achieves of what perfect foresight saves over the self-consumption rule.

    The share is None if that saving is negligible, or if the runs leave different demand unmet.
    """
    shares: dict[str, float | None] = {}
    for name, run in runs.items() if RULE in runs else ():
        rule = runs[RULE]
        best = runs.get(foresight_label(run["coordination"]))
        if best is None or run is best or run is rule:
            continue
        rule_cost, cost, best_cost = (summary["adjusted_cost"] for summary in (rule, run, best))
        has_a_way = rule_cost - best_cost > _LEAST_WAY * max(abs(rule_cost), abs(best_cost))
        is_fair = serve_alike(run, rule) and serve_alike(run, best)
        shares[name] = (rule_cost - cost) / (rule_cost - best_cost) if has_a_way and is_fair else None
    return shares


def alone_among(runs: Summaries, label: str) -> str | None:
    """Return the label of the independent run with the same foresight as `label`, preferring the same controllers."""
    controllers = runs[label]["controllers"]
    found = [
        name
        for name, run in runs.items()
        if run["coordination"] == INDEPENDENT.name
        and (not name.startswith(VOLT_WATT) or name == label)
        and has_foresight(name) == has_foresight(label)
        and (name != RULE or run["controllers"] == controllers)
    ]
    return min(found, key=lambda name: runs[name]["controllers"] != controllers, default=None)


def saving_parts(runs: Summaries, under_rules: Summary) -> dict[str, dict[str, float | None]]:
    """Split each run's saving into `SAVING_PARTS`, as shares of the cost of the first run, the conventional one.

    The parts lead from that run to the equipment `under_rules`, on to independent control, and on to the run itself. A
    part is None if one of its two runs is missing, or leaves different demand unmet.
    """
    first, *others = runs
    conventional = runs[first]

    def step(before: Summary | None, after: Summary | None) -> float | None:
        if not (before and after and serve_alike(before, conventional) and serve_alike(after, conventional)):
            return None
        scale = abs(conventional["adjusted_cost"])
        return (before["adjusted_cost"] - after["adjusted_cost"]) / scale if scale else None

    parts = {}
    for label in others:
        run = runs[label]
        # With one dwelling and no hub there is nobody to coordinate with.
        is_alone = run["coordination"] == INDEPENDENT.name or len(run["dwellings"]) + len(run["hubs"]) == 1
        alone = run if is_alone else runs.get(alone_among(runs, label) or "")
        steps = step(conventional, under_rules), step(under_rules, alone), step(alone, run)
        parts[label] = dict(zip(SAVING_PARTS, steps, strict=True))
    return parts


def order_depends_on_stores(one: Summary, other: Summary, key: str) -> bool:
    """Whether two runs could swap ranks in `key` if stored energy is worth from zero to the highest price."""
    if not ("store_sensitivity" in one and "store_sensitivity" in other and serve_alike(one, other)):
        return False
    values = [[run[key], *(way[key] for way in run["store_sensitivity"].values())] for run in (one, other)]
    if None in values[0] + values[1]:
        return False
    differences = [first - second for first, second in zip(*values, strict=True)]
    scale = 1.0 if key == "self_sufficiency" else max(abs(value) for value in values[0] + values[1])
    lowest, highest = min(differences), max(differences)
    return bool(highest - lowest > _LEAST_DOUBT * scale and min(-lowest, highest) > _ROUNDING * scale)


def doubtful_orders(runs: Summaries) -> dict[str, list[tuple[str, str]]]:
    """By key, the pairs of runs whose order depends on what stored energy is worth."""
    totals = next(iter(runs.values()), {}).get("store_sensitivity", {}).get("free", {})
    if not any(run["export_kwh"] for run in runs.values()):
        totals = [key for key in totals if "export_credit" not in key]
    pairs = {
        key: [(a, b) for a, b in combinations(runs, 2) if order_depends_on_stores(runs[a], runs[b], key)]
        for key in totals
    }
    return {key: doubtful for key, doubtful in pairs.items() if doubtful}
