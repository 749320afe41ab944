# Second-hand fridge-freezer in a hot climate.
name: brand_q
minutes: 216081
fridge: {target_c: 4.5, low_c: 3.75, high_c: 5.25, initial_c: 4.5}
freezer: {target_c: -22.0, low_c: -23.5, high_c: -20.5, initial_c: -22.0}
initial_wear: 0.2
initial_thermal_resistance: 1.1
modulated: false
optional_sensors: [vibration_g]
ambient: {base_c: 29.0, seasonal_c: 3.0, daily_c: 2.0, noise_c: 0.4}
door: {night: 0.00022, morning: 0.0088, noon: 0.0077, evening: 0.0132, other: 0.0033}
defrost: {first_minute: 300, interval_min: 600, duration_min: 25, jitter_min: 20}
electrical: {voltage_v: 230.0, current_a: 1.4, fan_rpm: 1100.0, fan_w: 3.0, light_w: 5.0}
failures:
  count: [6, 7]
  reference_day: 7
  min_gap_days: 1
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
