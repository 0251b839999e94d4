"""Machine code for the few loops that numpy cannot express."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile a function with numba on first use, and cache the result on disk if there is a writable folder.

    Division follows numpy's rules, since a check for zero in every inner loop costs a quarter of the time.
    """
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@compiled
def start_numba() -> int:
    """Initialise numba.

    The first compiled call takes half a second, which should count as start-up and not as a step.
    """
    return 0
