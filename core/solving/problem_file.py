"""Writes a window of a program as an LP or MPS file."""

import re
from collections.abc import Collection
from pathlib import Path

import highspy
import numpy as np

from hearthgrid.core.errors import InputError
from hearthgrid.core.solving.highs import require
from hearthgrid.core.solving.milp import build_milp, highs_for
from hearthgrid.core.solving.program import Clash, Program

SUFFIXES = (".lp", ".mps")


def write_problem(program: Program, known_clashes: Collection[Clash], file: Path) -> None:
    """Write the program's present window to `file`.

    Flows that clashed in any step get a binary in every step. The names of the program's rows and columns end in their
    step, or in `past1`, `past2` and so on for steps before the window.
    """
    clashes = {(group, step) for group, _ in known_clashes for step in range(program.steps)}
    milp = build_milp(program, program.cost + program.penalty, clashes)
    highs = highs_for(milp, money_unit=1.0)
    steps = [*map(str, range(program.steps)), *(f"past{ago}" for ago in range(program.slots - program.steps, 0, -1))]
    for prefix, keys, count, rename in (
        ("x", program.variable_keys, milp.matrix.shape[1], highs.passColName),
        ("c", program.row_keys, milp.matrix.shape[0], highs.passRowName),
    ):
        # The number keeps names apart that differ only in characters which the formats forbid.
        stems = [
            re.sub(r"[^A-Za-z0-9]+", "_", f"{prefix}{n} {owner:.60} {name}") for n, (owner, name) in enumerate(keys)
        ]
        names = [f"{stem}_{step}" for stem in stems for step in steps]
        for index in range(count):
            name = names[index] if index < len(names) else f"{prefix}_never_both_{index - len(names)}"
            require(rename(index, name), f"the name {name}")
    lifted = np.flatnonzero(np.isinf(milp.row_bounds).all(axis=0)).astype(np.int32)
    require(highs.deleteRows(len(lifted), lifted), "to drop the rows without bounds")
    if highs.writeModel(str(file)) == highspy.HighsStatus.kError:
        raise InputError(f"Cannot write {file}. Check that its folder exists.")
