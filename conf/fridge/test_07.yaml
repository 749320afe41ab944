# Old fridge-freezer, worn at the start.
name: test_07
minutes: 345600
fridge: {target_c: 4.0, low_c: 3.0, high_c: 5.0, initial_c: 4.0}
freezer: {target_c: -18.0, low_c: -19.5, high_c: -16.5, initial_c: -18.0}
initial_wear: 0.25
initial_thermal_resistance: 1.15
modulated: false
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 24.0, seasonal_c: 5.0, daily_c: 2.5, noise_c: 0.3}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 240, interval_min: 600, duration_min: 15, jitter_min: 10}
electrical: {voltage_v: 120.0, current_a: 3.0, fan_rpm: 2400.0, fan_w: 3.0, light_w: 10.0}
failures:
  count: [6, 8]
  reference_day: 7
  min_gap_days: 17
