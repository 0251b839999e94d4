"""Result folders: what they hold, and how each file is written."""

import json
import os
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hearthgrid.core.errors import InputError
from hearthgrid.core.interface import switch
from hearthgrid.results.build import build
from hearthgrid.scenarios.loading.saving import INPUTS_FILE, SCENARIO_FILE
from hearthgrid.scenarios.schema.fingerprint import digest

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
CHECKPOINT_FOLDER = "hearthgrid-checkpoint"
REPORT_FILE = "report.html"
REPORT_OPENING = "<!DOCTYPE html><!-- hearthgrid report -->"
TABLES = ("sites", "links", "steps", "devices")
"""A folder has `devices` only if that table cannot be derived from `sites`."""

_PACKAGES = ("hearthgrid", "mesa", "pyomo", "highspy", "networkx", "numpy", "scipy", "pandas", "pvlib", "demandlib")
_OWN_FILES = (
    SUMMARY_FILE,
    SCENARIO_FILE,
    INPUTS_FILE,
    *(f"{name}.{kind}" for name in TABLES for kind in ("parquet", "csv")),
)
_ROWS_IN_A_GROUP = 10_000


def read_json(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8"))


def write_json(file: Path, data: Any, *, is_strict: bool = True) -> None:
    """Write a JSON file atomically. With `is_strict` it is indented, and may not hold `Infinity` or `NaN`."""
    write_whole(file, json.dumps(data, indent=1 if is_strict else None, allow_nan=not is_strict) + "\n")


def write_whole(file: Path, contents: str | bytes) -> None:
    """Write a file so that a crash leaves the old one or the new one, and never a part."""
    draft = file.with_name(f"{file.name}.draft")
    with draft.open("wb") as stream:
        stream.write(contents.encode() if isinstance(contents, str) else contents)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)


def versions() -> dict[str, str]:
    return {"python": python_version(), "build": build(), **{package: version(package) for package in _PACKAGES}}


def write_summary(folder: Path, kind: str, summary: dict[str, Any]) -> None:
    write_json(
        folder / SUMMARY_FILE, {"format_version": FORMAT_VERSION, "kind": kind, "versions": versions(), **summary}
    )


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = read_json(folder / SUMMARY_FILE)
        is_newer = stored["format_version"] > FORMAT_VERSION
        _ = stored["versions"]["hearthgrid"]
    except (OSError, ValueError, KeyError, TypeError):
        if (folder / CHECKPOINT_FOLDER).is_dir():
            raise InputError(
                f"The run in {folder} is not finished. Repeat its command with {switch('resume')}."
            ) from None
        raise InputError(
            f"{folder} is not a result folder: it has no readable {SUMMARY_FILE} from hearthgrid."
        ) from None
    if is_newer:
        raise InputError(f"{folder} has format {stored['format_version']}, which needs a newer hearthgrid.")
    return stored


def scenario_digest(folder: Path) -> str:
    return digest((folder / SCENARIO_FILE).read_text(encoding="utf-8", errors="replace"))


def is_report(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(len(REPORT_OPENING)) == REPORT_OPENING.encode()


def remove_results(folder: Path) -> None:
    """Remove the files that hearthgrid wrote into a folder, and no others."""
    if not (folder / SUMMARY_FILE).exists():
        return
    if is_report(folder / REPORT_FILE):
        (folder / REPORT_FILE).unlink()
    if (stored := read_summary(folder))["kind"] == "compare":
        for part in (entry for entry in folder.iterdir() if entry.name in stored.get("coordinations", ())):
            remove_results(part)
            if part.is_dir() and not any(part.iterdir()):
                part.rmdir()
        (folder / SUMMARY_FILE).unlink()
    else:
        for name in _OWN_FILES:
            (folder / name).unlink(missing_ok=True)


def write_table(folder: Path, name: str, batches: Iterable[pd.DataFrame], *, csv: bool) -> None:
    """Write a table a few batches at a time, so that it never has to fit in memory."""
    writer = None
    try:
        for rows in _grouped(batches):
            table = pa.Table.from_pandas(rows, preserve_index=False)
            if csv:
                with (folder / f"{name}.csv").open("a", encoding="utf-8", newline="") as file:
                    file.write(as_csv(rows, header=writer is None))
            writer = writer or pq.ParquetWriter(folder / f"{name}.parquet", table.schema)
            writer.write_table(table)
    finally:
        if writer:
            writer.close()


def add_csv(folder: Path) -> None:
    for name in TABLES:
        if (folder / f"{name}.parquet").exists() and not (folder / f"{name}.csv").exists():
            write_whole(folder / f"{name}.csv", as_csv(pd.read_parquet(folder / f"{name}.parquet")))


def _grouped(batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    group: list[pd.DataFrame] = []
    count = 0
    for rows in batches:
        group.append(rows)
        if (count := count + len(rows) + 1) >= _ROWS_IN_A_GROUP:
            yield pd.concat(group, ignore_index=True)
            group = []
            count = 0
    if group:
        yield pd.concat(group, ignore_index=True)


def as_csv(rows: pd.DataFrame, *, header: bool = True) -> str:
    texts = [name for name, kind in rows.dtypes.items() if pd.api.types.is_string_dtype(kind)]
    safe = rows.assign(**{name: rows[name].map(_as_text) for name in texts}).rename(columns=_as_text)
    return str(safe.to_csv(header=header, index=False))


def _as_text(cell: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
