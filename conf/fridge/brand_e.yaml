# Chest freezer in a garage.
name: brand_e
minutes: 216000
fridge: null
freezer: {target_c: -18.0, low_c: -20.0, high_c: -16.0, initial_c: -18.0}
initial_wear: 0.1
initial_thermal_resistance: 1.1
modulated: false
optional_sensors: [vibration_g, frost_thickness_mm]
ambient: {base_c: 15.0, seasonal_c: 6.0, daily_c: 2.5, noise_c: 0.3}
door: {night: 3.0e-05, morning: 0.0012, noon: 0.00105, evening: 0.0018, other: 0.00045}
defrost: {first_minute: 240, interval_min: 720, duration_min: 20, jitter_min: 5}
electrical: {voltage_v: 120.0, current_a: 2.8, fan_rpm: 1800.0, fan_w: 5.0, light_w: 5.0}
failures:
  count: [6, 7]
  reference_day: 7
  min_gap_days: 3
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
