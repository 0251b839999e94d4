"""Clusters sample paths of heat demand into a scenario tree, after section 5-4-2 of Laudiero's thesis.

Two paths diverge in the first step after the present one in which the heat that they have drawn from the tank differs
by its whole usable range. From then on no single plan can serve both. Repeatedly merging the pair that diverges last is
complete-linkage clustering.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.cluster.hierarchy import cophenet, leaves_list, linkage
from scipy.spatial.distance import squareform

from hearthgrid.core.series import Floats, Ints


@dataclass(frozen=True)
class Tree:
    """A scenario tree. The likeliest branch is first, and branches that have not yet diverged are adjacent.

    `members` lists the sample paths in each branch. Branches `b` and `b + 1` coincide for the first `shared_steps[b]`
    steps.
    """

    members: list[Ints]
    shared_steps: list[int]

    def together_with(self, branch: int, steps: int) -> np.ndarray:
        """Return a mask by sample path and step, which is true until the path diverges from this branch."""
        until = np.zeros(sum(map(len, self.members)), np.int64)
        for other, members in enumerate(self.members):
            until[members] = min(self.shared_steps[min(branch, other) : max(branch, other)], default=steps)
        return np.arange(steps) < until[:, None]


def grow_tree(drained_kwh: Floats, range_kwh: float, most_branches: int) -> Tree:
    """Build the tree from `drained_kwh`, which has a row for each sample path.

    If there would be more than `most_branches` branches, those that diverge last stay merged.
    """
    count, steps = drained_kwh.shape
    if most_branches == 1 or count == 1 or np.ptp(drained_kwh[:, 1:], axis=0).max(initial=-1.0) < range_kwh:
        return Tree([np.arange(count)], [])
    one, other = np.triu_indices(count, 1)
    is_apart = np.abs(drained_kwh[one] - drained_kwh[other])[:, 1:] >= range_kwh
    steps_apart = np.maximum.accumulate(is_apart, axis=1).sum(axis=1)
    joins = linkage(steps_apart.astype(np.float64), "complete")
    order = leaves_list(joins)
    shared = steps - squareform(cophenet(joins)).round().astype(np.int64)
    between = shared[order[:-1], order[1:]]
    earliest = np.argsort(between, kind="stable")[: most_branches - 1]
    members = np.split(order.astype(np.int64), np.sort(earliest[between[earliest] < steps]) + 1)
    likeliest = max(members, key=len)
    members.sort(key=lambda futures: (futures is not likeliest, -shared[likeliest[0], futures[0]]))
    return Tree(members, [int(shared[first[0], second[0]]) for first, second in pairwise(members)])
