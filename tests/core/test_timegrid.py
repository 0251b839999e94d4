from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearthgrid import InputError
from hearthgrid.core.timegrid import format_duration, parse_duration, steps_in


@pytest.mark.parametrize(
    ("text", "minutes"), [("45min", 45), ("2h", 120), ("7d", 10080), ("1h30min", 90), ("0.5 h", 30)]
)
def test_durations_are_read(text, minutes):
    assert parse_duration(text) == timedelta(minutes=minutes)


@pytest.mark.parametrize("text", ["", "2", 2, "2M", "-1h", "h", "1h30", None, False, "99999999999999d"])
def test_unclear_durations_are_refused(text):
    with pytest.raises(InputError):
        parse_duration(text)


@given(st.integers(0, 10**8))
def test_a_formatted_duration_reads_back(seconds):
    assert parse_duration(format_duration(timedelta(seconds=seconds))) == timedelta(seconds=seconds)


def test_steps_round_up_but_not_for_floating_point_noise():
    assert steps_in(timedelta(minutes=45), 0.5) == 2
    assert [steps_in(timedelta(minutes=5 * count), 5 / 60) for count in range(300)] == list(range(300))
