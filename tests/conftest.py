import pytest
from hypothesis import HealthCheck, settings

from hearthgrid.core import registry

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_plugins_from_other_tests(monkeypatch):
    monkeypatch.setattr(registry, "_plugged_in", {})


@pytest.fixture
def file(tmp_path):
    """Writes a data file, and returns the keys of a series from it."""

    def write(text, saved_as="utf-8", named="meter.csv", **keys):
        (tmp_path / named).write_bytes(text.encode(saved_as))
        return {"file": tmp_path / named, **keys}

    return write
