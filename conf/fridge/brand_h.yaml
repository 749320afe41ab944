# Old fridge-freezer, worn at the start.
name: brand_h
minutes: 172800
fridge: {target_c: 3.0, low_c: 2.0, high_c: 4.0, initial_c: 3.0}
freezer: {target_c: -22.0, low_c: -23.5, high_c: -20.5, initial_c: -22.0}
initial_wear: 0.3
initial_thermal_resistance: 1.2
modulated: false
optional_sensors: [vibration_g, noise_db]
ambient: {base_c: 23.0, seasonal_c: 4.0, daily_c: 1.0, noise_c: 0.2}
door: {night: 0.0002, morning: 0.008, noon: 0.007, evening: 0.012, other: 0.003}
defrost: {first_minute: 300, interval_min: 480, duration_min: 25, jitter_min: 5}
electrical: {voltage_v: 120.0, current_a: 3.2, fan_rpm: 1500.0, fan_w: 3.0, light_w: 3.0}
failures:
  count: [3, 6]
  reference_day: 7
  min_gap_days: 1
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
