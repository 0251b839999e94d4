"""Machine code for the few loops that numpy cannot express."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compiled on first use, and kept on disk where there is a place to write."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True)(function))


@compiled
def start_numba() -> int:
    """The first call of any compiled function takes half a second, which belongs to start-up and not to a step."""
    return 0
