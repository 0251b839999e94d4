"""Carries out the runs of one command: here or on Ray, into memory or into a folder."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.agents.controllers.identity import controller_name, describe_controller
from hearthgrid.coordination.workers.pool import LocalPool
from hearthgrid.coordination.workers.ray_pool import RayPool
from hearthgrid.coordination.workers.ray_tasks import send_code_along
from hearthgrid.core.registry import Plugins
from hearthgrid.results.folder import TABLES, add_csv, scenario_digest, write_summary, write_table
from hearthgrid.results.plugin_records import describe
from hearthgrid.results.runs import Comparison, Result, load_comparison, load_run
from hearthgrid.runner.advancing import Run, run_in_turn, run_side_by_side
from hearthgrid.runner.bound import with_lower_bound
from hearthgrid.runner.journal import FolderJournal, Journal, MemoryJournal
from hearthgrid.runner.parallel import DWELLINGS_FOR_A_WORKER, Parallel, expected_seconds
from hearthgrid.runner.segments import (
    Controllers,
    Simulation,
    copies,
    with_outage_cost,
    with_settled_stores,
    without_outages,
)
from hearthgrid.runner.transcript import ANSWERS
from hearthgrid.runner.upgrades import Identity
from hearthgrid.runner.workspace import Output, Workspace
from hearthgrid.scenarios.loading.load import load_scenario
from hearthgrid.scenarios.loading.saving import save_scenario
from hearthgrid.scenarios.schema.fingerprint import Fingerprint, digest, fingerprint
from hearthgrid.scenarios.schema.plugins import digests_of
from hearthgrid.scenarios.schema.scenario import with_control
from hearthgrid.simulation.accounts import service_among
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.compared_cases import equipment_under_rules

Progress = Callable[[str, int, int], None]
"""Takes what is being run, the steps that are done, and the steps in all."""

_log = logging.getLogger(__name__)

_UNDISTURBED = "{} without outages"
_UNDER_RULES = "equipment under rules"
_MIXED_BUILDS = (
    "Another version of hearthgrid began this run, and may have controlled its first steps differently. "
    "For results from a single version, run it again from the start."
)


@dataclass(frozen=True)
class Command:
    """`kind` is `run`, `plan` or `compare`. Its cases differ only in coordination, controllers and foresight."""

    kind: str
    cases: Sequence[Case]
    controllers: Controllers
    parallel: Parallel
    progress: Progress | None = None
    problem_file: Path | None = None

    @property
    def _plugins(self) -> Plugins:
        return {key: plugin for case in self.cases for key, plugin in case.plugins.items()}

    def in_memory(self) -> Comparison:
        runs = self._simulate(lambda *_: MemoryJournal())
        results = {}
        for case in self.cases:
            results[case.label] = result_in_memory(case, runs[case.label].journal, self._summary(case, runs))
        return Comparison(results, under_rules=_under_rules(runs))

    def into(self, output: Output) -> Comparison:
        names = [case.label for case in self.cases]
        identity = Identity(self.cases, self._fingerprint)
        parts = {name: name if self.kind == "compare" else "" for name in names}
        described = [describe_controller(controller) for controller in self.controllers.values()]
        stamp = {"fingerprint": digest([identity.present, described])}
        if output.is_finished(lambda versions: digest([identity.as_of(versions), described])):
            for part in parts.values() if output.csv else ():
                add_csv(output.folder / part)
        else:
            workspace = Workspace(output, identity)
            with workspace.claimed(can_resume=self.kind != "plan"):
                runs = self._simulate(lambda name, case: FolderJournal(workspace.folder / name, case))
                with workspace.publishing() as folder:
                    for case in self.cases:
                        summary = self._summary(case, runs)
                        summary = summary | {"notes": summary["notes"] + [_MIXED_BUILDS] * workspace.has_mixed_builds}
                        self._write(case, runs, folder / parts[case.label], output.csv, stamp | {"result": summary})
                    if self.kind == "compare":
                        write_summary(
                            folder, self.kind, stamp | {"coordinations": names, "under_rules": _under_rules(runs)}
                        )
        if self.kind == "compare":
            return load_comparison(output.folder)
        return Comparison({name: load_run(output.folder) for name in names})

    def _fingerprint(self, cases: Sequence[Case]) -> Fingerprint:
        command = " ".join([self.kind, *(case.label for case in cases)])
        return {
            **fingerprint(cases[0].scenario),
            "the command": command,
            **{f"the controller of {name}": controller_name(given) for name, given in self.controllers.items()},
            **digests_of(self._plugins),
            **{f"the scenario of {case.label}": digest(fingerprint(case.scenario)) for case in cases if case.title},
        }

    def _write(self, case: Case, runs: Mapping[str, Run], folder: Path, csv: bool, entries: Mapping[str, Any]) -> None:
        _log.info("%s: writing the results", case.label)
        folder.mkdir(exist_ok=True)
        save_scenario(with_control(case.scenario, coordination=case.coordination), folder)
        for name in TABLES:
            write_table(folder, name, runs[case.label].journal.batches(name), csv=csv)
        if plugins := describe(case.plugins, case.scenario.settings):
            entries = {"plugins": plugins, **entries}
        write_summary(
            folder, "plan" if case.is_open_loop else "run", {"scenario_file": scenario_digest(folder), **entries}
        )

    def _summary(self, case: Case, runs: Mapping[str, Run]) -> dict[str, Any]:
        summary = runs[case.label].summary
        twin = runs.get(_UNDISTURBED.format(case.label))
        assert summary
        if self.parallel.is_asked_for and self.kind != "compare" and not case.kind.is_divisible:
            note = f"{case.coordination} control cannot be divided among workers, so it ran in one process."
            summary = summary | {"notes": [*summary["notes"], note]}
        if case.is_open_loop:
            journal = runs[case.label].journal
            summary = with_lower_bound(
                summary, case, pd.concat(journal.batches("sites")), journal.reached.model["states"]
            )
        return with_outage_cost(summary, twin.summary) if twin and twin.summary else summary

    def _simulate(self, open_journal: Callable[[str, Case], Journal]) -> dict[str, Run]:
        cases = {case.label: case for case in self.cases}
        twins = {
            _UNDISTURBED.format(name): without_outages(case) for name, case in cases.items() if case.can_lose_messages
        }
        if self.kind == "compare" and len(cases) > 1 and not self.cases[0].kind.controls:
            twins[_UNDER_RULES] = with_settled_stores(equipment_under_rules(self.cases[0].scenario))
        runs = {
            name: Run(
                Simulation(case, self.controllers if name in cases else copies(self.controllers), self.problem_file),
                open_journal(name, case),
                partial(self._report, name),
                keeps_tables=name in cases,
            )
            for name, case in (cases | twins).items()
        }
        unfinished = [run for run in runs.values() if run.summary is None]
        for run in runs.values():
            if run.journal.reached.steps_done:
                run.simulation.rehearse(run.journal.batches(ANSWERS))
        self._share_out(unfinished)
        return runs

    def _report(self, name: str, done: int) -> None:
        # Users' callbacks know the runs that they asked for, and may fail on another name.
        if self.progress and name != _UNDER_RULES:
            self.progress(name, done, self.cases[0].scenario.time.steps)

    def _share_out(self, runs: list[Run]) -> None:
        """Carry out the runs. Workers each take some dwellings of a large street, or whole runs of a small one."""
        dwellings = len(self.cases[0].scenario.settings.dwellings)
        seconds = [expected_seconds(run.simulation.case) for run in runs]
        useful = dwellings // DWELLINGS_FOR_A_WORKER
        # A controller in another process cannot change the script's variables, so workers are used only on request.
        may_send = self.parallel.is_asked_for or not (self.controllers or self._plugins)
        if self.kind == "compare" and useful < 2 and may_send and runs:
            others_s = sum(seconds) - max(seconds)
            with self.parallel.start(most=len(runs), useful=len(runs), seconds=2 * others_s) as (session, workers):
                if session:
                    run_side_by_side(runs, session, workers)
                else:
                    run_in_turn(runs, LocalPool())
            return
        divisible_s = [run_s for run_s, run in zip(seconds, runs, strict=True) if run.simulation.case.kind.is_divisible]
        most = dwellings if divisible_s else 0
        with self.parallel.start(most=most, useful=useful, seconds=sum(divisible_s)) as (session, workers):
            if session is None:
                run_in_turn(runs, LocalPool())
                return
            send_code_along(session, self._plugins.values())
            with closing(RayPool(session, workers, sends_code=bool(self._plugins))) as pool:
                run_in_turn(runs, pool)


def _under_rules(runs: Mapping[str, Run]) -> dict[str, float] | None:
    """Return the costs and unmet energy of the run under plain rules, which a comparison needs to split its savings."""
    summary = runs[_UNDER_RULES].summary if _UNDER_RULES in runs else None
    return summary and {key: summary[key] for key in ("total_cost", "adjusted_cost", *service_among(summary))}


def result_in_memory(case: Case, journal: Journal, summary: dict[str, Any]) -> Result:
    batches = {name: list(journal.batches(name)) for name in TABLES}
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in batches.items() if parts}
    return Result(summary, partial(_table_in, tables), partial(load_scenario, case.scenario))


def _table_in(tables: Mapping[str, pd.DataFrame], name: str, _: list[str] | None) -> pd.DataFrame | None:
    return tables.get(name)
