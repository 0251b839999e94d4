"""The answer of a run, a comparison or a sweep, in sentences."""

from collections.abc import Collection, Iterator

import pandas as pd

from hearthgrid.coordination.registry import (
    CENTRAL,
    coordination_named,
)
from hearthgrid.core.errors import first_few
from hearthgrid.results.comparing import HALF_A_CENT, SAVING_PARTS
from hearthgrid.results.display.table import DOUBT_MARK
from hearthgrid.results.runs import Comparison
from hearthgrid.scenarios.schema.baselines import has_foresight
from hearthgrid.simulation.accounts import UNNOTICED_K, serve_alike
from hearthgrid.simulation.columns import BUILDING_HOURS, DISCOMFORT_TOTAL


def amount(value: float, currency: str | None, spec: str = "z,.2f") -> str:
    return f"{value:{spec}} {currency or ''}".rstrip()


def _soundest(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the rows with the least unmet demand and broken limits, and the words for what was counted."""
    trouble = rows.filter(regex="^(unmet_.*|overload)_kwh$").sum(axis=1)
    sound = rows[trouble <= trouble.min() + 1e-3]
    troubles = "overload and unmet demand"
    if "voltage_violation_hours" in sound:
        troubles = "violations, overload and unmet demand"
        hours = sound["voltage_violation_hours"] + sound["overcurrent_hours"]
        sound = sound[hours.fillna(0.0) <= hours.fillna(0.0).min()]
    if DISCOMFORT_TOTAL in sound:
        troubles = troubles.replace(" and", ",") + " and discomfort"
        discomfort, hours = (sound[key].fillna(0.0) for key in (DISCOMFORT_TOTAL, BUILDING_HOURS))
        sound = sound[discomfort <= discomfort.min() + UNNOTICED_K * hours]
    return sound, troubles


def on_the_cheapest(rows: pd.DataFrame, doubtful: Collection[tuple[str, str]], currency: str | None) -> str:
    """`rows` has a row for each run or variant. One that is cheap because it fails the dwellings does not count."""
    sound, troubles = _soundest(rows)
    best = sound.iloc[int(sound["adjusted_cost"].to_numpy().argmin())]
    cost = DOUBT_MARK * (("adjusted_cost", best.name) in doubtful) + amount(best["adjusted_cost"], currency)
    totals = f"{cost}, with {best['co2_kg']:,.1f} kg of CO2 and a peak import of {best['peak_import_kw']:,.1f} kW"
    if len(rows) == 1:
        return f"The cost net of stores is {totals}."
    among = f"Of those with the least {troubles}, the" if len(sound) < len(rows) else "The"
    saving = best.get("saving", 0.0)
    parts = best.reindex(SAVING_PARTS).astype(float) * 100
    sentences = [f"{among} cheapest to run is {best.name}: {totals}."]
    is_tied = (sound["adjusted_cost"] - best["adjusted_cost"] < HALF_A_CENT) & (sound.index != best.name)
    if is_tied.any():
        sentences.append(f"The cost is the same under {first_few(list(sound.index[is_tied]))}.")
    if saving > 0:
        less = amount(rows["adjusted_cost"].iloc[0] - best["adjusted_cost"], currency)
        sentences.append(f"That is {less} or {saving:.1%} less than {rows.index[0]}.")
    if saving > 0 and parts.notna().all():
        sentences.append(
            "Of that, {:z.1f} points come from the equipment, {:z.1f} from each dwelling's own control and {:z.1f} "
            "from coordination. Investment is not included.".format(*parts)
        )
    return " ".join(sentences)


def on_distributed_control(results: Comparison, currency: str | None) -> Iterator[str]:
    """Yield what each run under distributed control gives up against central control."""
    for label, result in results.items():
        if not coordination_named(result["coordination"]).is_measured_against_central:
            continue
        central = results.get(label.replace(result["coordination"], CENTRAL.name))
        if central is None or central is result or has_foresight(label):
            continue
        if not serve_alike(result.summary, central.summary):
            yield f"The runs {label} and central differ in unmet demand, so their costs cannot be compared."
            continue
        cost, co2_kg, peak_kw = (result[key] - central[key] for key in ("adjusted_cost", "co2_kg", "peak_import_kw"))
        share = f" ({cost / abs(central['adjusted_cost']):+z.2%})" if central["adjusted_cost"] else ""
        yield (
            f"Against central control, {label} control changes the cost net of stores by "
            f"{amount(cost, currency, '+z,.2f')}{share}, "
            f"CO2 by {co2_kg:+z,.1f} kg and the peak import by {peak_kw:+z,.1f} kW."
        )


def on_foresight(results: Comparison) -> Iterator[str]:
    for label, share in results.foresight_shares.items():
        if share is None:
            yield (
                f"The run {label} cannot be placed between its baselines: perfect foresight gains next to nothing "
                "over the self-consumption rule, or they leave different demand unmet."
            )
        elif share < 0:
            yield f"The run {label} costs more than the self-consumption rule."
        else:
            yield f"The run {label} gets {share:.0%} of the way from the self-consumption rule to perfect foresight."
