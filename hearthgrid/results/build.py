"""Tells whether stored work was done by this very code. A version number would miss changes between releases."""

from functools import cache
from importlib.metadata import version

from hearthgrid.core.sources import digest_of, simulator_sources


@cache
def build() -> str:
    """A digest of the simulator's source and of the solver's version."""
    return digest_of([version("highspy").encode(), *simulator_sources()])
