"""Makes the package whole when Python imports it from a clone, as it does when it is started there.

In a clone, five subpackages are folders beside `hearthgrid`. Only an installation moves them into it.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent
_BESIDE_IT = {f"hearthgrid.{name}" for name in ("agents", "coordination", "core", "network", "scenarios")}


class _FinderInClone:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if name in _BESIDE_IT else None


def find_subpackages() -> None:
    """The finder goes first, so that no installed copy supplies some of the subpackages."""
    if not (_PACKAGE / "core").is_dir():
        sys.meta_path.insert(0, _FinderInClone())
