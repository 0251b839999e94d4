"""Runs a grid of variants, and keeps each outcome as soon as it is there."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from hearthgrid.agents.controllers.identity import describe_controller
from hearthgrid.coordination.workers.ray_tasks import Tasks
from hearthgrid.core.errors import HearthgridError, InputError
from hearthgrid.results.sweep import Sweep, totals_of
from hearthgrid.runner.execution import Progress
from hearthgrid.runner.parallel import Parallel, expected_seconds
from hearthgrid.runner.segments import Controllers, Simulation, copies, with_outage_cost, without_outages
from hearthgrid.runner.sweep_folder import SweepFolder
from hearthgrid.scenarios.data.files import DataFiles
from hearthgrid.scenarios.loading.load import load_variant
from hearthgrid.scenarios.loading.variants import Variant, Variants
from hearthgrid.scenarios.schema.fingerprint import digest, fingerprint
from hearthgrid.scenarios.schema.scenario import Scenario, limits_of
from hearthgrid.simulation.case import Case


@dataclass(frozen=True)
class Study:
    base: Scenario
    variants: Variants
    controllers: Controllers
    parallel: Parallel
    progress: Progress | None
    refresh: bool = False
    _files: DataFiles = field(default_factory=DataFiles)
    _for_figures: dict[int, dict[str, Any]] = field(default_factory=dict)

    def carry_out(self, out: Path | None) -> Sweep:
        with ExitStack() as stack:
            folder = stack.enter_context(SweepFolder(out).claimed()) if out else None
            outcomes: dict[int, dict[str, Any]] = {}
            self._report(0)
            for number, outcome in self._outcomes(folder, stack):
                outcomes[number] = outcome
                self._report(len(outcomes))
            runs = [
                {
                    "variant": variant.labels,
                    "seed": variant.seed,
                    **outcomes[number],
                    **self._for_figures.get(number, {}),
                }
                for number, variant in enumerate(self.variants.all)
            ]
            sweep = Sweep({"scenario": self.base.name, "keys": self.variants.keys, "runs": runs})
            if folder:
                folder.finish(sweep)
        return sweep

    def _report(self, done: int) -> None:
        if self.progress:
            self.progress("sweep", done, len(self.variants.all))

    def _outcomes(self, folder: SweepFolder | None, stack: ExitStack) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each variant's number and outcome. Data are read here, just ahead of the workers, so no node needs files."""
        variants = self.variants.all
        described = {name: describe_controller(controller) for name, controller in self.controllers.items()}
        tasks: Tasks[tuple[int, str], dict[str, Any]] | None = None
        refused = 0
        for number, variant in enumerate(variants):
            try:
                case = self._case(variant)
            except InputError as error:
                if (refused := refused + 1) == len(variants):
                    raise
                yield number, {"error": str(error)}
                continue
            self._for_figures[number] = {"currency": case.scenario.currency, "limits": limits_of(case.scenario)}
            name = digest([fingerprint(case.scenario), described])
            if folder and (stored := folder.read(name)):
                summary, is_outdated = stored
                if not (is_outdated and self.refresh):
                    yield number, totals_of(summary) | {"reused": True} | ({"outdated": True} if is_outdated else {})
                    continue
            plugins = case.plugins
            if tasks is None:
                tasks = self._start(stack, case, len(variants) - number)
            tasks.send_code([*self.controllers.values(), *plugins.values()])
            while not tasks.wait_for_room():
                yield _collect(tasks, folder)
            tasks.submit((number, name), partial(_summary, case, self.controllers), plugins)
        while tasks:
            yield _collect(tasks, folder)

    def _case(self, variant: Variant) -> Case:
        scenario = load_variant(self.base, variant.overrides, self._files)
        if missing := self.controllers.keys() - scenario.settings.dwellings.keys():
            raise InputError(f"This variant has no dwelling '{min(missing)}' to control.")
        return Case(replace(scenario, source=None), scenario.settings.control.coordination)

    def _start(self, stack: ExitStack, first: Case, count: int) -> Tasks[tuple[int, str], dict[str, Any]]:
        base_s = expected_seconds(Case(self.base, self.base.settings.control.coordination))
        seconds = count * max(base_s, expected_seconds(first))
        session, workers = stack.enter_context(self.parallel.start(most=count, useful=count, seconds=seconds))
        return stack.enter_context(closing(Tasks(session, workers)))


def _collect(tasks: Tasks[tuple[int, str], dict[str, Any]], folder: SweepFolder | None) -> tuple[int, dict[str, Any]]:
    (number, name), outcome = tasks.next_finished()
    if isinstance(outcome, Exception):
        kind = "" if isinstance(outcome, HearthgridError) else f"{type(outcome).__name__}: "
        return number, {"error": f"{kind}{outcome}"}
    if folder:
        folder.write(name, outcome)
    return number, totals_of(outcome)


def _summary(case: Case, controllers: Controllers) -> dict[str, Any]:
    """Simulate a case. Each run gets its own copy of a controller, as it would in a worker."""
    summary = Simulation(case, copies(controllers)).summary()
    if case.can_lose_messages:
        return with_outage_cost(summary, Simulation(without_outages(case), copies(controllers)).summary())
    return summary
