"""The public functions that choose or appraise equipment."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from hearthgrid.api.arguments import Overrides, Place, names_in
from hearthgrid.api.progress import ShowProgress, showing
from hearthgrid.core.registry import naming_plugins
from hearthgrid.results.folder import write_summary
from hearthgrid.results.sizing import Sizing
from hearthgrid.runner.workspace import Output, Workspace
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.loading.saving import save_scenario
from hearthgrid.studies.sizing.screening import screen
from hearthgrid.studies.sizing.study import choose_sizes
from hearthgrid.studies.sizing.year import Year


@naming_plugins()
def size(
    scenario: ScenarioLike,
    overrides: Overrides = None,
    *,
    appraise: Sequence[str] | None = None,
    check: bool = False,
    out: Place = None,
    overwrite: bool = False,
    progress: ShowProgress = None,
) -> Sizing:
    """Choose the sizes of the scenario's CHP units, tanks, PV and batteries, at the costs under its `sizing` key.

    The arguments that are not listed here are those of `run`.

    Args:
        appraise: Kinds of device, such as `["battery"]`. They keep the sizes that the scenario gives them, and are
            judged against going without them. All other devices stay.
        check: Also simulate the year in closed loop, under the scenario's own control and forecasts.
        out: A folder for the results and for the scenario with the chosen sizes.

    Examples:
        Each day, the battery moves 2 kWh from a price of 0.1 to one of 0.4.

        >>> losses = {"charge_efficiency": 1, "discharge_efficiency": 1}
        >>> home = {
        ...     "time": {"start": "2025-01-15", "duration": "1d", "step": "1h"},
        ...     "tariff": {"import_per_kwh": {"daily": [0.1, 0.4]}},
        ...     "dwellings": {"home": {"electricity_kw": 1, "battery": {"capacity_kwh": 2, "max_kw": 2, **losses}}},
        ...     "sizing": {"repeat": True},
        ... }
        >>> round(hearthgrid.size(home, appraise=["battery"])["yearly_saving"] / 365, 2)
        0.6
    """
    loaded = load_scenario(scenario, overrides)
    with showing(progress, "Sizing") as report:
        choose = partial(choose_sizes, loaded, appraise=names_in(appraise), check=check, progress=report)
        if out is None:
            return choose()
        workspace = Workspace(Output(Path(out), overwrite=overwrite))
        with workspace.claimed(can_resume=False):
            sizing = choose()
            with workspace.publishing() as folder:
                save_scenario(sizing.scenario, folder)
                write_summary(folder, "size", {"sizing": sizing.to_dict()})
    return sizing


def screen_chp(scenario: ScenarioLike, overrides: Overrides = None) -> pd.DataFrame:
    """Estimate quickly whether a CHP unit can pay. The table has a row for each dwelling, and one for all together.

    Examples:
        >>> hearthgrid.screen_chp("stirling-house", {"sizing.repeat": True})["can_pay"].to_dict()
        {'house': True}
    """
    return screen(Year.of(load_scenario(scenario, overrides)))
