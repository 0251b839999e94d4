"""The checkpoint folder inside a result folder: claiming it, resuming from it, and publishing what it holds.

Earlier results stay whole until the new ones are complete.
"""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hearthgrid.core.errors import HearthgridError, InputError, PluginError
from hearthgrid.core.interface import switch
from hearthgrid.results.build import build
from hearthgrid.results.folder import (
    CHECKPOINT_FOLDER,
    SUMMARY_FILE,
    read_json,
    read_summary,
    remove_results,
    write_json,
)
from hearthgrid.runner.journal import STATE_FILE, damaged_checkpoint
from hearthgrid.runner.locks import LOCK_FILE, locked
from hearthgrid.runner.upgrades import WEATHER_MODEL, Identity
from hearthgrid.scenarios.schema.fingerprint import differences

FORMAT_VERSION = 3

_START_FILE = "start.json"
# Marks a run that failed in a user's code. The mended script may then run again without `--overwrite`.
_FAILED_FILE = "failed"
_NO_IDENTITY = Identity((), lambda _: {})


@dataclass(frozen=True)
class Output:
    folder: Path
    csv: bool = False
    overwrite: bool = False
    resume: bool = False

    def is_finished(self, digest_as_of: Callable[[dict[str, Any]], str]) -> bool:
        """Whether a run that is to be resumed has nothing left to do.

        `digest_as_of` gives the command's digest under the versions that made the stored results.
        """
        if not self.resume or (self.folder / CHECKPOINT_FOLDER / _START_FILE).exists():
            return False
        if not (self.folder / SUMMARY_FILE).exists():
            return False
        stored = read_summary(self.folder)
        if stored.get("fingerprint") != digest_as_of(stored["versions"]):
            raise InputError(
                f"{self.folder} holds finished results, but the scenario, its data, a controller or the command "
                f"have changed. Name another folder, or use {switch('overwrite')} instead of {switch('resume')}."
            )
        return True


def has_progress(folder: Path) -> bool:
    work = folder / CHECKPOINT_FOLDER
    return (work / _START_FILE).exists() and any(work.glob(f"*/{STATE_FILE}"))


class Workspace:
    """The checkpoint folder of one command. A command that cannot be resumed needs no `identity`."""

    def __init__(self, output: Output, identity: Identity = _NO_IDENTITY) -> None:
        self._output = output
        self._identity = identity
        self._may_replace = output.overwrite
        self._target = output.folder.resolve()
        self.folder = self._target / CHECKPOINT_FOLDER
        self.has_mixed_builds = False
        """Whether another build of hearthgrid made some steps of a resumed run."""

    @contextmanager
    def claimed(self, *, can_resume: bool) -> Iterator[None]:
        """Hold the folder for one command. Afterwards the checkpoint folder stays only if there is work to resume."""
        if self._target.exists() and not self._target.is_dir():
            raise InputError(f"{self._output.folder} is a file. Name a new folder for the results.")
        was_there = self._target.exists()
        is_locked = has_begun = False
        try:
            with locked(self.folder):
                is_locked = True
                self._begin()
                has_begun = True
                yield
        except Exception as error:
            if has_begun and (isinstance(error, PluginError) or not isinstance(error, OSError | HearthgridError)):
                (self.folder / _FAILED_FILE).touch()
            raise
        finally:
            is_worth_keeping = (
                can_resume and has_progress(self._target) if has_begun else (self.folder / _START_FILE).exists()
            )
            if is_locked and not is_worth_keeping:
                shutil.rmtree(self.folder, ignore_errors=True)
                if not was_there:
                    with suppress(OSError):
                        self._target.rmdir()

    def _begin(self) -> None:
        output = self._output
        is_interrupted = has_progress(self._target)
        if output.resume and (self.folder / _START_FILE).exists():
            self._resume()
            (self.folder / _FAILED_FILE).unlink(missing_ok=True)
            return
        if is_interrupted and not output.overwrite and not (self.folder / _FAILED_FILE).exists():
            raise InputError(
                f"{output.folder} holds an interrupted run. Add {switch('resume')} to carry on, "
                f"or {switch('overwrite')} to start again."
            )
        if any(entry != self.folder for entry in self._target.iterdir()):
            if not output.overwrite:
                raise InputError(
                    f"{output.folder} already exists and is not empty. "
                    f"Name another folder, or add {switch('overwrite')}."
                )
            self._check_results(is_interrupted)
        (self.folder / _START_FILE).unlink(missing_ok=True)
        for entry in self.folder.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)
            elif entry.name != LOCK_FILE:
                entry.unlink()
        self._write_start()

    def _check_results(self, is_interrupted: bool) -> None:
        if not (self._target / SUMMARY_FILE).exists():
            if not is_interrupted:
                raise InputError(f"{self._output.folder} is not a result folder: it has no {SUMMARY_FILE}.")
            self._may_replace = False
        elif read_summary(self._output.folder)["kind"] == "sweep":
            raise InputError(f"{self._output.folder} holds a sweep. Name another folder.")

    def _resume(self) -> None:
        folder = self._output.folder
        try:
            start = read_json(self.folder / _START_FILE)
            if start["format_version"] > FORMAT_VERSION:
                raise InputError(f"The checkpoint in {folder} needs a newer hearthgrid.")
            changed = differences(start["fingerprint"], self._identity.expected_in(start))
            self._may_replace = start["may_replace"]
            self.has_mixed_builds = start.get("build") != build()
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise damaged_checkpoint(folder) from None
        if changed:
            raise InputError(
                f"The run in {folder} cannot be resumed, because this has changed since it began: {changed}. "
                f"Undo that, or use {switch('overwrite')} instead of {switch('resume')}."
            )
        if self.has_mixed_builds:
            self._write_start()

    def _write_start(self) -> None:
        start = {
            "format_version": FORMAT_VERSION,
            "may_replace": self._may_replace,
            "fingerprint": self._identity.present,
        }
        versions = {"build": "mixed" if self.has_mixed_builds else build(), "weather_model": WEATHER_MODEL}
        write_json(self.folder / _START_FILE, start | versions)

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """A place to write the results. They then replace the folder's earlier ones, and the checkpoint."""
        staging = self.folder / "results"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        yield staging
        files = sorted(
            filter(Path.is_file, staging.rglob("*")), key=lambda file: (file.name == SUMMARY_FILE, -len(file.parts))
        )
        moves = {file: self._target / file.relative_to(staging) for file in files}
        if not self._may_replace and (in_the_way := next(filter(Path.exists, moves.values()), None)):
            raise InputError(f"{in_the_way} appeared during the run. Move it away, and add {switch('resume')}.")
        for file in files:
            with file.open("ab") as stream:
                os.fsync(stream.fileno())
        self._may_replace = True
        self._write_start()
        remove_results(self._target)
        for file, destination in moves.items():
            destination.parent.mkdir(exist_ok=True)
            file.replace(destination)
        (self.folder / _START_FILE).unlink()
