# Office fridge-freezer with a dusty condenser.
name: brand_o
minutes: 216000
fridge: {target_c: 3.5, low_c: 2.75, high_c: 4.25, initial_c: 3.5}
freezer: {target_c: -19.0, low_c: -21.0, high_c: -17.0, initial_c: -19.0}
initial_wear: 0.05
initial_thermal_resistance: 1.15
modulated: false
optional_sensors: [noise_db, frost_thickness_mm]
ambient: {base_c: 23.0, seasonal_c: 2.0, daily_c: 2.0, noise_c: 0.4}
door: {night: 0.0003, morning: 0.012, noon: 0.0105, evening: 0.018, other: 0.0045}
defrost: {first_minute: 120, interval_min: 600, duration_min: 20, jitter_min: 15}
electrical: {voltage_v: 230.0, current_a: 1.2, fan_rpm: 2000.0, fan_w: 6.0, light_w: 5.0}
failures:
  count: [4, 8]
  reference_day: 7
  min_gap_days: 4
