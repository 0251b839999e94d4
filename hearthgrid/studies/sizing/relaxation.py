"""All sizes and the dispatch of the year, or of its typical days, as one problem, in which units may be partly on.

The devices' own blocks are written at their largest size. With `share` the part of that which is bought, each of a
device's variables keeps to `share * lower <= variable <= share * upper`. The year, or each
typical day, ends with its stores as full as it began. A binary says whether a device with a smallest size or a
fixed cost is bought.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.signals.by_tariff import foreseen_windows
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.site import Site
from hearthgrid.coordination.central.known_window import KnownWindow
from hearthgrid.coordination.contract import sites_on_their_own
from hearthgrid.core.errors import SolverError
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.milp import Limits, Milp, branch_and_bound, interior_point
from hearthgrid.core.solving.solver import Solver
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import Network
from hearthgrid.scenarios.schema.scenario import Scenario, with_devices
from hearthgrid.scenarios.schema.spans import part_of
from hearthgrid.simulation.case import Case
from hearthgrid.studies.sizing.candidates import Candidate, free_boilers, with_sizes

_LIMITS = Limits(gap=1e-4, seconds=np.inf, nodes=200)
_SOLVER_TOLERANCE = 1e-6

Ending = Mapping[tuple[str, str], float]
"""By site and device, from 0 to 1: how full a store is, or how far a CHP is on, at the end of a span."""


@dataclass(frozen=True)
class Relaxed:
    """The relaxation's sizes, its lower bound on the yearly cost, and each span's ending by the span's first day."""

    sizes: list[float]
    bound: float
    endings: dict[int, Ending]


class _Spans:
    """One program, loaded with one span after the other."""

    def __init__(self, case: Case, steps: int) -> None:
        self._scenario = case.scenario
        self.terms = replace(case.terms, horizon_steps=steps, terminal="free")
        self._unshared = None if case.kind.shares else case.network
        sites = case.sites if case.kind.shares else sites_on_their_own(case.sites, case.network)
        network = case.network if case.kind.shares else Network(list(sites), [], [], set(), 0.0)
        self._joint = KnownWindow(sites, case.scenario.settings.hubs, network, self.terms, is_cyclic=True)
        self.program = self._joint.program

    def load(self, day: int) -> None:
        first = day * self.terms.day_steps
        steps = self.program.slots
        span = part_of(self._scenario, first, first + steps)
        states = {name: _with_full_stores(site, span.time) for name, site in span.sites.items()}
        self._joint.load(foreseen_windows(self.terms, span.time, steps, span.tariffs), self._planned(span), states)
        for problem in self._joint.problems.values():
            if "grid.forgotten_kw" in problem.variables:  # The first month does not take over the last one's peak.
                problem.variables.read("grid.forgotten_kw", self.program.upper)[0] = np.inf

    def _planned(self, span: Scenario) -> Mapping[str, Site]:
        return sites_on_their_own(span.sites, self._unshared) if self._unshared else span.sites

    def ending(self, used: Floats) -> Ending:
        """`used` has, for each variable, the share of its upper bound that it takes in the last step."""
        time = self._scenario.time
        found = {}
        for site, problem in self._joint.problems.items():
            for name, device in problem.site.devices.items():
                if name in problem.site.stores or device.running_state(time):
                    variable = "kept_kwh" if name in problem.site.stores else "on"
                    found[site, name] = float(used[problem.device_variables[name].numbers[variable]])
        return found

    def variables_of(self, candidate: Candidate) -> list[int]:
        return list(self._joint.problems[candidate.site].device_variables[candidate.name].numbers.values())


def _with_full_stores(site: Site, time: TimeGrid) -> SiteState:
    """A cyclic program has no past, so the state only decides which bounds it gets. Full stores restrict nothing."""
    states = site.initial_state(time).devices
    return SiteState(
        {**states, **{name: {**states[name], LEVEL: store.highest_kwh} for name, store in site.stores.items()}}
    )


def relax(case: Case, candidates: Sequence[Candidate], weights: Mapping[int, float], steps: int) -> Relaxed:
    """Solve the relaxation on spans of `steps` steps. `weights` gives, by first day, how often each occurs a year."""
    largest = with_sizes(case.scenario, candidates, [candidate.largest for candidate in candidates])
    largest = with_devices(largest, {name: free_boilers(site) for name, site in largest.settings.dwellings.items()})
    spans = _Spans(replace(case, scenario=largest), steps)
    program = spans.program
    loaded = []
    matrices = []
    for day, weight in weights.items():
        spans.load(day)
        matrices.append(program.matrix.copy())
        loaded.append(np.array([program.lower, program.upper, (program.cost + program.penalty) * weight]))
    lower, upper, objective = np.stack(loaded, axis=1)
    owner = np.full(lower.shape, -1)
    for number, candidate in enumerate(candidates):
        owner[:, spans.variables_of(candidate)] = number
    row_lower, row_upper = (np.tile(bounds.ravel(), len(weights)) for bounds in program.row_bounds())
    dispatch = sparse.block_diag(matrices, format="csc")
    bounds = lower.ravel(), upper.ravel()
    milp = Milp(dispatch, objective.ravel(), bounds, (row_lower, row_upper), np.zeros(lower.size, bool), [])
    milp = _with_purchases(milp, owner.ravel(), candidates)
    values, bound = _solve(milp, candidates, spans.terms.money_unit)
    sizes = values[lower.size :][: len(candidates)]
    share = np.append(sizes / [candidate.largest for candidate in candidates], 1.0)[owner]
    used = (values[: lower.size].reshape(lower.shape) / (np.maximum(share, 1e-9) * np.maximum(upper, 1e-9)))[
        ..., -1
    ].clip(0, 1)
    used[share[..., -1] < 1e-6] = 0.5
    endings = {day: spans.ending(values) for day, values in zip(weights, used, strict=True)}
    tariffs = case.scenario.tariffs
    days = sum(weights.values()) * steps / spans.terms.day_steps
    standing_charges = days * sum(tariffs.of(name).fixed_per_day for name in tariffs.connected)
    return Relaxed(sizes.tolist(), bound - _SOLVER_TOLERANCE * abs(bound) + standing_charges, endings)


def steady_ending(case: Case) -> Ending:
    """How the case's whole span ends, with the sizes that it has, if it is repeated for ever."""
    spans = _Spans(case, case.scenario.time.steps)
    spans.load(0)
    program = spans.program
    plan = Solver(program, case.effort, spans.terms.money_unit).relax(program.cost + program.penalty)
    return spans.ending((plan.values / np.maximum(program.upper, 1e-9))[:, -1].clip(0, 1))


def _solve(milp: Milp, candidates: Sequence[Candidate], money_unit: float) -> tuple[Floats, float]:
    """Branch and bound is needed only for a fixed cost, or for a size that is not on offer."""
    if not any(candidate.offer.fixed_cost for candidate in candidates) and (found := interior_point(milp, money_unit)):
        sizes = found[0][-2 * len(candidates) :]
        if not any(0 < round(size, 2) < candidate.smallest for candidate, size in zip(candidates, sizes, strict=False)):
            return found
    values, bound = branch_and_bound(milp, np.full(len(milp.objective), np.nan), money_unit, _LIMITS)
    if np.isnan(values).any():
        raise SolverError("HiGHS found no sizes")
    return values, bound


def _with_purchases(dispatch: Milp, owner: np.ndarray, candidates: Sequence[Candidate]) -> Milp:
    """Add columns for each candidate's size, and then for whether it is bought.

    `owner` gives the index of the candidate that each existing column belongs to, or -1.
    """
    lower, upper = dispatch.bounds
    count = len(candidates)
    smallest, largest, per_size, fixed = np.array(
        [
            (
                candidate.smallest,
                candidate.largest,
                candidate.offer.terms[0] * candidate.annuity,
                candidate.offer.fixed_cost * candidate.annuity,
            )
            for candidate in candidates
        ]
    ).T
    size = len(owner) + np.arange(count)
    bought = len(owner) + count + np.arange(count)

    def at_most_zero() -> Iterator[tuple[np.ndarray, np.ndarray, Floats, float]]:
        """Rows of the form `sign * (one - factor * other) <= 0`."""
        for bound, sign in ((upper, 1.0), (lower, -1.0)):
            sized = np.flatnonzero((owner >= 0) & np.isfinite(bound) & (bound != 0))
            yield sized, size[owner[sized]], bound[sized] / largest[owner[sized]], sign
        yield size, bought, largest, 1.0
        yield size, bought, smallest, -1.0

    columns = len(owner) + 2 * count
    blocks = []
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
