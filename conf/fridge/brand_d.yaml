# Larder fridge without a freezer.
name: brand_d
minutes: 172800
fridge: {target_c: 4.0, low_c: 3.25, high_c: 4.75, initial_c: 4.0}
freezer: null
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [humidity_percent]
ambient: {base_c: 20.0, seasonal_c: 3.0, daily_c: 2.0, noise_c: 0.4}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 180, interval_min: 600, duration_min: 20, jitter_min: 30}
electrical: {voltage_v: 230.0, current_a: 0.9, fan_rpm: 1800.0, fan_w: 3.0, light_w: 3.0}
failures:
  count: [4, 7]
  reference_day: 7
  min_gap_days: 2
