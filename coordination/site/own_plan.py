"""What a site would do under independent control, in the variables of its subproblem."""

import numpy as np

from hearthgrid.agents.controllers.mpc import Mpc
from hearthgrid.agents.devices.grid import net_import_kw
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.agents.signals.outlook import Outlook
from hearthgrid.core.series import Floats


class OwnPlan:
    """A dwelling without a connection plans as if it had one, and then trades what would have passed through it.

    `alone` is None for a site that makes no plan under independent control, such as a hub. Its devices stay idle.
    """

    def __init__(self, alone: Mpc | None, joint: SiteProblem) -> None:
        self._alone = alone
        self._joint = joint
        self._program = joint.variables.program
        numbers = {key: number for number, key in enumerate(alone.program.variable_keys if alone else ())}
        self._in_joint = [number for number, key in enumerate(self._program.variable_keys) if key in numbers]
        self._in_own = [numbers[key] for key in self._program.variable_keys if key in numbers]

    def open_window(self, outlook: Outlook) -> None:
        self._outlook = outlook
        self._own_values: Floats | None = None

    def plan(self, asked_kw: Floats) -> tuple[Floats, Floats]:
        """Return values from which its pattern and directions can be read, and its trades by port.

        A site with a connection passes the power that is asked of it through that connection.
        """
        alone = self._alone
        joint = self._joint
        steps = self._program.steps
        values = np.zeros(self._program.cost.shape)
        if alone:
            if self._own_values is None:
                self._own_values = alone.solve(self._outlook).values
            values[self._in_joint, :steps] = self._own_values[self._in_own, :steps]
            if alone.problem.site.grid and not joint.site.grid:
                taken_kw = net_import_kw(alone.problem.variables.within("grid"), self._own_values)
                return values, np.vstack([-taken_kw, asked_kw[1:]])
        if joint.site.grid and "power" in joint.ports:
            joint.variables.read("grid.import_kw", values)[:] += asked_kw[0]
        return values, asked_kw
