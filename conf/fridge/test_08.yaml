# Side-by-side in a busy household.
name: test_08
minutes: 345600
fridge: {target_c: 5.0, low_c: 3.75, high_c: 6.25, initial_c: 5.0}
freezer: {target_c: -18.0, low_c: -20.0, high_c: -16.0, initial_c: -18.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, humidity_percent]
ambient: {base_c: 23.0, seasonal_c: 2.5, daily_c: 1.0, noise_c: 0.2}
door: {night: 0.00036, morning: 0.0144, noon: 0.0126, evening: 0.0216, other: 0.0054}
defrost: {first_minute: 180, interval_min: 600, duration_min: 20, jitter_min: 15}
electrical: {voltage_v: 120.0, current_a: 3.3, fan_rpm: 1300.0, fan_w: 5.0, light_w: 3.0}
failures:
  count: [4, 8]
  reference_day: 7
  min_gap_days: 15
