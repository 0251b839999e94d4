format_version: 1
time: {start: '2025-01-15 18:00', duration: 4h, step: 1h}
control: {coordination: distributed, horizon: 3h, checkpoint_every: 2h, terminal: restore}
tariff: {import_per_kwh: [0.2, 0.3, 0.4, 0.25, 0.1, 0.15]}
dwellings:
  a:
    electricity_kw: 2
    battery:
      - {capacity_kwh: 4, max_kw: 1}
      - {name: garage, capacity_kwh: 2, max_kw: 1, charge_efficiency: 0.9}
  b: {electricity_kw: 1}
lines:
  - {from: a, to: b, loss: 0.02}
