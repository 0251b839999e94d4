"""What a Ray worker runs first.

This module is pickled by value and needs nothing of hearthgrid to load, so it can report a mismatch from a node that
has another version of hearthgrid, or none.
"""

import copyreg
import io
import os
import pickle
import platform
import sys
import traceback
from importlib import metadata, util
from typing import Any, NamedTuple

_PACKAGES = ("hearthgrid", "highspy", "mesa", "networkx", "numba", "numpy", "pandas", "pydantic", "pyomo", "scipy")

_found: dict[str, str] = {}
"""The versions installed on this worker, cached so that they are looked up only once."""


def installed() -> dict[str, str]:
    versions = {}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "none"
    try:  # Two checkouts can differ under one version number.
        from hearthgrid.core.sources import digest_of, simulator_sources
    except ImportError:
        return versions | {"hearthgrid's source": "none"}
    return versions | {"hearthgrid's source": digest_of(simulator_sources())}


class LocalDriver(NamedTuple):
    """What a worker takes over from a driver that has started Ray on its own machine."""

    home: str
    package_file: str

    def adopt(self) -> None:
        os.environ["HOME"] = self.home  # Solvers look for their licences there.
        if "hearthgrid" not in sys.modules:
            # Ray puts the working folder first on a worker's path, and that may hold another copy of the package.
            spec = util.spec_from_file_location("hearthgrid", self.package_file)
            assert spec and spec.loader
            sys.modules["hearthgrid"] = util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules["hearthgrid"])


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

    def __init__(self, expected: dict[str, str], driver: LocalDriver | None) -> None:
        if driver:
            driver.adopt()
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


def run_once(expected: dict[str, str], driver: LocalDriver | None, job: bytes) -> tuple[str, Any]:
    return Host(expected, driver).run(job)
