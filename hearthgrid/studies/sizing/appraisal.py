"""What equipment costs, and what it saves against going without."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.coordination.conventional import conventional_site
from hearthgrid.core.errors import first_few
from hearthgrid.scenarios.schema.scenario import Scenario, with_devices
from hearthgrid.simulation.accounts import serve_alike
from hearthgrid.studies.sizing.candidates import Candidate, Sizes, size_of, with_sizes

_ALIKE_KWH = 0.01


def without_candidates(scenario: Scenario, candidates: Sequence[Candidate]) -> tuple[Scenario, list[str]]:
    """The scenario without the candidates, and notes. A dwelling left without heating gets a conventional boiler."""
    bare = with_sizes(scenario, candidates, [0.0] * len(candidates))
    settings = scenario.settings
    boilers = {}
    notes = []
    if not any(candidate.kind in ("chp", "tank") for candidate in candidates):
        return bare, []
    efficiency = settings.control.conventional_boiler_efficiency
    for name, site in bare.settings.dwellings.items():
        has_gas = scenario.tariffs.of(name).gas_per_kwh is not None
        if not has_gas or site.heat_pumps or site.other_heat_sources or not site.heat_need_kw.peak:
            continue
        boilers[name] = conventional_site(site, efficiency, has_gas=True, has_pipe=True).of_type(Boiler)
        if [boiler.by_key() for boiler in boilers[name].values()] != [
            boiler.by_key() for boiler in site.of_type(Boiler).values()
        ]:
            notes.append(name)
    note = (
        f"Without the equipment, {first_few(notes)} would need a boiler that follows the demand. It is lent for free."
    )
    return with_devices(bare, boilers), [note] * bool(notes)


def purchase(candidate: Candidate, size: float) -> dict[str, Any]:
    return {
        "site": candidate.site,
        "device": candidate.name,
        "size": size,
        "unit": candidate.unit,
        "litres": candidate.keys_at(size).get("litres") if candidate.kind == "tank" else None,
        "investment": candidate.offer.investment(size),
        "yearly_capital_cost": candidate.yearly_capital_cost(size),
        "size_in_scenario": size_of(candidate.device),
    }


def savings(candidates: Sequence[Candidate], sizes: Sizes, sized: pd.Series, baseline: pd.Series) -> dict[str, Any]:
    """The savings of some sizes.

    The net present value runs over the longest life, in which devices with a shorter one are replaced.
    """

    def share(key: str) -> float | None:
        return float((baseline[key] - sized[key]) / abs(baseline[key])) if baseline[key] else None

    bought = [(candidate, size) for candidate, size in zip(candidates, sizes, strict=True) if size]
    investment = float(sum(candidate.offer.investment(size) for candidate, size in bought))
    capital = float(sum(candidate.yearly_capital_cost(size) for candidate, size in bought))
    saving = float(baseline["adjusted_cost"] - sized["adjusted_cost"])
    saved = {
        "yearly_saving": saving,
        "saving_share": share("adjusted_cost"),
        "net_yearly_saving": saving - capital,
        "payback_years": investment / saving if investment and saving > 1e-6 * investment else None,
        "net_present_value": (saving - capital) / min(candidate.annuity for candidate, _ in bought) if bought else 0.0,
        "primary_energy_saving": share("primary_energy_kwh"),
        "primary_energy_saving_with_export_credit": share("primary_energy_with_export_credit_kwh"),
        "co2_saving": share("co2_kg"),
        "co2_saving_with_export_credit": share("co2_with_export_credit_kg"),
    }
    names = {"adjusted_cost": "yearly_cost"}
    return {
        "investment": investment,
        "yearly_capital_cost": capital,
        "life_years": max((candidate.offer.life_years for candidate, _ in bought), default=None),
        **(saved if serve_alike(sized, baseline, _ALIKE_KWH) else dict.fromkeys(saved)),
        **{names.get(key, key): float(value) for key, value in sized.items()},
        **{f"baseline_{names.get(key, key)}": float(value) for key, value in baseline.items()},
    }
