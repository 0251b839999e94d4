"""Proposes on/off patterns for one site, from the marginal prices of a solved linear program.

It covers a site whose only integer variables are those of one CHP and one boiler, and that has at most one tank.
All other integer variables are left to the general search.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.chp import Chp, Output, Timing
from hearthgrid.agents.devices.meters import HEAT, LEVEL
from hearthgrid.agents.devices.tank import Tank
from hearthgrid.agents.planning.commitment.paths import HIGHEST_KW, LOWEST_KW, Costs, Equipment, cheapest_path
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Floats
from hearthgrid.core.solving.general_search import GeneralProposer
from hearthgrid.core.solving.highs import LpSolution
from hearthgrid.core.solving.local_search import Switchable
from hearthgrid.core.solving.program import Program
from hearthgrid.core.solving.search import Proposer
from hearthgrid.network.problem import port_variable
from hearthgrid.network.topology import Carrier

_MODELLED = ("chp.", "boiler.heat_kw", "tank.charge_kw")
_NO_CHP = {"on": False, "steps_since_switch": np.inf, "kw": 0.0}
_NO_TANK = Tank(capacity_kwh=0.0)
# The path search ranks a CHP by the price of its heat, so more power has to give more heat.
_LEAST_HEAT_PER_KW = 1e-3


def _equipment(site: Site, step_h: float) -> Equipment:
    chp = next(iter(site.of_type(Chp).values()), None)
    boiler = next(iter(site.of_type(Boiler).values()), None)
    tank = site.buffer or _NO_TANK
    timing, output = (chp.timing(step_h), chp.output(step_h)) if chp else (Timing(1, 1, 0), Output(0.0, 0.0, (), 0.0))
    outputs = [
        (piece.lowest_kw, piece.highest_kw, piece.heat_kw, max(piece.heat_per_kw, _LEAST_HEAT_PER_KW))
        for piece in (chp.pieces if chp else ())
    ]
    kept, gain_h = tank.dynamics(step_h)
    lowest_charge_kw, highest_charge_kw = tank.rate_limits_kw
    burner_min_kw = boiler.min_kw if boiler else 0.0
    return Equipment(
        up=timing.up,
        down=timing.down,
        startup=timing.startup,
        outputs=np.array([(0.0, 0.0, 0.0, 1.0), *outputs]),
        ramp_kw=output.ramp_kw,
        jump_kw=output.jump_kw,
        burner_min_kw=burner_min_kw,
        burner_max_kw=boiler.max_kw if boiler else 0.0,
        burner_needs_chp=bool(boiler and boiler.only_with_chp),
        capacity_kwh=tank.capacity_kwh,
        kept=kept,
        gain_h=gain_h,
        lowest_charge_kw=lowest_charge_kw,
        highest_charge_kw=highest_charge_kw,
        size_kw=output.max_kw or burner_min_kw,
    )


class _Balance:
    """The sources in a site's power or heat balance, other than the CHP, the burner and the tank."""

    def __init__(self, problem: SiteProblem, carrier: Carrier) -> None:
        stencil = problem.part.stencil
        numbers = problem.variables.numbers
        row = stencil.row_names.index(f"{carrier}.balance")
        self.row = problem.variables.program.first_row[problem.name] + row
        share = stencil.variables_in(row)
        names = [name for name in share if not name.startswith(_MODELLED)]
        self._numbers = np.array([numbers[name] for name in names])
        self._share = np.array([[share[name]] for name in names])
        # For a variable that also appears in other equations, only the marginal price is known.
        coupled = {port_variable(carrier), *["grid.import_kw"] * ("grid.peak_kw" in numbers)}
        for name in problem.equations.on_bus(carrier):
            rows = (
                stencil.row_names[row] for row in stencil.row[stencil.variable == stencil.variable_names.index(name)]
            )
            if any(row != f"{carrier}.balance" and not row.startswith("grid.") for row in rows):
                coupled.add(name)
        self._coupled = [index for index, name in enumerate(names) if name in coupled]
        self._port = [index for index, name in enumerate(names) if name == port_variable(carrier)]
        # A heat pump is dispatched as a source of heat, so in the power balance its demand is fixed.
        heating = {
            name for by_bus in problem.equations.flows.values() if HEAT in by_bus for name in by_bus.get("power", ())
        }
        self._given = [index for index, name in enumerate(names) if carrier == "power" and name in heating]
        sold = numbers.get("grid.source[chp].sold_kw")
        self._premium = (names.index("grid.export_kw"), sold) if sold is not None and carrier == "power" else None
        self._program = problem.variables.program

    @property
    def is_coupled(self) -> bool:
        return bool(self._coupled)

    def offers(
        self, objective: Floats, solution: LpSolution, stiffness: float, port_stiffness: Floats | float
    ) -> Floats:
        program = self._program
        cells = self._numbers, slice(program.steps)
        price = objective[cells] / self._share
        ends_kw = program.lower[cells] * self._share, program.upper[cells] * self._share
        present_kw = solution.values[cells] * self._share
        stiff = np.zeros(price.shape)
        lowest_kw, highest_kw = np.minimum(*ends_kw), np.maximum(*ends_kw)
        if self._coupled:
            marginal = solution.row_prices[self.row, : program.steps] + solution.reduced_costs[cells] / self._share
            price[self._coupled] = marginal[self._coupled]
            stiff[self._coupled] = stiffness
            stiff[self._port] = port_stiffness
            lowest_kw[self._given] = highest_kw[self._given] = present_kw[self._given]
        if self._premium:
            export, sold = self._premium
            price[export] -= objective[sold, : program.steps]
        return np.array([price, lowest_kw, highest_kw, present_kw, stiff])


class PathProposer:
    """Proposes when one site's CHP and burner run.

    The caller may set `port_stiffness`: by port and step, how much the neighbours' price changes with each kW traded.
    """

    def __init__(self, problem: SiteProblem, step_h: float) -> None:
        self._problem = problem
        self._program = problem.variables.program
        self._unit = _equipment(problem.site, step_h)
        self._chp = next(iter(problem.site.of_type(Chp)), None)
        self.site = problem.name
        self._power, self._heat = _Balance(problem, "power"), _Balance(problem, "heat")
        self.is_coupled = self._power.is_coupled or self._heat.is_coupled
        stencil = problem.part.stencil
        self._switches = _switches_of(problem)
        self.rows = np.searchsorted(
            self._program.integers, [problem.variables.numbers[name] for name in self._switches]
        )
        uses = stencil.rows_of("chp.power_kw")
        outside = {row: share for row, share in uses.items() if not stencil.row_names[row].startswith("chp.")}
        self._power_rows = self._program.first_row[problem.name] + np.array(list(outside), np.int64)
        self._power_shares = np.array(list(outside.values()))
        self.port_stiffness: Floats | None = None

    def propose(self, objective: Floats, solution: LpSolution, price_slope: float) -> Floats:
        """Return a row of on/off values for each integer variable, with a column for each step.

        The marginal prices of other sources are taken to change by `price_slope` typical prices over the unit's size.
        With a steeper slope, the pattern relies less on the battery, the heat pump and the neighbours.
        """
        program = self._program
        outlook = self._problem.outlook
        objective = self._problem.expected_objective(objective)
        solution = self._problem.expected_prices(solution)
        terms = outlook.window.terms
        state = self._chp_state()
        steps = program.steps
        stiffness = price_slope * outlook.window.typical_price * terms.step_h / self._unit.size_kw

        heat_worth = solution.row_prices[self._heat.row, :steps] / terms.step_h
        heat_worth[-1] = 0.0
        given = {} if self.port_stiffness is None else dict(zip(self._problem.ports, self.port_stiffness, strict=True))
        power_stiffness, heat_stiffness = given.get("power", stiffness), given.get("heat", stiffness / 3)
        chp = np.tile(self._line(objective, "chp.power_kw"), (len(self._unit.outputs), 1))
        chp_base = chp * self._unit.outputs[:, LOWEST_KW, None]
        for level in range(len(chp) - 1 if "chp.level[0].chosen" in self._switches else 0):
            chp_base[level + 1] += self._line(objective, f"chp.level[{level}].chosen")
            chp[level + 1] += self._line(objective, f"chp.level[{level}].extra_kw")
        costs = Costs(
            power_offers=self._power.offers(objective, solution, stiffness, power_stiffness),
            heat_offers=self._heat.offers(objective, solution, stiffness / 3, heat_stiffness),
            chp_base=chp_base,
            chp=chp,
            start=self._line(objective, "chp.start"),
            warming=self._line(objective, "chp.warming"),
            burner=self._line(objective, "boiler.heat_kw"),
            level=self._line(objective, "tank.kept_kwh"),
            target_kwh=self._line(program.lower, "tank.kept_kwh"),
            short=self._line(objective, "tank.short_kwh") + self._line(objective, "tank.kept_kwh"),
            ceiling_kwh=self._line(program.upper, "tank.kept_kwh"),
            over=self._line(objective, "tank.over_kwh") - self._line(objective, "tank.kept_kwh"),
            slack=terms.target_penalty_per_kwh,
            heat_worth=heat_worth,
        )
        since_switch = int(min(state["steps_since_switch"], program.slots))
        tank = self._problem.site.buffer_name
        level_kwh = 0.0 if tank is None else float(outlook.state.devices[tank][LEVEL])
        on, output, lit = cheapest_path(self._unit, costs, state["on"], since_switch, level_kwh, float(state["kw"]))
        levels = {f"chp.level[{level}].chosen": output == level + 1 for level in range(len(self._switches))}
        by_name = {"chp.on": on, "boiler.lit": lit, **levels}
        return np.array([by_name[name] for name in self._switches], np.float64)

    def switchable(self, objective: Floats) -> Switchable | None:
        if self._switches != ["chp.on"]:
            return None
        unit = self._unit
        state = self._chp_state()
        steps = self._program.steps
        objective = self._problem.expected_objective(objective)
        power, start, warming = (self._line(objective, f"chp.{name}") for name in ("power_kw", "start", "warming"))

        def margins(solution: LpSolution) -> Floats:
            per_kw = (
                power
                - self._power_shares @ self._problem.expected_prices(solution).row_prices[self._power_rows, :steps]
            )
            return np.asarray(np.outer(unit.outputs[1, [LOWEST_KW, HIGHEST_KW]], per_kw).min(axis=0))

        since_switch = int(min(state["steps_since_switch"], self._program.slots))
        least_steps = unit.down, unit.up
        return Switchable(
            int(self.rows[0]), state["on"], since_switch, least_steps, unit.startup, start, warming, margins
        )

    def _chp_state(self) -> Values:
        states = self._problem.outlook.state.devices
        return _NO_CHP if self._chp is None else states[self._chp]

    def _line(self, array: Floats, name: str) -> Floats:
        """A variable's entries over the window; zeros if the site has no such variable."""
        variables = self._problem.variables
        return variables.read(name, array) if name in variables else np.zeros(self._program.steps)


def _switches_of(problem: SiteProblem) -> list[str]:
    stencil = problem.part.stencil
    return [name for name, whole in zip(stencil.variable_names, stencil.is_integer, strict=True) if whole]


def _is_covered(problem: SiteProblem) -> bool:
    site = problem.site
    switches = _switches_of(problem)
    modelled: list[Mapping[str, object]] = [site.of_type(Chp), site.of_type(Boiler), site.heat_stores]
    return (
        bool(switches)
        and all(name.startswith(("chp.", "boiler.")) for name in switches)
        and all(len(devices) <= 1 and not devices.keys() & site.plugins.keys() for devices in modelled)
        and not problem.constraints
    )


def proposers_for(program: Program, problems: Iterable[SiteProblem], terms: Terms) -> list[Proposer]:
    """A path proposer for each site that it covers, and one general proposer for all other integer variables."""
    proposers: list[Proposer] = [PathProposer(problem, terms.step_h) for problem in problems if _is_covered(problem)]
    rest = np.setdiff1d(
        np.arange(len(program.integers)), [row for proposer in proposers for row in proposer.rows]
    ).astype(np.int64)
    return [*proposers, GeneralProposer(program, rest, terms.money_unit)] if len(rest) else proposers
