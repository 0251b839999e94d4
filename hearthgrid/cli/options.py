"""What all commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import hearthgrid
from hearthgrid.core.errors import InputError

if TYPE_CHECKING:
    from hearthgrid.scenarios.schema.scenario import Scenario


ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a bundled name.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as control.horizon=12h.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and all else on stderr.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier command wrote there.")]
Folder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write the tables as CSV too.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on from the last checkpoint in --out.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many processes; by default as many as save time.")]
RayAddress = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this Ray cluster.")]


def load(scenario: str, assignments: list[str] | None) -> "Scenario":
    from hearthgrid.cli.display import terminal
    from hearthgrid.core.errors import WARNING
    from hearthgrid.scenarios.loading.overrides import parse_overrides

    loaded = hearthgrid.load_scenario(scenario, parse_overrides(assignments or []))
    terminal.tell_notes(
        note for note in loaded.notes if not note.startswith(WARNING)
    )  # Loading has shown the warnings.
    return loaded


def scenario_or_folder(source: str, assignments: list[str] | None) -> "Scenario | str":
    """A result folder's path as it is, or else the loaded scenario."""
    if not Path(source).is_dir():
        return load(source, assignments)
    if assignments:
        raise InputError("--set changes a scenario, and these are finished results.")
    return source


def names_in(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))
