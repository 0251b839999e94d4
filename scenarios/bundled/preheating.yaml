# All of it is made up. The house loses 4 kW at 20 degrees, and a kWh of heat warms it by a tenth of a degree.
# A thermostat holds 20 degrees, for 8.00 a day. MPC heats to 22 while power is cheap and then coasts, for 6.79.
format_version: 1
name: preheating
description: One house with a heat pump, which stores cheap night power as warmth in its walls.
time: {start: '2025-01-15 00:00', duration: 1d, step: 1h, timezone: Europe/Amsterdam}
control: {horizon: 24h}
currency: EUR
tariff:
  import_per_kwh:
    periods: [{hours: '00:00-06:00', value: 0.10}]
    otherwise: 0.30

dwellings:
  house:
    building: {loss_kw_per_k: 0.2, capacity_kwh_per_k: 10, initial_c: 20, min_c: 20, max_c: 22, outdoor_c: 0}
    heat_pump: {max_kw: 3, cop: 3}
