format_version: 1
name: rural-feeder
description: Twelve homes with PV along a rural low-voltage feeder on a summer day. The grid, homes and tariff are made up.
time: {start: "2025-07-04 00:00", duration: 1d, step: 30min, timezone: Europe/Berlin}
control: {horizon: 24h}
currency: EUR
tariff: {import_per_kwh: 0.32, export_per_kwh: 0.08}
weather: {reference: essen}
voltage: {nominal_v: 400, source_pu: 1.04, min_pu: 0.9, max_pu: 1.1, power_factor: 0.97}

hubs:
  station:
    grid: true
    transformer: {kva: 160, vk_percent: 4, vkr_percent: 1.2, iron_loss_kw: 0.3, no_load_percent: 0.3}

dwellings:
  h1:
    grid: false
    electricity_kw: {annual_kwh: 3400}
    pv: {peak_kw: 9, azimuth_deg: 180, system_loss: 0.14}
  h2:
    grid: false
    electricity_kw: {annual_kwh: 4200}
    pv: {peak_kw: 10, azimuth_deg: 160, system_loss: 0.14}
  h3:
    grid: false
    electricity_kw: {annual_kwh: 2800}
    pv: {peak_kw: 8, azimuth_deg: 200, system_loss: 0.14}
    battery: {capacity_kwh: 10, max_kw: 5, initial_kwh: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  h4:
    grid: false
    electricity_kw: {annual_kwh: 3900}
    pv: {peak_kw: 12, azimuth_deg: 180, system_loss: 0.14}
  h5:
    grid: false
    electricity_kw: {annual_kwh: 4600}
    pv: {peak_kw: 10, azimuth_deg: 180, system_loss: 0.14}
    battery: {capacity_kwh: 12, max_kw: 5, initial_kwh: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  h6:
    grid: false
    electricity_kw: {annual_kwh: 3100}
    pv: {peak_kw: 9, azimuth_deg: 220, system_loss: 0.14}
  h7:
    grid: false
    electricity_kw: {annual_kwh: 3600}
    pv: {peak_kw: 12, azimuth_deg: 170, system_loss: 0.14}
    battery: {capacity_kwh: 10, max_kw: 5, initial_kwh: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  h8:
    grid: false
    electricity_kw: {annual_kwh: 5200}
    pv: {peak_kw: 14, azimuth_deg: 180, system_loss: 0.14}
  farm:
    grid: false
    electricity_kw: {annual_kwh: 9000}
    pv: {peak_kw: 24, azimuth_deg: 180, system_loss: 0.14}
    battery: {capacity_kwh: 20, max_kw: 5, initial_kwh: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  h10:
    grid: false
    electricity_kw: {annual_kwh: 2900}
    pv: {peak_kw: 8, azimuth_deg: 140, system_loss: 0.14}
  h11:
    grid: false
    electricity_kw: {annual_kwh: 4100}
    pv: {peak_kw: 10, azimuth_deg: 190, system_loss: 0.14}
    battery: {capacity_kwh: 10, max_kw: 5, initial_kwh: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  h12:
    grid: false
    electricity_kw: {annual_kwh: 3300}
    pv: {peak_kw: 10, azimuth_deg: 180, system_loss: 0.14}

lines:
  - {from: station, to: h1, cable: NAYY 4x120, length_m: 90}
  - {from: h1, to: h2, cable: NAYY 4x120, length_m: 60}
  - {from: h2, to: h3, cable: NAYY 4x120, length_m: 70}
  - {from: h3, to: h4, cable: NAYY 4x120, length_m: 110}
  - {from: h4, to: h5, cable: NFA2X 4x70, length_m: 80}
  - {from: h5, to: h6, cable: NFA2X 4x70, length_m: 90}
  - {from: h6, to: h7, cable: NFA2X 4x70, length_m: 120}
  - {from: h7, to: h8, cable: NFA2X 4x70, length_m: 100}
  - {from: h8, to: farm, cable: NFA2X 4x70, length_m: 160}
  - {from: h4, to: h10, cable: NAYY 4x50, length_m: 80}
  - {from: h10, to: h11, cable: NAYY 4x50, length_m: 70}
  - {from: h11, to: h12, cable: NAYY 4x50, length_m: 90}

map:
  sites:
    station: [0, 0]
    h1: [88, 15]
    h2: [147, 20]
    h3: [215, 10]
    h4: [322, -10]
    h5: [401, -5]
    h6: [488, 15]
    h7: [600, 50]
    h8: [695, 70]
    farm: [850, 55]
    h10: [335, -88]
    h11: [360, -152]
    h12: [425, -212]
