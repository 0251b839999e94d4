"""The scenarios that come with hearthgrid."""

from pathlib import Path

from hearthgrid.core.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.yaml"))


def path_of(name: str) -> Path:
    if name not in names():
        raise InputError(f"There is no bundled scenario '{name}'. {suggest(name, names())}")
    return _FOLDER / f"{name}.yaml"
