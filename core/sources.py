"""The package's own source files, from which stored work and cached machine code tell whether they are outdated."""

import hashlib
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

_SIMULATOR = ("agents", "coordination", "core", "network", "runner", "scenarios", "simulation")


def simulator_sources() -> Iterator[bytes]:
    """The contents of each file that can affect a run's results, in a fixed order."""
    for package in _SIMULATOR:
        spec = find_spec(f"hearthgrid.{package}")
        assert spec and spec.origin
        for file in sorted(Path(spec.origin).parent.rglob("*.py")):
            yield file.read_bytes().replace(b"\r\n", b"\n")


def digest_of(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]
