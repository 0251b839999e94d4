"""Result folders: writing one safely, and what it holds."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hearthgrid.core.errors import InputError
from hearthgrid.scenarios.saving import INPUTS_FILE, SCENARIO_FILE
from hearthgrid.scenarios.schema import COORDINATIONS

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
TABLES = ("sites", "links", "steps")

_PACKAGES = ("hearthgrid", "mesa", "pyomo", "highspy", "networkx", "numpy", "scipy", "pandas", "pvlib", "demandlib")
_OWN_FILES = (
    SUMMARY_FILE,
    SCENARIO_FILE,
    INPUTS_FILE,
    *(f"{name}.{kind}" for name in TABLES for kind in ("parquet", "csv")),
)


def write_summary(folder: Path, kind: str, summary: dict[str, Any]) -> None:
    versions = {"python": python_version(), **{package: version(package) for package in _PACKAGES}}
    stored = {"format_version": FORMAT_VERSION, "kind": kind, "versions": versions, **summary}
    (folder / SUMMARY_FILE).write_text(json.dumps(stored, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8"))
        is_newer, _ = stored["format_version"] > FORMAT_VERSION, stored["versions"]["hearthgrid"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a result folder: it has no readable {SUMMARY_FILE} from hearthgrid."
        ) from None
    if is_newer:
        raise InputError(f"{folder} has format {stored['format_version']}, which needs a newer hearthgrid.")
    return stored


@contextmanager
def new_folder(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """A place to write results, which becomes `target` once the block succeeds.

    Overwriting replaces only the files that hearthgrid wrote, and only when the new ones are complete.
    """
    try:
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Name a new folder for the results.")
        if target.exists() and any(target.iterdir()):
            if not overwrite:
                raise InputError(f"{target} already exists and is not empty. Name another folder, or add --overwrite.")
            read_summary(target)
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=f".{target.name[:40]}-", dir=target.parent))
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror}.") from None
    try:
        yield staging
    except BaseException:
        shutil.rmtree(staging)
        raise
    if not overwrite and target.exists() and any(target.iterdir()):
        raise InputError(f"Something else wrote to {target} during the run, so the results are in {staging}.")
    _remove_results(target)
    for file in sorted(staging.rglob("*"), key=lambda file: file.name == SUMMARY_FILE):
        if file.is_file():
            destination = target / file.relative_to(staging)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(file, destination)
    shutil.rmtree(staging)


def _remove_results(folder: Path) -> None:
    if not (folder / SUMMARY_FILE).exists():
        return
    if read_summary(folder)["kind"] == "compare":
        (folder / SUMMARY_FILE).unlink()
        for part in (folder / name for name in COORDINATIONS):
            _remove_results(part)
            if part.is_dir() and not any(part.iterdir()):
                part.rmdir()
    else:
        for name in _OWN_FILES:
            (folder / name).unlink(missing_ok=True)


class TableWriter:
    """Appends rows to a folder's tables, so that they never have to fit in memory."""

    def __init__(self, folder: Path, *, csv: bool) -> None:
        self._folder, self._csv = folder, csv
        self._writers: dict[str, pq.ParquetWriter] = {}

    def append(self, name: str, rows: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(rows, preserve_index=False)
        is_first = name not in self._writers
        if is_first:
            self._writers[name] = pq.ParquetWriter(self._folder / f"{name}.parquet", table.schema)
        self._writers[name].write_table(table)
        if self._csv:
            names = {column: rows[column].map(_as_text) for column in ("site", "from", "to") if column in rows}
            rows.assign(**names).to_csv(self._folder / f"{name}.csv", mode="a", header=is_first, index=False)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
