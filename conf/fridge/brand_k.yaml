# Basic fridge-freezer with no optional sensor.
name: brand_k
minutes: 151200
fridge: {target_c: 5.0, low_c: 4.0, high_c: 6.0, initial_c: 5.0}
freezer: {target_c: -18.0, low_c: -20.5, high_c: -15.5, initial_c: -18.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: []
ambient: {base_c: 20.0, seasonal_c: 4.0, daily_c: 2.0, noise_c: 0.4}
door: {night: 0.00018, morning: 0.0072, noon: 0.0063, evening: 0.0108, other: 0.0027}
defrost: {first_minute: 60, interval_min: 360, duration_min: 20, jitter_min: 20}
electrical: {voltage_v: 120.0, current_a: 2.3, fan_rpm: 1500.0, fan_w: 4.0, light_w: 25.0}
failures:
  count: [3, 6]
  reference_day: 7
  min_gap_days: 4
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
