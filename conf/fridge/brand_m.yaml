# Inverter fridge-freezer in a warm flat.
name: brand_m
minutes: 194400
fridge: {target_c: 5.0, low_c: 4.25, high_c: 5.75, initial_c: 5.0}
freezer: {target_c: -20.0, low_c: -22.0, high_c: -18.0, initial_c: -20.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: true
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 26.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.2}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 240, interval_min: 720, duration_min: 20, jitter_min: 5}
electrical: {voltage_v: 120.0, current_a: 2.0, fan_rpm: 2400.0, fan_w: 6.0, light_w: 15.0}
failures:
  count: [6, 8]
  reference_day: 7
  min_gap_days: 1
