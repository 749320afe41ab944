# Family fridge-freezer in a temperate kitchen.
name: brand_a
minutes: 259200
fridge: {target_c: 4.0, low_c: 3.0, high_c: 5.0, initial_c: 4.0}
freezer: {target_c: -20.0, low_c: -21.5, high_c: -18.5, initial_c: -20.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 21.0, seasonal_c: 3.0, daily_c: 1.0, noise_c: 0.4}
door: {night: 0.00024, morning: 0.0096, noon: 0.0084, evening: 0.0144, other: 0.0036}
defrost: {first_minute: 60, interval_min: 480, duration_min: 25, jitter_min: 5}
electrical: {voltage_v: 120.0, current_a: 2.5, fan_rpm: 2000.0, fan_w: 4.0, light_w: 3.0}
failures:
  count: [5, 7]
  reference_day: 7
  min_gap_days: 2
