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
    """The lines of its rows, and those between it and the block before."""

    title: str
    above: list[int]
    rows: Sequence[int]


def blocks_in(grid: pd.DataFrame, is_data: pd.Series) -> list[Block]:
    """A new one begins after text, or after empty lines if the times start over. Its title is what sets it apart."""
    lines, others = grid.index[is_data].to_numpy(), grid.index[~is_data].to_numpy()
    breaks, firsts = np.flatnonzero(np.diff(lines) > 1) + 1, [0]
    for row in breaks if len(breaks) <= _MOST_BLOCKS else ():
        follows_text = np.searchsorted(others, lines[row - 1]) < np.searchsorted(others, lines[row])
        if follows_text or _time_on(grid, lines[row]) == _time_on(grid, lines[firsts[-1]]):
            firsts.append(int(row))
    stretches = np.split(lines, firsts[1:])
    ends = [0, *(own[-1] for own in stretches)]
    above = [others[(others > end) & (others < own[0])].tolist() for end, own in zip(ends, stretches, strict=False)]
    texts = [[" ".join(filter(None, grid.loc[line])) for line in own[-6:]] for own in above]
    counts = Counter(text for own in texts for text in set(own))
    titles = [" / ".join(text for text in own if counts[text] < max(2, len(texts))) for own in texts]
    return [Block(title, own, rows.tolist()) for title, own, rows in zip(titles, above, stretches, strict=True)]


def _time_on(grid: pd.DataFrame, line: int) -> list[str]:
    return [cell for cell in grid.loc[line] if any(form.fullmatch(cell) for form in (*DATE_FORMS[:3], CLOCK))]


def hint_on_blocks(titles: Sequence[str]) -> str:
    choices = [f"{number} ({title[-60:]})" if title else str(number) for number, title in enumerate(titles, start=1)]
    return f"Set `block` to one of: {listed(choices)}."


def pick_block(titles: Sequence[str], wanted: str) -> int:
    """By its number from 1, or by its title or a part of that."""
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    found = [number for number, title in enumerate(titles) if wanted == title]
    found = found or [number for number, title in enumerate(titles) if wanted.casefold() in title.casefold()]
    if len(found) != 1:
        raise BadValueError(f"'{wanted}' names {len(found) or 'none'} of the file's blocks", hint_on_blocks(titles))
    return found[0]


@contextmanager
def offering_blocks(titles: Sequence[str]) -> Iterator[None]:
    """Whatever goes wrong in a file with several blocks may come from reading them as one."""
    try:
        yield
    except BadValueError as error:
        if not titles or "`block`" in error.suggestion:
            raise
        hint = f"{error.suggestion} The file also has several blocks. {hint_on_blocks(titles)}"
        raise BadValueError(error.message, hint) from None
