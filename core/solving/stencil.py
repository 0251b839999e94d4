"""From Pyomo to coefficients.

Every step of a horizon obeys the same equations, so a model is written for one step only:
`level[t]` is that step and `level[t - 1]` the one before. Pyomo compiles it once into a stencil,
which `Program` repeats along a horizon of any length. Demand, prices, limits and state are not in the
stencil. They enter later, as the bounds and costs of its variables.
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from pyomo.core import Block, ConcreteModel, NonPositiveIntegers, Reals, Var
from pyomo.core import Integers as WholeNumbers
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from hearthgrid.core.errors import suggest
from hearthgrid.core.series import Floats, Ints

t = 0
"""The step for which equations are written."""

PyomoBlock = Any
Expression = Any


VariableRole = Literal["setpoint", "commitment", "unmet", "discomfort"]


def per_step(role: VariableRole | None = None, *, integer: bool = False) -> Var:
    """Return a Pyomo variable with one value in each step. It is fixed at zero until `load` gives it bounds.

    Index it with `t` for the present step and `t - 1` for the step before. With the role `setpoint`, its planned value
    is passed to `operate` under the variable's name. With `integer`, it takes whole numbers only.

    In a scenario tree, a `setpoint` is the same in all branches until they part. A `commitment` is the same in all
    branches throughout, as is every integer variable. The role `unmet` marks energy in kWh that a device goes without,
    and `discomfort` marks how far a building is outside its comfort band.

    Examples:
        >>> def equations(self, block, t, terms):
        ...     block.kw = hearthgrid.per_step("setpoint")
        ...     return {"power": -block.kw[t], "heat": block.kw[t]}
        >>> import pyomo.environ as pyomo
        >>> print(equations(None, pyomo.ConcreteModel(), 0, None)["power"])
        - kw[0]
    """
    if role is not None and role not in get_args(VariableRole):
        raise ValueError(f"{role!r} is not the role of a variable. {suggest(str(role), get_args(VariableRole))}")
    return Var(NonPositiveIntegers, dense=False, domain=WholeNumbers if integer else Reals, doc=role)


def never_both(block: PyomoBlock, first: Var, second: Var) -> None:
    """Forbid two variables of a block, such as charge and discharge, to be positive in the same step.

    The solver adds a binary variable only where it needs one.

    Examples:
        >>> import pyomo.environ as pyomo
        >>> block = pyomo.ConcreteModel()
        >>> block.in_kw, block.out_kw = hearthgrid.per_step(), hearthgrid.per_step()
        >>> hearthgrid.never_both(block, block.in_kw, block.out_kw)
    """
    block.exclusive = [*getattr(block, "exclusive", []), (first, second)]


def is_per_step(variable: Var) -> bool:
    return variable.index_set() is NonPositiveIntegers


@dataclass(frozen=True, eq=False)
class Stencil:
    """One step's equations. Entry `i` is `coefficient[i] * variable[i]`, `lag[i]` steps ago, in `row[i]`."""

    variable_names: tuple[str, ...]
    row_names: tuple[str, ...]
    is_integer: tuple[bool, ...]
    roles: tuple[VariableRole | None, ...]
    exclusive: tuple[tuple[str, str], ...]
    row: Ints
    variable: Ints
    lag: Ints
    coefficient: Floats
    row_lower: Floats
    row_upper: Floats

    def with_role(self, role: VariableRole) -> list[str]:
        return [name for name, its_role in zip(self.variable_names, self.roles, strict=True) if its_role == role]

    def variables_in(self, row: int) -> dict[str, float]:
        """The coefficients of a row in the present step, by variable."""
        entries = np.flatnonzero((self.row == row) & (self.lag == 0))
        return {self.variable_names[self.variable[entry]]: float(self.coefficient[entry]) for entry in entries}

    def rows_of(self, name: str) -> dict[int, float]:
        """The coefficients of a variable in the present step, by row."""
        by_row = (self.variables_in(row) for row in range(len(self.row_names)))
        return {row: coefficients[name] for row, coefficients in enumerate(by_row) if name in coefficients}


def compile_stencil(model: ConcreteModel) -> Stencil:
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    variables = list(model.component_objects(Var))
    position = {id(variable): index for index, variable in enumerate(variables)}
    column_variable = np.array([position[id(column.parent_component())] for column in form.columns], np.int64)
    column_lag = np.array([-column.index() for column in form.columns], np.int64)
    matrix = form.A.tocoo()
    sense = np.array([row.bound_type for row in form.rows])
    blocks = [model, *model.component_data_objects(Block)]
    pairs = [pair for block in blocks for pair in getattr(block, "exclusive", ())]
    return Stencil(
        variable_names=tuple(variable.name for variable in variables),
        row_names=tuple(row.constraint.name for row in form.rows),
        is_integer=tuple(variable[t].is_integer() for variable in variables),
        roles=tuple(variable.doc for variable in variables),
        exclusive=tuple((first.name, second.name) for first, second in pairs),
        row=matrix.row.astype(np.int64),
        variable=column_variable[matrix.col],
        lag=column_lag[matrix.col],
        coefficient=matrix.data.astype(np.float64),
        row_lower=np.where(sense <= 0, form.rhs, -np.inf),
        row_upper=np.where(sense >= 0, form.rhs, np.inf),
    )
