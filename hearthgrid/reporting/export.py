"""Writes figures, their data and the main table as files for a paper."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hearthgrid.core.errors import InputError, first_few, suggest
from hearthgrid.core.interface import option, switch
from hearthgrid.reporting.catalogue import Catalogue, Drawable
from hearthgrid.reporting.charts.parts import Chart
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.display.table import shortfalls_in
from hearthgrid.results.folder import as_csv, write_whole
from hearthgrid.results.runs import Comparison, Result
from hearthgrid.results.sizing import Sizing
from hearthgrid.results.sweep import Sweep

FORMATS = ("pdf", "svg", "png")
COLUMN_WIDTH_MM = 88.0

_WIDTHS_MM = (60, 400)
_LONGEST_NAME = 100

_log = logging.getLogger("hearthgrid")


class PaperOptions(NamedTuple):
    """What the user chose for the files. Without `quantities`, the answer and the table have the usual ones."""

    format: str = "pdf"
    width_mm: float = COLUMN_WIDTH_MM
    quantities: Sequence[str] = ()


def write_figures(results: Drawable, folder: Path, options: PaperOptions, overwrite: bool) -> list[Path]:
    """Write every figure with its data, and the table as LaTeX, Markdown and CSV. Return the files."""
    kind = options.format
    width_mm = options.width_mm
    _check(kind, width_mm)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the figures.")
    catalogue = Catalogue(results, options.quantities, is_on_paper=True)
    overview = catalogue.overview
    contents: dict[Path, bytes] = {}
    for name, make in catalogue.contents():
        try:
            chart = make()
        except InputError as error:
            if not name.startswith("bills"):  # Some rules of billing fit only some runs.
                raise
            _log.warning("The figure %s is left out. %s", name, error)
            continue
        stem = _file_name(name, {file.stem.casefold() for file in contents})
        contents |= _files_of(chart, folder / f"{stem}.{kind}", width_mm)
    contents[folder / "table.tex"] = overview.as_latex().encode()
    contents[folder / "table.md"] = overview.as_markdown().encode()
    contents[folder / "table.csv"] = as_csv(_all_values(results)).encode()
    _write(contents, overwrite)
    source = catalogue.runs.scenario if isinstance(results, Result | Comparison) else results
    if not isinstance(source, Capacity) and not source.currency:
        _log.warning("Money has no unit in these files, because the scenario sets no `currency`.")
    for warning in [*overview.all_warnings(), *_on_hidden_shortfalls(results, options.quantities)]:
        _log.warning("%s", warning)
    return list(contents)


def _on_hidden_shortfalls(results: Drawable, shown: Sequence[str]) -> list[str]:
    """A sweep has no warnings of its own, so say here if its chosen quantities leave out what went wrong."""
    if not (shown and isinstance(results, Sweep)):
        return []
    hidden = [key for key in shortfalls_in(results.table.drop(columns=results.keys).T) if key not in shown]
    warning = f"Some variants have {first_few(hidden)} above zero, which the figure and the table leave out."
    return [warning] * bool(hidden)


def write_figure(chart: Chart, file: Path, width_mm: float, overwrite: bool) -> Path:
    _check(file.suffix.removeprefix(".").lower(), width_mm)
    _write(_files_of(chart, file, width_mm), overwrite)
    return file


def _check(kind: str, width_mm: float) -> None:
    if kind not in FORMATS:
        raise InputError(f"Figures cannot be written as '{kind}'. {suggest(str(kind), FORMATS)}")
    least, most = _WIDTHS_MM
    if not isinstance(width_mm, Real) or not least <= width_mm <= most:
        raise InputError(f"{option('width_mm')} is from {least} to {most} millimetres, not {width_mm!r}.")


def _file_name(name: str, taken: Collection[str]) -> str:
    """Reduce a name, which holds the label of a user's run, to one that is safe on any system and in LaTeX."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:_LONGEST_NAME].strip("-")
    numbered = (stem if number == 1 else f"{stem}-{number}" for number in range(1, len(taken) + 2))
    return next(file for file in numbered if file.casefold() not in taken)


def _files_of(chart: Chart, file: Path, width_mm: float) -> dict[Path, bytes]:
    from hearthgrid.reporting.on_paper import image_of  # Matplotlib takes half a second to import.

    image = image_of(chart, file.suffix[1:].lower(), width_mm)
    return {file: image, file.with_suffix(".csv"): as_csv(chart.data()).encode()}


def _all_values(results: Drawable) -> pd.DataFrame:
    if isinstance(results, Sweep):
        return results.table
    if isinstance(results, Capacity):
        return results.table.reset_index()
    table = results.table if isinstance(results, Comparison | Sizing) else Catalogue(results).runs.by_label.table
    return table.reset_index(names="key", allow_duplicates=True)


def _write(contents: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write nothing if any file is in the way. One with the same bytes is not, so a command can be repeated."""
    try:
        changed = {
            file: content for file, content in contents.items() if not file.exists() or file.read_bytes() != content
        }
        if not overwrite and (in_the_way := [file for file in changed if file.exists()]):
            names = first_few([file.name for file in in_the_way])
            raise InputError(
                f"These files in {in_the_way[0].parent} already exist, with other contents: {names}. "
                f"Name another place, or add {switch('overwrite')}."
            )
        for file, content in changed.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(file, content)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}.") from None
