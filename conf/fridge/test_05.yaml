# Larder fridge without a freezer, in a cool room.
name: test_05
minutes: 259200
fridge: {target_c: 4.0, low_c: 2.75, high_c: 5.25, initial_c: 4.0}
freezer: null
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 17.0, seasonal_c: 4.0, daily_c: 2.5, noise_c: 0.4}
door: {night: 0.00016, morning: 0.0064, noon: 0.0056, evening: 0.0096, other: 0.0024}
defrost: {first_minute: 60, interval_min: 480, duration_min: 25, jitter_min: 5}
electrical: {voltage_v: 120.0, current_a: 1.8, fan_rpm: 1300.0, fan_w: 4.0, light_w: 25.0}
failures:
  count: [5, 7]
  reference_day: 7
  min_gap_days: 12
