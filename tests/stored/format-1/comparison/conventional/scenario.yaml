format_version: 1
name: stored
description: ''
seed: 0
time: {timezone: Europe/Amsterdam, start: '2025-03-30 00:00:00+01:00', step: 1h, duration: 4h}
control: {coordination: conventional, controller: mpc, horizon: 3h, forecast: perfect, effort: exact, terminal: value,
  gap: 0.0, solver: highs, max_iterations: 1000, conventional_boiler_efficiency: 0.9}
tariff:
  import_per_kwh: {file: inputs.parquet, column: tariff.import_per_kwh, unit: per kWh, origin: a list}
  export_per_kwh: 0.05
  gas_per_kwh: 0.06
  carbon_tax_per_kg: 0.0
factors: {grid_co2_kg_per_kwh: 0.4, gas_co2_kg_per_kwh: 0.2, grid_primary_energy: 2.1, gas_primary_energy: 1.0}
dwellings:
  a:
    electricity_kw: {file: inputs.parquet, column: dwellings.a.electricity_kw, unit: kW, origin: a list}
    heat_kw: 3.0
    chp:
      max_kw: 2.0
      min_kw: 1.0
      levels_kw: []
      electric_efficiency: 0.25
      thermal_efficiency: 0.5
      min_up: 2h
      min_down: 0d
      startup_time: 0d
      startup_gas_kw: 0.0
      start_cost: 0.0
      maintenance_per_kwh: 0.0
    boiler: {max_kw: 10.0, min_kw: 0.0, efficiency: 0.9, only_with_chp: false, maintenance_per_kwh: 0.0}
    tank: {capacity_kwh: 4.0, maintenance_per_kwh_hour: 0.0, loss_per_hour: 0.01}
    grid: {}
  b:
    electricity_kw: 1.0
    heat_kw: 1.0
    heat_pump: {max_kw: 1.0, cop: 3.0, maintenance_per_kwh: 0.0}
    pv:
      output_kw: {file: inputs.parquet, column: dwellings.b.pv.output_kw, unit: kW, origin: a list}
      maintenance_per_kwh: 0.0
    grid: {}
hubs:
  hub:
    battery: {capacity_kwh: 2.0, maintenance_per_kwh_hour: 0.0, max_kw: 1.0, charge_efficiency: 0.9, discharge_efficiency: 1.0}
    grid: false
lines:
- {from: a, to: hub, loss: 0.01}
- {from: b, to: hub, loss: 0.01}
pipes:
- {from: a, to: b, max_kw: 2.0, loss: 0.05}
