"""Common low-voltage cables and overhead lines, with the values of pandapower's and SimBench's standard types."""

from typing import NamedTuple


class Cable(NamedTuple):
    """For one phase at 20 °C and 50 Hz."""

    r_ohm_per_km: float
    x_ohm_per_km: float
    max_a: float


CABLES = {
    "NYY 4x35": Cable(0.524, 0.085, 156),
    "NAYY 4x50": Cable(0.642, 0.083, 142),
    "NAYY 4x120": Cable(0.225, 0.08, 242),
    "NAYY 4x150": Cable(0.208, 0.08, 270),
    "NAYY 4x185": Cable(0.165, 0.08, 313),
    "NAYY 4x240": Cable(0.127, 0.08, 357),
    "NFA2X 4x70": Cable(0.443, 0.069, 270),
    "15-AL1/3-ST1A": Cable(1.877, 0.35, 105),
    "24-AL1/4-ST1A": Cable(1.201, 0.335, 140),
    "48-AL1/8-ST1A": Cable(0.594, 0.3, 210),
    "94-AL1/15-ST1A": Cable(0.306, 0.29, 350),
}
