format_version: 1
time: {start: '2025-01-15 18:00', duration: 4h, step: 1h}
control: {coordination: central, horizon: 3h, checkpoint_every: 2h, terminal: restore}
tariff: {import_per_kwh: [0.2, 0.3, 0.4, 0.25, 0.1, 0.15], gas_per_kwh: 0.07, peak_per_kw_month: 1}
dwellings:
  a:
    electricity_kw: 2
    heat_kw: 3
    chp: {max_kw: 2, min_kw: 1, electric_efficiency: 0.3, thermal_efficiency: 0.6, min_up: 3h}
    boiler: {max_kw: 10, efficiency: 0.9}
    tank: {capacity_kwh: 6}
  b:
    electricity_kw: 1
    battery: {capacity_kwh: 8, max_kw: 3, initial_kwh: 1}
    ev: {capacity_kwh: 40, max_kw: 7, arrival: '18:00', departure: '07:00', trip_kwh: 8, initial_kwh: 10}
