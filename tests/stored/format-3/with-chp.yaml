format_version: 1
time: {start: '2025-01-15 18:00', duration: 4h, step: 1h}
control: {coordination: distributed, horizon: 3h, checkpoint_every: 2h, terminal: restore}
tariff: {import_per_kwh: [0.2, 0.3, 0.4, 0.25, 0.1, 0.15], gas_per_kwh: 0.06}
dwellings:
  a:
    electricity_kw: 0.5
    heat_kw: 2
    chp: {max_kw: 2, min_kw: 1, electric_efficiency: 0.25, thermal_efficiency: 0.5, min_up: 2h}
    tank: {capacity_kwh: 4}
    boiler: {max_kw: 10, efficiency: 0.9}
  b: {electricity_kw: 1, heat_kw: 1.5, boiler: {max_kw: 10, efficiency: 0.9}}
lines:
  - {from: a, to: b, loss: 0.02}
pipes:
  - {from: a, to: b, loss: 0.05}
