# Inverter fridge-freezer.
name: brand_c
minutes: 216000
fridge: {target_c: 3.5, low_c: 2.75, high_c: 4.25, initial_c: 3.5}
freezer: {target_c: -22.0, low_c: -24.0, high_c: -20.0, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: true
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 22.0, seasonal_c: 2.5, daily_c: 2.5, noise_c: 0.3}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 240, interval_min: 480, duration_min: 25, jitter_min: 5}
electrical: {voltage_v: 230.0, current_a: 1.1, fan_rpm: 1100.0, fan_w: 6.0, light_w: 5.0}
failures:
  count: [6, 7]
  reference_day: 7
  min_gap_days: 3
