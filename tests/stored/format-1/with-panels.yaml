format_version: 1
time: {start: '2025-06-15 06:00', duration: 4h, step: 1h}
control: {coordination: independent, horizon: 2h, checkpoint_every: 2h}
tariff: {import_per_kwh: 0.3}
weather: {reference: essen}
dwellings:
  a: {electricity_kw: 3, pv: {peak_kw: 2, azimuth_deg: 135}}
