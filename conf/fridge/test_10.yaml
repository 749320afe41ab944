# Canteen fridge-freezer with pressure taps.
name: test_10
minutes: 341280
fridge: {target_c: 4.0, low_c: 3.25, high_c: 4.75, initial_c: 4.0}
freezer: {target_c: -18.0, low_c: -20.0, high_c: -16.0, initial_c: -18.0}
initial_wear: 0.1
initial_thermal_resistance: 1.05
modulated: false
optional_sensors: [vibration_g, suction_pressure_bar, discharge_pressure_bar]
ambient: {base_c: 27.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.2}
door: {night: 0.0004, morning: 0.016, noon: 0.014, evening: 0.024, other: 0.006}
defrost: {first_minute: 300, interval_min: 480, duration_min: 15, jitter_min: 10}
electrical: {voltage_v: 230.0, current_a: 1.6, fan_rpm: 1100.0, fan_w: 4.0, light_w: 3.0}
failures:
  count: [6, 8]
  reference_day: 7
  min_gap_days: 15
