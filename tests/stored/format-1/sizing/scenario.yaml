format_version: 1
name: scenario
description: ''
seed: 0
time: {timezone: UTC, start: '2025-01-15 00:00:00+00:00', step: 6h, duration: 1d}
control:
  coordination: central
  controller: mpc
  tuning:
    risk: 0.05
    branches: 6
    tank_limits: soft
    periods: ['06:00-10:00', '16:00-23:00']
    peak_kw: 2.0
    charge_levels: 1001
    sustain_low: 0.05
    sustain_high: 0.95
  horizon: 1d
  forecast: perfect
  effort: exact
  terminal: free
  gap: 0.0
  solver: highs
  max_iterations: 1000
  conventional_boiler_efficiency: 0.9
communication:
  loss_rate: 0.0
  outages: []
tariff: {import_per_kwh: 0.3, export_per_kwh: 0.0, gas_per_kwh: 0.06, peak_per_kw_month: 0.0, carbon_tax_per_kg: 0.0}
factors: {grid_co2_kg_per_kwh: 0.4, gas_co2_kg_per_kwh: 0.2, grid_primary_energy: 2.1, gas_primary_energy: 1.0}
dwellings:
  a:
    electricity_kw: {file: inputs.parquet, column: dwellings.a.electricity_kw, unit: kW, origin: a list}
    heat_kw: 0.0
    pv:
      output_kw: {file: inputs.parquet, column: dwellings.a.pv.output_kw, unit: kW, origin: a pandas series}
      rated_kw: 1.0
      maintenance_per_kwh: 0.0
    grid: {may_overload: false, initial_peak_kw: 0.0}
hubs: {}
lines: []
pipes: []
billing: {rule: mid-market}
sizing:
  interest: 0.0
  typical_days: 24
  repeat: true
  keep: []
  pv: {fixed_cost: 0.0, life_years: 1.0, cost_per_kw: 1000.0, min_kw: 0.0, orient: false}
