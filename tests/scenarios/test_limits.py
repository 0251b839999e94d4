import pytest

import hearthgrid
from support import house, mistakes_in, street


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(3 * 10**9)
    assert "3,000 MB" in str(mistakes_in(house(1, electricity_kw={"file": tmp_path / "huge"})))
    with pytest.raises(hearthgrid.InputError, match="at most 200 MB"):
        hearthgrid.load_scenario(tmp_path / "huge")


def test_one_very_wide_line_does_not_fill_the_memory(tmp_path):
    (tmp_path / "wide.csv").write_text("," * 10**6 + "\n" + "2025-01-15 00:00,1\n" * 1000)
    with pytest.raises(hearthgrid.InputError, match="cells"):
        hearthgrid.series(tmp_path / "wide.csv")


@pytest.mark.parametrize(
    ("dwellings", "steps", "key"), [(100_001, 1, "dwellings"), (3_000, 1_500_000, "time.duration")]
)
def test_too_large_a_street_is_refused_before_any_data_are_made(dwellings, steps, key):
    homes = {str(number): {"electricity_kw": {"annual_kwh": 1}} for number in range(dwellings)}
    assert list(mistakes_in(street(steps, homes, step_min=1))) == [key]
