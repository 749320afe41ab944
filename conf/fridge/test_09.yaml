# Small inverter fridge-freezer.
name: test_09
minutes: 302400
fridge: {target_c: 4.0, low_c: 3.25, high_c: 4.75, initial_c: 4.0}
freezer: {target_c: -22.0, low_c: -24.5, high_c: -19.5, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: true
optional_sensors: [noise_db]
ambient: {base_c: 19.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.4}
door: {night: 0.00014, morning: 0.0056, noon: 0.0049, evening: 0.0084, other: 0.0021}
defrost: {first_minute: 240, interval_min: 360, duration_min: 20, jitter_min: 15}
electrical: {voltage_v: 230.0, current_a: 0.9, fan_rpm: 2000.0, fan_w: 3.0, light_w: 10.0}
failures:
  count: [5, 7]
  reference_day: 7
  min_gap_days: 18
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
