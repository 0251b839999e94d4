"""All sizes and the dispatch of all typical days as one problem, in which units may be partly on.

The devices' own blocks are written at their largest size. With `share` the part of that which is bought, each of a
device's variables keeps to `share * lower <= variable <= share * upper`. Each day follows itself.
A binary says whether a device with a smallest size or a fixed cost is bought.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, State, Window
from hearthgrid.agents.tariff import prices_between
from hearthgrid.case import Case
from hearthgrid.coordination.base import sites_on_their_own
from hearthgrid.coordination.central import joint_program
from hearthgrid.core.errors import SolverError
from hearthgrid.core.milp import Limits, Milp, branch_and_bound, interior_point
from hearthgrid.core.series import Floats
from hearthgrid.network.topology import Network, Reach
from hearthgrid.sizing.candidates import Candidate, free_boiler, with_devices, with_sizes
from hearthgrid.sizing.year import one_day

_LIMITS = Limits(gap=1e-4, seconds=np.inf, nodes=200)
_AT_MIDNIGHT = ("tank.kept_kwh", "battery.kept_kwh", "ev.kept_kwh", "chp.on")


@dataclass(frozen=True)
class Relaxed:
    """`midnights` has, by day, site and device, how full a store is and how far a CHP is on as the day ends."""

    sizes: list[float]
    bound: float
    midnights: dict[int, dict[tuple[str, str], float]]


class _Days:
    """One program, loaded with one day after the other."""

    def __init__(self, case: Case, steps: int) -> None:
        self._case, self.terms = case, replace(case.terms, horizon_steps=steps, terminal="free")
        settings, network = case.scenario.settings, case.network
        sites = case.sites if case.is_shared else sites_on_their_own(case.sites, network)
        self._problems = {
            name: SiteProblem(
                name, site, network.reach(name) if case.is_shared else Reach(), self.terms, is_hub=name in settings.hubs
            )
            for name, site in sites.items()
            if name in settings.dwellings or site.battery or site.grid
        }
        links = network if case.is_shared else Network(list(sites), [], [], set(), 0.0)
        self.program, self._links = joint_program(self._problems, links, steps, is_cyclic=True)

    def load(self, day: int) -> None:
        scenario, steps = one_day(self._case.scenario, day), self.program.slots
        settings = scenario.settings
        window = Window(
            self.terms, 0, steps, prices_between(settings.tariff, settings.factors, 0, steps), scenario.time
        )
        self.program.open_window(0, steps)
        for name, problem in self._problems.items():
            site = scenario.sites[name]
            known = (series.between(0, steps) for series in (site.electricity_kw, site.heat_kw, site.pv_output_kw))
            electricity_kw, heat_kw, pv_kw = known
            problem.load(
                Outlook(
                    window, State(ev_kwh=np.inf), electricity_kw, heat_kw, pv_kw, 0.0, cop=site.cops.between(0, steps)
                )
            )
        self._links.load(self.terms.money_unit)


def relax(case: Case, candidates: Sequence[Candidate], weights: Mapping[int, float], steps: int) -> Relaxed:
    """`weights` are the days' in a year."""
    largest = with_sizes(case.scenario, candidates, [candidate.largest for candidate in candidates])
    largest = with_devices(largest, {name: free_boiler(site) for name, site in largest.settings.dwellings.items()})
    days = _Days(replace(case, scenario=largest), steps)
    program, loaded, matrices = days.program, [], []
    for day, weight in weights.items():
        days.load(day)
        matrices.append(program.matrix.copy())
        loaded.append(np.array([program.lower, program.upper, (program.cost + program.penalty) * weight]))
    lower, upper, objective = np.stack(loaded, axis=1)
    owner = np.full(lower.shape, -1)
    for number, candidate in enumerate(candidates):
        owner[:, list(program.variables(candidate.site).within(candidate.kind).numbers.values())] = number
    row_lower, row_upper = (np.tile(bounds.ravel(), len(weights)) for bounds in program.row_bounds())
    dispatch = sparse.block_diag(matrices, format="csc")
    bounds = lower.ravel(), upper.ravel()
    milp = Milp(dispatch, objective.ravel(), bounds, (row_lower, row_upper), np.zeros(lower.size, bool), [])
    milp = _with_purchases(milp, owner.ravel(), candidates)
    values, bound = _solve(milp, candidates, days.terms.money_unit)
    sizes = values[lower.size :][: len(candidates)]
    share = np.append(sizes / [candidate.largest for candidate in candidates], 1.0)[owner]
    used = (values[: lower.size].reshape(lower.shape) / (np.maximum(share, 1e-9) * np.maximum(upper, 1e-9)))[
        ..., -1
    ].clip(0, 1)
    used[share[..., -1] < 1e-6] = 0.5
    ends = {
        (site, name.partition(".")[0]): n
        for n, (site, name) in enumerate(program.variable_keys)
        if name in _AT_MIDNIGHT
    }
    midnights = {day: {key: float(own[n]) for key, n in ends.items()} for day, own in zip(weights, used, strict=True)}
    return Relaxed(sizes.tolist(), bound, midnights)


def _solve(milp: Milp, candidates: Sequence[Candidate], money_unit: float) -> tuple[Floats, float]:
    """Branch and bound is needed only for a fixed cost, or for a size that is not on offer."""
    if not any(own.offer.fixed_cost for own in candidates) and (found := interior_point(milp, money_unit)):
        sizes = found[0][-2 * len(candidates) :]
        if not any(0 < round(size, 2) < own.smallest for own, size in zip(candidates, sizes, strict=False)):
            return found
    values, bound = branch_and_bound(milp, np.full(len(milp.objective), np.nan), money_unit, _LIMITS)
    if np.isnan(values).any():
        raise SolverError("HiGHS found no sizes")
    return values, bound


def _with_purchases(dispatch: Milp, owner: np.ndarray, candidates: Sequence[Candidate]) -> Milp:
    """Adds each candidate's size, and then whether it is bought. `owner` is a column's candidate, or -1."""
    (lower, upper), count = dispatch.bounds, len(candidates)
    smallest, largest, per_size, fixed = np.array(
        [
            (own.smallest, own.largest, own.offer.terms[0] * own.annuity, own.offer.fixed_cost * own.annuity)
            for own in candidates
        ]
    ).T
    size, bought = len(owner) + np.arange(count), len(owner) + count + np.arange(count)

    def at_most_zero() -> Iterator[tuple[np.ndarray, np.ndarray, Floats, float]]:
        """Rows of the form `sign * (one - factor * other) <= 0`."""
        for bound, sign in ((upper, 1.0), (lower, -1.0)):
            own = np.flatnonzero((owner >= 0) & np.isfinite(bound) & (bound != 0))
            yield own, size[owner[own]], bound[own] / largest[owner[own]], sign
        yield size, bought, largest, 1.0
        yield size, bought, smallest, -1.0

    columns, blocks = len(owner) + 2 * count, []
    for one, other, factor, sign in at_most_zero():
        entries = np.r_[np.ones(len(one)), -factor] * sign, (np.tile(np.arange(len(one)), 2), np.r_[one, other])
        blocks.append(sparse.csc_array(entries, shape=(len(one), columns)))
    added = sum(block.shape[0] for block in blocks)
    padded = sparse.hstack([dispatch.matrix, sparse.csc_array((dispatch.matrix.shape[0], 2 * count))])
    return Milp(
        matrix=sparse.vstack([padded, *blocks], format="csc"),
        objective=np.r_[dispatch.objective, per_size, fixed],
        bounds=(
            np.r_[np.where(owner >= 0, np.minimum(lower, 0), lower), np.zeros(2 * count)],
            np.r_[upper, largest, np.ones(count)],
        ),
        row_bounds=(
            np.r_[dispatch.row_bounds[0], np.full(added, -np.inf)],
            np.r_[dispatch.row_bounds[1], np.zeros(added)],
        ),
        is_integer=np.r_[np.zeros(columns - count, bool), (smallest > 0) | (fixed > 0)],
        switched=[],
    )
