# Upright freezer in a cellar.
name: brand_n
minutes: 172800
fridge: null
freezer: {target_c: -22.0, low_c: -24.5, high_c: -19.5, initial_c: -22.0}
initial_wear: 0.0
initial_thermal_resistance: 1.0
modulated: false
optional_sensors: []
ambient: {base_c: 16.0, seasonal_c: 2.0, daily_c: 2.0, noise_c: 0.2}
door: {night: 6.0e-05, morning: 0.0024, noon: 0.0021, evening: 0.0036, other: 0.0009}
defrost: {first_minute: 300, interval_min: 600, duration_min: 18, jitter_min: 5}
electrical: {voltage_v: 230.0, current_a: 1.3, fan_rpm: 1100.0, fan_w: 3.0, light_w: 25.0}
failures:
  count: [4, 5]
  reference_day: 7
  min_gap_days: 1
  types:
    - {code: COMP_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [8, 21], severity: Critique}
    - {code: COMP_WEAR, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 18], severity: Majeure}
    - {code: COND_DIRT, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 12], severity: Mineure}
    - {code: DOOR_SEAL, weight: 1.0, degradation_days: [4, 8], failure_hours: [2, 8], severity: Mineure}
    - {code: FAN_DEGRAD, weight: 1.0, degradation_days: [4, 8], failure_hours: [4, 14], severity: Majeure}
    - {code: DEFROST_FAIL, weight: 1.0, degradation_days: [4, 8], failure_hours: [6, 16], severity: Majeure}
