"""What a Ray worker runs first.

This module is pickled by value and imports nothing of hearthgrid, so it can report a mismatch from a node that has
another version of hearthgrid, or none.
"""

import copyreg
import hashlib
import io
import os
import pickle
import platform
import traceback
from importlib import metadata, util
from pathlib import Path
from typing import Any

_PACKAGES = ("hearthgrid", "highspy", "mesa", "networkx", "numba", "numpy", "pandas", "pydantic", "pyomo", "scipy")
_PARTS = ("agents", "coordination", "core", "network", "runner", "scenarios", "simulation")

_found: dict[str, str] = {}
"""The versions installed on this worker, cached so that they are looked up only once."""


def installed() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "none"
    # Two checkouts can differ under one version number.
    digest = hashlib.sha256()
    for part in _PARTS if util.find_spec("hearthgrid") else ():
        spec = util.find_spec(f"hearthgrid.{part}")
        for file in sorted(Path(spec.origin).parent.rglob("*.py")) if spec and spec.origin else ():
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return versions | {"hearthgrid's source": digest.hexdigest()[:8]}


def pack(message: Any) -> bytes:
    """Pickle a message.

    For many small arrays this is twice as fast as plain pickle, and several times as fast as Ray's own serialiser.
    """
    import numpy as np

    def reduce(array: Any) -> Any:
        if array.dtype.kind != "f" or not array.size:
            return array.__reduce__()
        return np.ndarray, (array.shape, array.dtype, bytearray(array.tobytes()))

    packed = io.BytesIO()
    pickler = pickle.Pickler(packed, 5)
    pickler.dispatch_table = copyreg.dispatch_table | {np.ndarray: reduce}
    pickler.dump(message)
    return packed.getvalue()


class Host:
    """Runs pickled jobs. Each is passed the same dictionary, in which it can keep state for later jobs."""

    def __init__(self, expected: dict[str, str], home: str | None) -> None:
        if home:
            os.environ["HOME"] = home  # Solvers look for their licences there.
        _found.update(_found or installed())
        self._differences = [
            f"{name} {_found.get(name)} there, {version} here"
            for name, version in expected.items()
            if _found.get(name) != version
        ]
        self._kept: dict[str, Any] = {}

    def run(self, job: bytes) -> tuple[str, Any]:
        if self._differences:
            return "mismatch", f"{platform.node()}: {'; '.join(self._differences)}"
        try:
            return "done", pack(pickle.loads(job)(self._kept))
        except (Exception, SystemExit) as error:
            error.add_note(f"In a Ray worker:\n{traceback.format_exc()}")
            try:
                pickle.loads(packed := pickle.dumps(error))
            except Exception:
                packed = pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
            return "failed", packed


def run_once(expected: dict[str, str], home: str | None, job: bytes) -> tuple[str, Any]:
    return Host(expected, home).run(job)
