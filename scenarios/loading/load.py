"""From a file, a bundled name or a dictionary to a checked scenario."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from hearthgrid.core.errors import BadValueError, InputError, Mistake, ScenarioError, closest, printable, warnings_among
from hearthgrid.core.interface import as_typed
from hearthgrid.core.registry import naming_plugins
from hearthgrid.core.timegrid import DAY, steps_in
from hearthgrid.scenarios import bundled
from hearthgrid.scenarios.data.files import DataFiles
from hearthgrid.scenarios.loading.checks import (
    check_devices,
    check_plugins,
    check_size,
    check_structure,
    check_timing,
    remarks,
)
from hearthgrid.scenarios.loading.dwellings_table import KEY as TABLE_KEY
from hearthgrid.scenarios.loading.dwellings_table import expand_table
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.loading.grid_checks import check_grid
from hearthgrid.scenarios.loading.overrides import apply_override, plain_copy
from hearthgrid.scenarios.loading.plausibility import doubts_on_sizes
from hearthgrid.scenarios.loading.resolve import resolve_outages, resolve_series
from hearthgrid.scenarios.loading.text import decode_file
from hearthgrid.scenarios.loading.yaml_tree import parse_yaml
from hearthgrid.scenarios.schema.control import Control
from hearthgrid.scenarios.schema.controllers import check_controllers
from hearthgrid.scenarios.schema.forecasts import check_forecasts
from hearthgrid.scenarios.schema.limits import LARGEST_SCENARIO_FILE_MB
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.scenarios.schema.settings import ScenarioSettings
from hearthgrid.scenarios.schema.time import Time
from hearthgrid.scenarios.series.intervals import Span
from hearthgrid.scenarios.series.reader import SeriesReader
from hearthgrid.scenarios.series.solar import Roofs

ScenarioLike = Scenario | Mapping[str, Any] | str | PathLike[str]


@dataclass(frozen=True)
class _Source:
    """A scenario as it was written, kept so that it can be loaded again with changes."""

    label: str
    data: dict[str, Any]
    folder: Path
    lines: dict[str, int] = field(default_factory=dict)
    mistakes: tuple[Mistake, ...] = ()
    code_page: str | None = None
    overrides: tuple[tuple[str, Any], ...] = ()


def load_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    `scenario` is a YAML file, a bundled name, a dictionary with the same keys, or a scenario loaded before.
    In a dictionary any series may be a pandas Series. `overrides` maps dotted keys to new values.
    Raises `ScenarioError`, which lists every mistake.

    Examples:
        >>> hearthgrid.load_scenario("preheating", {"time.step": "30min"}).time.steps
        48
    """
    if isinstance(scenario, Scenario):
        return _telling_of_warnings(_build(scenario.source, overrides)[0], scenario.notes) if overrides else scenario
    if not isinstance(scenario, Mapping | str | PathLike):
        raise InputError(f"A {type(scenario).__name__} is not a scenario. Give a path, a name or a dictionary.")
    source = (
        _Source("The scenario", dict(scenario), Path.cwd()) if isinstance(scenario, Mapping) else _read(Path(scenario))
    )
    return _telling_of_warnings(_build(source, overrides or {})[0], ())


def _telling_of_warnings(scenario: Scenario, already_told: tuple[str, ...]) -> Scenario:
    """Log the new warnings, so that a script which never looks at the notes still shows them."""
    for warning in warnings_among(scenario.notes):
        if warning not in already_told:
            logging.getLogger("hearthgrid").warning("%s", printable(warning))
    return scenario


def load_variant(scenario: Scenario, overrides: Mapping[str, Any], files: DataFiles) -> Scenario:
    """The scenario with overrides. Variants that share `files` read each data file once between them."""
    return _build(scenario.source, overrides, files)[0]


def load_with_changed_dwellings(scenario: Scenario, changes: Mapping[str, Mapping[str, Any]]) -> Scenario:
    """The scenario with other values under some keys of some dwellings."""
    overrides = {
        f"dwellings.{name}.{key}": value for name, changed in changes.items() for key, value in changed.items()
    }
    return _build(scenario.source, overrides)[0]


def load_with_roofs(scenario: Scenario, overrides: Mapping[str, Any]) -> tuple[Scenario, Roofs]:
    """Load the scenario with overrides, and also return its panels and weather, which a `Scenario` does not keep."""
    return _build(scenario.source, overrides)


def _read(path: Path) -> _Source:
    label = str(path)
    if not path.is_file():
        if label not in bundled.names():
            files = [str(file) for file in path.parent.glob("*.y*ml")]
            match = closest(label, [*bundled.names(), *files])
            listing = as_typed("hearthgrid list", "hearthgrid.list_scenarios()")
            hint = f"Did you mean '{match}'?" if match else f"`{listing}` shows the bundled ones."
            raise InputError(f"There is no scenario file or bundled scenario '{label}'. {hint}")
        path = bundled.path_of(label)
    try:
        # Names seed generated demand, so how they are read must never change.
        text, code_page = decode_file(path, LARGEST_SCENARIO_FILE_MB, may_guess=False)
        tree = parse_yaml(text)
    except BadValueError as error:
        raise InputError(f"{label}: {error}") from None
    if not isinstance(tree.data, dict):
        copying = as_typed("hearthgrid init athens-5", "hearthgrid.init('athens-5')")
        raise InputError(f"{label} holds no scenario. `{copying}` writes one to start from.")
    return _Source(
        label, {"name": path.stem, **tree.data}, path.resolve().parent, tree.lines, tuple(tree.mistakes), code_page
    )


@naming_plugins()
def _build(source: _Source, overrides: Mapping[str, Any], files: DataFiles | None = None) -> tuple[Scenario, Roofs]:
    findings = Findings(source.lines, [*(key for key, _ in source.overrides), *overrides])
    for mistake in source.mistakes:
        findings.add(mistake)
    if source.code_page:
        findings.note(
            "The file", f"it is not Unicode, and is read as {source.code_page}; if names look wrong, save it as UTF-8"
        )
    changes = (*source.overrides, *((key, plain_copy(value)) for key, value in overrides.items()))
    source = replace(source, data=plain_copy(source.data), overrides=changes)
    data = plain_copy(source.data)

    def override(*, of_the_table: bool) -> None:
        for key, value in changes:
            if (key.partition(".")[0] == TABLE_KEY) == of_the_table:
                with findings.at(key):
                    apply_override(data, key, value)

    override(of_the_table=True)
    has_table = bool(data.get(TABLE_KEY))
    mistakes_before = len(findings.mistakes)
    expand_table(data, source.folder, findings)
    if has_table and len(findings.mistakes) > mistakes_before:
        raise ScenarioError(source.label, findings.mistakes)  # Going on would report each use of a dwelling's name.
    override(of_the_table=False)

    seed = data.get("seed")
    span = _span(data, findings)
    if not check_size(data, span, findings):
        raise ScenarioError(source.label, findings.mistakes)
    reader = SeriesReader(span, source.folder, abs(seed) if type(seed) is int else 0, findings, files or DataFiles())
    roofs = resolve_series(data, reader, findings)
    resolve_outages(data, reader.span, findings)
    check_structure(data, findings)
    settings = findings.validate(ScenarioSettings, data, "")
    if settings and not findings.mistakes:
        check_plugins(settings, findings)
        check_forecasts(settings, findings)
    if settings and not findings.mistakes:
        check_controllers(settings, findings)
    if settings and not findings.mistakes:
        for key, remark in remarks(settings):
            findings.note(key, remark)
        check_devices(settings, findings)
        check_grid(Scenario(settings, (), source), findings)
    if settings is None or findings.mistakes:
        raise ScenarioError(source.label, findings.mistakes)
    for name, dwelling in settings.dwellings.items():
        for key, doubt in doubts_on_sizes(f"dwellings.{name}", dwelling):
            findings.warn(key, doubt)
    return Scenario(settings, findings.notes, source), roofs


def _span(data: dict[str, Any], findings: Findings) -> Span | None:
    unreported = Findings({})  # The whole schema reports these mistakes later.
    time = unreported.validate(Time, data.get("time"), "time")
    control = unreported.validate(Control, data.get("control", {}), "control") or Control(horizon=1)
    if time is None:
        return None
    step_h = time.grid.step_h
    if not check_timing(time, control, findings):
        return Span(time.grid, 0, 0)
    return Span(time.grid, control.history_days(step_h) * steps_in(DAY, step_h), control.horizon_steps(step_h))
