# Inverter fridge-freezer in a tropical flat.
name: test_04
minutes: 345600
fridge: {target_c: 4.5, low_c: 3.5, high_c: 5.5, initial_c: 4.5}
freezer: {target_c: -22.0, low_c: -23.5, high_c: -20.5, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: true
optional_sensors: [noise_db, humidity_percent, ambient_humidity_percent]
ambient: {base_c: 31.0, seasonal_c: 1.5, daily_c: 2.5, noise_c: 0.2}
door: {night: 0.00026, morning: 0.0104, noon: 0.0091, evening: 0.0156, other: 0.0039}
defrost: {first_minute: 300, interval_min: 600, duration_min: 20, jitter_min: 10}
electrical: {voltage_v: 230.0, current_a: 1.2, fan_rpm: 2400.0, fan_w: 5.0, light_w: 3.0}
failures:
  count: [6, 8]
  reference_day: 7
  min_gap_days: 17
