"""Hosting capacity as curves: the share of placements that fit, by the share of homes that have a device."""

from hearthgrid.reporting.charts.parts import Axis, Chart, Curve, Panel
from hearthgrid.reporting.charts.styles import run_styles
from hearthgrid.results.capacity import Capacity
from hearthgrid.results.display.capacity import DEVICE_NAMES


def capacity_chart(capacity: Capacity) -> Chart:
    fitting = (100 * capacity.curve).set_axis(100 * capacity.curve.index / capacity.dwellings)
    styles = run_styles(fitting.columns.unique("coordination"))
    panels = []
    homes = Axis("Homes with the device, %")
    placements = Axis("Placements that fit, %", from_zero=True)
    for device in fitting.columns.unique("device"):
        curves = [
            Curve(label, shares, styles[label][0], "steps-before", styles[label][1], width=1.4)
            for label, shares in fitting[device].items()
        ]
        panels.append(Panel(homes, placements, curves, title=DEVICE_NAMES[device]))
    return Chart(panels, columns=3)
