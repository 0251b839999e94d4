import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint
from scipy.optimize import linprog

from hearthgrid.core.solving.highs import WarmLp
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.stencil import compile_stencil, per_step, t


def test_a_turning_and_shrinking_window_solves_what_a_fresh_dense_program_does():
    model = ConcreteModel()
    model.stock = per_step()
    model.bought = per_step()
    model.demand = per_step()
    model.balance = Constraint(expr=model.stock[t] == 0.9 * model.stock[t - 1] + model.bought[t] - model.demand[t])
    program = Program({"shop": Part(compile_stencil(model))}, horizon=6)
    shop = program.variables("shop")
    lp = WarmLp(program, money_unit=3.0)
    rng = np.random.default_rng(1)
    price = rng.uniform(1, 3, 20)
    demand = rng.uniform(0, 2, 20)
    stock = 1.0

    for now in range(20):
        window = slice(now, now + 6)
        steps = len(price[window])
        program.open_window(now, steps)
        shop.recall("stock", stock)
        shop.allow("stock", 4.0)
        shop.allow("bought", 3.0, cost=price[window])
        shop.fix("demand", demand[window])
        solution = lp.solve(program.cost, program.lower, program.upper)

        expected = linprog(
            np.r_[np.zeros(steps), price[window]],
            A_eq=np.hstack([np.eye(steps) - 0.9 * np.eye(steps, k=-1), -np.eye(steps)]),
            b_eq=0.9 * stock * np.eye(steps)[0] - demand[window],
            bounds=[(0, 4)] * steps + [(0, 3)] * steps,
        )
        assert solution.objective == pytest.approx(expected.fun)
        assert shop.read("bought", solution.values) == pytest.approx(expected.x[steps:])
        stock = shop.read("stock", solution.values)[0]
