# Laboratory fridge-freezer in a controlled room.
name: brand_l
minutes: 259200
fridge: {target_c: 4.0, low_c: 3.0, high_c: 5.0, initial_c: 4.0}
freezer: {target_c: -18.0, low_c: -20.0, high_c: -16.0, initial_c: -18.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, suction_pressure_bar, discharge_pressure_bar, humidity_percent]
ambient: {base_c: 21.0, seasonal_c: 1.0, daily_c: 1.0, noise_c: 0.2}
door: {night: 0.00012, morning: 0.0048, noon: 0.0042, evening: 0.0072, other: 0.0018}
defrost: {first_minute: 240, interval_min: 480, duration_min: 20, jitter_min: 10}
electrical: {voltage_v: 230.0, current_a: 1.6, fan_rpm: 1800.0, fan_w: 3.0, light_w: 15.0}
failures:
  count: [5, 7]
  reference_day: 7
  min_gap_days: 4
