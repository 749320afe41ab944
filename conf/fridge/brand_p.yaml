# Fridge-freezer with pressure taps.
name: brand_p
minutes: 194400
fridge: {target_c: 4.5, low_c: 3.25, high_c: 5.75, initial_c: 4.5}
freezer: {target_c: -22.0, low_c: -24.0, high_c: -20.0, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, suction_pressure_bar, discharge_pressure_bar]
ambient: {base_c: 19.0, seasonal_c: 5.0, daily_c: 1.5, noise_c: 0.4}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 300, interval_min: 360, duration_min: 20, jitter_min: 10}
electrical: {voltage_v: 120.0, current_a: 2.7, fan_rpm: 2000.0, fan_w: 3.0, light_w: 5.0}
failures:
  count: [5, 6]
  reference_day: 7
  min_gap_days: 4
