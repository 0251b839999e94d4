"""Files that hold several tables, one under another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError, listed
from hearthgrid.scenarios.data.stamps import CLOCK, DATE_FORMS

_MOST_BLOCKS = 400


class Block(NamedTuple):
    """One of several tables in a file.

    `rows` has the line numbers of its data, and `above` those of the text between it and the previous block.
    """

    title: str
    above: list[int]
    rows: Sequence[int]


def blocks_in(cells: pd.DataFrame, is_data: pd.Series) -> list[Block]:
    """Split the data rows into blocks.

    A new block begins after a line of text, or after empty lines if the times start over. Its title is the text above
    it, less any lines that all blocks have.
    """
    lines = cells.index[is_data].to_numpy()
    others = cells.index[~is_data].to_numpy()
    breaks = np.flatnonzero(np.diff(lines) > 1) + 1
    firsts = [0]
    for row in breaks if len(breaks) <= _MOST_BLOCKS else ():
        follows_text = np.searchsorted(others, lines[row - 1]) < np.searchsorted(others, lines[row])
        if follows_text or _time_on(cells, lines[row]) == _time_on(cells, lines[firsts[-1]]):
            firsts.append(int(row))
    stretches = np.split(lines, firsts[1:])
    ends = [0, *(stretch[-1] for stretch in stretches)]
    above = [
        others[(others > end) & (others < stretch[0])].tolist() for end, stretch in zip(ends, stretches, strict=False)
    ]
    texts = [[" ".join(filter(None, cells.loc[line])) for line in headings[-6:]] for headings in above]
    counts = Counter(text for of_block in texts for text in set(of_block))
    titles = [" / ".join(text for text in of_block if counts[text] < max(2, len(texts))) for of_block in texts]
    return [
        Block(title, headings, rows.tolist()) for title, headings, rows in zip(titles, above, stretches, strict=True)
    ]


def _time_on(cells: pd.DataFrame, line: int) -> list[str]:
    return [cell for cell in cells.loc[line] if any(form.fullmatch(cell) for form in (*DATE_FORMS[:3], CLOCK))]


def hint_on_blocks(titles: Sequence[str]) -> str:
    choices = [f"{number} ({title[-60:]})" if title else str(number) for number, title in enumerate(titles, start=1)]
    return f"Set `block` to one of: {listed(choices)}."


def pick_block(titles: Sequence[str], wanted: str) -> int:
    """Return the index of the block that `wanted` names, by its number from 1, its title or a part of its title."""
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    found = [number for number, title in enumerate(titles) if wanted == title]
    found = found or [number for number, title in enumerate(titles) if wanted.casefold() in title.casefold()]
    if len(found) != 1:
        raise BadValueError(f"'{wanted}' names {len(found) or 'none'} of the file's blocks", hint_on_blocks(titles))
    return found[0]


@contextmanager
def offering_blocks(titles: Sequence[str]) -> Iterator[None]:
    """Add a hint about `block` to errors in a file with several blocks, since reading them as one may be the cause."""
    try:
        yield
    except BadValueError as error:
        if not titles or "`block`" in error.suggestion:
            raise
        hint = f"{error.suggestion} The file also has several blocks. {hint_on_blocks(titles)}"
        raise BadValueError(error.message, hint) from None
