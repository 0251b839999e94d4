"""The Python functions that explain results: bills, figures and the report."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from hearthgrid.api.arguments import Overrides, Place, names_in
from hearthgrid.api.progress import ShowProgress
from hearthgrid.api.simulating import compare, plan, run
from hearthgrid.coordination.registry import (
    INDEPENDENT,
)
from hearthgrid.core.errors import InputError, ScenarioError
from hearthgrid.core.interface import option, switch
from hearthgrid.reporting.catalogue import Drawable
from hearthgrid.reporting.export import FORMATS, PaperOptions, write_figures
from hearthgrid.reporting.figures import Figures
from hearthgrid.reporting.page import page_of
from hearthgrid.reporting.runs import Runs
from hearthgrid.results.folder import REPORT_FILE, is_report, write_whole
from hearthgrid.results.runs import Comparison, Result, load_results
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.load import ScenarioLike, load_scenario
from hearthgrid.scenarios.schema.billing import Billing
from hearthgrid.studies.billing import Bills, alone_among, bills_of

Results = Drawable | str | PathLike[str]

_NOT_HTML = (*FORMATS, "eps", "jpg", "jpeg", "tif", "tiff", "tex", "md", "csv", "docx", "xlsx")


def bills(
    source: Result | Comparison | ScenarioLike,
    overrides: Overrides = None,
    *,
    rule: str | None = None,
    power_per_kwh: float | None = None,
    heat_per_kwh: float | None = None,
    run: str | None = None,
    progress: ShowProgress = None,
) -> Bills:
    """Work out each dwelling's bill, beside what it would pay under independent control.

    `source` is a scenario, a result, a comparison or a result folder. Any run that it lacks is simulated.
    `rule` and the prices replace those under the scenario's `billing`. `run` is the label of one run of a comparison.

    Examples:
        The neighbour pays the mean of the import and the export price for the 2 kWh that are shared.

        >>> street = {
        ...     "time": {"start": "2025-06-01 12:00", "duration": "1h", "step": "1h"},
        ...     "tariff": {"import_per_kwh": 0.3, "export_per_kwh": 0.1},
        ...     "dwellings": {"sunny": {"pv": {"output_kw": 2}}, "neighbour": {"electricity_kw": 2}},
        ...     "lines": [{"from": "sunny", "to": "neighbour"}],
        ... }
        >>> hearthgrid.bills(street, rule="mid-market").table["bill"].round(2).to_dict()
        {'sunny': -0.4, 'neighbour': 0.4}
    """
    keys = {"rule": rule, "power_per_kwh": power_per_kwh, "heat_per_kwh": heat_per_kwh}
    if isinstance(source, Result | Comparison) or (isinstance(source, str | PathLike) and Path(source).is_dir()):
        results = _loaded(source)
        if overrides or not isinstance(results, Result | Comparison):
            raise InputError("Bills are made from a scenario, or from a run or a comparison as it is.")
        runs = Runs(results)
        billing = _billing(runs.scenario.settings.billing, keys)
    else:
        scenario = load_scenario(source, overrides)
        billing = _billing(scenario.settings.billing, keys)
        coordination = run or scenario.settings.control.coordination
        runs = Runs(compare(scenario, coordinations=[INDEPENDENT.name, coordination], progress=progress))
        run = coordination
    result = runs.named(run)
    return bills_of(result, alone_among(runs.by_label, result) or _alone(result, progress), runs.scenario, billing)


def figures(results: Results) -> Figures:
    """Return the figures of a run, a comparison or a study, or of a folder that holds one.

    Examples:
        >>> figures = hearthgrid.figures(hearthgrid.plan("preheating"))
        >>> figures.dispatch().data[0].type
        'scatter'
    """
    return Figures(_loaded(results))


def report(
    results: Results,
    out: Place = None,
    *,
    figures: Place = None,
    format: str | None = None,
    width_mm: float | None = None,
    quantities: Sequence[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write an HTML report that works offline, or figures and tables for a paper. Return the report or the folder.

    Args:
        results: The results of `run`, `plan`, `compare`, `sweep`, `size` or `capacity`, or their folder.
        out: The HTML file, by default `report.html` in the results' folder. An earlier report is replaced.
        figures: A folder for one file of each figure, with its data as CSV, and for the main table as LaTeX, Markdown
            and CSV. The HTML report is then written only if `out` is given too.
        format: `pdf` (the default), `svg` or `png`.
        width_mm: The width at which the figures will be printed. The default is 88, a journal's column.
        quantities: The keys that the figure `answer` and the table show, in place of the usual ones.
        overwrite: Replace other files that are in the way.

    Examples:
        >>> hearthgrid.report(hearthgrid.plan("preheating"), "preheating.html").name
        'preheating.html'
    """
    for_paper = {"format": format, "width_mm": width_mm, "quantities": names_in(quantities)}
    return write_report(results, out, figures, for_paper, overwrite)[0]


def write_report(
    results: Results, out: Place, folder: Place, for_paper: Mapping[str, Any], overwrite: bool
) -> tuple[Path, list[Path]]:
    """Return what `report` returns, and the files for a paper. In `for_paper`, None stands for the default."""
    given = {name: value for name, value in for_paper.items() if value is not None}
    if given and not folder:
        raise InputError(f"{option(min(given))} is for a paper's figures. Name their folder with {option('figures')}.")
    loaded = _loaded(results)
    exported = []
    file = Path(out) if out else Path(results if isinstance(results, str | PathLike) else ".") / REPORT_FILE
    has_page = bool(out or not folder)
    if has_page:
        _check_page(file, overwrite)
    if folder:
        exported = write_figures(loaded, Path(folder), PaperOptions(**given), overwrite)
        if not has_page:
            return Path(folder), exported
    page = page_of(loaded)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, page)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None
    return file, exported


def _check_page(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file, such as {file / REPORT_FILE}.")
    if (kind := file.suffix[1:].lower()) in _NOT_HTML:
        hint = f"{option('figures', 'FOLDER')} and {option('format', kind if kind in FORMATS else 'pdf')}"
        raise InputError(f"The report is HTML, and cannot be written as {file}. For figures and tables, give {hint}.")
    if file.exists() and not overwrite and not is_report(file):
        raise InputError(f"{file} already exists, and is no report. Name another file, or add {switch('overwrite')}.")


def _loaded(results: Results) -> Drawable:
    loaded = load_results(results) if isinstance(results, str | PathLike) else results
    if not isinstance(loaded, Drawable):
        raise InputError(
            f"A {type(loaded).__name__} has no figures. Give a run, a comparison, a sweep, a sizing or a capacity."
        )
    return loaded


def _billing(written: Billing, keys: dict[str, Any]) -> Billing:
    """Checked before anything is simulated."""
    given = {key: value for key, value in keys.items() if value is not None}
    findings = Findings({})
    kept = written.by_key() | ({"power_per_kwh": None} if given.get("rule", written.rule) != "fixed" else {})
    billing = findings.validate(Billing, kept | given, "billing")
    if billing is None:
        raise ScenarioError("The billing", findings.mistakes)
    return billing


def _alone(result: Result, progress: ShowProgress) -> Result:
    independent = load_scenario(result.scenario, {"control.coordination": INDEPENDENT.name})
    return (plan if "lower_bound" in result.summary else run)(independent, progress=progress)
