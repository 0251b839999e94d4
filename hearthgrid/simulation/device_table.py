"""The table `devices`: a row for each step and device, with its own meters and its cost."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hearthgrid.agents.site import Site
from hearthgrid.simulation.accounts import DeviceReadings
from hearthgrid.simulation.columns import Layout


def device_table(
    times: pd.DatetimeIndex, sites: Sequence[str], devices: Sequence[DeviceReadings], layout: Layout
) -> pd.DataFrame:
    """A meter that a device does not have is NaN, and a flag is 0 or 1."""
    labels = {
        "site": [sites[readings.site] for readings in devices],
        "device": [readings.name for readings in devices],
        "kind": [readings.device.kind for readings in devices],
    }
    values = {
        key: np.full((len(times), len(devices)), np.nan) for key in (*(column.key for column in layout.meters), "cost")
    }
    for number, device in enumerate(devices):
        for key, readings in {**device.meters, "cost": device.cost}.items():
            if key in values:
                values[key][:, number] = readings
    return pd.DataFrame(
        {
            "time": times.repeat(len(devices)),
            **{name: pd.Series(texts * len(times), dtype=str) for name, texts in labels.items()},
            **{key: array.ravel() for key, array in values.items()},
        }
    )


def device_table_from(table: pd.DataFrame, sites: Mapping[str, Site]) -> pd.DataFrame:
    """Derive the table `devices` from the table `sites`. This works only if no site has two devices of a kind."""
    times = pd.DatetimeIndex(table["time"].iloc[:: len(sites)])

    def column(name: str, place: int) -> np.ndarray:
        return table[name].to_numpy(float)[place :: len(sites)] if name in table else np.zeros(len(times))

    devices = [
        DeviceReadings(
            place,
            name,
            device,
            {key: column(device.column_of(key), place) for key in device.meters},
            column(f"cost_{device.kind}", place),
        )
        for place, site in enumerate(sites.values())
        for name, device in site.devices.items()
    ]
    return device_table(times, list(sites), devices, Layout(sites.values()))
