"""The Python functions that explain results: bills, figures and the report."""

from os import PathLike
from pathlib import Path
from typing import Any

from hearthgrid.api.commands import Overrides, Place, compare, plan, run
from hearthgrid.core.errors import InputError, ScenarioError
from hearthgrid.reporting.figures import Figures, Runs
from hearthgrid.reporting.page import page_of
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.folder import REPORT_FILE, is_report, write_whole
from hearthgrid.results.runs import Comparison, Result, load_results
from hearthgrid.results.sweep import Sweep
from hearthgrid.runner.execution import Progress
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.schema.billing import Billing
from hearthgrid.studies.billing import Bills, alone_among, bills_of

Results = Result | Comparison | Sweep | Capacity | str | PathLike[str]


def bills(
    source: Result | Comparison | ScenarioLike,
    overrides: Overrides = None,
    *,
    rule: str | None = None,
    power_per_kwh: float | None = None,
    heat_per_kwh: float | None = None,
    run: str | None = None,
    progress: Progress | None = None,
) -> Bills:
    """Each dwelling's bill, beside what it would pay under independent control.

    `source` is a scenario, a result, a comparison or a result folder. The runs that it lacks are made. The rule and
    the prices replace those under the scenario's `billing`. `run` names one of a comparison.
    """
    keys = {"rule": rule, "power_per_kwh": power_per_kwh, "heat_per_kwh": heat_per_kwh}
    if isinstance(source, Result | Comparison) or (isinstance(source, str | PathLike) and Path(source).is_dir()):
        results = _loaded(source)
        if overrides or isinstance(results, Sweep | Capacity):
            raise InputError("Bills are made from a scenario, or from a run or a comparison as it is.")
        runs = Runs(results)
        billing = _billing(runs.scenario.settings.billing, keys)
    else:
        scenario = load_scenario(source, overrides)
        billing, own = _billing(scenario.settings.billing, keys), run or scenario.settings.control.coordination
        runs, run = Runs(compare(scenario, coordinations=["independent", own], progress=progress)), own
    result = runs.named(run)
    return bills_of(result, alone_among(runs.by_label, result) or _alone(result, progress), runs.scenario, billing)


def figures(results: Results) -> Figures:
    """Plotly figures of a run, a comparison, a sweep or a study of capacity, or of a folder that holds one."""
    return Figures(_loaded(results))


def report(results: Results, out: Place = None, *, overwrite: bool = False) -> Path:
    """Write one HTML file that works offline, by default `report.html` in the results' folder.

    An earlier report is replaced. Any other file is, only with `overwrite`.
    """
    loaded = _loaded(results)
    file = Path(out) if out else Path(results if isinstance(results, str | PathLike) else ".") / REPORT_FILE
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file, such as {file / REPORT_FILE}.")
    if file.exists() and not overwrite and not is_report(file):
        raise InputError(f"{file} already exists, and is no report. Name another file with --out, or add --overwrite.")
    page = page_of(loaded)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, page)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None
    return file


def _loaded(results: Results) -> Result | Comparison | Sweep | Capacity:
    loaded = load_results(results) if isinstance(results, str | PathLike) else results
    if not isinstance(loaded, Result | Comparison | Sweep | Capacity):
        raise InputError(f"A {type(loaded).__name__} cannot be shown. Give a run, a comparison, a sweep or a capacity.")
    return loaded


def _billing(written: Billing, keys: dict[str, Any]) -> Billing:
    """Checked before anything is simulated."""
    given, findings = {key: value for key, value in keys.items() if value is not None}, Findings({})
    kept = written.by_key() | ({"power_per_kwh": None} if given.get("rule", written.rule) != "fixed" else {})
    billing = findings.validate(Billing, kept | given, "billing")
    if billing is None:
        raise ScenarioError("The billing", findings.mistakes)
    return billing


def _alone(result: Result, progress: Progress | None) -> Result:
    independent = load_scenario(result.scenario, {"control.coordination": "independent"})
    return plan(independent) if "lower_bound" in result.summary else run(independent, progress=progress)
