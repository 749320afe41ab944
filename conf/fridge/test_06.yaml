# Commercial freezer, fully instrumented.
name: test_06
minutes: 388800
fridge: null
freezer: {target_c: -19.0, low_c: -21.5, high_c: -16.5, initial_c: -19.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: [vibration_g, suction_pressure_bar, discharge_pressure_bar, frost_thickness_mm, cop_estimate]
ambient: {base_c: 24.0, seasonal_c: 3.0, daily_c: 1.0, noise_c: 0.2}
door: {night: 0.0003, morning: 0.012, noon: 0.0105, evening: 0.018, other: 0.0045}
defrost: {first_minute: 240, interval_min: 480, duration_min: 30, jitter_min: 5}
electrical: {voltage_v: 230.0, current_a: 4.5, fan_rpm: 2000.0, fan_w: 15.0, light_w: 3.0}
failures:
  count: [6, 8]
  reference_day: 7
  min_gap_days: 21
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
