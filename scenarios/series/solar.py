"""PV output from weather, through pvlib."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.settings import Loss, NonNegative, Settings
from hearthgrid.scenarios.series.intervals import Intervals
from hearthgrid.scenarios.series.sun import Place

_POWER_PER_KELVIN = -0.004


class Panels(Settings):
    peak_kw: NonNegative = Field(description="rated power of the panels")
    tilt_deg: Annotated[
        float, Field(strict=True, ge=0, le=90, description="tilt of the panels from the horizontal")
    ] = 35.0
    azimuth_deg: Annotated[float, Field(strict=True, ge=0, le=360)] | None = Field(
        None, description="direction that the panels face: 0 is north, 90 east, 180 south; the equator if absent"
    )
    system_loss: Loss = Field(
        0.0, description="share of the output lost to wiring, the inverter and dirt; 0.14 is typical"
    )


@dataclass
class Sky:
    """Global horizontal irradiance and air temperature at one place. The first has intervals of an hour at most."""

    place: Place
    irradiance_w_per_m2: Intervals
    outdoor_c: Intervals
    _per_peak_kw: dict[tuple[float, float], Floats] = field(default_factory=dict)
    _on_walls: dict[float, Floats] = field(default_factory=dict)

    @property
    def equator_deg(self) -> float:
        """The azimuth that faces the equator."""
        return 180.0 if self.place.latitude >= 0 else 0.0

    def faces_the_pole(self, panels: Panels) -> bool:
        turned_deg = (
            0.0 if panels.azimuth_deg is None else abs((panels.azimuth_deg - self.equator_deg + 180) % 360 - 180)
        )
        return turned_deg > 120 and panels.tilt_deg > 10 and abs(self.place.latitude) > 15

    def output_kw(self, panels: Panels) -> Intervals:
        plane = panels.tilt_deg, self.equator_deg if panels.azimuth_deg is None else panels.azimuth_deg
        if plane not in self._per_peak_kw:
            self._per_peak_kw[plane] = self._convert(*plane)
        sun = self.irradiance_w_per_m2
        return Intervals(sun.edges_s, self._per_peak_kw[plane] * panels.peak_kw * (1 - panels.system_loss))

    def yields_kwh(self, tilt_deg: float, azimuth_deg: float, edges_s: Ints) -> float:
        """The energy that each kW of panels yields between two times."""
        output_kw = Intervals(self.irradiance_w_per_m2.edges_s, self._convert(tilt_deg, azimuth_deg))
        return float(output_kw.means(edges_s)[0] * (edges_s[1] - edges_s[0]) / 3600)

    def best_plane(self, edges_s: Ints) -> tuple[float, float]:
        """The tilt and the azimuth with the highest yield between two times, in whole degrees."""
        from scipy.optimize import minimize

        equator_deg = self.equator_deg
        found = minimize(
            lambda plane: -self.yields_kwh(plane[0], plane[1] % 360, edges_s),
            (30.0, equator_deg),
            method="Nelder-Mead",
            bounds=[(0, 90), (None, None)],
            options={"xatol": 0.1, "initial_simplex": np.add([(20, -15), (45, 0), (20, 15)], (0, equator_deg))},
        )
        return float(round(found.x[0])), float(round(found.x[1]) % 360)

    def on_a_wall_w_per_m2(self, azimuth_deg: float) -> Floats:
        if azimuth_deg not in self._on_walls:
            self._on_walls[azimuth_deg] = np.maximum(self._on_plane_w_per_m2(90.0, azimuth_deg), 0.0)
        return self._on_walls[azimuth_deg]

    def _on_plane_w_per_m2(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        from pvlib import irradiance

        on_plane = irradiance.get_total_irradiance(tilt_deg, azimuth_deg, **self._sunlight, model="haydavies")
        return np.asarray(on_plane["poa_global"])

    @cached_property
    def _sunlight(self) -> dict[str, Floats]:
        """Erbs gives the direct share."""
        from pvlib import irradiance, solarposition

        sun = self.irradiance_w_per_m2
        middles = pd.to_datetime((sun.edges_s[:-1] + sun.edges_s[1:]) / 2, unit="s", utc=True)
        position = solarposition.get_solarposition(middles, *self.place)
        zenith = position["zenith"].to_numpy()
        day = middles.day_of_year.to_numpy()
        parts = irradiance.erbs(sun.values, zenith, day)
        return {
            "solar_zenith": zenith,
            "solar_azimuth": position["azimuth"].to_numpy(),
            "dni": parts["dni"],
            "ghi": sun.values,
            "dhi": parts["dhi"],
            "dni_extra": irradiance.get_extra_radiation(day),
        }

    @cached_property
    def _air_c(self) -> Floats:
        """In the intervals of the sunshine, of which the outer ones may reach beyond the temperatures."""
        air_c = pd.Series(self.outdoor_c.means(self.irradiance_w_per_m2.edges_s))
        return np.asarray(air_c.ffill().bfill().fillna(self.outdoor_c.mean), np.float64)

    def _convert(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        """Hay-Davies onto the plane, Faiman for the cells' heat, then PVWatts."""
        from pvlib import pvsystem, temperature

        on_plane = self._on_plane_w_per_m2(tilt_deg, azimuth_deg)
        cell_c = temperature.faiman(on_plane, self._air_c)
        return np.asarray(np.maximum(pvsystem.pvwatts_dc(on_plane, cell_c, 1.0, _POWER_PER_KELVIN), 0.0))


class Roofs(NamedTuple):
    """The weather, and the panels by the dotted key of their device."""

    sky: Sky | None
    panels: dict[str, Panels]
