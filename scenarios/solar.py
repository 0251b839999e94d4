"""PV output from weather, through pvlib."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from hearthgrid.core.series import Floats
from hearthgrid.core.settings import Loss, NonNegative, Settings
from hearthgrid.scenarios.intervals import Intervals

_POWER_PER_KELVIN = -0.004


class Panels(Settings):
    peak_kw: NonNegative = Field(description="rated power")
    tilt_deg: Annotated[float, Field(strict=True, ge=0, le=90, description="0 is flat")] = 35.0
    azimuth_deg: Annotated[float, Field(strict=True, ge=0, le=360, description="90 is east, 180 south")] = 180.0
    system_loss: Loss = Field(0.0, description="share lost in wiring, inverter and dirt; 0.14 is typical")


@dataclass
class Sky:
    """Global horizontal irradiance and air temperature at one place, on the same intervals."""

    latitude: float
    longitude: float
    irradiance_w_per_m2: Intervals
    temperature_c: Floats
    _per_peak_kw: dict[tuple[float, float], Floats] = field(default_factory=dict)

    def output_kw(self, panels: Panels) -> Intervals:
        plane = panels.tilt_deg, panels.azimuth_deg
        if plane not in self._per_peak_kw:
            self._per_peak_kw[plane] = self._convert(*plane)
        sun = self.irradiance_w_per_m2
        return Intervals(sun.edges_s, self._per_peak_kw[plane] * panels.peak_kw * (1 - panels.system_loss))

    def _convert(self, tilt_deg: float, azimuth_deg: float) -> Floats:
        """Erbs for the direct share, Hay-Davies onto the plane, Faiman for the cells' heat, then PVWatts."""
        from pvlib import irradiance, pvsystem, solarposition, temperature

        sun = self.irradiance_w_per_m2
        middles = pd.to_datetime((sun.edges_s[:-1] + sun.edges_s[1:]) / 2, unit="s", utc=True)
        position = solarposition.get_solarposition(middles, self.latitude, self.longitude)
        zenith, azimuth = position["zenith"].to_numpy(), position["azimuth"].to_numpy()
        day = middles.day_of_year.to_numpy()
        parts = irradiance.erbs(sun.values, zenith, day)
        on_plane = irradiance.get_total_irradiance(
            tilt_deg,
            azimuth_deg,
            zenith,
            azimuth,
            dni=parts["dni"],
            ghi=sun.values,
            dhi=parts["dhi"],
            dni_extra=irradiance.get_extra_radiation(day),
            model="haydavies",
        )["poa_global"]
        cell_c = temperature.faiman(on_plane, self.temperature_c)
        return np.asarray(np.maximum(pvsystem.pvwatts_dc(on_plane, cell_c, 1.0, _POWER_PER_KELVIN), 0.0))
