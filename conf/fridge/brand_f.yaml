# Restaurant reach-in cabinet, fully instrumented.
name: brand_f
minutes: 259200
fridge: {target_c: 4.5, low_c: 3.5, high_c: 5.5, initial_c: 4.5}
freezer: {target_c: -20.0, low_c: -22.0, high_c: -18.0, initial_c: -20.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, noise_db, suction_pressure_bar, discharge_pressure_bar, cop_estimate]
ambient: {base_c: 26.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.2}
door: {night: 0.0005, morning: 0.02, noon: 0.0175, evening: 0.03, other: 0.0075}
defrost: {first_minute: 120, interval_min: 360, duration_min: 18, jitter_min: 10}
electrical: {voltage_v: 230.0, current_a: 5.0, fan_rpm: 1300.0, fan_w: 12.0, light_w: 3.0}
failures:
  count: [7, 9]
  reference_day: 7
  min_gap_days: 4
