"""The warnings on a run, and the footnotes of a table of runs."""

from collections.abc import Collection, Iterable, Iterator

from hearthgrid.agents.devices.meters import SHORTFALL
from hearthgrid.coordination.registry import (
    coordination_named,
)
from hearthgrid.core import registry
from hearthgrid.core.errors import counted
from hearthgrid.core.interface import as_typed
from hearthgrid.results.comparing import SAVING_PARTS
from hearthgrid.results.display.table import DOUBT_MARK
from hearthgrid.results.quantities import quantity, within_a_sentence
from hearthgrid.results.runs import Comparison, Result

_MOST_SHORTFALLS = 8
_MOST_PAIRS = 3


def _trouble_in_words(trouble: str) -> str:
    kind = registry.find("device", trouble.removeprefix("unmet_"))
    return (kind and SHORTFALL in kind.meters and kind.meters[SHORTFALL].description) or trouble.replace("_", " ")


def warnings_on(label: str, result: Result) -> Iterator[str]:
    if unconverged := result.to_dict().get("unconverged_plans"):
        yield f"Warning ({label}): {unconverged:,} of {counted(result['plans'], 'plan')} did not converge."
    if times := result.to_dict().get("unsolved_times"):
        steps = counted(len(times), "step")
        yield f"Warning ({label}): the power flow has no solution in {steps}, first at {times[0]}."
    for limit, row in result.grid_limits.query("hours > 0").iterrows():
        worst = f"{row['worst']:.4f} pu" if "voltage" in limit else f"{row['worst']:.1%} of the rating"
        yield (
            f"Warning ({label}): the {limit} limit is broken for {row['hours']:.4g} h, "
            f"at worst with {worst} at {row['at']}, {row['time']}."
        )
    shortfalls = result.shortfalls
    for row in shortfalls.head(_MOST_SHORTFALLS).itertuples():
        if row.kind == "discomfort":
            total = f"{row.kelvin_hours:.4g} kelvin-hours"
            worst = f"{row.worst_k:.3g} K"
        else:
            total = f"{row.kwh:.4g} kWh"
            worst = f"{row.worst_kw:.3g} kW"
        yield (
            f"Warning ({label}): {row.site} has {total} of {_trouble_in_words(row.kind)} "
            f"in {counted(row.steps, 'step')}, first at {row.first}, at worst {worst}."
        )
    if len(shortfalls) > _MOST_SHORTFALLS:
        where = as_typed("the output of --json", ".shortfalls")
        yield f"Warning ({label}): {len(shortfalls) - _MOST_SHORTFALLS} smaller shortfalls are in {where}."


def doubtful_cells(results: Comparison) -> set[tuple[str, str]]:
    """Return the (metric, run) cells that get a `DOUBT_MARK`, as their rank depends on the worth of stored energy."""
    return {(key, label) for key, pairs in results.doubtful_orders.items() for pair in pairs for label in pair}


def on_doubtful_orders(results: Comparison, shown: Collection[str]) -> Iterator[str]:
    """Yield the footnote on runs whose order, in one of the metrics `shown`, depends on the worth of stored energy."""
    names: dict[tuple[str, str], list[str]] = {}
    for key, pairs in results.doubtful_orders.items():
        for pair in pairs if key in shown else ():
            names.setdefault(pair, []).append(within_a_sentence(quantity(key).name))
    if names:
        named = [f"{one} and {other} (by {', '.join(keys)})" for (one, other), keys in names.items()]
        more = f"; and {counted(len(named) - _MOST_PAIRS, 'more pair')}" * (len(named) > _MOST_PAIRS)
        yield (
            f"{DOUBT_MARK} These could change places if stored energy were valued differently: "
            f"{'; '.join(named[:_MOST_PAIRS])}{more}. A longer run settles it."
        )


def on_stores(results: Iterable[Result]) -> Iterator[str]:
    """Yield a footnote on how the results allow for stored energy, if any run ends with other levels than it began."""
    changed = [result for result in results if result.by_site["stored_energy_change_kwh"].abs().max() > 0.005]
    if changed and all("metered_co2_kg" in result.summary for result in changed):
        yield (
            "The cost net of stores, CO2, primary energy and self-sufficiency include what it would take to make up "
            "for the change in stored energy."
        )


def on_savings(results: Comparison, shown: Collection[str]) -> Iterator[str]:
    """What the savings against conventional dwellings consist of."""
    if len(results) < 2 or coordination_named(next(iter(results.values()))["coordination"]).controls:
        return
    yield "Savings are in running cost only, and do not include the investment in the equipment."
    if parts := results.saving_parts if any(key in shown for key in SAVING_PARTS) else {}:
        yield (
            "The saving from equipment is what the devices save under simple rules. The saving from own control is "
            "what each dwelling's controller adds to that, and the saving from coordination is what sharing adds."
        )
    if any(None in shares.values() for shares in parts.values()):
        yield "A part is blank if the independent run is missing, or if the runs differ in unmet demand."
