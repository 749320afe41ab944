# Family fridge-freezer.
name: test_02
minutes: 388800
fridge: {target_c: 4.5, low_c: 3.5, high_c: 5.5, initial_c: 4.5}
freezer: {target_c: -22.0, low_c: -24.5, high_c: -19.5, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g]
ambient: {base_c: 21.0, seasonal_c: 3.5, daily_c: 1.5, noise_c: 0.4}
door: {night: 0.00024, morning: 0.0096, noon: 0.0084, evening: 0.0144, other: 0.0036}
defrost: {first_minute: 60, interval_min: 360, duration_min: 20, jitter_min: 20}
electrical: {voltage_v: 230.0, current_a: 1.3, fan_rpm: 2400.0, fan_w: 3.0, light_w: 3.0}
failures:
  count: [7, 8]
  reference_day: 7
  min_gap_days: 15
