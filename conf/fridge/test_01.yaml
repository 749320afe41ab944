# Large cabinet, matched to the one-year record in the paper's validation.
name: test_01
minutes: 525600
fridge: {target_c: 4.0, low_c: 3.5, high_c: 5.0, initial_c: 4.0}
freezer: {target_c: -18.0, low_c: -20.0, high_c: -16.0, initial_c: -18.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, noise_db, suction_pressure_bar, discharge_pressure_bar]
ambient: {base_c: 21.0, seasonal_c: 3.0, daily_c: 2.5, noise_c: 0.4}
door: {night: 0.00022, morning: 0.0088, noon: 0.0077, evening: 0.0132, other: 0.0033}
defrost: {first_minute: 120, interval_min: 480, duration_min: 14, jitter_min: 15}
electrical: {voltage_v: 120.0, current_a: 10.0, fan_rpm: 2000.0, fan_w: 12.0, light_w: 15.0}
failures:
  count: [7, 8]
  reference_day: 7
  min_gap_days: 26
  types:
    - {code: COMP_DEGRAD, weight: 1.5, degradation_days: [3, 7], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [3, 7], failure_hours: [8, 21], severity: Mineure}
    - {code: DOOR_SEAL, weight: 2.0, degradation_days: [3, 6], failure_hours: [8, 21], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.5, degradation_days: [3, 6], failure_hours: [4, 16], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 2.0, degradation_days: [3, 6], failure_hours: [4, 16], severity: Majeure}
