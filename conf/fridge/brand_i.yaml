# Side-by-side in a busy household.
name: brand_i
minutes: 237600
fridge: {target_c: 3.5, low_c: 2.5, high_c: 4.5, initial_c: 3.5}
freezer: {target_c: -19.0, low_c: -21.0, high_c: -17.0, initial_c: -19.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [noise_db, humidity_percent]
ambient: {base_c: 22.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.2}
door: {night: 0.00036, morning: 0.0144, noon: 0.0126, evening: 0.0216, other: 0.0054}
defrost: {first_minute: 60, interval_min: 480, duration_min: 20, jitter_min: 20}
electrical: {voltage_v: 120.0, current_a: 3.3, fan_rpm: 1800.0, fan_w: 5.0, light_w: 3.0}
failures:
  count: [7, 9]
  reference_day: 7
  min_gap_days: 1
