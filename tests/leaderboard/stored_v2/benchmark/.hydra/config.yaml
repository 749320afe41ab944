models:
- calendar
- cusum
tracks:
- reference
- plug
seeds:
- 0
- 1
only:
  rule_vaccine:
  - home
  - home_thermometer
  - real
  rule_cycle:
  - home
  - home_thermometer
  - real
  rule_energy:
  - home
  - home_thermometer
  - real
  household:
  - home
  - home_thermometer
  - real
  shipped:
  - home
  - home_thermometer
  - real
  cusum:
  - reference
  - plug
  - field
  - shift
  - unseen
  logistic:
  - reference
  - plug
  - field
  - shift
  - unseen
  autologistic:
  - reference
  - plug
  - field
  - shift
  - unseen
  isolation_forest:
  - reference
  - plug
  - field
  - shift
  - unseen
  gru:
  - reference
  - plug
  - field
  - shift
  - unseen
  chronos:
  - reference
  - plug
  - field
  - shift
  - unseen
  fridgenet_pretrained:
  - reference
  - plug
  - field
  - shift
  - unseen
  ceiling:
  - reference
  - plug
  - field
  - shift
  - unseen
  statenet:
  - reference
  - shift
  fridgenet:
  - reference
  - plug
  - field
  - shift
  tcn:
  - reference
  - plug
  - field
  - shift
  lstm:
  - reference
  - plug
  - field
  - shift
  transformer:
  - reference
  - plug
  - field
  - shift
only_because:
  statenet: too slow for the time budget
  fridgenet: too slow at 24 fits a seed
  tcn: too slow at 24 fits a seed
  lstm: too slow at 24 fits a seed
  transformer: too slow at 24 fits a seed
protocol:
  name: auto
fleet:
  fridges: 5
  add: []
engine:
  workers: 1
submissions: []
quiet_hours: auto
job_minutes: 120
data:
  root: null
  generate: auto
  recordings: null
