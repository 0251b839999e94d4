format_version: 1
name: hydrogen
description: ''
seed: 0
time: {timezone: UTC, start: '2025-06-02 05:00:00+00:00', step: 1h, duration: 4h}
control:
  coordination: central
  objective: {cost: 1.0, co2: 0.0}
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
  horizon: 4h
  forecast: perfect
  keep_learning: true
  battery_follows: meter
  effort: fast
  terminal: value
  gap: 0.0001
  solver: highs
  max_iterations: 1000
  conventional_boiler_efficiency: 0.9
communication:
  loss_rate: 0.0
  outages: []
tariff:
  import_per_kwh: {file: inputs.parquet, column: tariff.import_per_kwh, unit: per kWh, origin: a daily pattern}
  export_per_kwh: 0.05
  peak_per_kw_month: 0.0
  carbon_tax_per_kg: 0.0
factors: {grid_co2_kg_per_kwh: 0.4, gas_co2_kg_per_kwh: 0.2, grid_primary_energy: 2.1, gas_primary_energy: 1.0}
dwellings:
  workshop:
    electricity_kw: 0.8
    heat_kw: 0.0
    grid: {may_overload: false, initial_peak_kw: 0.0}
    electrolyser: {max_kw: 6.0, min_kw: 1.5, efficiency: 0.65}
    hydrogen_store: {capacity_kwh: 30.0, initial_kwh: 8.0, maintenance_per_kwh_hour: 0.0}
    refuelling:
      demand_kw: {file: inputs.parquet, column: dwellings.workshop.refuelling.demand_kw, unit: kW, origin: a daily
          pattern}
  farm:
    electricity_kw: 1.0
    heat_kw: 0.0
    grid: {may_overload: false, initial_peak_kw: 0.0}
    pv:
      output_kw: {file: inputs.parquet, column: dwellings.farm.pv.output_kw, unit: kW, origin: a daily pattern}
      maintenance_per_kwh: 0.0
hubs: {}
lines:
- {from: farm, to: workshop, loss: 0.02}
pipes: []
constraints: {}
plugins: {}
billing: {rule: mid-market}
sizing:
  interest: 0.03
  typical_days: 24
  repeat: false
  keep: []
