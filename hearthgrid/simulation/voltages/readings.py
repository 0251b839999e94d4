"""The power flows of consecutive steps, as columns of the tables `sites` and `links`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.simulation.voltages.ac_balance import AcStep

SITE_COLUMNS = ("voltage_pu", "transformer_loading", "transformer_loss_kw", "safeguard_kw")
LINK_COLUMNS = ("current_a", "loading")


class AcReadings(NamedTuple):
    """Arrays by step, and by site or branch of `grid`. They are NaN in a step without a solution."""

    grid: AcGrid
    voltage_pu: Floats
    from_kw: Floats
    to_kw: Floats
    current_a: Floats
    safeguard_kw: Floats

    @classmethod
    def of(cls, grid: AcGrid, steps: Sequence[AcStep]) -> "AcReadings":
        def stacked(key: str, width: int) -> Floats:
            return np.array([getattr(step.state, key) if step.state else np.full(width, np.nan) for step in steps])

        from_kw, to_kw, current_a = (stacked(key, len(grid.source)) for key in ("from_kw", "to_kw", "current_a"))
        safeguard_kw = np.array([step.safeguard_kw for step in steps])
        return cls(grid, stacked("voltage_pu", len(grid.sites)), from_kw, to_kw, current_a, safeguard_kw)

    @property
    def loading(self) -> Floats:
        """NaN for a line without a rating."""
        return self.current_a / np.where(np.isfinite(self.grid.rated_a), self.grid.rated_a, np.nan)

    @property
    def loss_kw(self) -> Floats:
        """What was metered, which without a solution is nothing."""
        return np.nan_to_num(self.from_kw + self.to_kw)

    def site_columns(self, names: Sequence[str]) -> dict[str, Floats]:
        grid = self.grid
        place = {name: number for number, name in enumerate(names)}
        shape = (len(self.voltage_pu), len(names))
        voltage_pu = np.full(shape, np.nan)
        loading = np.full(shape, np.nan)
        loss_kw, safeguard_kw = np.zeros((2, *shape))
        sites, stations = ([place[name] for name in members] for members in (grid.sites, grid.stations))
        voltage_pu[:, sites] = self.voltage_pu
        safeguard_kw[:, sites] = self.safeguard_kw
        loading[:, stations], loss_kw[:, stations] = (
            by_branch[:, len(grid.lines) :] for by_branch in (self.loading, self.loss_kw)
        )
        return dict(zip(SITE_COLUMNS, (voltage_pu, loading, loss_kw, safeguard_kw), strict=True))

    def link_columns(self, sent_kw: Floats, lost_kw: Floats) -> dict[str, Floats]:
        """All columns of the links, given the lossless flows. Those stand in a step without a solution."""
        lines = self.grid.lines
        of_lines = slice(len(self.grid.lines))
        columns = {"sent_kw": sent_kw.copy(), "lost_kw": lost_kw.copy()}
        columns |= {name: np.full(sent_kw.shape, np.nan) for name in LINK_COLUMNS}
        flow_kw = np.where(self.from_kw >= self.to_kw, self.from_kw, -self.to_kw)[:, of_lines]
        columns["sent_kw"][:, lines] = np.where(np.isnan(flow_kw), sent_kw[:, lines], flow_kw)
        for name, values in (("lost_kw", self.loss_kw), ("current_a", self.current_a), ("loading", self.loading)):
            columns[name][:, lines] = values[:, of_lines]
        return columns
