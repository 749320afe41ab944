# Fridge-freezer in a tropical kitchen.
name: brand_g
minutes: 194400
fridge: {target_c: 4.5, low_c: 3.75, high_c: 5.25, initial_c: 4.5}
freezer: {target_c: -20.0, low_c: -22.5, high_c: -17.5, initial_c: -20.0}
initial_wear: 0.0
initial_thermal_resistance: 1.05
modulated: false
optional_sensors: [vibration_g, humidity_percent, ambient_humidity_percent]
ambient: {base_c: 30.0, seasonal_c: 1.5, daily_c: 2.5, noise_c: 0.3}
door: {night: 0.00026, morning: 0.0104, noon: 0.0091, evening: 0.0156, other: 0.0039}
defrost: {first_minute: 240, interval_min: 360, duration_min: 20, jitter_min: 20}
electrical: {voltage_v: 230.0, current_a: 1.5, fan_rpm: 1100.0, fan_w: 4.0, light_w: 3.0}
failures:
  count: [5, 6]
  reference_day: 7
  min_gap_days: 1
