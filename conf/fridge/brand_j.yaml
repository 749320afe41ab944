# Shop display cooler without a freezer.
name: brand_j
minutes: 216000
fridge: {target_c: 4.0, low_c: 3.0, high_c: 5.0, initial_c: 4.0}
freezer: null
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, suction_pressure_bar, discharge_pressure_bar]
ambient: {base_c: 24.0, seasonal_c: 2.0, daily_c: 1.0, noise_c: 0.2}
door: {night: 0.0005, morning: 0.02, noon: 0.0175, evening: 0.03, other: 0.0075}
defrost: {first_minute: 300, interval_min: 480, duration_min: 18, jitter_min: 30}
electrical: {voltage_v: 120.0, current_a: 7.6, fan_rpm: 1100.0, fan_w: 15.0, light_w: 3.0}
failures:
  count: [6, 7]
  reference_day: 7
  min_gap_days: 2
