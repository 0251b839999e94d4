"""A sweep's folder. Each run is a file, named after its scenario, data and controllers."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from hearthgrid.core.errors import InputError
from hearthgrid.results.folder import (
    SUMMARY_FILE,
    as_csv,
    read_json,
    read_summary,
    versions,
    write_json,
    write_summary,
    write_whole,
)
from hearthgrid.results.sweep import Sweep
from hearthgrid.runner.locks import LOCK_FILE, locked


class SweepFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._runs = folder / "runs"

    @contextmanager
    def claimed(self) -> Iterator[Self]:
        folder = self._folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a new folder for the results.")
        leftovers = {self._runs, self._runs / LOCK_FILE, folder / f"{SUMMARY_FILE}.draft"}
        is_new = all(entry in leftovers for entry in folder.rglob("*"))
        if not is_new and not ((folder / SUMMARY_FILE).exists() and read_summary(folder)["kind"] == "sweep"):
            raise InputError(f"{folder} holds something other than a sweep. Name another folder.")
        with locked(self._runs):
            if is_new:
                write_summary(folder, "sweep", {})
            self._versions = versions()
            yield self

    def read(self, name: str) -> tuple[dict[str, Any], bool] | None:
        """Return a stored run's summary and whether another build of hearthgrid made it.

        If its file is missing or damaged, return None.
        """
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = read_json(self._runs / f"{name}.json")
            return dict(stored["result"]), stored["versions"].get("build") != self._versions["build"]
        return None

    def write(self, name: str, summary: dict[str, Any]) -> None:
        write_json(self._runs / f"{name}.json", {"versions": self._versions, "result": summary})

    def finish(self, sweep: Sweep) -> None:
        write_whole(self._folder / "table.csv", as_csv(sweep.table))
        write_whole(self._folder / "runs.csv", as_csv(sweep.runs))
        write_summary(self._folder, "sweep", {"sweep": sweep.data})
