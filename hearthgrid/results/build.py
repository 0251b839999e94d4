"""Tells whether stored work was done by this very code. A version number would miss changes between releases."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

# The code that decides a run's results.
_PACKAGES = ("agents", "coordination", "core", "network", "runner", "scenarios", "simulation")
_SOLVER = "highspy"


@cache
def build() -> str:
    """A digest of the simulator's source and of the solver's version."""
    found = hashlib.sha256(version(_SOLVER).encode())
    files: list[Path] = []
    for package in _PACKAGES:
        spec = find_spec(f"hearthgrid.{package}")
        assert spec and spec.origin
        files += sorted(Path(spec.origin).parent.rglob("*.py"))
    for file in files:
        found.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()[:12]
