"""Small data files, and what a scenario reads from them."""

import pandas as pd

import hearthgrid
from support import house

KEY = "dwellings.a.electricity_kw"
FIRST, SECOND = "2025-01-15 00:00", "2025-01-15 01:00"


def load(given, steps=2, start=FIRST, zone="UTC", step_min=60):
    overrides = {"time.start": start, "time.timezone": zone}
    return hearthgrid.load_scenario(house(steps, step_min=step_min, electricity_kw=given), overrides)


def read(given, steps=2, **options):
    return load(given, steps, **options).sites["a"].electricity_kw.between(0, steps).tolist()


def hourly(values, header="t,kWh", start=FIRST, step="1h"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return "\n".join([header, *(f"{at},{value}" for at, value in zip(times, values, strict=True) if value is not None)])


def warnings_of(scenario):
    return " ".join(note for note in scenario.notes if note.startswith("Warning: "))
