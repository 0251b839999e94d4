"""The short form of a result: the answer in words, one table, and what must not be overlooked."""

from collections.abc import Sequence
from dataclasses import dataclass

from hearthgrid.core.errors import WARNING, counted, printable, warnings_among
from hearthgrid.results.display import formats
from hearthgrid.results.display.table import Table
from hearthgrid.results.printing import HasOverview

_MOST_ROWS = 20
_MOST_REMARKS = 5


@dataclass(frozen=True)
class Overview:
    """`name` is the scenario's, and `about` says what was done with it.

    `footnotes` belong to the table wherever it goes. `more` says where in Python the full results are.
    """

    name: str
    about: str
    answer: Sequence[str]
    table: Table
    footnotes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    more: str = ".table"

    @property
    def title(self) -> str:
        return f"{self.name}: {self.about}"

    def all_warnings(self) -> list[str]:
        """Return the warnings on the input, which are among the notes, and then those on the outcome."""
        return [*warnings_among(self.notes), *self.warnings]

    def as_markdown(self) -> str:
        return formats.as_markdown(self.table, self._footnotes_in_print)

    def as_latex(self) -> str:
        return formats.as_latex(self.table, self._footnotes_in_print)

    @property
    def _footnotes_in_print(self) -> list[str]:
        """Shortfalls are rows of the table, but a warning on the input would be lost without this."""
        return [*self.footnotes, *warnings_among(self.notes)]

    def remarks(self) -> list[str]:
        """Return the footnotes, and the first few warnings and notes."""
        notes = [f"Note: {note}" for note in dict.fromkeys(self.notes) if not note.startswith(WARNING)]
        remarks = [*self.footnotes]
        for noun, sentences in (("warning", self.all_warnings()), ("note", notes)):
            left_out = len(sentences) - _MOST_REMARKS
            remarks += [*sentences[:_MOST_REMARKS], *[f"And {counted(left_out, f'more {noun}')}."] * (left_out > 0)]
        return [*remarks, f"All values are in {self.more}."]

    def as_text(self) -> str:
        table = formats.as_text(self.table.head(_MOST_ROWS, self.more))
        return printable("\n".join([self.title, *self.answer, "", table, "", *self.remarks()]))

    def as_html(self) -> str:
        tag = formats.tag
        parts = [f"<p>{tag('b', self.title)}</p>", *(tag("p", sentence) for sentence in self.answer)]
        parts.append(formats.as_html(self.table.head(_MOST_ROWS, self.more)))
        parts.append(f"<p>{'<br>'.join(tag('small', remark) for remark in self.remarks())}</p>")
        # The two classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def overview_of(result: HasOverview) -> Overview:
    overview: Overview = result._overview()
    return overview
