"""How a result prints itself, without importing its display."""

from pkgutil import resolve_name
from typing import Any, ClassVar


class HasOverview:
    """A result that shows itself as a short table, both in a notebook and when it is printed."""

    _display: ClassVar[str]
    """The function that makes its `Overview`, as `module:name`. It is loaded when the result is first shown."""

    def _overview(self) -> Any:
        return resolve_name(self._display)(self)

    def __repr__(self) -> str:
        return str(self._overview().as_text())

    def _repr_html_(self) -> str:
        return str(self._overview().as_html())

    def to_markdown(self) -> str:
        """Return the short table, with its footnotes, as Markdown."""
        return str(self._overview().as_markdown())

    def to_latex(self) -> str:
        """Return the short table, with its footnotes, as a LaTeX `tabular` that needs the package `booktabs`."""
        return str(self._overview().as_latex())
