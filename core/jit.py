"""Machine code for the few loops that numpy cannot express."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from hearthgrid.core.sources import digest_of, simulator_sources

F = TypeVar("F", bound=Callable[..., object])

_log = logging.getLogger(__name__)


@cache
def _compiled_sources() -> str:
    return digest_of(source for source in simulator_sources() if b"@compiled" in source)


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache on disk, but outdated by a change in any file with compiled code, and never a cause of failure.

    numba itself looks only at a function's own file, although the machine code includes the functions that it calls.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _compiled_sources()
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # A damaged file can raise nearly anything while it is unpickled.
            _log.debug("Cannot read the machine code in %s: %s", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, machine_code: Any) -> None:
        try:
            super().save_overload(signature, machine_code)
        except Exception as error:
            _log.debug("Cannot keep machine code in %s: %s", self.cache_path, error)


def compiled(function: F) -> F:
    """Compile a function with numba on first use, and keep the machine code on disk if that is possible.

    It may read constants only from files with compiled code, since other files do not outdate the cache. Division
    follows numpy's rules, since a check for zero in every inner loop costs a quarter of the time.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # numba has found no folder to write to.
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


@compiled
def start_numba() -> int:
    """Initialise numba.

    The first compiled call takes half a second, which should count as start-up and not as a step.
    """
    return 0
